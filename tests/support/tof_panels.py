"""One panel of a simulated ToF camera, open in a workspace."""

from support.window import Studio


class OpenPanel:
    def __init__(self, studio, model, name, scene="wall"):
        self.studio = studio
        address = f"sim://{model}?scene={scene}"
        whole = isinstance(studio, Studio)
        self.workspace = studio.open(address) if whole else studio.open(address, tools=["device", "panels"])
        self.session = self.workspace.session
        self.simulator = self.session.device._driver.simulator
        self.widget = studio.panel(self.workspace, name)

    def edit(self, row, value=None):
        self.studio.settle(self.workspace)
        self.studio.edit(self.widget, row, value)

    def shows(self, row, words):
        self.studio.until(lambda: words in self.studio.control(self.widget, row).text())

    def holds(self, name, raw):
        """Waits until the camera itself has this value."""
        self.studio.until(lambda: self.simulator.registers[name] == raw)

    def frame(self, condition=lambda frame: True):
        return self.studio.frame(self.workspace, condition)
