"""The Device: an open camera, simulator or recording, as scripts, commands and the window all use it."""

from __future__ import annotations

import atexit
import logging
import os
import threading
import warnings
import weakref
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import islice
from typing import Self, TypeVar

from ..frames.errors import Cancelled, DeviceError, UsageError
from ..frames.formats.mcap.marks import MarkKind, TimelineMark
from ..frames.frame import Frame
from ..frames.progress import Hook, Progress
from .addresses import open_driver
from .kit.console import close_with_console
from .kit.driver import DeviceInfo, Driver, Stats
from .kit.event_log import EventLog
from .kit.events import Level, Reading, log_notice
from .kit.passing import PassingChange
from .kit.playback import FileDriver
from .kit.restore_note import RestoreNote
from .receiver import POLL_S, FrameQueue, Receiver
from .registers.access import Caution, refuse_unless_confirmed

T = TypeVar("T")

MOST_BOOKMARK_CHARACTERS = 1000

_unclosed: set[Receiver] = set()


def open(address: str | os.PathLike[str], progress: Progress | None = None) -> Device:
    """Open a camera, a simulator or a file.

    :param address: Any address that the command line takes, such as `192.168.0.10` or `sim://vm-050`, or a path.
    :param progress: Cancelling it gives up, and leaves the device as it was.
    :return: The open device. Use it in a `with` block, or call `close`.
    :raises UsageError: If the address or one of its options is wrong.
    :raises DeviceError: If the device does not answer, or refuses.
    :raises FileError: If the file is missing, damaged or of another kind.
    :raises Cancelled: If `progress` was cancelled.
    """
    progress = progress or Progress()
    device = Device(open_driver(address, progress))
    if progress.cancelled:
        before = device.notices.current.copy()
        device.close()
        for key, notice in device.notices.current.items():  # nobody else will ever see this device's notices
            if notice.level is Level.ERROR and notice is not before.get(key):
                raise DeviceError(notice.text) from Cancelled()
        raise Cancelled
    return device


