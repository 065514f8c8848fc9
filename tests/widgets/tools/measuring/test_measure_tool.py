import numpy as np
import pytest
from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QMouseEvent
from PySide6.QtWidgets import QApplication

from support.planes import FOCAL_PX, LENS, Plane, frame_of
from support.window import pixels

ROWS, COLUMNS = np.mgrid[:120, :160]


def ramp(counter=0):
    """Each pixel's distance tells its place."""
    distance = (1000 + 10 * COLUMNS + ROWS + counter).astype(np.uint16)
    return frame_of(counter, meta=LENS, distance=distance, amplitude=np.full_like(distance, 7))


@pytest.fixture
def device(desk):
    return desk.bench(ramp(), tools=["measure"])


@pytest.fixture
def panel(device, qtbot):
    panel = device.workspace.show_dock("measure").widget()
    qtbot.wait(50)
    return panel


def drag(desk, view, start, end, keys=Qt.KeyboardModifier.NoModifier):
    viewport, (begin, finish) = view.canvas.viewport(), (desk.position(view, *at) for at in (start, end))
    desk.qtbot.mousePress(viewport, Qt.MouseButton.LeftButton, keys, pos=begin)
    for place in ((begin + finish) / 2, finish):
        desk.qtbot.wait(30)  # pyqtgraph leaves out moves that come faster
        buttons = Qt.MouseButton.NoButton, Qt.MouseButton.LeftButton
        move = QMouseEvent(QEvent.Type.MouseMove, place, viewport.mapToGlobal(place), *buttons, keys)
        QApplication.sendEvent(viewport, move)
    desk.qtbot.mouseRelease(viewport, Qt.MouseButton.LeftButton, pos=finish)


def figure(panel, name):
    return panel.details.figures.values[name].text()


def place(desk, panel, *numbers):
    for box, number in zip((box for pair in panel.details.boxes for box in pair), numbers, strict=False):
        desk.type(box, number)


def send(desk, device, frame):
    device.frames.put(frame)
    desk.until(lambda: device.workspace.session.raw_frame is frame)


def test_typed_region_has_live_statistics_of_the_chosen_channel(desk, device, panel):
    desk.press(panel, "Region")
    place(desk, panel, 10, 20, 12, 24)
    assert [figure(panel, name) for name in ("Mean", "Valid pixels")] == ["1132.0 mm", "15 of 15"]
    send(desk, device, ramp(5))
    desk.until(lambda: figure(panel, "Mean") == "1137.0 mm")
    panel.channel.setCurrentText("amplitude")
    panel.channel.activated.emit(1)
    desk.until(lambda: figure(panel, "Mean") == "7.0")


def test_region_is_moved_and_resized_on_any_image_and_stays_inside(desk, device, panel):
    desk.press(panel, "Region")
    place(desk, panel, 40, 30, 79, 59)
    region, views = panel.marks[0], device.workspace.views
    drag(desk, views["distance"], (60, 45), (80, 55))
    assert np.allclose(region.pixels, [(60, 40), (99, 69)], atol=1)
    drag(desk, views["amplitude"], (99, 40), (130, 10))
    assert np.allclose(sorted(region.pixels), [(60, 69), (130, 10)], atol=2)
    drag(desk, views["distance"], (120, 40), (5, 40))
    assert region.region.left == 0
    assert figure(panel, "Lowest") == f"{1000 + region.region.top}.0 mm"


def test_shift_drag_beside_the_marks_pans(desk, device, panel):
    desk.press(panel, "Region")
    view, before = device.workspace.views["distance"], panel.marks[0].pixels
    left = view.view_box.viewRect().left()
    drag(desk, view, (10, 100), (40, 100), Qt.KeyboardModifier.ShiftModifier)
    assert view.view_box.viewRect().left() == pytest.approx(left - 30, abs=2)
    assert panel.marks[0].pixels == before


def test_line_profile_is_plotted_and_saved(desk, device, panel, tmp_path):
    desk.press(panel, "Line")
    place(desk, panel, 3, 5, 6, 5)
    assert panel.details.plot.curve.y.tolist() == [1035, 1045, 1055, 1065]
    desk.press(panel, "Save the curve")
    desk.choose_file(tmp_path / "Linie ä.csv")
    desk.until(lambda: "Saved" in device.workspace.notices.text())
    saved = np.loadtxt(tmp_path / "Linie ä.csv", delimiter=",", skiprows=1, encoding="utf-8")
    assert saved.tolist() == [[0, 1035], [1, 1045], [2, 1055], [3, 1065]]


