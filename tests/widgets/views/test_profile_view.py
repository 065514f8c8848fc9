"""The scanner in its views."""

import re

import numpy as np
import pytest
from plyfile import PlyData
from PySide6.QtCore import QPointF
from PySide6.QtWidgets import QFrame

from support.window import Studio, pixels
from tofstudio.devices.scanner.simulator.card import SimulatedCard
from tofstudio.frames.checks.setup import Check
from tofstudio.widgets.session.checks import checks_of


def open_scanner(studio, options):
    address = f"sim://m2df-isa?laser=on&{options}"
    workspace = studio.open(address) if isinstance(studio, Studio) else studio.open(address, tools=["panels"])
    view = workspace.views["profile"]
    studio.until(lambda: view.contour and len(view.contour.x))
    return workspace, view


def shown(view, name):
    return float(re.search(rf"{name} (-?[\d.]+)", "\n".join(view.plot.lines))[1])


def readings(studio, view, name):
    values = []
    for _ in range(10):
        studio.until(lambda old=view.frame: view.frame is not old)
        values.append(shown(view, name))
    return np.array(values)


def on_screen(view, x, z):
    return view.plot.mapFromScene(view.view_box.mapViewToScene(QPointF(x, z)))


def strips(studio):
    return [strip for strip in studio.window.findChildren(QFrame, "laser-strip") if strip.isVisible()]


def choose(menu, text):
    menu.aboutToShow.emit()
    next(each for each in menu.actions() if each.text().startswith(text)).trigger()


def test_profile_is_painted_at_true_aspect(desk):
    _, view = open_scanner(desk, "part=step")
    origin, corner = on_screen(view, 0, 60), on_screen(view, 40, 100)
    assert corner.x() - origin.x() == pytest.approx(corner.y() - origin.y(), abs=2)
    picture = pixels(view.plot.viewport())
    belt, top, air = (picture[at.y(), at.x()] for at in (on_screen(view, 10, z) for z in (100, 95, 80)))
    assert (top == air).all() and np.ptp(belt) > 80


def test_deviation_from_a_reference_of_this_or_another_source(studio):
    open_scanner(studio, "part=cylinder")
    _, view = open_scanner(studio, "part=step")
    choose(view.reference_menu, "Use this profile")
    assert view.deviation.isVisible() and abs(readings(studio, view, "RMS deviation")).max() < 0.03
    choose(view.reference_menu, "Use the profile of")
    assert shown(view, "Largest deviation") == pytest.approx(-10, abs=0.1)
    choose(view.reference_menu, "Remove")
    assert not view.deviation.isVisible() and not view.plot.lines


def test_second_head_opens_with_its_laser_off_and_shows_in_the_same_plot(studio):
    one, view = open_scanner(studio, "part=step")
    studio.menu("Device", "Open head 2")
    two = studio.until(lambda: studio.window.workspace is not one and studio.window.workspace)
    assert not studio.frame(two)["valid"].any()
    studio.press(two.notices, "Turn it on")
    studio.answer()
    studio.window.tabs.setCurrentWidget(one.parentWidget())
    view.others.shifts[0].setValue(30)
    studio.until(lambda: len(view.plot.others.points))
    x, z = view.plot.others.points.T
    assert z[(x > 33) & (x < 41)] == pytest.approx(95, abs=0.1)  # the same step that head 1 sees
    assert [name for _, name in view.footer.legend] == ["head 2"]


def test_pixels_are_labelled_as_pixels(desk):
    workspace, view = open_scanner(desk, "part=step")
    desk.edit(desk.panel(workspace, "Read-out"), "Linearise", False)
    desk.until(lambda: view.contour.unit == "px")
    assert view.plot.getAxis("left").labelText == "z (px)"


def test_camera_image_replaces_the_profile_and_gives_way_again(desk):
    workspace, _ = open_scanner(desk, "part=step")
    panel = desk.panel(workspace, "Read-out")
    desk.edit(panel, "Output", "Camera image")
    desk.until(lambda: list(workspace.views) == ["intensity"])
    desk.edit(panel, "Output", "Profiles")
    desk.until(lambda: "height-map" in workspace.views and workspace.views["height-map"].map)
    assert list(workspace.views) == ["profile", "height-map", "stack"]


