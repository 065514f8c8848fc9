from types import SimpleNamespace

import pytest

from tofstudio.devices.tof.simulator.simulator import Simulator


@pytest.fixture
def simulator():
    with Simulator("argos3d-p310", scene="wall:3800") as simulator:
        yield simulator


def test_scene_is_tuned_marked_applied_and_undone(desk, simulator):
    workspace = desk.open(simulator.address, tools=["tune", "filters"])
    panel = workspace.show_dock("tune").widget()
    workspace.session.device.registers["ModulationFrequency"] = 3000
    workspace.session.device.registers["ConfidenceThresLow"] = 120
    desk.press(panel, "Tune for this scene")
    desk.until(lambda: panel.tuning)
    assert simulator.registers["ModulationFrequency"] == 3000
    desk.until(lambda: panel.minimumSizeHint().width() <= 360)
    desk.until(lambda: "wrap around" in workspace.notices.text())
    assert any(layer.isVisible() for layer in panel.wrap_marks.layers.values())

    desk.press(panel, "Apply")
    desk.until(panel.undo.isEnabled)
    assert simulator.registers["ModulationFrequency"] < 3000
    desk.until(lambda: not any(layer.isVisible() for layer in panel.wrap_marks.layers.values()))

    desk.press(panel, "Undo")
    desk.until(lambda: simulator.registers["ModulationFrequency"] == 3000 and panel.apply.isEnabled())
    workspace.session.device.registers["Framerate"] = 30
    desk.press(panel, "Apply")
    desk.until(lambda: "frame rate has changed" in panel.status.text())
    assert simulator.registers["ModulationFrequency"] == 3000


def test_undo_and_redo_take_along_the_merging_that_apply_turned_on(desk):
    workspace = desk.open("sim://tim-up-19k-s3-eth?scene=wall", tools=["tune", "filters"])
    panel = workspace.show_dock("tune").widget()
    settings = {"IntegrationTime": 300, "IntTimeSeq1": 100, "NofSequ": 2}
    panel.tuning = SimpleNamespace(settings=settings, assumed={}, is_burst=True)
    panel._apply()
    merge = panel._filters().merge
    desk.until(merge.isChecked)
    workspace.session.registers.undo()
    desk.until(lambda: not merge.isChecked())
    workspace.session.registers.redo()
    desk.until(merge.isChecked)
