"""The window's tabs: one for each address, and one that shows all devices side by side."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from pathlib import Path

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QGridLayout, QProgressBar, QWidget

from ...devices import Device, open
from ...devices.kit import Level, Notice
from ...frames import Cancelled, Progress, StudioError
from ...widgets import Workspace, collect_all_soon, install_tools
from ...widgets.parts import (
    button,
    down,
    in_background,
    label,
    listen,
    make_timer,
    stacked,
    without_mnemonics,
)
from ...widgets.session import Session, close_device
from ...widgets.views import View, ViewKind, views_for

_MOOT_WHEN_CLOSED = ("link", "receiving", "silence")


class DeviceTab(QWidget):
    """The tab of one address. It says that it is connecting, until it holds the device's workspace."""

    opened = Signal(object)
    failed = Signal(object, object)
    cancelled = Signal(object)
    moved = Signal(object)
    """The device answers at a new address."""

    def __init__(self, address: str, report: Callable[[Notice], object]) -> None:
        """`report` gets what the device has to say after `end`, on any thread."""
        super().__init__()
        self._report = report
        self.address = self.title = self._device_address = address
        self.workspace: Workspace | None = None
        self._device: Device | None = None
        self._waiting = QWidget()
        busy = QProgressBar(minimum=0, maximum=0, textVisible=False)
        busy.setFixedSize(260, 6)
        column = down(None, on=self._waiting, spacing=14)
        for part in (label(f"Opening {address}…"), busy, button("Cancel", lambda: self.cancelled.emit(self))):
            column.addWidget(part, 0, Qt.AlignmentFlag.AlignHCenter)
        column.addStretch()
        self._column = stacked(self, self._waiting)
        self._ended = False
        self._opening = in_background(self, self._open, self._show_workspace, self._fail)

    def end(self) -> None:
        """Close the device in the background, or give up opening it."""
        self._ended = True
        self._opening.cancel()
        if (device := self._device) is not None:
            self._hear_out(device)
            if self.workspace is None:
                in_background(self, lambda _: close_device(device), None, self._fail)
            else:
                self.workspace.session.noticed.connect(self._pass_on)
                self.workspace.session.close()
                collect_all_soon()

    def _open(self, progress: Progress) -> Device:
        try:
            device = self._device = open(self.address, progress)
        except StudioError as error:
            if _is_failed_clean_up(error):
                self._pass_on(Notice("opening", str(error), Level.ERROR))
            raise
        if progress.cancelled:  # `end` may have come too early to see the device
            self._hear_out(device)
            close_device(device)
        return device

    def _hear_out(self, device: Device) -> None:
        """Report its notices from now on. Those that stand already, which `connect` repeats, go with the tab."""
        earlier = list(device.notices.current.copy().values())
        device.notices.connect(lambda new: None if any(new is old for old in earlier) else self._pass_on(new))

    def _pass_on(self, notice: Notice) -> None:
        if notice.text and notice.key not in _MOOT_WHEN_CLOSED:
            self._report(Notice(f"{self.title} {notice.key}", f"{self.title}: {notice.text}", notice.level))

    def _fail(self, error: StudioError) -> None:
        if not self._ended:
            self.failed.emit(self, error)

    def _show_workspace(self, device: Device) -> None:
        if self._ended:
            return
        session = Session(device, owns=True)
        self._waiting.hide()
        self._waiting.deleteLater()
        self.workspace = Workspace(session)
        install_tools(self.workspace)
        self._column.addWidget(self.workspace)
        self._take_name(device)
        listen(self, device.link_changed, lambda _: self._follow(device))
        self.opened.emit(self)

    def _take_name(self, device: Device) -> None:
        self._device_address = device.address
        if not device.live:
            self.address = str(Path(device.address).absolute())
            self.title = Path(self.address).name
        else:
            self.title = (
                f"{device.info.title} · {'simulated' if self.is_demo else self.address.split('://')[-1]}"
            )

    def _follow(self, device: Device) -> None:
        if not self._ended and device.address != self._device_address:
            self.address = device.address
            self._take_name(device)
            self.moved.emit(self)

    @property
    def is_demo(self) -> bool:
        return self.address.startswith("sim://")


def _is_failed_clean_up(error: BaseException) -> bool:
    """Whether it arose while a cancelled opening cleaned up. Any other failure no longer matters to the user."""
    cause = error.__cause__ or error.__context__
    return cause is not None and (isinstance(cause, Cancelled) or _is_failed_clean_up(cause))


# Tiles are drawn together, and many of them less often, which leaves time for input and for recorders.
TILES_A_SECOND = 160


class Tile(QWidget):
    def __init__(self, session: Session, heading: QWidget) -> None:
        super().__init__()
        self.view: View | None = None
        self._session = session
        self._kind: ViewKind | None = None
        self._column = stacked(self)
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
    """The main view of each open device, side by side."""

    chosen = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.tiles: dict[Session, Tile] = {}
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(4, 4, 4, 4)
        self._grid.setSpacing(4)
        self._timer = make_timer(self, 0, self._catch_up)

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