def test_laser_asks_first_shows_on_every_tab_and_goes_off_on_close(studio):
    workspace = studio.open("sim://m2df-isa")
    head = workspace.session.device.capability(SimulatedCard).heads[0]
    studio.until(lambda: "laser is off" in workspace.notices.text())
    studio.menu("Device", "Laser")
    studio.answer(yes=False)
    studio.settle(workspace)
    assert head.control == 0 and not strips(studio)
    studio.menu("Device", "Laser")
    assert "eyes" in studio.answer()
    studio.until(lambda: strips(studio))
    studio.window.show_start()
    assert head.control == 1 and strips(studio)
    studio.window.close_tab(workspace.parentWidget())
    studio.until(lambda: head.control == 0)
    assert not strips(studio)


def test_strip_turns_the_laser_off_without_asking(studio):
    workspace, view = open_scanner(studio, "")
    studio.press(studio.until(lambda: strips(studio))[0], "Turn off")
    studio.until(lambda: not strips(studio) and "laser is off" in view.footer.note)
    assert workspace.session.device.capability(SimulatedCard).heads[0].control == 0


def test_fault_turns_the_indicator_off_and_says_why(studio):
    workspace, _ = open_scanner(studio, "")
    studio.until(lambda: strips(studio))
    workspace.session.device.capability(SimulatedCard).heads[0].plugged = False
    studio.until(
        lambda: not strips(studio) and "turned off after a fault" in workspace.notices.text(), 90_000
    )


@pytest.mark.parametrize("spacing", ["By speed", "By encoder"])
def test_stack_shows_the_step_at_its_true_length_and_can_be_saved(desk, tmp_path, spacing):
    workspace, _ = open_scanner(desk, "speed=100&encoder=on")
    view = workspace.views["height-map"]
    view.model.spacing.setCurrentText(spacing)
    view.model.speed.setValue(100)
    view.model.pitch.setValue(0.01)
    desk.until(lambda: len(view.model.stack) == 300 and view.map and len(view.map.heights) == 300)
    view.model.hold.trigger()
    heights = view.map.heights
    on_step = np.abs(heights[:, 230] - heights[:, 20] - 5) < 0.1
    edges = np.flatnonzero(np.diff(on_step, prepend=False, append=False)).reshape(-1, 2)
    assert np.ptp(edges, axis=1).max() * np.ptp(view.map.travel_range) / 300 == pytest.approx(30, abs=1.1)
    assert workspace.views["stack"].canvas.guides is not None
    choose(view.model.menu, "Save")
    desk.choose_file(tmp_path / "stack.ply")
    desk.until(lambda: "Saved" in workspace.notices.text())
    assert np.ptp(PlyData.read(tmp_path / "stack.ply")["vertex"]["y"]) == pytest.approx(0.299, abs=1e-4)


def test_stack_says_when_the_encoder_does_not_move(desk):
    workspace, _ = open_scanner(desk, "")
    view = workspace.views["height-map"]
    view.model.spacing.setCurrentText("By encoder")
    view.model.pitch.setValue(0.01)
    desk.until(lambda: "encoder does not move" in view.footer.note)


def test_recording_gets_the_same_views_and_no_laser_switch(studio, cli, tmp_path):
    cli("record", "sim://m2df-isa?laser=on&part=step", tmp_path / "step.mcap", "--frames", 60)
    workspace = studio.open(tmp_path / "step.mcap")
    view = workspace.views["profile"]
    studio.until(lambda: workspace.views["height-map"].map)
    running = checks_of(workspace.session)
    running.set_checks([Check("step", "step", {"a_mm": (12, 17), "b_mm": (23, 28)})])
    assert running.results()[0].height_mm == pytest.approx(5, abs=0.03) and len(view.plot.outline.xData) == 5
    assert not strips(studio) and not any("Laser" in each.text() for each in workspace.toolbar.actions())
