import pytest
from PySide6.QtWidgets import QApplication, QMessageBox

from support.planes import Plane
from tofstudio.devices.kit import passing
from tofstudio.devices.tof.simulator.simulator import Simulator
from tofstudio.tasks.sweep import run


@pytest.fixture
def simulator():
    with Simulator("argos3d-p310", scene="wall") as simulator:
        yield simulator


@pytest.fixture
def workspace(simulator, desk):
    return desk.open(simulator.address, tools=["evaluate"])


@pytest.fixture
def panel(workspace):
    return workspace.show_dock("evaluate").show_page("Sweep")


def start(desk, panel, values, frames=4):
    desk.type(panel.target.frames, frames)
    desk.type(panel.values, values)


def start_long(desk, panel, simulator):
    start(desk, panel, "300", frames=1000)
    desk.until(lambda: simulator.registers["IntegrationTime"] == 300)


def test_sweep_is_plotted_saved_and_its_best_value_used(desk, simulator, workspace, panel, tmp_path):
    start(desk, panel, "900, 300, 5000")
    desk.until(lambda: panel.status.text().startswith("Done"))
    results = panel.results
    assert simulator.registers["IntegrationTime"] == 1500
    assert results.verdict.text().startswith("Recommended: IntegrationTime = 900 µs")
    assert results.plot.graph in results.result.findings().graphs
    drawn = {each.name: each for each in results.plot.graph.series}
    assert (drawn[""].x, drawn["Recommended"].x, drawn["No figure"].x) == ((300,), (900,), (5000,))
    assert drawn[""].y > drawn["Recommended"].y
    (tmp_path / "wall.csv").write_text("mine")
    desk.press(results, "Save report")
    desk.choose_file(tmp_path / "wall.html")
    assert "wall.csv already exists" in desk.answer()
    desk.until(lambda: "Saved" in workspace.notices.text())
    assert results.verdict.text().partition(" (")[0] in (tmp_path / "wall.html").read_text("utf-8")
    desk.press(results, "Use this value")
    desk.until(lambda: simulator.registers["IntegrationTime"] == 900)


def test_choices_without_a_scale_are_plotted_by_name(desk, panel):
    panel.register.setCurrentText("ImgProcConfig.Median")
    start(desk, panel, "")
    desk.until(lambda: panel.status.text().startswith("Done"))
    assert [panel.results.table.topLevelItem(row).text(0) for row in range(2)] == ["off", "on"]
    assert panel.results.verdict.text().startswith("Recommended: ImgProcConfig.Median = on")


def test_cancel_restores_the_camera(desk, simulator, panel):
    start_long(desk, panel, simulator)
    desk.press(panel, "Cancel")
    desk.until(lambda: panel.status.text().startswith("Cancelled"))
    assert simulator.registers["IntegrationTime"] == 1500
    assert panel.start.isEnabled()


@pytest.mark.parametrize("what", ["tab", "window"])
def test_closing_restores_the_camera(studio, simulator, what):
    start_long(studio, studio.open(simulator.address).show_dock("evaluate").show_page("Sweep"), simulator)
    studio.window.close() if what == "window" else studio.window.close_tab(studio.window.device_tabs[0])
    studio.until(lambda: not studio.window.device_tabs)  # with no offer to save the sweep's value
    studio.until(lambda: simulator.registers["IntegrationTime"] == 1500)


def test_copied_script_sweeps_as_the_tool_is_set(desk, workspace, panel, capsys):
    desk.type(panel.target.frames, 3)
    panel.values.setText("0.3, 0.9 ms")
    desk.press(panel, "Copy as Python")
    workspace.session.close()
    desk.until(lambda: workspace.session.device.closed)
    exec(QApplication.clipboard().text(), {})
    assert "2 of 2 values. Recommended: IntegrationTime = 900 µs" in capsys.readouterr().out


def test_camera_is_restored_when_a_pulled_cable_is_plugged_in_again(desk, simulator, panel, monkeypatch):
    monkeypatch.setattr(passing, "PATIENCE_S", 60)
    monkeypatch.setattr(run, "FRAME_TIMEOUT_S", 2)
    start_long(desk, panel, simulator)
    simulator.pull_cable()
    desk.until(lambda: not panel._session.device.linked)
    simulator.plug_cable()
    desk.until(lambda: "No frame" in panel.status.text())
    assert simulator.registers["IntegrationTime"] == 1500


def test_user_is_told_when_the_camera_stays_changed_even_after_its_tab_has_closed(studio, bench, monkeypatch):
    monkeypatch.setattr(passing, "PATIENCE_S", 0.5)
    device = bench(Plane().frame())
    address = device.registers.map.find("IntegrationTime").address
    panel = device.workspace.show_dock("evaluate").show_page("Sweep")
    panel.register.setCurrentText("IntegrationTime")
    start(studio, panel, "300")
    studio.until(lambda: device.frames.put(Plane().frame()) or device.bus.words[address] == 300)
    device.bus.refused.add(address)
    studio.window.close_tab(studio.window.device_tabs[0])
    assert "set IntegrationTime=1500" in studio.dialog(QMessageBox).text()


def test_more_heat_than_the_factorys_is_asked_about_and_bad_values_are_explained(desk, simulator, panel):
    start(desk, panel, "fast")
    desk.until(lambda: "not 'fast'" in panel.status.text())
    desk.type(panel.budget, 1000)
    start(desk, panel, "3000")
    assert "may need more cooling" in desk.answer(yes=False)
    assert panel.start.isEnabled()
    assert panel.job is None
    assert simulator.registers["IntegrationTime"] == 1500


def test_no_heat_budget_is_made_up_for_a_camera_whose_factory_heat_is_unknown(desk):
    panel = desk.open("sim://argos3d-p320", tools=["evaluate"]).show_dock("evaluate").show_page("Sweep")
    assert panel.budget.text() == "not set"
    start(desk, panel, "300")
    desk.until(lambda: "is not known. Set a heat budget." in panel.status.text())