class Device:
    """An open camera, simulator or recording, which `open` returns. Any thread may use it.

    Frames are received on a thread of their own, which reconnects by itself and goes on after an error.

    Use a device in a `with` block, or call `close`. One that is never closed gives a `ResourceWarning`, and is
    closed when Python ends. On Windows, closing the console first turns a laser off, and then closes each device,
    which finishes its recordings. Opening a device there also sets the system's timer to a resolution of 1 ms.

    :ivar registers: The raw values, by name, by `Name.Field` or by address. A write takes a raw number, or text as
        you would type it, such as "15 MHz". It checks the limits and reads the value back. It never asks first,
        but logs a warning if a camera would run hotter than with the factory's settings.
    :ivar actions: Each `Action`, such as `save`, by its name. `do` runs one.
    :ivar notices: Its `current` has each `Notice` that still holds, and its `connect(callback)` tells of new ones.
        Notices also go to the logger `tofstudio` as warnings.
    :ivar events: A live device's [events](events.md). `recent()` lists them, and `follow(callback)` tells of each,
        and watches for faults, until the function that it returns is called.
    :ivar playback: A recording's `Playback`, or None on a live device. `playback[i]` reads any frame,
        `len(playback)` counts them, and `seek(i)` makes `frames()` go on from there. The first index is 0.
    """

    def __init__(self, driver: Driver) -> None:
        self.registers = driver.registers
        self.actions = driver.actions
        self.notices = driver.notices
        self.readouts, self.log, self.lenses = driver.readouts, driver.log, driver.lenses
        self.poses = driver.poses
        self.live, self.link_changed = driver.live, driver.link_changed
        self.playback = driver.playback if isinstance(driver, FileDriver) else None
        self.closing = Hook[None]()
        """Is told when the tasks have ended, and the device still answers."""
        self.closed = False
        self._driver = driver
        self._receiver = Receiver(driver)
        self._triggered: FrameQueue | None = None
        self._triggering = threading.Lock()
        self._closer: threading.Thread | None = None
        self._shut = threading.Event()
        self._tasks: list[tuple[Progress, threading.Thread]] = []
        self._changing: list[threading.Thread] = []
        self._tasks_changed = threading.Condition()
        changing = self._changing  # the log must not keep a forgotten device alive
        self.events = EventLog(driver, lambda: bool(changing))
        self._reminder = weakref.finalize(self, warnings.warn, _never_closed(driver), ResourceWarning)
        self._reminder.atexit = False
        self._stop_logging = self.notices.connect(log_notice)
        _unclosed.add(self._receiver)
        close_with_console(self.close)

    @property
    def address(self) -> str:
        """Where it answers now, which an update or a move may change."""
        return self._driver.address

    @property
    def info(self) -> DeviceInfo:
        """What the device is: its `model`, `title`, `serial` and `firmware`.

        A ToF camera's model is its name in profiles, or `tof-unknown` for a camera that ToF Studio does not know.
        """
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

    @property
    def out_of_reach(self) -> str:
        """Why its firmware and network settings cannot be changed from here, if they can be elsewhere."""
        return self._driver.out_of_reach

    def status(self) -> list[Reading]:
        """Ask the device for its temperatures and flags.

        :return: The readings, each with a `label` and a `text`.
        :raises DeviceError: If the device does not answer.
        """
        return self._driver.status()

    def bookmark(self, text: str = "") -> TimelineMark:
        """Mark this moment in the device's events, and so in each recording that runs. `tasks.Clips` saves a clip.

        :param text: What to remember it by, in up to 1000 characters.
        :return: The event.
        :raises UsageError: If the device is a file, or the text is too long.
        :raises DeviceError: If the device is closed.
        """
        self._check_open()
        if not self.live:
            raise UsageError(f"{self.address} is a file. Bookmarks are set while a live device runs.")
        if not isinstance(text, str) or len(text) > MOST_BOOKMARK_CHARACTERS:
            raise UsageError(f"A bookmark takes a text of up to {MOST_BOOKMARK_CHARACTERS} characters.")
        line = " ".join(text.encode(errors="replace").decode().split())
        return self.events.post(TimelineMark(MarkKind.BOOKMARK, f"Bookmark: {line}" if line else "Bookmark"))

    def restarts(self) -> int:
        """Ask the device whether it has restarted, and so lost its unsaved settings.

        A ToF camera tells by its uptime, which has whole seconds, so a restart within two seconds of the last
        one can pass unseen. On devices without an uptime, each reset and each loss of the link counts.

        :return: A count. If it differs from an earlier one, the device has restarted in between.
        :raises DeviceError: If the device does not answer.
        """
        return self._driver.restarts()

    def passing_change(self, progress: Progress | None = None, *, measuring: bool = True) -> PassingChange:
        """A `with` block whose writes are undone at its end, or by the next contact if this process dies."""
        self._check_open()
        return PassingChange(self._driver, progress, measuring=measuring)

    def restore_note(self) -> RestoreNote:
        """For a server, which keeps the note of a passing change that a client makes."""
        return self._driver.local_note()

    def silence(self) -> str:
        """Why no frame may be coming, and what to do about it. It asks the device."""
        return self._receiver.silence()

    def capability(self, kind: type[T]) -> T | None:
        """What only some devices can do, such as take an update."""
        return self._driver.capability(kind)

    def frames(
        self, timeout_s: float | None = 5.0, progress: Progress | None = None, *, newest: bool = False
    ) -> Iterator[Frame]:
        """Each frame since the first trigger after the last call, or else from now on, or to the end of a file.

        Each call has its own queue, so two readers both get every frame. Up to 256 frames wait for a slow loop.
        Beyond that, the oldest are dropped and count as lost. Ctrl+C ends a wait.

        :param timeout_s: How long to wait for each frame. None waits without limit.
        :param progress: Cancelling it ends a wait.
        :param newest: Give only the latest frame that has arrived, for a slow loop that wants the present.
        :return: An iterator, which can go on after each of these errors.
        :raises FramesDropped: Once for each gap, if the loop falls more than 256 frames behind.
        :raises DeviceError: After `timeout_s` without a frame.
        :raises Cancelled: Once `progress` is cancelled.
        """
        self._check_open()
        with self._receiver.changed:
            queue, self._triggered = self._triggered or FrameQueue(self._receiver), None
        queue.timeout_s, queue.progress, queue.owner = timeout_s, progress, self
        if newest:
            queue.keep_only_newest()
        self._receiver.start()
        return queue

    def subscribe(self, callback: Callable[[Frame], object]) -> Callable[[], object]:
        """Give each frame to a function.

        :param callback: It is called with each frame on the receiving thread, so keep it quick.
        :return: A function that ends the subscription.
        :raises DeviceError: If the device is closed.
        """
        self._check_open()
        with ExitStack() as undo:
            unsubscribe = undo.callback(self._receiver.subscribers.connect(callback))
            self._receiver.start()
            undo.pop_all()
        return unsubscribe

    def trigger(self) -> None:
        """Make a device in software trigger mode take a picture. The next `frames()` begins with its frames.

        A trigger first waits for the frames of the one before it.

        :raises UsageError: If the device has no software trigger.
        :raises DeviceError: If the device is closed, does not answer, or refuses.
        """
        with self._triggering:
            queue, _ = self._trigger(self.frames_per_trigger())
            with self._receiver.changed:
                self._triggered = self._triggered or queue

    def capture(self, timeout_s: float | None = 5.0) -> list[Frame]:
        """Trigger a device that is in software trigger mode, and wait for the result.

        :param timeout_s: How long to wait for each frame. None waits without limit.
        :return: All the frames of that trigger, and no others.
        :raises UsageError: If the device has no software trigger, or is not in trigger mode.
        :raises DeviceError: If the device is closed or refuses, or after `timeout_s` without a frame.
        """
        with self._triggering:
            if not (count := self.frames_per_trigger()):
                raise UsageError(
                    f"{self.address} does not wait for a software trigger. Put it into trigger mode, or use frames()."
                )
            queue, count = self._trigger(count)
            queue.timeout_s = timeout_s
            frames = list(islice(queue, count))
        if len(frames) < count:
            self._check_open()
        return frames

    def frames_per_trigger(self) -> int:
        """How many frames a trigger causes now, or 0 while the device doesn't wait for one."""
        self._check_open()
        if "trigger" not in self.actions:
            raise UsageError(f"{self.info.title} has no software trigger.")
        self._receiver.start()
        return self._driver.frames_per_trigger()

    def do(self, name: str, yes: bool = False) -> str:
        """Run one of `actions`.

        :param name: The action's name, such as `save`.
        :param yes: Confirms an action that has a `warning`.
        :return: What happened, in words.
        :raises UsageError: If there is no such action. Also if it has a warning, and either `yes` is missing or
            another thread's task is changing the device.
        :raises DeviceError: If the device is closed, does not answer, or refuses.
        """
        self._check_open()
        if not self.actions:
            raise UsageError(f"{self.address} has no actions. Name a live device.")
        if (action := self.actions.get(name.lower())) is None:
            raise UsageError(f"There is no action {name!r}. Choose from: {', '.join(self.actions)}.")
        if action.warning and set(self._changing) - {threading.current_thread()}:
            # Saving would store the task's passing values for good, and a restart would undo its work.
            raise UsageError(
                f"A task is changing {self.address}. Wait for its end, or cancel it, and then try again."
            )
        refuse_unless_confirmed([Caution(action.warning)] if action.warning else [], yes)
        if name.lower() == "trigger" and self._receiver.claimed:  # so that no `capture` takes its frames
            count = self._driver.frames_per_trigger()
            self._receiver.expect(count)
            text = action.run()
            self._recount(count)
            return text
        return action.run()

    def take_loop(self) -> Callable[[], None] | None:
        """The receive loop, for a thread of the caller's own, which it keeps until closing. None if it runs already.

        A recording then plays at its own pace.
        """
        if not self._receiver.claim():
            return None
        if self.playback is not None:
            self.playback.paced = True
        return self._receiver.run

    @contextmanager
    def running(self, progress: Progress | None = None, *, changing: bool = False) -> Iterator[Progress]:
        """Mark a task as running, so that `close` cancels it, and waits while it restores the device.

        While one is `changing` the device, other threads' hazardous actions are refused.
        """
        progress, thread = progress or Progress(), threading.current_thread()
        task = (progress, thread)
        with self._tasks_changed:
            self._check_open()
            self._tasks.append(task)
            if changing:
                self._changing.append(thread)
        try:
            yield progress
        finally:
            with self._tasks_changed:
                self._tasks.remove(task)
                if changing:
                    self._changing.remove(thread)
                self._tasks_changed.notify_all()

    def close(self) -> None:
        """Close the device and leave it safe, as the end of the `with` block does. It may be repeated.

        It cancels the tasks that still run, and waits while they restore the device.
        """
        caller = threading.current_thread()
        with self._tasks_changed:
            closer, self._closer = self._closer, self._closer or caller
            awaited = [closer, self._receiver.thread, *(thread for _, thread in self._tasks)]
        if closer is not None:
            while caller not in awaited and not self._shut.wait(POLL_S):  # the first caller waits for those
                pass
            return
        self._reminder.detach()
        with ExitStack() as last:  # these run last to first, whatever fails or interrupts
            last.callback(self._shut.set)
            last.callback(self._stop_logging)
            last.callback(_shut, self._receiver)
            last.callback(setattr, self, "closed", True)
            self.events.close()
            self._end_tasks()
            self.closing.emit(None)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        state = ", closed" if self.closed else ""
        return f"<Device {self.info.title} at {self.address}{state}>"

    def _end_tasks(self) -> None:
        with self._tasks_changed:
            while True:
                for progress, _ in self._tasks:
                    progress.cancel()
                if all(thread is threading.current_thread() for _, thread in self._tasks):
                    self.closed = True
                    return
                self._tasks_changed.wait(POLL_S)

    def _trigger(self, count: int) -> tuple[FrameQueue, int]:
        """Trigger, and give a queue that begins with the frames of that trigger, and their number."""
        self._receiver.expect(count)
        queue = FrameQueue(self._receiver)
        self.actions["trigger"].run()
        return queue, self._recount(count)

    def _recount(self, expected: int) -> int:
        """Some cameras show only after a trigger how many frames it causes."""
        if not expected:
            return 0
        count = self._driver.frames_per_trigger() or expected
        self._receiver.expect_more(count - expected)
        return count

    def _check_open(self) -> None:
        if self.closed:
            raise DeviceError(f"{self.address} is closed. Open it again.")


def _never_closed(driver: Driver) -> str:
    return f"{driver.address} was never closed. Use a `with` block, or call close()."


def _shut(receiver: Receiver) -> None:
    _unclosed.discard(receiver)
    try:
        receiver.stop()
    finally:
        receiver.driver.close()


@atexit.register
def _shut_all() -> None:
    """A script that forgets to close still turns its laser off, and gives a borrowed stream back."""
    with ExitStack() as each:
        for receiver in list(_unclosed):
            logging.getLogger("tofstudio").warning("%s", _never_closed(receiver.driver))
            each.callback(_shut, receiver)
