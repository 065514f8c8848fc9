"""The window's tab for one address."""

from __future__ import annotations

from collections.abc import Callable
from itertools import chain, takewhile

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QProgressBar, QWidget

from ...devices.device import Device, open
from ...devices.kit.events import Level, Notice
from ...devices.kit.family import file_address, split_file_address
from ...frames.advice import Message
from ...frames.errors import Cancelled, StudioError, without_token
from ...frames.progress import Progress
from ...tasks.fleet.names import name_of, renamed
from ...widgets.host import collect_all_soon
from ...widgets.parts.jobs import in_background, listen
from ...widgets.parts.labels import button, label, stacked
from ...widgets.parts.layouts import down
from ...widgets.session.session import Session
from ...widgets.session.turns import in_turns
from ...widgets.session.worker import close_device
from ...widgets.toolbox import installing_steps
from ...widgets.workspace import Workspace

_MOOT_WHEN_CLOSED = ("link", "receiving", "silence")


class DeviceTab(QWidget):
    """The tab of one address. It says that it is connecting, until it holds the device's workspace."""

    opened = Signal(object)
    failed = Signal(object, object)
    cancelled = Signal(object)
    moved = Signal(object)
    """The device answers at a new address, or has a new name."""

    def __init__(self, address: str, report: Callable[[Notice], object]) -> None:
        """`report` gets what the device has to say after `end`, on any thread."""
        super().__init__()
        self._report = report
        self._typed = address  # it may hold a token, which is never shown or stored
        self.address = self.name = self.title = self._device_address = without_token(address)
        self.workspace: Workspace | None = None
        self._device: Device | None = None
        self._session: Session | None = None
        self._waiting = QWidget()
        self._busy = QProgressBar(minimum=0, maximum=0, textVisible=False)
        self._busy.setFixedSize(260, 6)
        self._step = label("", "muted")
        column = down(None, on=self._waiting, spacing=14)
        for part in (
            label(f"Opening {self.title}…"),
            self._busy,
            self._step,
            button("Cancel", lambda: self.cancelled.emit(self)),
        ):
            column.addWidget(part, 0, Qt.AlignmentFlag.AlignHCenter)
        column.addStretch()
        self._column = stacked(self, self._waiting)
        self._ended = False
        self._opening = in_background(
            self, self._open, self._build_workspace, self._fail, self._show_progress
        )

    def end(self) -> None:
        """Close the device in the background, or give up opening it."""
        self._ended = True
        self._opening.cancel()
        if (device := self._device) is not None:
            self._hear_out(device)
            if self._session is None:
                in_background(self, lambda _: close_device(device), None, self._fail)
            else:
                self._session.noticed.connect(self._pass_on)
                self._session.close()
                collect_all_soon()

    def _show_progress(self, fraction: float | None, text: str) -> None:
        if self.workspace is None:
            self._busy.setMaximum(0 if fraction is None else 1000)  # without a maximum, it runs to and fro
            self._busy.setValue(round(1000 * (fraction or 0)))
            self._step.setText(text)

    def _open(self, progress: Progress) -> Device:
        try:
            device = self._device = open(self._typed, progress)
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
            self._report(
                Notice(f"{self.title} {notice.key}", Message(f"{self.title}:", notice.text), notice.level)
            )

    def _fail(self, error: StudioError) -> None:
        if not self._ended:
            self.failed.emit(self, error)

    def _build_workspace(self, device: Device) -> None:
        if self._ended:
            return
        self._session = Session(device, owns=True)
        release = self._session.defer_frames()
        workspace = Workspace(self._session)
        workspace.setParent(self)
        workspace.resize(self.size())
        steps = chain(installing_steps(workspace), [lambda: self._show_workspace(workspace), release])
        in_turns(self, takewhile(lambda _: not self._ended, steps), 0)

    def _show_workspace(self, workspace: Workspace) -> None:
        self.workspace, device = workspace, workspace.session.device
        self._waiting.hide()
        self._waiting.deleteLater()
        self._column.addWidget(workspace)
        self._take_name(device)
        listen(self, device.link_changed, lambda _: self._follow(device))
        listen(self, renamed, self._follow_name)
        self.opened.emit(self)

    def _take_name(self, device: Device) -> None:
        self._device_address = device.address
        if not device.live:
            path, options = split_file_address(device.address)
            self.address, self.name = file_address(path.absolute(), options), path.absolute().name
        else:
            place = "simulated" if self.is_demo else self.address.split("://")[-1]
            self.name = name_of(device) or f"{device.info.title} · {place}"

    def _follow_name(self, device: Device) -> None:
        if not self._ended and device is self._device:
            self._take_name(device)
            self.moved.emit(self)

    def _follow(self, device: Device) -> None:
        if not self._ended and device.address != self._device_address:
            self.address = device.address
            self._take_name(device)
            self.moved.emit(self)

    @property
    def state(self) -> str | None:
        """That of its checks, if any has a limit."""
        return None if self.workspace is None else self.workspace.state

    @property
    def is_demo(self) -> bool:
        return self.address.startswith("sim://")


def _is_failed_clean_up(error: BaseException) -> bool:
    """Whether it arose while a cancelled opening cleaned up. Any other failure no longer matters to the user."""
    cause = error.__cause__ or error.__context__
    return cause is not None and (isinstance(cause, Cancelled) or _is_failed_clean_up(cause))
