"""The tab that shows all devices in a table and side by side, with one colour scale if the user wants it."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import QEvent, Signal
from PySide6.QtWidgets import QApplication, QCheckBox, QGridLayout, QPushButton, QWidget
from shiboken6 import isValid

from ...tasks.turns import turns_paused
from ...widgets.parts.jobs import make_timer
from ...widgets.parts.labels import button, scrolled, stacked, without_mnemonics
from ...widgets.parts.layouts import down
from ...widgets.parts.settings import remember, remembered
from ...widgets.session.session import Session
from ...widgets.view_area import ViewChoice
from ...widgets.views.base import View, ViewKind
from .camera_table import CameraTable

if TYPE_CHECKING:
    from ...widgets.views.image import ImageView

# Tiles are drawn one at a time, and many of them less often, which leaves time for input and for recorders.
TILES_A_SECOND = 120
_SHORTEST_ROUND_MS = 25
# After a tile, the window rests so many times as long as that took, which is longer on a busy computer.
_REST, _LONGEST_REST_MS = 3, 250
_SHARE_MS = 250
_SHARED_KEY = "overview/shared-scale"


class Tile(QWidget):
    def __init__(self, session: Session, heading: QPushButton) -> None:
        super().__init__()
        self.view: View | None = None
        self.title = ""
        self._session, self._heading = session, heading
        self._choice = ViewChoice()
        self._kind: ViewKind | None = None
        self._seen: object = None
        self._column = stacked(self)
        self._column.addWidget(heading)
        self._column.addStretch()

    def showEvent(self, event: object) -> None:
        self.catch_up()

    def catch_up(self) -> None:
        title = without_mnemonics(self.title)
        self._heading.setText(f"{title} · frozen" if self._session.frozen else title)
        frame = self._session.frame
        if frame is None or frame is self._seen:
            return
        self._seen = frame
        self._choice.follow(frame)
        if not (kinds := self._choice.kinds) or kinds[0].key in self._choice.missing:
            return
        if self.view is None or kinds[0] != self._kind:
            if self.view is not None:
                self.view.deleteLater()
            self._kind, self.view = kinds[0], kinds[0].build(self._session)
            self._column.insertWidget(1, self.view, 1)
            self.view.show()
        self.view.offer(frame)


class SharedScale:
    """Gives pictures of one quantity and unit the same colours. A range that is set on one is held on all."""

    def __init__(self, views: Sequence[ImageView]) -> None:
        self.views = views
        self._held: tuple[float, float] | None = None
        self._given: tuple[float, float] | None = None

    def follow(self) -> None:
        for scale in (view.scale for view in self.views if self._given):
            if scale.automatic or scale.levels != self._given:  # the user's doing
                self._held = None if scale.automatic else scale.levels
        if (levels := self._held or self._range()) is None:
            return
        self._given = levels
        colour_map = self.views[0].scale.colour_map
        for scale in (view.scale for view in self.views):
            if scale.automatic or (scale.levels, scale.colour_map) != (levels, colour_map):
                scale.colour_map = colour_map
                scale.set_levels(*levels)

    def release(self) -> None:
        for view in filter(isValid, self.views):
            view.scale.set_automatic(True)

    def _range(self) -> tuple[float, float] | None:
        """It spans what each picture's own automatic range would."""
        ends = [end for view in self.views for end in view.scale.steady_levels or ()]
        if not ends:
            return None
        low, high = min(ends), max(ends)
        low, high = (low, high) if low < high else (low - 5, high + 5)
        if self._given and max(abs(low - self._given[0]), abs(high - self._given[1])) < 0.04 * (high - low):
            return self._given  # noise alone must not make the colours flicker
        return low, high


class Overview(QWidget):
    """The main view of each open device, side by side."""

    chosen = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.tiles: dict[Session, Tile] = {}
        self.share = QCheckBox("One colour scale for all")
        self.share.setToolTip(
            "Pictures of the same quantity get the same colours. Drag any colour bar to set all."
        )
        self.share.setChecked(remembered(_SHARED_KEY, False))
        self.share.toggled.connect(partial(remember, _SHARED_KEY))
        self.share.toggled.connect(self._share_scales)
        self._scales: list[SharedScale] = []
        page = QWidget()
        self._grid = QGridLayout(page)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setSpacing(4)
        self.cameras = CameraTable()
        self.cameras.bar.addWidget(self.share)
        tiles = scrolled(page)  # or many tiles would push the window off a low screen
        down(self.cameras, tiles, on=self, grow=tiles, margins=(4, 4, 4, 4), spacing=2)
        self._turn = 0
        self._timer = make_timer(self, 0, self._catch_up)
        self._sharing = make_timer(self, _SHARE_MS, self._share_scales)

    def showEvent(self, event: object) -> None:
        self._timer.start()
        self._sharing.start()

    def hideEvent(self, event: object) -> None:
        self._timer.stop()
        self._sharing.stop()

    def show_sessions(self, sessions: Sequence[tuple[Session, str]]) -> None:
        """Each with its title."""
        self.cameras.show_sessions(sessions)
        for gone in self.tiles.keys() - {session for session, _ in sessions}:
            tile = self.tiles.pop(gone)
            tile.hide()
            tile.deleteLater()
        columns = max(1, math.ceil(math.sqrt(len(sessions))))
        for index in range(max(self._grid.columnCount(), self._grid.rowCount(), columns)):
            self._grid.setColumnStretch(index, 1 if index < columns else 0)
            self._grid.setRowStretch(index, 1 if index * columns < len(sessions) else 0)
        for index, (session, title) in enumerate(sessions):
            if session not in self.tiles:
                self.tiles[session] = Tile(session, self._heading(session))
            self.tiles[session].title = title
            self._grid.addWidget(self.tiles[session], *divmod(index, columns))
        if not sessions:
            self._scales.clear()

    def _catch_up(self) -> None:
        tiles, began_s = list(self.tiles.values()), time.monotonic()
        if tiles:
            self._turn = (self._turn + 1) % len(tiles)
            with turns_paused():
                tiles[self._turn].catch_up()
                # Paint now, so that it counts towards the time that is taken here.
                QApplication.sendPostedEvents(self.window(), QEvent.Type.UpdateRequest)
        took_ms = 1000 * (time.monotonic() - began_s)
        period_ms = max(_SHORTEST_ROUND_MS / (len(tiles) or 1), 1000 / TILES_A_SECOND)
        self._timer.setInterval(round(max(period_ms - took_ms, min(_REST * took_ms, _LONGEST_REST_MS))))

    def _share_scales(self) -> None:
        from ...widgets.views.image import ImageView

        alike: dict[tuple[str, str], list[ImageView]] = {}
        for tile in self.tiles.values() if self.share.isChecked() else ():
            if isinstance(view := tile.view, ImageView):
                alike.setdefault((view.channel, view.scale.unit), []).append(view)
        groups = [views for views in alike.values() if len(views) > 1]
        if groups != [scale.views for scale in self._scales]:
            for scale in self._scales:
                scale.release()
            self._scales = [SharedScale(views) for views in groups]
        for scale in self._scales:
            scale.follow()

    def _heading(self, session: Session) -> QPushButton:
        heading = button("", lambda: self.chosen.emit(session))
        heading.setFlat(True)
        heading.setToolTip("Go to this device")
        return heading
