import json
import re
import threading

import numpy as np
import pytest
import tifffile
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication

from support.planes import Plane, frame_of
from tofstudio.frames.measure.marks import RegionMark
from tofstudio.frames.measure.regions import Region
from tofstudio.widgets.tools.evaluate.panel import EvaluatePanel


def bench(desk, frame):
    return desk.bench(frame, tools=["filters", "evaluate"])


def test_filter_changes_the_views_and_not_what_a_recorder_gets(desk):
    device, recorded = bench(desk, frame_of(distance=[[500, 2000]])), []
    workspace, view = device.workspace, device.workspace.views["distance"]
    workspace.session.device.subscribe(recorded.append)
    panel = workspace.show_dock("filters").widget()
    assert not panel.switches["min_amplitude"].isEnabled()
    desk.type(panel.boxes["max_range_mm"], 1000)
    assert view.frame["valid"].tolist() == [[True, False]]
    device.frames.put(frame_of(1, distance=[[1500, 600]]))
    desk.until(lambda: view.frame.counter == 1)
    assert view.frame["valid"].tolist() == [[False, True]]
    assert recorded[0]["valid"].all()
    workspace.docks["filters"].close()
    assert "Filtered: range up to 1000 mm." in workspace.notices.text()
    desk.press(workspace.notices, "Turn off")
    assert view.frame["valid"].all()
    assert "Filtered" not in workspace.notices.text()


def test_crossed_limits_are_explained_and_not_applied(desk):
    workspace = bench(desk, frame_of(distance=[[500, 2000]])).workspace
    panel = workspace.show_dock("filters").widget()
    desk.type(panel.boxes["max_range_mm"], 1000)
    desk.type(panel.boxes["min_range_mm"], 1500)
    assert "Swap them" in panel.problem.text()
    assert workspace.session.frame["valid"].tolist() == [[True, False]]


def shown(panel, name):
    return float(panel.figures.values[name].text().split()[0].rstrip("°"))


def test_quality_shows_the_truth_of_a_tilted_plane_and_saves_its_noise(desk, tmp_path):
    plane = Plane(1500, 20, noise_mm=8, holes=0.1)
    device = bench(desk, plane.frame())
    panel = device.workspace.show_dock("evaluate").show_page("Live")
    desk.type(panel.target.distance, 1450)
    desk.type(panel.target.frames, 30)
    desk.until(lambda: panel.quality and panel.quality.known_distance_mm)
    desk.until(lambda: panel._watch.conditions[1] == 30)
    for counter in range(1, 30):
        device.frames.put(plane.frame(counter))
    desk.until(lambda: panel.quality.frames == 30)
    names = ("Fill rate", "Temporal noise", "Plane-fit RMS", "Distance", "Tilt", "Error")
    truth = (90, 8, plane.perpendicular_noise_mm, 1500, 20, 50)
    assert [shown(panel, name) for name in names] == pytest.approx(truth, rel=0.05)
    desk.press(panel, "Copy the figures")
    assert json.loads(QApplication.clipboard().text())["frames"] == 30
    desk.press(panel, "Save the noise map")
    desk.choose_file(tmp_path / "noise.tiff")
    desk.until(lambda: "Saved" in device.workspace.notices.text())
    assert (tifffile.imread(tmp_path / "noise.tiff") == panel.noise_map.shown).all()


def test_quality_follows_the_filters_and_the_region_while_no_frame_comes(desk):
    workspace = bench(desk, Plane(1500).frame()).workspace
    desk.type(workspace.show_dock("filters").widget().boxes["max_range_mm"], 1520)
    panel = workspace.show_dock("evaluate").show_page("Live")
    desk.until(lambda: panel.quality)
    assert shown(panel, "Fill rate") < 50
    assert "Filtered: range up to 1520 mm." in panel.notes.text()
    panel.target.marks.moved.emit(RegionMark("Target", [(75, 55), (84, 64)]))
    desk.until(lambda: panel.quality.region == Region(75, 55, 10, 10))
    assert shown(panel, "Fill rate") == 100
    assert workspace.show_dock("evaluate").show_page("Sweep").target.region.currentText() == "10×10 at 75, 55"


