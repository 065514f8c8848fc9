"""The offer to save and restart, in the real window."""

from tofstudio.devices.tof.stream import route, watch
from tofstudio.frames.advice import worded


def test_button_that_the_notice_names_brings_the_picture(studio, monkeypatch):
    monkeypatch.setattr(route, "TRIAL_S", 0.2)
    monkeypatch.setattr(watch, "CHECK_S", 0.1)
    workspace = studio.open("sim://argos3d-p310?scene=wall&new_destination=after-restart", frames=False)
    panel, notices = studio.panel(workspace, "Save and reset"), workspace.session.device.notices.current
    studio.until(lambda: "stream" in notices)
    assert studio.control(panel, "!stream-here").text().rstrip("…") in worded(
        notices["stream"].text, "window"
    )
    studio.edit(panel, "!stream-here", None)
    assert "restarts the camera" in studio.answer()
    studio.frame(workspace)
    studio.until(lambda: "stream" not in notices)
