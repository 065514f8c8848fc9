import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication

from support.planes import FOCAL_PX, LENS, Plane, frame_of
from support.window import pixels

ROWS, COLUMNS = np.mgrid[:120, :160]


def ramp(counter=0):
    """Each pixel's distance tells its place."""
    distance = (1000 + 10 * COLUMNS + ROWS + counter).astype(np.uint16)
    return frame_of(counter, meta=LENS, distance=distance, amplitude=np.full_like(distance, 7))


@pytest.fixture
def device(bench):
    return bench(ramp())


@pytest.fixture
def panel(device, qtbot):
    panel = device.workspace.show_dock("measure").widget()
    qtbot.wait(50)
    return panel


def drag(studio, view, start, end):
    viewport, (begin, finish) = view.canvas.viewport(), (studio.position(view, *at) for at in (start, end))
    studio.qtbot.mousePress(viewport, Qt.MouseButton.LeftButton, pos=begin)
    for place in ((begin + finish) / 2, finish):
        studio.qtbot.wait(30)  # pyqtgraph leaves out moves that come faster
        studio.qtbot.mouseMove(viewport, place)
    studio.qtbot.mouseRelease(viewport, Qt.MouseButton.LeftButton, pos=finish)


def figure(panel, name):
    return panel.details.figures.values[name].text()


def place(studio, panel, *numbers):
    for box, number in zip((box for pair in panel.details.boxes for box in pair), numbers, strict=False):
        studio.type(box, number)


def send(studio, device, frame):
    device.frames.put(frame)
    studio.until(lambda: device.workspace.session.raw_frame is frame)


def test_typed_region_has_live_statistics_of_the_chosen_channel(studio, device, panel):
    studio.press(panel, "Region")
    place(studio, panel, 10, 20, 12, 24)
    assert [figure(panel, name) for name in ("Mean", "Valid pixels")] == ["1132.0 mm", "15 of 15"]
    send(studio, device, ramp(5))
    studio.until(lambda: figure(panel, "Mean") == "1137.0 mm")
    panel.channel.setCurrentText("amplitude")
    panel.channel.activated.emit(1)
    studio.until(lambda: figure(panel, "Mean") == "7.0")


def test_region_is_moved_and_resized_on_any_image_and_stays_inside(studio, device, panel):
    studio.press(panel, "Region")
    place(studio, panel, 40, 30, 79, 59)
    region, views = panel.marks[0], device.workspace.views
    drag(studio, views["distance"], (60, 45), (80, 55))
    assert np.allclose(region.pixels, [(60, 40), (99, 69)], atol=1)
    drag(studio, views["amplitude"], (99, 40), (130, 10))
    assert np.allclose(sorted(region.pixels), [(60, 69), (130, 10)], atol=2)
    drag(studio, views["distance"], (120, 40), (5, 40))
    assert region.region.left == 0
    assert figure(panel, "Lowest") == f"{1000 + region.region.top}.0 mm"


def test_drag_beside_the_marks_still_pans(studio, device, panel):
    studio.press(panel, "Region")
    view, before = device.workspace.views["distance"], panel.marks[0].pixels
    left = view.view_box.viewRect().left()
    drag(studio, view, (10, 100), (40, 100))
    assert view.view_box.viewRect().left() == pytest.approx(left - 30, abs=2)
    assert panel.marks[0].pixels == before


def test_line_profile_is_plotted_and_saved(studio, device, panel, tmp_path):
    studio.press(panel, "Line")
    place(studio, panel, 3, 5, 6, 5)
    assert panel.details.plot.curve.y.tolist() == [1035, 1045, 1055, 1065]
    studio.press(panel, "Save the curve")
    studio.choose_file(tmp_path / "Linie ä.csv")
    studio.until(lambda: "Saved" in device.workspace.notices.text())
    saved = np.loadtxt(tmp_path / "Linie ä.csv", delimiter=",", skiprows=1, encoding="utf-8")
    assert saved.tolist() == [[0, 1035], [1, 1045], [2, 1055], [3, 1065]]


def test_click_moves_the_pixel_whose_history_is_plotted(studio, device, panel):
    studio.press(panel, "Pixel")
    studio.click_pixel(device.workspace.views["distance"], 20, 100)
    for counter in (1, 2):
        send(studio, device, ramp(counter))
    studio.until(lambda: panel.details.plot.curve.y.tolist() == [1300, 1301, 1302])


def test_distance_on_a_wall_is_shown_and_copied(studio, device, panel):
    send(studio, device, Plane(2200).frame(1, channels="xyz"))
    studio.press(panel, "Distance")
    place(studio, panel, 30, 60, 85, 60)
    assert panel.list.topLevelItem(0).text(1) == f"{55 * 2200 / FOCAL_PX:.1f} mm"
    studio.press(panel, "Copy")
    assert QApplication.clipboard().text().startswith("Distance 1\t1100.0 mm\nΔx, right\t1100.0 mm\n")


def test_marks_are_painted_where_they_measure_and_only_while_the_tool_shows(studio, device, panel):
    view = device.workspace.views["distance"]
    studio.press(panel, "Line")
    place(studio, panel, 20, 100, 140, 100)

    def painted():
        at = studio.position(view, 110, 100)
        around = pixels(view.canvas.viewport())[at.y() - 2 : at.y() + 3, at.x()]
        return np.ptp(around, axis=0).max() > 60

    assert painted()
    device.workspace.docks["measure"].close()
    studio.qtbot.wait(50)
    assert not painted()


def test_removing_a_mark_keeps_the_others(studio, panel):
    for kind in ("Region", "Line", "Pixel"):
        studio.press(panel, kind)
    panel.list.setCurrentItem(panel.list.topLevelItem(1))
    studio.press(panel, "Remove")
    assert [mark.name for mark in panel.marks] == ["Region 1", "Pixel 1"]
    assert panel.details.mark is panel.selected
    for _ in range(2):
        studio.press(panel, "Remove")
    assert panel.hint.isVisible()


def test_marks_outlast_changes_of_format(studio, device, panel):
    for kind in ("Distance", "Line", "Pixel", "Region"):
        studio.press(panel, kind)
    send(studio, device, frame_of(1, test0=np.zeros((4, 4), np.uint16)))
    studio.until(lambda: figure(panel, "Valid pixels") == "0 of 0")
    send(studio, device, Plane(1000).frame(2, channels="xyz"))
    studio.until(lambda: panel.channel.currentText() == "distance" and figure(panel, "Lowest") == "1000.0 mm")


def test_thermal_image_is_measured_in_degrees_and_has_no_depth_tools(studio):
    workspace = studio.open("sim://vm-050")
    panel = workspace.show_dock("measure").widget()
    studio.press(panel, "Region")
    assert figure(panel, "Mean").endswith(" °C")
    offered = {each.text() for each in workspace.menu_actions["Tools"] if each.isVisible()}
    assert offered & {"Measure", "Filters", "Quality", "Sweep"} == {"Measure", "Filters"}
