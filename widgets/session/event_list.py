"""A live device's events as a Qt model, newest first. It outlasts whatever shows it."""

from __future__ import annotations

from PySide6.QtCore import QAbstractListModel, QModelIndex, QPersistentModelIndex, Qt, Signal

from ...frames.formats.mcap.marks import MarkKind, TimelineMark
from ..parts.jobs import make_timer, on_gui_thread
from ..parts.labels import tooltip
from .session import Session

_ROOT = QModelIndex()
_REFRESH_MS = 200


class EventList(QAbstractListModel):
    happened = Signal(object)
    """Each TimelineMark, on the GUI thread."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.events: list[TimelineMark] = []
        self._log = session.device.events
        self._refresh = make_timer(self, _REFRESH_MS, self._reload, once=True)
        end = self._log.follow(lambda event: on_gui_thread(self, lambda: self._take(event)))
        session.closing.connect(lambda: end())
        self.destroyed.connect(lambda: end())
        self._reload()

    def rowCount(self, parent: QModelIndex | QPersistentModelIndex = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.events)

    def data(self, index: QModelIndex | QPersistentModelIndex, role: int = 0) -> object:
        event = self.events[index.row()]
        if role == Qt.ItemDataRole.DisplayRole:
            return f"{event.time:%Y-%m-%d %H:%M:%S}   {event.text}"
        if role == Qt.ItemDataRole.ToolTipRole:
            return tooltip(event.text)
        return None

    def _take(self, event: TimelineMark) -> None:
        if not self._refresh.isActive():
            self._refresh.start()
        self.happened.emit(event)

    def _reload(self) -> None:
        self.beginResetModel()
        self.events = [event for event in reversed(self._log.recent()) if event.kind is not MarkKind.SETUP]
        self.endResetModel()
