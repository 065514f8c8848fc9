"""The thermal view, its panels and its pins."""

import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt

from support.thermal import slope
from support.window import pixels
from tofstudio.devices.thermal.simulator.module import SimulatedModule
from tofstudio.frames import Frame, Reason
from tofstudio.frames.measure.degrees import UNITS
from tofstudio.frames.measure.temperatures import summarise

SCALING = "Scaling and temperature window"


def scene():
    image = np.full((32, 32), 20.05)
    image[:, 16:], image[4, 25], image[27, 6] = 30.05, 50.05, 10.05
    return image


def near(text, sign, value, symbol):
    *signs, number, unit = text.split()
    return (" ".join(signs), unit) == (sign, symbol) and abs(float(number) - value) < 0.2


@pytest.fixture
def workspace(desk, tmp_path):
    np.savez(tmp_path / "scene.npz", temperature=scene())
    workspace = desk.open(f"sim://vm-050?scene={tmp_path / 'scene.npz'}&dead=1", tools=["panels"])
    # Frames may be read late, and only a fixed window keeps those exact.
    registers = workspace.session.device.registers
    for name, raw in (
        ("CONTROL2.AutoScaleMetering", 0),
        ("TEMP_WINDOW_MIN", 2732),
        ("TEMP_WINDOW_MAX", 3332),
    ):
        registers.write(name, raw)
    desk.frame(workspace, lambda frame: frame.meta["window_max_c"] == 60.05 and frame["valid"].any())
    return workspace


@pytest.fixture
def view(workspace):
    return workspace.views["thermal"]


def look_at(workspace, image):
    workspace.session.device.capability(SimulatedModule).scene = lambda *_: image


def colour_at(desk, view, column, row, shift=0):
    at = desk.position(view, column, row)
    return tuple(pixels(view.canvas.viewport())[at.y(), at.x() + shift])


def drag(desk, view, start, end):
    viewport, left = view.canvas.viewport(), Qt.MouseButton.LeftButton
    a, b = desk.position(view, *start), desk.position(view, *end)
    desk.qtbot.mouseMove(viewport, a)
    desk.qtbot.wait(30)  # pyqtgraph ignores moves that follow each other too closely
    desk.qtbot.mousePress(viewport, left, pos=a)
    for at in (a + QPoint(8, 8), b):
        desk.qtbot.wait(30)
        desk.qtbot.mouseMove(viewport, at)
    desk.qtbot.mouseRelease(viewport, left, pos=b)


def test_the_picture_is_ironbow_with_its_extremes_and_dead_pixel_marked(desk, view):
    assert view.scale.colour_map == "ironbow"
    assert (view.hot.pixel, view.cold.pixel) == ((25, 4), (6, 27))
    assert near(view.hot.caption.toPlainText(), "", 50.05, "°C")
    assert sum(colour_at(desk, view, 20, 16)) > sum(colour_at(desk, view, 10, 16))
    (row,), (column,) = np.nonzero(view.frame.reason == Reason.DEAD)
    view.extremes.trigger()
    assert not view.hot.isVisible()
    assert colour_at(desk, view, column, row) == (0, 229, 255)
    assert view.probe_text(column, row).endswith("dead")


@pytest.mark.parametrize(
    ("symbol", "hot", "levels"), [("°F", 122.09, (59, 95)), ("K", 323.2, (288.15, 308.15))]
)
def test_a_unit_changes_every_figure_and_keeps_a_locked_range(desk, view, symbol, hot, levels):
    view.scale.set_levels(15, 35)
    before = colour_at(desk, view, 10, 10)
    view.units.setCurrentText(symbol)
    assert view.scale.levels == pytest.approx(levels) and not view.scale.automatic
    assert colour_at(desk, view, 10, 10) == before
    assert near(view.hot.caption.toPlainText(), "", hot, symbol)
    assert near(view.probe_text(25, 4).split(")")[1], "", hot, symbol)
    assert view.isotherm.limit.value() == pytest.approx(UNITS[symbol].from_celsius(30), abs=0.06)


