"""Notices take one line, and the list behind it has the rest."""

from PySide6.QtWidgets import QLabel, QPushButton

from tofstudio.devices.kit.events import Level, Notice
from tofstudio.frames import remedies
from tofstudio.frames.advice import Message
from tofstudio.frames.geometry import NO_POSE
from tofstudio.widgets.parts.notices import NoticeBar
from tofstudio.widgets.views.placement import placement_of

LONG = "A long sentence about the camera.\n" * 30


def texts(parent, kind=QLabel):
    return [each.text() for each in parent.findChildren(kind) if each.isVisible()]


def shown_bar(qtbot):
    bar = NoticeBar(fixed=True)
    qtbot.addWidget(bar)
    bar.resize(500, bar.height())
    bar.show()
    return bar


def test_notices_move_nothing(studio):
    workspace = studio.open("sim://argos3d-p310")
    parts = studio.window, workspace.area, workspace.toolbar, workspace.notices

    def places():
        studio.qtbot.wait(30)
        return [(each.mapToGlobal(each.rect().topLeft()).y(), each.height()) for each in parts], [
            each.geometry() for each in parts[:3]
        ]

    before = places()
    for level in Level:
        workspace.session.notify(level.name, LONG, level, [("A long button " * 5, print)] * 3)
        studio.window.notices.post(Notice(level.name, LONG, level))
    assert places() == before
    for level in Level:
        workspace.session.notify(level.name, "")
    assert places() == before


def test_the_gravest_has_the_line_and_a_lasers_warning_keeps_it(qtbot):
    bar = shown_bar(qtbot)
    bar.post(Notice("link", "The link is lost.", Level.ERROR))
    bar.post(Notice("laser", "The laser is off.", Level.INFO))
    qtbot.waitUntil(lambda: texts(bar)[:1] == ["The link is lost."])
    bar.post(Notice("laser-fault", "The laser failed.", Level.WARNING))
    bar.post(Notice("disk", "The disk is full.", Level.ERROR))
    assert list(bar.notices) == ["laser-fault", "disk", "link", "laser"]
    assert texts(bar)[0] == "The laser failed." and bar.opener.text() == "3 more"


def test_the_list_has_whole_texts_buttons_and_what_has_passed(qtbot):
    bar, pressed = shown_bar(qtbot), []
    bar.post(Notice("gone", Message("<b>No lens.", remedies.LOAD_LENS), Level.ERROR))
    bar.withdraw("gone")
    bar.post(Notice("long", LONG, Level.ERROR))
    bar.post(Notice("saved", "Saved.", Level.INFO), [("Play", lambda: pressed.append(True))])
    shown = bar.show_list()
    qtbot.waitUntil(lambda: LONG in texts(shown))
    assert shown.past.toPlainText().endswith("   <b>No lens.")
    shown.findChild(QPushButton).click()
    assert pressed and not shown.isVisible()


def test_a_brief_notice_does_not_take_its_successor_along(qtbot, monkeypatch):
    monkeypatch.setattr("tofstudio.widgets.parts.notices.BRIEF_MS", 1)
    bar = shown_bar(qtbot)
    bar.post(Notice("request", "Wrote it."), brief=True)
    bar.post(Notice("request", "It failed.", Level.ERROR))
    bar.post(Notice("other", "Saved."), brief=True)
    qtbot.waitUntil(lambda: "other" not in bar.notices)
    assert bar.text() == "It failed."


def test_one_click_finds_the_floor(studio):
    workspace = studio.open("sim://argos3d-p310?scene=room")
    workspace.session.notify("request", NO_POSE, Level.ERROR)
    studio.press(workspace.notices, "Find the floor")
    studio.until(lambda: placement_of(workspace.session).pose)


def test_one_click_takes_the_approximate_lens(studio, monkeypatch):
    workspace, asked = studio.open("sim://argos3d-p310"), []
    workspace.show_dock("lens")
    monkeypatch.setattr("tofstudio.widgets.tools.lens.approximate_lens", asked.append)
    workspace.session.notify("request", Message("No lens.", remedies.APPROXIMATE_LENS), Level.ERROR)
    studio.press(workspace.notices, "Use approximation")
    assert asked == [workspace.session.device] and not workspace.notices.text()