def test_quality_explains_a_format_without_depth_and_recovers(desk):
    device = bench(desk, Plane().frame())
    panel = device.workspace.show_dock("evaluate").show_page("Live")
    device.frames.put(Plane().frame(1, channels=["amplitude"]))
    desk.until(lambda: "needs depth images" in panel.notes.text())
    assert panel.figures.values["Fill rate"].text() == "–"
    device.frames.put(Plane(900).frame(2))
    desk.until(lambda: panel.quality)
    assert shown(panel, "Distance") == 900


def test_hidden_quality_tool_runs_no_thread(desk):
    def jobs():
        return sum(thread.name == "job" for thread in threading.enumerate())

    workspace = bench(desk, Plane().frame()).workspace
    before = jobs()
    workspace.show_dock("evaluate").show_page("Live")
    assert jobs() == before + 1
    workspace.docks["evaluate"].close()
    desk.until(lambda: jobs() == before)


def test_copied_script_measures_as_the_tool_is_set(desk, capsys):
    workspace = desk.open("sim://argos3d-p310?scene=wall:1500", tools=["filters", "evaluate"])
    desk.type(workspace.show_dock("filters").widget().boxes["max_range_mm"], 2900)
    panel = workspace.show_dock("evaluate").show_page("Live")
    desk.type(panel.target.frames, 3)
    desk.type(panel.target.distance, 1000)
    desk.press(panel, "Copy as Python")
    workspace.session.close()
    exec(QApplication.clipboard().text(), {})
    assert re.match(
        r"<Quality of 3 frames: .*error -?[\d.]+ ± [\d.]+ mm.*up to 2900 mm", capsys.readouterr().out
    )


def test_quality_guides_the_aim_and_draws_its_plane_in_the_cloud_while_it_is_open(desk):
    plane = Plane(1500, 12, azimuth_deg=0, noise_mm=3)
    device = bench(desk, plane.frame())
    workspace = device.workspace
    desk.key(Qt.Key.Key_5, Qt.KeyboardModifier.ControlModifier)
    panel, lines = (
        desk.until(lambda: workspace.findChild(EvaluatePanel)).show_page("Live"),
        workspace.views["cloud"].canvas.lines,
    )
    desk.until(lambda: panel.aim.label.text() == "Turn the camera 12° to its right.")
    assert "evaluate" in lines
    device.frames.put(Plane(1500, noise_mm=3).frame(1))
    desk.until(lambda: "squarely" in panel.aim.label.text())
    step = Plane(1500).frame()["distance"] - np.uint16(600) * (np.arange(160) // 20 % 2).astype(np.uint16)
    device.frames.put(frame_of(100, lens=Plane().frame().lens, distance=step))
    desk.until(lambda: "(not flat)" in panel.figures.values["Tilt"].text())
    assert "flat wall" in panel.aim.label.text() and "evaluate" not in lines
    device.frames.put(plane.frame(200))
    desk.until(lambda: "evaluate" in lines)
    workspace.docks["evaluate"].close()
    assert "evaluate" not in lines


def test_quality_names_the_cameras_own_filters_and_follows_a_change(desk):
    device = bench(desk, Plane(noise_mm=3).frame())
    panel = device.workspace.show_dock("evaluate").show_page("Live")
    desk.until(lambda: "own filters were on (median filter)" in panel.notes.text())
    device.workspace.session.device.registers["ImgProcConfig.Median"] = 0
    counters = iter(range(1, 10**6))
    desk.until(lambda: device.frames.put(Plane(noise_mm=3).frame(next(counters))) or not panel.notes.text())
    assert panel.quality.camera_filters == ()