def test_click_moves_the_pixel_whose_history_is_plotted(desk, device, panel):
    desk.press(panel, "Pixel")
    desk.click_pixel(device.workspace.views["distance"], 20, 100)
    for counter in (1, 2):
        send(desk, device, ramp(counter))
    desk.until(lambda: panel.details.plot.curve.y.tolist() == [1300, 1301, 1302])


def test_distance_on_a_wall_is_shown_and_copied(desk, device, panel):
    send(desk, device, Plane(2200).frame(1, channels="xyz"))
    desk.press(panel, "Distance")
    place(desk, panel, 30, 60, 85, 60)
    assert panel.list.topLevelItem(0).text(1) == f"{55 * 2200 / FOCAL_PX:.1f} mm"
    desk.press(panel, "Copy")
    assert QApplication.clipboard().text().startswith("Distance 1\t1100.0 mm\nΔx, right\t1100.0 mm\n")


def test_marks_are_painted_where_they_measure_and_only_while_the_tool_shows(desk, device, panel):
    view = device.workspace.views["distance"]
    desk.press(panel, "Line")
    place(desk, panel, 20, 100, 140, 100)

    def painted():
        at = desk.position(view, 110, 100)
        around = pixels(view.canvas.viewport())[at.y() - 2 : at.y() + 3, at.x()]
        return np.ptp(around, axis=0).max() > 60

    assert painted()
    device.workspace.docks["measure"].close()
    desk.qtbot.wait(50)
    assert not painted()


def test_removing_a_mark_keeps_the_others(desk, panel):
    for kind in ("Region", "Line", "Pixel"):
        desk.press(panel, kind)
    panel.list.setCurrentItem(panel.list.topLevelItem(1))
    desk.press(panel, "Remove")
    assert [mark.name for mark in panel.marks] == ["Region 1", "Pixel 1"]
    assert panel.details.mark is panel.selected
    for _ in range(2):
        desk.press(panel, "Remove")
    assert panel.hint.isVisible()


def test_marks_outlast_changes_of_format(desk, device, panel):
    for kind in ("Distance", "Line", "Pixel", "Region"):
        desk.press(panel, kind)
    send(desk, device, frame_of(1, test0=np.zeros((4, 4), np.uint16)))
    desk.until(lambda: figure(panel, "Valid pixels") == "0 of 0")
    send(desk, device, Plane(1000).frame(2, channels="xyz"))
    desk.until(lambda: panel.channel.currentText() == "distance" and figure(panel, "Lowest") == "1000.0 mm")


def test_thermal_image_is_measured_in_degrees_and_has_no_depth_tools(desk):
    workspace = desk.open("sim://vm-050")
    panel = workspace.show_dock("measure").widget()
    desk.press(panel, "Region")
    assert figure(panel, "Mean").endswith(" °C")
    offered = {each.text() for each in workspace.menu_actions["Tools"] if each.isVisible()}
    assert offered & {"Measure", "Filters", "Quality", "Sweep"} == {"Measure", "Filters"}


def test_corrected_temperatures_name_their_model_and_start_a_new_history(desk):
    workspace = desk.open("sim://vm-050", tools=["measure"])
    panel = workspace.show_dock("measure").widget()
    desk.press(panel, "Region")
    desk.until(lambda: panel.selected.curve().x.size > 2)
    assert not panel.caveat.isVisible()
    sizes = []
    workspace.session.frame_ready.connect(
        lambda frame: frame.meta.get("emissivity") == 0.9 and sizes.append(panel.selected.curve().x.size)
    )
    workspace.session.registers.write("EMISSIVITY", 900)
    desk.until(lambda: panel.caveat.isVisible() and "Model: emissivity 0.9, reflected" in panel.caveat.text())
    assert sizes[0] == 1
    desk.press(panel, "Copy the figures")
    assert "Note\tModel: emissivity 0.9" in QApplication.clipboard().text()
