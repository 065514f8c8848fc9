"""The list of notices and events, a live device's bookmarks, and the switch for clips."""

from __future__ import annotations

from pathlib import Path

from PySide6.QtCore import QObject

from ...devices.kit.events import Level
from ...devices.kit.faults import FAULT_NOTICES
from ...frames.errors import StudioError
from ...frames.formats.mcap.marks import MarkKind, TimelineMark
from ...tasks.recording.clips import Clips
from ..parts.dialogs import choose_folder
from ..parts.jobs import in_background, listen
from ..session.event_list import EventList
from ..workspace import Workspace

ORDER = 30


def install(workspace: Workspace) -> None:
    session, notices = workspace.session, workspace.notices
    tip = "All notices in full, and the faults, lost links and bookmarks so far"
    workspace.add_action("View", "Notices and events", notices.show_list, shortcut="Ctrl+J", tip=tip)
    if not session.device.live:
        return
    events = EventList(session)

    def announce(event: TimelineMark) -> None:
        if event.kind is MarkKind.FAULT:
            session.notify("fault", f"Fault at {event.time:%H:%M:%S}: {event.text}", Level.WARNING)
        elif event.kind is MarkKind.BOOKMARK:
            session.notify("bookmark", f"Bookmark at {event.time:%H:%M:%S}.", brief=True)

    events.happened.connect(announce)
    events.changed.connect(notices.refresh_list)
    notices.list_events(events.lines, {"fault", "bookmark", "link", *FAULT_NOTICES})
    workspace.add_action(
        "File",
        "Set a bookmark",
        session.device.bookmark,
        shortcut="Ctrl+B",
        tip="Mark this moment in the events, in a recording and with a clip",
    )
    ClipSwitch(workspace)


class ClipSwitch(QObject):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.clips: Clips | None = None
        self._workspace, self._session = workspace, workspace.session
        self._switch = workspace.add_action(
            "File",
            "Save a clip at each event…",
            self._toggle,
            tip="Save the seconds around each failed check, fault, lost link and bookmark",
            checkable=True,
        )
        self._session.closing.connect(self.stop)

    def start(self, folder: Path) -> None:
        self._switch.setEnabled(False)
        self._session.submit(lambda: Clips(self._session.device, folder), self._begun, self._fail)

    def stop(self) -> None:
        clips, self.clips = self.clips, None
        if clips is not None:
            self._switch.setChecked(False)
            self._session.notify("clipping", "")
            in_background(self, lambda _: clips.close(), lambda _: None, self._fail)

    def _toggle(self) -> None:
        if self.clips is None:
            self._switch.setChecked(False)
            choose_folder(self._workspace, "Save clips to", self.start)
        else:
            self.stop()

    def _begun(self, clips: Clips) -> None:
        self.clips = clips
        self._switch.setEnabled(True)
        self._switch.setChecked(True)
        self._session.notify("clipping", clips.describe(), buttons=[("Stop", self.stop)])
        listen(self, clips.saved, self._announce)
        if self._session.closed:
            self.stop()

    def _announce(self, path: Path) -> None:
        play = [("Play", lambda: self._workspace.open_requested.emit(str(path)))]
        self._session.notify("clip", f"Saved {path.name}.", buttons=play)

    def _fail(self, error: StudioError) -> None:
        self._switch.setEnabled(True)
        self._session.notify("clipping", str(error), Level.ERROR)
