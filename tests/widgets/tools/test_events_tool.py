"""The list of events, bookmarks and clips in a workspace."""

from support.recordings import noisy_frame, write_recording
from tofstudio.devices.kit.events import Level
from tofstudio.frames.formats.mcap.marks import MarkKind, TimelineMark
from tofstudio.tasks.recording.timeline import list_events
from tofstudio.widgets.session.checks import checks_of
from tofstudio.widgets.tools.events import ClipSwitch

SETUP = """format = "tofstudio-setup"
version = 1
[[check]]
name = "door"
kind = "zone"
x_mm = [-500, 500]
y_mm = [-500, 500]
z_mm = [0, 2000]
"""


def test_fault_that_has_passed_stays_in_the_list(desk):
    workspace = desk.bench(noisy_frame(0), tools=["events"]).workspace
    notices = workspace.session.device.notices
    notices.post("video", "<b>gone", Level.ERROR)
    notices.withdraw("video")
    desk.until(lambda: "Fault at" in workspace.notices.text() and "video" not in workspace.notices.notices)
    (_, cleared), (time, fault) = workspace.notices.past()
    assert (cleared, fault) == ("Cleared: Video fault", "Video fault: <b>gone")
    assert f"{time:%Y-%m-%d %H:%M:%S}   {fault}" in workspace.notices.show_list().past.toPlainText()
    assert f"Fault at {time:%H:%M:%S}" in workspace.notices.text()


def test_bookmark_saves_a_clip(desk, tmp_path):
    device = desk.bench(noisy_frame(0), tools=["events"])
    switch, frame = device.workspace.findChild(ClipSwitch), noisy_frame(1)
    switch.start(tmp_path / "clips")
    desk.until(lambda: switch.clips)
    device.frames.put(frame)
    desk.until(lambda: device.workspace.session.raw_frame is frame)
    desk.menu("File", "Set a bookmark")
    desk.menu("File", "Save a clip at each event…")
    desk.until(lambda: "Saved clip-000001" in device.workspace.notices.text())
    (path,) = (tmp_path / "clips").glob("*.mcap")
    assert [event.text for event in list_events(path)] == ["Bookmark"]


def test_recording_opens_with_its_own_set_up(desk, tmp_path):
    items = [TimelineMark(MarkKind.SETUP, "Set-up: door", setup=SETUP), noisy_frame(0), noisy_frame(1)]
    workspace = desk.open(str(write_recording(tmp_path / "run.mcap", items)), tools=["measure"])
    assert [check.name for check in checks_of(workspace.session).checks] == ["door"]
