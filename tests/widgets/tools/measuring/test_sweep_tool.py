import pytest
from PySide6.QtWidgets import QMessageBox

from support.planes import Plane
from tofstudio.devices.tof.simulator import Simulator
from tofstudio.tasks.sweep import run


@pytest.fixture
def simulator():
    with Simulator("argos3d-p310", scene="wall") as simulator:
        yield simulator


@pytest.fixture
def workspace(simulator, studio):
    return studio.open(simulator.address)


@pytest.fixture
def panel(workspace):
    return workspace.show_dock("sweep").widget()


def start(studio, panel, values, frames=4):
    studio.type(panel.target.frames, frames)
    studio.type(panel.values, values)


def start_long(studio, panel, simulator):
    start(studio, panel, "300", frames=1000)
    studio.until(lambda: simulator.registers["IntegrationTime"] == 300)


def test_sweep_is_plotted_saved_and_its_best_value_used(studio, simulator, workspace, panel, tmp_path):
    start(studio, panel, "900, 300, 5000")
    studio.until(lambda: panel.status.text().startswith("Done"))
    results = panel.results
    assert simulator.registers["IntegrationTime"] == 1500
    assert results.verdict.text().startswith("Recommended: IntegrationTime = 900 µs")
    assert results.plot.curve.x.tolist() == [300, 900, 5000]
    assert results.plot.curve.y[0] > results.plot.curve.y[1]
    (tmp_path / "wall.csv").write_text("mine")
    studio.press(results, "Save report")
    studio.choose_file(tmp_path / "wall.html")
    assert "wall.csv already exists" in studio.answer()
    studio.until(lambda: "Saved" in workspace.notices.text())
    assert results.verdict.text() in (tmp_path / "wall.html").read_text("utf-8")
    studio.press(results, "Use this value")
    studio.until(lambda: simulator.registers["IntegrationTime"] == 900)


def test_choices_without_a_scale_are_plotted_by_name(studio, panel):
    panel.register.setCurrentText("ImgProcConfig.Median")
    start(studio, panel, "")
    studio.until(lambda: panel.status.text().startswith("Done"))
    assert [panel.results.table.topLevelItem(row).text(0) for row in range(2)] == ["off", "on"]
    assert panel.results.verdict.text().startswith("Recommended: ImgProcConfig.Median = on")


def test_cancel_restores_the_camera(studio, simulator, panel):
    start_long(studio, panel, simulator)
    studio.press(panel, "Cancel")
    studio.until(lambda: panel.status.text().startswith("Cancelled"))
    assert simulator.registers["IntegrationTime"] == 1500
    assert panel.start.isEnabled()


@pytest.mark.parametrize("what", ["tab", "window"])
def test_closing_restores_the_camera(studio, simulator, panel, what):
    start_long(studio, panel, simulator)
    assert (
        studio.window.close() if what == "window" else studio.window.close_tab(studio.window.device_tabs[0])
    )
    studio.until(lambda: simulator.registers["IntegrationTime"] == 1500)


def test_camera_is_restored_when_a_pulled_cable_is_plugged_in_again(studio, simulator, panel, monkeypatch):
    monkeypatch.setattr(run, "RESTORE_TIMEOUT_S", 60)
    monkeypatch.setattr(run, "FRAME_TIMEOUT_S", 2)
    start_long(studio, panel, simulator)
    simulator.pull_cable()
    studio.until(lambda: not panel._session.device.linked)
    simulator.plug_cable()
    studio.until(lambda: "No frame" in panel.status.text())
    assert simulator.registers["IntegrationTime"] == 1500


def test_user_is_told_when_the_camera_stays_changed_even_after_its_tab_has_closed(studio, bench, monkeypatch):
    monkeypatch.setattr(run, "RESTORE_TIMEOUT_S", 0.5)
    device = bench(Plane().frame())
    address = device.registers.map.find("IntegrationTime").address
    panel = device.workspace.show_dock("sweep").widget()
    panel.register.setCurrentText("IntegrationTime")
    start(studio, panel, "300")
    studio.until(lambda: device.frames.put(Plane().frame()) or device.bus.words[address] == 300)
    device.bus.refused.add(address)
    studio.window.close_tab(studio.window.device_tabs[0])
    assert "set IntegrationTime=1500" in studio.dialog(QMessageBox).text()


def test_more_heat_than_the_factorys_is_asked_about_and_bad_values_are_explained(studio, simulator, panel):
    start(studio, panel, "fast")
    studio.until(lambda: "not 'fast'" in panel.status.text())
    studio.type(panel.budget, 1000)
    start(studio, panel, "3000")
    assert "may need more cooling" in studio.answer(yes=False)
    assert panel.start.isEnabled()
    assert panel.job is None
    assert simulator.registers["IntegrationTime"] == 1500
