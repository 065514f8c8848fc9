"""The main view of each open device, side by side."""

from __future__ import annotations

import math
from collections.abc import Sequence

from PySide6.QtCore import QTimer, Signal
from PySide6.QtWidgets import QGridLayout, QVBoxLayout, QWidget

from ...widgets.parts.labels import button, without_mnemonics
from ...widgets.session.session import Session
from ...widgets.views.base import View
from ...widgets.views.kinds import ViewKind, views_for

# Tiles are drawn together, and many of them less often, which leaves time for input and for recorders.
TILES_A_SECOND = 160


class Tile(QWidget):
    def __init__(self, session: Session, heading: QWidget) -> None:
        super().__init__()
        self.view: View | None = None
        self._session = session
        self._kind: ViewKind | None = None
        self._column = QVBoxLayout(self)
        self._column.setContentsMargins(0, 0, 0, 0)
        self._column.setSpacing(0)
        self._column.addWidget(heading)
        self._column.addStretch()

    def showEvent(self, event: object) -> None:
        self.catch_up()

    def catch_up(self) -> None:
        frame = self._session.frame
        if frame is None or (self.view and self.view.frame is frame) or not (kinds := views_for(frame)):
            return
        if self.view is None or kinds[0] != self._kind:
            if self.view is not None:
                self.view.deleteLater()
            self._kind, self.view = kinds[0], kinds[0].build(self._session)
            self._column.insertWidget(1, self.view, 1)
            self.view.show()
        self.view.offer(frame)


class Overview(QWidget):
    chosen = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.tiles: dict[Session, Tile] = {}
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(4, 4, 4, 4)
        self._grid.setSpacing(4)
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._catch_up)

    def showEvent(self, event: object) -> None:
        self._timer.start()

    def hideEvent(self, event: object) -> None:
        self._timer.stop()

    def show_sessions(self, sessions: Sequence[tuple[Session, str]]) -> None:
        """Each with its title."""
        for gone in self.tiles.keys() - {session for session, _ in sessions}:
            tile = self.tiles.pop(gone)
            tile.hide()
            tile.deleteLater()
        self._timer.setInterval(max(4, len(sessions)) * 1000 // TILES_A_SECOND)
        columns = max(1, math.ceil(math.sqrt(len(sessions))))
        for index in range(max(self._grid.columnCount(), self._grid.rowCount(), columns)):
            self._grid.setColumnStretch(index, int(index < columns))
            self._grid.setRowStretch(index, int(index * columns < len(sessions)))
        for index, (session, title) in enumerate(sessions):
            if session not in self.tiles:
                self.tiles[session] = Tile(session, self._heading(session, title))
            self._grid.addWidget(self.tiles[session], *divmod(index, columns))

    def _catch_up(self) -> None:
        for tile in self.tiles.values():
            tile.catch_up()

    def _heading(self, session: Session, title: str) -> QWidget:
        heading = button(without_mnemonics(title), lambda: self.chosen.emit(session))
        heading.setFlat(True)
        heading.setToolTip("Go to this device")
        return heading