def test_a_picture_has_the_controls_only_while_they_explain_an_isotherm(view):
    plain = view.picture().height()
    view.isotherm.side.setCurrentText("Above")
    assert view.picture().height() - plain >= view.units.height()


def test_smooth_blends_an_edge_that_blocky_keeps(desk, view):
    def colours_across_the_edge():
        return len({colour_at(desk, view, 15, 16, shift) for shift in range(0, 14, 2)})

    assert colours_across_the_edge() <= 2
    view.smooth.trigger()
    assert colours_across_the_edge() > 4


def test_the_isotherm_colours_one_side_of_its_limit(desk, view):
    def green(column):
        red, green, blue = colour_at(desk, view, column, 16)
        return green > 220 and red < 200 and blue < 40

    assert not green(10) and not green(20)
    view.isotherm.side.setCurrentText("Above")
    desk.type(view.isotherm.limit, 25)
    assert green(20) and not green(10)
    view.isotherm.side.setCurrentText("Below")
    assert green(10) and not green(20)


def frame_of(values, reasons):
    return Frame({"temperature": np.array([values], np.float32)}, np.array([reasons], np.uint8), 0, 0, 0)


@pytest.mark.parametrize(
    ("reasons", "texts"),
    [
        ([0, 0, Reason.DEAD], ["10.0 °C", "20.0 °C", "30.0 °C"]),
        ([0, 0, Reason.ABOVE_WINDOW], ["10.0 °C", "at least 23.3 °C", "at least 30.0 °C"]),
        ([Reason.BELOW_WINDOW, 0, Reason.ABOVE_WINDOW], ["at most 10.0 °C", "≈ 23.3 °C", "at least 30.0 °C"]),
        ([Reason.UNKNOWN_SCALE] * 3, ["≈ 10.0 °C", "≈ 23.3 °C", "≈ 30.0 °C"]),
        ([Reason.FILTERED, 200, Reason.DEAD], ["–"] * 3),
    ],
)
def test_a_doubtful_temperature_never_reads_as_exact(reasons, texts):
    summary = summarise(frame_of([10, 30, 30], reasons))
    assert [each.text(UNITS["°C"]) for each in (summary.lowest, summary.mean, summary.highest)] == texts


def test_an_approximate_frame_is_drawn_with_a_warning(view):
    view.offer(frame_of([10, 30], [Reason.UNKNOWN_SCALE] * 2))
    assert view.footer.warning.startswith("Approximate") and view.probe_text(1, 0) == "(1, 0)  ≈ 30.0 °C"


def test_a_narrow_window_from_the_panel_marks_the_overflow_and_is_undone(desk, workspace, view):
    panel = desk.panel(workspace, SCALING)
    desk.edit(panel, "TEMP_WINDOW_MAX", "104.1 °F")
    desk.frame(workspace, lambda frame: frame.reason[4, 25] == Reason.ABOVE_WINDOW)
    assert near(view.hot.caption.toPlainText(), "at least", 40.05, "°C")
    desk.until(lambda: desk.control(panel, "@step").text() == "0.039 K")
    workspace.session.registers.undo()
    desk.frame(workspace, lambda frame: frame["valid"][4, 25] and frame["temperature"][4, 25] > 49)


def test_a_test_pattern_shows_as_numbers_and_the_locked_range_returns(desk, workspace, view):
    view.scale.set_levels(15, 35)
    panel = desk.panel(workspace, "Test patterns")
    desk.edit(panel, "CONTROL3.TestPattern", "Incrementing")
    desk.frame(workspace, lambda frame: frame["raw"][1, 0] == 32)
    assert "Test pattern" in view.footer.warning and not view.hot.isVisible()
    assert view.probe_text(0, 1) == "(0, 1)  32"
    desk.edit(panel, "CONTROL3.TestPattern", "Off")
    desk.frame(workspace, lambda frame: frame["valid"].any())
    assert view.scale.levels == (15, 35) and not view.footer.warning


