"""The Device: an open camera, simulator or recording, as scripts, commands and the window all use it."""

from __future__ import annotations

import atexit
import logging
import os
import threading
import warnings
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from typing import Self, TypeVar

from ..frames._errors import Cancelled, DeviceError, UsageError
from ..frames._frame import Frame
from ..frames._progress import Hook, Progress
from ._addresses import open_driver
from ._receiver import FrameQueue, Receiver
from .kit._driver import DeviceInfo, Driver, Stats
from .kit._events import Notice, Reading
from .kit._playback import FileDriver
from .registers.access import Caution, heed

T = TypeVar("T")

_unclosed: set[Receiver] = set()


def open(address: str | os.PathLike[str], progress: Progress | None = None) -> Device:
    """Open a camera, simulator or file. Cancelling `progress` gives up, and leaves the device as it was."""
    progress = progress or Progress()
    device = Device(open_driver(os.fspath(address), progress))
    if progress.cancelled:
        device.close()
        raise Cancelled
    return device


class Device:
    """An open camera, simulator or recording, for any thread. Use it in a `with` block, or call `close`."""

    def __init__(self, driver: Driver) -> None:
        self.registers = driver.registers
        self.actions, self.readouts = driver.actions, driver.readouts
        self.notices, self.log, self.lenses = driver.notices, driver.log, driver.lenses
        self.live, self.link_changed = driver.live, driver.link_changed
        self.playback = driver.playback if isinstance(driver, FileDriver) else None
        """A recording's frames by their index, and its position. It is None on a live device."""
        self.closing = Hook[None]()
        """Is told when the tasks have ended, and the device still answers."""
        self.closed = False
        self._driver = driver
        self._receiver = Receiver(driver)
        self._triggered: FrameQueue | None = None
        self._triggering = threading.Lock()
        self._closing = threading.RLock()
        self._tasks: list[tuple[Progress, threading.Thread]] = []
        self._tasks_changed = threading.Condition()
        text = f"{driver.address} was never closed. Use a `with` block, or call close()."
        self._reminder = weakref.finalize(self, warnings.warn, text, ResourceWarning)
        self._stop_logging = self.notices.connect(_log)
        _unclosed.add(self._receiver)

    @property
    def address(self) -> str:
        """Where it answers now, which an update or a move may change."""
        return self._driver.address

    @property
    def info(self) -> DeviceInfo:
        return self._driver.info

    @property
    def linked(self) -> bool:
        """False while it is unplugged or restarting."""
        return self._driver.linked

    @property
    def stats(self) -> Stats:
        """How many `frames` arrived, and how many were `lost` on the way or to a slow reader."""
        stats = self._driver.stats()
        return replace(stats, lost=stats.lost + self._receiver.dropped)

    def status(self) -> list[Reading]:
        """Temperatures and flags, in words. It asks the device."""
        return self._driver.status()

    def silence(self) -> str:
        """Why no frame may be coming, and what to do about it. It asks the device."""
        return self._receiver.silence()

    def capability(self, kind: type[T]) -> T | None:
        """What only some devices can do, such as take an update."""
        return self._driver.capability(kind)

    def frames(self, timeout_s: float | None = 5.0, progress: Progress | None = None) -> Iterator[Frame]:
        """Each frame since the first trigger after the last call, or else from now on, or to the end of a file.

        It raises DeviceError after `timeout_s` without a frame, and Cancelled once `progress` is cancelled.
        """
        self._check_open()
        queue, self._triggered = self._triggered or FrameQueue(self._receiver), None
        queue.timeout_s, queue.progress, queue.owner = timeout_s, progress, self
        self._receiver.start()
        return queue

    def subscribe(self, callback: Callable[[Frame], object]) -> Callable[[], object]:
        """Give each frame to `callback` on the receiving thread, until the result is called. Keep it quick."""
        self._check_open()
        self._receiver.start()
        return self._receiver.subscribers.connect(callback)

    def trigger(self) -> None:
        """Capture once, on a device in software trigger mode. The next `frames()` delivers the result."""
        with self._triggering:
            self._receiver.expect(self._frames_per_trigger())
            self._triggered = self._triggered or FrameQueue(self._receiver)
            self.actions["trigger"].run()

    def capture(self, timeout_s: float | None = 5.0) -> list[Frame]:
        """Trigger, and return all the frames of that trigger and no others."""
        with self._triggering:
            if not (count := self._frames_per_trigger()):
                raise UsageError(
                    f"{self.address} does not wait for a software trigger. Put it into trigger mode, or use frames()."
                )
            self._receiver.expect(count)
            queue = FrameQueue(self._receiver)
            queue.timeout_s = timeout_s
            self.actions["trigger"].run()
            frames = list(islice(queue, count))
        if len(frames) < count:
            self._check_open()
        return frames

    def do(self, name: str, yes: bool = False) -> str:
        """Run one of `actions`, and return what happened. One with a warning is refused without `yes`."""
        self._check_open()
        if not self.actions:
            raise UsageError(f"{self.address} has no actions. Name a live device.")
        if (action := self.actions.get(name.lower())) is None:
            raise UsageError(f"There is no action {name!r}. Choose from: {', '.join(self.actions)}.")
        heed([Caution(action.warning)] if action.warning else [], yes)
        return action.run()

    def take_loop(self) -> Callable[[], None] | None:
        """The receive loop, for a thread of the caller's own, which it keeps until closing. None if it runs already.

        A recording then plays at its own pace.
        """
        if self._receiver.claimed:
            return None
        self._receiver.claimed = True
        if self.playback is not None:
            self.playback.paced = True
        return self._receiver.run

    @contextmanager
    def running(self, progress: Progress | None = None) -> Iterator[Progress]:
        """Mark a task as running, so that `close` cancels it, and waits while it restores the device."""
        task = (progress or Progress(), threading.current_thread())
        with self._tasks_changed:
            self._check_open()
            self._tasks.append(task)
        try:
            yield task[0]
        finally:
            with self._tasks_changed:
                self._tasks.remove(task)
                self._tasks_changed.notify_all()

    def close(self) -> None:
        """Cancel the running tasks, wait for them, and leave the device safe. It may be repeated."""
        with self._closing:
            if not self._reminder.detach():
                return
            try:
                self._end_tasks()
                self.closing.emit(None)
            finally:
                self.closed = True
                _shut(self._receiver)
                self._stop_logging()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Device {self.info.title} at {self.address}{', closed' * self.closed}>"

    def _end_tasks(self) -> None:
        with self._tasks_changed:
            while True:
                for progress, _ in self._tasks:
                    progress.cancel()
                if all(thread is threading.current_thread() for _, thread in self._tasks):
                    self.closed = True
                    return
                self._tasks_changed.wait(0.1)

    def _frames_per_trigger(self) -> int:
        self._check_open()
        if "trigger" not in self.actions:
            raise UsageError(f"{self.info.title} has no software trigger.")
        self._receiver.start()
        return self._driver.frames_per_trigger()

    def _check_open(self) -> None:
        if self.closed:
            raise DeviceError(f"{self.address} is closed. Open it again.")


def _log(notice: Notice) -> None:
    if notice.text:
        logging.getLogger("tofstudio").warning("%s", notice.text, extra={"notice": notice})


def _shut(receiver: Receiver) -> None:
    _unclosed.discard(receiver)
    try:
        receiver.stop()
    finally:
        receiver.driver.close()


@atexit.register
def _shut_all() -> None:
    """A script that forgets to close still turns its laser off, and gives a borrowed stream back."""
    for receiver in list(_unclosed):
        _shut(receiver)
