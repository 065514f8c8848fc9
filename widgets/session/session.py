"""An open device, as the GUI thread sees it."""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeVar

from PySide6.QtCore import QObject, QTimer, Signal

from ...devices.device import Device, open
from ...devices.kit.events import Level, Notice
from ...frames.advice import Message, worded
from ...frames.errors import StudioError
from ...frames.filters import FilterChain, Filters
from ...frames.frame import Frame
from ...frames.geometry import approximated, lacks_lens, lens_of
from ...frames.pose import Pose
from ..parts.jobs import attempt, listen, make_timer
from ..parts.notices import Buttons
from .recent_frames import Filter, ShownFrame
from .registers import RegisterModel
from .stream_sources import LENS
from .worker import DeviceWorker

T = TypeVar("T")

STALE_AFTER_S = 2.5
# Each frame costs the GUI thread time, also if no view is in sight. This pace still serves the overview's tiles.
_HIDDEN_PAUSE_MS = 60


class Session(QObject):
    """Brings a device's frames and registers to Qt's main thread, for all its views and forms to share.

    A view needs only a session. It touches neither your program's style nor ToF Studio's settings, and it uses
    the pose that is kept for its camera. A call that talks to `device` may take seconds, so give it to `submit`.

    :param source: An address or path, which is opened at once and closed with the session, or an open device,
        which stays open.
    :param parent: The session ends with this object, or else with the program.
    :param owns: Close an open device with the session too.
    :raises UsageError: If the address is wrong.
    :raises DeviceError: If the device does not answer.
    :raises FileError: If the file is missing, damaged or of another kind.
    """

    frame_ready = Signal(object)
    """The newest frame, filtered. Frames are skipped while the GUI thread is busy."""
    stale_changed = Signal(bool)
    frozen_changed = Signal(bool)
    filters_changed = Signal()
    sources_changed = Signal()
    """The stream has other lenses or sequences than before, or another one was chosen."""
    noticed = Signal(object, object, bool)
    """A Notice, the buttons that go with it, and whether it is brief."""
    closing = Signal()
    """The last moment at which `submit` still works."""

    def __init__(
        self, source: Device | str | os.PathLike[str], parent: QObject | None = None, *, owns: bool = False
    ) -> None:
        device = source if isinstance(source, Device) else open(source)
        worker = DeviceWorker(device, owns=owns or device is not source)
        super().__init__(parent)
        self.device = device
        """The open device."""
        self.in_workspace = False
        """A workspace feeds the views, and shows their buttons and the notices. Without one, they do that."""
        self.frame: Frame | None = None
        """The frame that the views show, filtered. It is None until the first one arrives."""
        self.raw_frame: Frame | None = None
        self.filters = Filters()
        self.sources = worker.sources
        self.frozen_frames: list[ShownFrame] = []
        """While the picture is frozen, the last seconds before that, oldest first."""
        self.position = 0
        """Which of `frozen_frames` is shown."""
        self.stale = False
        """A live device has sent nothing for a while."""
        self.silence_buttons: list[tuple[str, Callable[[], object]]] = []
        """Offered with the notice that no frames arrive."""
        self.closed = False
        self._worker = worker
        self._deferred = self._hidden = False
        self._pause = make_timer(self, _HIDDEN_PAUSE_MS, self._take_frame, once=True)
        self._on_display: ShownFrame | None = None
        self._missed: ShownFrame | None = None
        self._new_filter: Callable[[], Filter] | None = None
        self._holds: dict[object, str] = {}
        self._frame_at_s = time.monotonic()
        self.registers = RegisterModel(device, self.submit, self.notify, self)
        worker.frame_waiting.connect(self._take_frame)
        worker.sources_changed.connect(self.sources_changed)
        self.destroyed.connect(lambda: worker.stop())
        # Once the views exist, or a file's first frames would be played to nobody.
        QTimer.singleShot(0, self, self._begin)
        self._watchdog = make_timer(self, 500, self._check_stale)
        if device.live:
            self._watchdog.start()
        listen(self, device.notices, self._relay)
        listen(self, device.lenses.changed, lambda _: self._follow_lens())

    def submit(
        self,
        work: Callable[[], T],
        done: Callable[[T], object] | None = None,
        failed: Callable[[StudioError], object] | None = None,
    ) -> None:
        """Run `work` on the request thread, after the work that was submitted before it.

        :param work: The call that talks to the device.
        :param done: Gets its result, on Qt's main thread.
        :param failed: Gets its error, on Qt's main thread. Without it, the error becomes a notice.
        """
        self._worker.request(lambda: attempt(self, work, done, failed or self.show_error))

    def subscribe(self, callback: Callable[[Frame], object]) -> Callable[[], object]:
        """Like `Device.subscribe`, but only for the chosen lens and sequence, and not while the picture is frozen."""

        def pass_on(frame: Frame) -> None:
            if not self.frozen and self.sources.wants(frame):
                callback(frame)

        return self.device.subscribe(pass_on)

    @property
    def frozen(self) -> bool:
        """Whether the picture is held."""
        return bool(self.frozen_frames)

    def freeze(self, frozen: bool = True) -> None:
        """Hold a live device's picture in all views, or let it go on. The device and a recording go on anyway.

        :param frozen: True holds the picture, and False lets it go on.
        """
        if frozen == self.frozen or self._on_display is None or not self.device.live:
            return
        self.frozen_frames = (
            [*self._worker.recent.before(self._on_display), self._on_display] if frozen else []
        )
        self.position = max(len(self.frozen_frames) - 1, 0)
        self.frozen_changed.emit(frozen)
        newest = self._missed or self._on_display
        self._missed = None
        self._show_earlier(newest)

    def step(self, frames: int) -> None:
        """Freeze, and step through the last 5 seconds.

        :param frames: How many frames to go on. A negative number goes back.
        """
        self.freeze()
        if self.frozen_frames:
            self.position = min(max(self.position + frames, 0), len(self.frozen_frames) - 1)
            self._show_earlier(self.frozen_frames[self.position])

    def choose_source(self, key: str, number: int | None) -> None:
        """Choose which lens or sequence the views show, in a stream that has several. It ends a freeze.

        :param key: "lens_index" or "sequence".
        :param number: The one to show. None shows the lowest lens, or all sequences.
        """
        self.freeze(False)
        self.sources.chosen.pop(key, None)
        if number is not None:
            self.sources.chosen[key] = number
        self._worker.filter = self.make_filter()
        self._worker.recent.clear()
        self._worker.take_newest()
        if (frame := self.sources.newest()) is not None:
            self._show_earlier(ShownFrame(frame, frame, None))
        self.sources_changed.emit()

    def use_filters(self, filters: Filters) -> None:
        """Run host filters before the views and the checks."""
        if filters == self.filters:
            return
        self.filters = filters
        self.set_filter(partial(FilterChain, filters) if filters.active else None)
        # A filtered picture must not pass for the camera's own.
        text = f"Filtered: {filters.describe()}." if filters.active else ""
        self.notify("filters", text, buttons=[("Turn off", partial(self.use_filters, Filters()))])
        self.filters_changed.emit()

    def set_filter(self, new_filter: Callable[[], Filter] | None) -> None:
        """Filter what the views show. Filters keep state, so this takes a function that makes one."""
        self._new_filter = new_filter
        self._worker.filter = self.make_filter()
        self._show_again()

    def make_filter(self) -> Filter | None:
        """A fresh filter like that of the views."""
        return self._new_filter() if self._new_filter else None

    def notify(
        self, key: str, text: str, level: Level = Level.INFO, buttons: Buttons = (), *, brief: bool = False
    ) -> None:
        """Show a notice in place of the one with this key. Empty text withdraws it."""
        if not self.in_workspace:  # another program's window has none of our menus
            text = worded(text, "script")
        self.noticed.emit(Notice(key, text, level), buttons, brief)

    def show_error(self, error: StudioError) -> None:
        self.notify("request", str(error), Level.ERROR)

    def hold(self, reason: str) -> Callable[[], object]:
        """Refuse to close, with this reason, until the result is called."""
        key = object()
        self._holds[key], self.registers.paused = reason, True

        def release() -> None:
            self._holds.pop(key, None)
            self.registers.paused = self.closed or bool(self._holds)

        return release

    @property
    def held(self) -> str:
        return " ".join(self._holds.values())

    def defer_frames(self) -> Callable[[], object]:
        """For a new session whose views take a while to build. No frame is shown until the result is called."""

        def release() -> None:
            self._deferred = False
            self._begin()

        self._deferred = True
        return release

    def set_hidden(self, hidden: bool) -> None:
        """While its views are hidden, fewer of a live device's frames come to the GUI thread."""
        self._hidden = hidden and self.device.live

    def _begin(self) -> None:
        if not self._deferred:
            self._worker.begin()
            self._take_frame()  # a running device may have signalled already

    def _take_frame(self) -> None:
        if self._deferred or self._pause.isActive():
            return
        if (entry := self._worker.take_newest()) is None or self.closed:
            return
        if self._hidden:
            self._pause.start()
        self._frame_at_s = time.monotonic()
        self._set_stale(False)
        if self.frozen:
            self._missed = entry
        else:
            self._on_display, self.raw_frame, self.frame = entry, entry.raw, entry.shown
            self.frame_ready.emit(self.frame)

    def _show_earlier(self, entry: ShownFrame) -> None:
        """With the filters and the lens of now."""
        self._on_display, self.raw_frame, self.frame = entry, entry.raw, entry.shown
        if self._take_lens() or entry.filter is not self._worker.filter:
            self._show_again()
        else:
            self.frame_ready.emit(self.frame)

    def close(self) -> None:
        """End the session now. A device that it owns is closed in the background."""
        if not self.closed:
            self.closing.emit()
            self.closed = self.registers.paused = True
            self._watchdog.stop()
            self._worker.stop()

    def show_pose(self, pose: Pose | None) -> None:
        """Give the frame on display a new pose, so that a paused picture follows it too."""
        if self.raw_frame is not None:
            self.raw_frame = replace(self.raw_frame, pose=pose)
            self._show_again()

    def _show_again(self) -> None:
        """So that a paused picture shows a change too."""
        if self.raw_frame is not None:
            apply = self.make_filter()
            self.frame = apply(self.raw_frame) if apply else self.raw_frame
            self.frame_ready.emit(self.frame)

    def _follow_lens(self) -> None:
        if self._take_lens():
            self._show_again()

    def _take_lens(self) -> bool:
        """Give the frame on display the device's lens, and the user's choice of it. True if that changed it."""
        shown, lens = self.raw_frame, self.device.lenses.current
        if self.closed or shown is None:
            return False
        frame = shown
        fits = lens is not None and lens.shape == frame.shape and len(self.sources.offered[LENS]) <= 1
        if fits and (lacks_lens(frame) or lens != lens_of(frame)):
            frame = replace(frame, lens=lens)
        if self.device.lenses.approximation_chosen:
            frame = approximated(frame)
        self.raw_frame = frame
        return frame is not shown

    def _relay(self, notice: Notice) -> None:
        if notice.key == "link":
            self.notify("silence", "")
            if not notice.text:
                self.registers.refresh_known()
        self.notify(notice.key, notice.text, notice.level)

    def _check_stale(self) -> None:
        self._set_stale(time.monotonic() - self._frame_at_s > STALE_AFTER_S)

    def _set_stale(self, stale: bool) -> None:
        if stale == self.stale:
            return
        self.stale = stale
        self.stale_changed.emit(stale)
        if stale:
            self.submit(self.device.silence, self._explain_silence, lambda _: None)
        else:
            self.notify("silence", "")

    def _explain_silence(self, why: str) -> None:
        if self.stale and self.device.linked and not self.held:
            self.notify("silence", Message("No frames arrive.", why), Level.WARNING, self.silence_buttons)
