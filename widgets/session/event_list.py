"""A live device's events, for the list behind the notices."""

from __future__ import annotations

from PySide6.QtCore import QObject, Signal

from ...frames.formats.mcap.marks import MarkKind, TimelineMark
from ..parts.jobs import make_timer, on_gui_thread
from ..parts.notices import PastLine
from .session import Session

_REFRESH_MS = 200


class EventList(QObject):
    happened = Signal(object)
    """Each TimelineMark, on the GUI thread."""
    changed = Signal()
    """Once for events that come close together."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._log = session.device.events
        self._refresh = make_timer(self, _REFRESH_MS, self.changed.emit, once=True)
        end = self._log.follow(lambda event: on_gui_thread(self, lambda: self._take(event)))
        session.closing.connect(lambda: end())
        self.destroyed.connect(lambda: end())

    def lines(self) -> list[PastLine]:
        return [(event.time, event.text) for event in self._log.recent() if event.kind is not MarkKind.SETUP]

    def _take(self, event: TimelineMark) -> None:
        if not self._refresh.isActive():
            self._refresh.start()
        self.happened.emit(event)
