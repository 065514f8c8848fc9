"""A recording's events as a list, in which a click goes to the event."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, Qt, Signal
from PySide6.QtGui import QColor, QFont, QShowEvent
from PySide6.QtWidgets import QTreeView, QWidget

from ....devices.kit.playback import Playback
from ....frames.checks.results import local_time
from ....frames.formats.mcap.marks import MarkKind, TimelineMark
from ....tasks.recording.series import is_time_of_day
from ...parts.fields import drop_down
from ...parts.labels import label, tooltip
from ...parts.layouts import across, down
from ...parts.themes import theme

_Index = QModelIndex | QPersistentModelIndex
_Role = Qt.ItemDataRole


def is_trouble(event: TimelineMark) -> bool:
    return event.is_gap or event.kind in (MarkKind.FAULT, MarkKind.FAIL)


def day_text(time_ns: int, *, dated: bool) -> str:
    """The time of day to a tenth of a second, in this computer's time zone."""
    time = local_time(time_ns)
    text = f"{time:%H:%M:%S}.{time.microsecond // 100_000}"
    return f"{time:%Y-%m-%d} {text}" if dated else text


def event_time(event: TimelineMark, *, dated: bool) -> str:
    if is_time_of_day(event.time_ns):
        return day_text(event.time_ns, dated=dated)
    return f"Frame {event.frame + 1}"


_CHOICES: dict[str, Callable[[TimelineMark], bool]] = {
    "All events": lambda _: True,
    "Faults": lambda event: event.kind in (MarkKind.FAULT, MarkKind.CLEARED),
    "Checks": lambda event: event.kind in (MarkKind.FAIL, MarkKind.CHECK),
    "Gaps and lost frames": lambda event: event.is_gap,
    "Bookmarks": lambda event: event.kind is MarkKind.BOOKMARK,
    "Settings": lambda event: event.kind in (MarkKind.CHANGE, MarkKind.EXPOSURE, MarkKind.SETUP),
}


class _Rows(QAbstractTableModel):
    """A model, since a bad night has tens of thousands of events."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.events: Sequence[TimelineMark] = ()
        self.dated = False

    def rowCount(self, parent: _Index | None = None) -> int:
        return 0 if parent is not None and parent.isValid() else len(self.events)

    def columnCount(self, parent: _Index | None = None) -> int:
        return 2

    def data(self, index: _Index, role: int = _Role.DisplayRole) -> object:
        event = self.events[index.row()]
        if role == _Role.DisplayRole:
            return event.text if index.column() else event_time(event, dated=self.dated)
        if role == _Role.ToolTipRole:
            return tooltip(f"{event.text}\nBefore frame {event.frame + 1}")
        if role == _Role.ForegroundRole and index.column() and is_trouble(event):
            return QColor(theme().error)
        if role == _Role.FontRole and index.column() and event.kind is MarkKind.FAULT:
            font = QFont()
            font.setBold(True)
            return font
        return None


class EventList(QWidget):
    chosen = Signal(int)
    """The index of the frame to go to."""

    def __init__(self, playback: Playback) -> None:
        super().__init__()
        self._playback = playback
        self._all: Sequence[TimelineMark] = ()
        self.rows = _Rows(self)
        self.kinds = drop_down("Kind of events", _CHOICES)
        self.kinds.currentIndexChanged.connect(self._fill)
        self.count = label(role="muted")
        self.view = QTreeView()
        self.view.setAccessibleName("Events")
        self.view.setModel(self.rows)
        self.view.setRootIsDecorated(False)
        self.view.setUniformRowHeights(True)
        self.view.setHeaderHidden(True)
        self.view.clicked.connect(self._choose)
        self.view.selectionModel().selectionChanged.connect(self._choose)
        down(across(self.kinds, self.count, None), self.view, on=self, margins=(0, 2, 0, 2), spacing=2)

    def set_events(self, events: Sequence[TimelineMark]) -> None:
        self._all = events
        self._fill()

    def set_dated(self, dated: bool) -> None:
        self.rows.dated = dated
        self._fill()

    def step(self, direction: int) -> TimelineMark | None:
        """Go to the next (1) or the previous (-1) listed event, if there is one. Several may share a frame."""
        events, position = self.rows.events, self._playback.position
        selected = self.view.selectedIndexes()
        if selected and events[selected[0].row()].frame == position:
            row = selected[0].row() + direction
        elif direction > 0:
            row = bisect_right(events, position, key=lambda event: event.frame)
        else:
            row = bisect_left(events, position, key=lambda event: event.frame) - 1
        if not 0 <= row < len(events):
            return None
        self.view.setCurrentIndex(self.rows.index(row, 0))
        self._choose()
        return events[row]

    def _choose(self) -> None:
        if selected := self.view.selectedIndexes():
            self.chosen.emit(self.rows.events[selected[0].row()].frame)

    def _fill(self) -> None:
        self.rows.beginResetModel()
        events = self.rows.events = list(filter(_CHOICES[self.kinds.currentText()], self._all))
        self.rows.endResetModel()
        self.view.resizeColumnToContents(0)
        self.view.setColumnWidth(0, self.view.columnWidth(0) + 14)
        self.count.setText(f"{len(events)} of {len(self._all)}" if self._all else "This recording has none.")
        self._show_first_fault()

    def showEvent(self, event: QShowEvent) -> None:
        if self.view.selectedIndexes():
            self.view.scrollTo(self.view.currentIndex())
        else:
            self._show_first_fault()

    def _show_first_fault(self) -> None:
        # However many other events there are, the first fault is in sight.
        for kind in (MarkKind.FAULT, MarkKind.FAIL):
            if rows := [row for row, event in enumerate(self.rows.events) if event.kind is kind]:
                self.view.scrollTo(self.rows.index(rows[0], 0), QTreeView.ScrollHint.PositionAtTop)
                break
