"""Views and forms in a user's own Qt program."""

import subprocess
import sys

import pytest
from PySide6.QtWidgets import QLabel, QToolButton, QWidget

from tofstudio import devices, frames, widgets

CAMERA, THERMAL, SCANNER = "sim://argos3d-p310", "sim://vm-050", "sim://m2df-isa?laser=on"


def said(widget):
    return " ".join(each.text() for each in widget.findChildren(QLabel) if each.isVisible())


@pytest.mark.parametrize(
    ("address", "name", "arguments", "other", "needed"),
    [
        (CAMERA, "CloudView", (), THERMAL, "a depth image"),
        (CAMERA, "DistanceView", (), SCANNER, "a depth image"),
        (CAMERA, "ImageView", ("amplitude",), THERMAL, "an image of amplitude"),
        (THERMAL, "ThermalView", (), CAMERA, "an image of temperature"),
        (SCANNER, "ProfileView", (), CAMERA, "a line scanner's profile"),
        (SCANNER, "HeightMapView", (), CAMERA, "a line scanner's profiles"),
        (SCANNER, "StackCloudView", (), THERMAL, "a line scanner's profiles"),
    ],
)
def test_a_view_follows_its_session_or_says_what_the_frames_lack(
    desk, address, name, arguments, other, needed
):
    kind = getattr(widgets, name)
    view = desk.show(kind(widgets.Session(address, parent=desk.window), *arguments), (500, 400))
    first = desk.until(lambda: view.frame)
    desk.until(lambda: view.frame is not first)
    desk.until(lambda: any(b.isVisible() and b.text() == "Fit" for b in view.findChildren(QToolButton)))
    assert "needs" not in said(view)
    view.session.close()
    view = desk.show(kind(widgets.Session(other, parent=desk.window), *arguments), (500, 400))
    desk.until(lambda: f"This view needs {needed}. The frames hold: " in said(view))
    assert view.frame is None


def test_a_form_writes_asks_and_shows_its_errors(desk):
    session = widgets.Session(CAMERA, parent=desk.window)
    form = desk.show(widgets.RegisterForm(session, ["IntegrationTime", "!save"]))
    desk.edit(form, "IntegrationTime", "0.4 ms")
    desk.until(lambda: session.frame and session.frame.meta["integration_time_us"] == 400)
    desk.edit(form, "IntegrationTime", "long")
    assert "Nothing was written" in said(form)
    desk.edit(form, "!save")
    assert desk.answer(yes=False) == session.device.actions["save"].warning
    for rows, message in (
        (["IntegrationTim"], "IntegrationTime"),
        ("Framerate", "list"),
        (["!sav"], "!save"),
    ):
        with pytest.raises(frames.UsageError, match=message):
            widgets.RegisterForm(session, rows)


def test_a_session_ends_with_its_parent_and_closes_only_what_it_opened(desk):
    parent = QWidget()
    with devices.open(CAMERA) as camera:
        own, lent = widgets.Session(CAMERA, parent=parent), widgets.Session(camera, parent=parent)
        desk.until(lambda: own.frame and lent.frame)
        device = own.device
        parent.deleteLater()
        desk.until(lambda: device.closed)
        assert not camera.closed and "distance" in next(camera.frames(30))


def test_a_frame_that_arrives_while_the_session_is_made_does_not_stall_it(desk, monkeypatch):
    with devices.open(CAMERA) as camera:
        subscribe, frame = camera.subscribe, next(camera.frames(30))
        monkeypatch.setattr(camera, "subscribe", lambda callback: callback(frame) or subscribe(callback))
        session = widgets.Session(camera, parent=desk.window)
        desk.until(lambda: session.frame and session.frame is not frame)


PROGRAM = """
import atexit, sys
from PySide6.QtWidgets import QApplication, QVBoxLayout, QWidget
from tofstudio import widgets
assert "pyqtgraph" not in sys.modules

app = QApplication([])
look = lambda: (app.style().name(), app.styleSheet(), app.palette())
before, window = look(), QWidget()
layout = QVBoxLayout(window)
widgets.prepare(app)
session = widgets.Session("sim://argos3d-p310", parent=window)
layout.addWidget(view := widgets.CloudView(session))
layout.addWidget(widgets.RegisterForm(session, ["IntegrationTime"]))
assert view.scale.colour_map == "viridis"
view.scale.set_colour_map("grey")
session.device.closing.connect(lambda _: print("closed"))
session.frame_ready.connect(lambda: view.frame and app.exit())
window.show()
app.exec()
assert look() == before
"""


def test_a_program_keeps_its_style_and_our_settings_and_its_end_closes_the_device(private_home):
    settings = private_home / "settings.ini"
    settings.write_text(text := '[colours]\ncloud=\\"turbo\\"\n')
    result = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True, timeout=120)
    assert (result.returncode, result.stdout) == (0, "closed\n"), result.stderr
    assert "Traceback" not in result.stderr and settings.read_text() == text