def test_every_panel_opens_and_those_for_the_format_change_the_frames(desk, workspace):
    for panel in workspace.session.registers.map.panels:
        desk.control(desk.panel(workspace, panel.name), next(row for row in panel.rows if row[0] != "#"))
    desk.edit(desk.panel(workspace, "Windowing and flip"), "RES_X", 20)
    desk.frame(workspace, lambda frame: frame.shape == (32, 20))
    panel = desk.panel(workspace, "Output format")
    desk.edit(panel, "OUTPUT_CONTROL.TemperatureResolution", "12 bit")
    desk.edit(panel, "!embed-rows")
    desk.frame(workspace, lambda frame: frame.extras and frame["raw"][4, 25] == 4095 * 5 // 6)


@pytest.mark.parametrize("flip", [1, 2])
def test_a_click_puts_a_channel_on_the_pixel_that_is_shown_there(desk, workspace, view, flip):
    look_at(workspace, slope() + np.arange(32)[:, None] * 0.5)
    registers = workspace.session.device.registers
    for name, raw in (
        ("CONTROL3.FlipImage", flip),
        ("RES_X", 20),
        ("RES_Y", 24),
        ("OFFSET_X", 3),
        ("OFFSET_Y", 5),
    ):
        registers.write(name, raw)
    pin = desk.panel(workspace, "Tracking").overlays["thermal"].pins[0]
    frame = desk.frame(workspace, lambda f: f.shape == (24, 20) and f.meta["top"] == 5 and f["valid"].any())
    desk.click_pixel(view, 4, 9)
    desk.until(lambda: pin.isVisible() and "°C" in pin.caption.toPlainText())
    assert pin.pixel == (4, 9) and near(pin.caption.toPlainText(), "0:", frame["temperature"][9, 4], "°C")


def test_pins_fill_up_move_free_themselves_and_leave_with_their_panel(desk, workspace, view):
    pins = desk.panel(workspace, "Tracking").overlays["thermal"].pins
    for channel, pin in enumerate(pins):
        desk.click_pixel(view, 5, 3 + 5 * channel)
        desk.until(pin.isVisible)
    desk.click_pixel(view, 20, 20)
    assert "All 4 channels" in workspace.notices.text()
    desk.frame(workspace)
    drag(desk, view, (5, 8), (25, 4))
    desk.until(lambda: near(pins[1].caption.toPlainText().replace("–", "0 -"), "1:", 50.05, "°C"))
    desk.click_pixel(view, 5, 13)
    desk.until(lambda: not pins[2].isVisible())
    assert workspace.session.device.registers.read("TRACK_TEMP2_CONF.TrackingMode") == 0
    desk.panel(workspace, "Tracking").groups["Tracking"].heading.click()
    desk.click_pixel(view, 20, 20)
    desk.settle(workspace)
    assert workspace.session.device.registers.read("TRACK_TEMP2_CONF.TrackingMode") == 0
    assert all(pin.scene() is None for pin in pins)


def test_the_window_says_that_a_module_is_unplugged_and_carries_on(desk, workspace):
    module = workspace.session.device.capability(SimulatedModule)
    module.plug(False)
    desk.until(lambda: "plugged" in workspace.notices.text())
    module.plug(True)
    desk.until(lambda: "link" not in workspace.notices.notices)
    desk.frame(workspace)


def test_a_recording_gets_the_same_view(desk, cli, tmp_path):
    np.savez(tmp_path / "scene.npz", temperature=scene())
    cli("record", f"sim://vm-050?scene={tmp_path / 'scene.npz'}", tmp_path / "a.mcap", "--frames", 5)
    workspace = desk.open(tmp_path / "a.mcap", tools=["panels"])
    view = workspace.views["thermal"]
    assert view.hot.pixel == (25, 4)
    assert not desk.panel(workspace, "Tracking").overlays["thermal"].pins[0].movable


def test_corrected_temperatures_are_stated_as_a_model(desk, workspace, view):
    workspace.session.registers.write("EMISSIVITY", 900)
    desk.until(lambda: view.footer.warning == "Model: emissivity 0.9, reflected 20.05 °C.")
    view.units.setCurrentText("K")
    assert view.footer.warning == "Model: emissivity 0.9, reflected 293.2 K."
