"""The one receive loop: it takes a driver's frames, and gives each to every reader and subscriber."""

from __future__ import annotations

import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from queue import Empty, SimpleQueue
from weakref import ref

from ..frames import remedies
from ..frames.advice import Message
from ..frames.errors import ConnectionLost, DeviceError, EndOfStream, as_user_error
from ..frames.frame import Frame, frames_text
from ..frames.progress import Hook, Progress
from .kit.driver import Driver
from .kit.events import Level

# Six seconds at the cameras' full rate, and under 45 MB in their largest format.
BACKLOG_FRAMES = 256
# No wait is longer, so that closing and cancelling are prompt, and so that Ctrl+C works on Windows.
POLL_S = 0.1
RETRY_S = 1.0
# How long a trigger waits for the frames of the one before it, which may have been lost.
EARLIER_FRAMES_S = 2.0
# A script may take only one frame, so that should have the camera's own lens.
_LENS_WAIT_S = 0.5


class FramesDropped(DeviceError):
    """A loop fell so far behind that `count` frames were dropped. The same iterator goes on after them.

    :param count: How many frames were dropped.
    :ivar count: How many frames were dropped.
    """

    def __init__(self, count: int) -> None:
        super().__init__(count)
        self.count = count

    def __str__(self) -> str:
        return Message(
            f"The loop fell more than {BACKLOG_FRAMES} frames behind, and lost {frames_text(self.count)}.",
            remedies.TAKE_NEWEST,
        )


class Receiver:
    """Reads one driver. It has one rule for errors: report the error, wait, and resume."""

    def __init__(self, driver: Driver) -> None:
        self.driver = driver
        self.subscribers = Hook[Frame]()
        self.queues: list[ref[FrameQueue]] = []
        self._lock = threading.RLock()
        self.changed = threading.Condition(self._lock)
        self.dropped = 0
        self.claimed = self.ended = False
        """Whether a thread runs the loop, and whether no frame will ever come again."""
        self.thread: threading.Thread | None = None
        self._stop = threading.Event()
        self._starting = threading.RLock()
        self._running = threading.RLock()
        self._started = False
        self._empty_reads = 0
        self._expecting = 0
        self._owed = -1
        """How many frames of the last trigger are still to come. Below 0, frames came that nobody triggered."""

    def start(self) -> None:
        """Start a thread for a live device, unless one runs the loop already. A failure to start is raised."""
        with self._starting:
            if self.driver.live and not self.claimed and not self._stop.is_set():
                self._begin()
                self.claimed = True
                threading.Thread(target=self.run, name="frames", daemon=True).start()

    def claim(self) -> bool:
        """Whether the caller may call `run`, because nobody else does."""
        with self._starting:
            free, self.claimed = not self.claimed, True
            return free

    def run(self) -> None:
        driver, lost, self.thread = self.driver, False, threading.current_thread()
        with self._running:
            while not self._stop.is_set():
                try:
                    if not self._started:
                        self._begin()
                    elif lost:
                        driver.reconnect()
                    if lost:
                        lost = False
                        driver.set_link(True)
                    self.step()
                    driver.notices.withdraw("receiving")
                except EndOfStream:
                    break
                except Exception as error:
                    if isinstance(error, ConnectionLost) and not lost:  # the first cause is the telling one
                        lost = True
                        driver.set_link(False, Message(error, "Reconnecting…"))
                    elif not (lost and isinstance(error, DeviceError)):
                        driver.notices.post("receiving", str(as_user_error(error)), Level.ERROR)
                    self._stop.wait(RETRY_S)
        self._end()

    def step(self) -> None:
        """Read once, and hand out what came."""
        frame = self.driver.read(POLL_S)
        if frame is not None and self.driver.lenses.is_left_over(frame):
            return
        if frame is not None:
            frame = self.driver.poses.apply(self.driver.lenses.apply(frame))
            self.subscribers.emit(frame)
        with self._lock:
            if frame is None:
                self._empty_reads += 1
            else:
                self._empty_reads, self._owed = 0, self._owed - 1
                self._hand_out(frame)
            if self._expecting:
                self.changed.notify_all()

    def pull(self) -> None:
        """Read a file on its reader's thread: one reader at a time, and never while it is being closed."""
        with self._running:
            if not self.ended:
                self.step()

    def expect(self, count: int) -> None:
        """Wait until all earlier frames are in, and note that a trigger is about to cause `count` more."""
        with self.changed:
            if (
                count and threading.current_thread() is self.thread
            ):  # a subscriber cannot wait for its own loop
                self._owed = max(self._owed, 1) + count
                return
            if count:
                # Of two empty reads, one began after this moment. Then nothing is on its way any more.
                self._empty_reads, deadline_s = 0, time.monotonic() + EARLIER_FRAMES_S
                while self._owed > 0 or (self._owed < 0 and self._empty_reads < 2):
                    if self.ended or time.monotonic() > deadline_s:
                        break
                    self._expecting += 1
                    self.changed.wait(POLL_S)
                    self._expecting -= 1
            self._owed = count or -1

    def expect_more(self, count: int) -> None:
        """The last trigger caused so many more frames than expected, or fewer if it is negative."""
        with self.changed:
            self._owed += count

    def silence(self) -> str:
        known = self.driver.notices.current
        notice = known.get("link") or known.get("receiving")
        return notice.text if notice else self.driver.silence()

    def stop(self) -> None:
        self._stop.set()
        with self._starting:  # a start that is under way ends first
            pass
        with self._running:
            self._end()

    def _begin(self) -> None:
        self.driver.lenses.settle(_LENS_WAIT_S)
        self.driver.start()
        self._started = True
        self.driver.lenses.learn_first(self.driver.read)

    def _hand_out(self, frame: Frame | None) -> None:
        for each in self.queues:
            if (queue := each()) is not None:
                queue.put(frame)

    def _end(self) -> None:
        with self.changed:
            self.ended = True
            self._hand_out(None)
            self.changed.notify_all()


class FrameQueue(Iterator[Frame]):
    """One reader's frames. It keeps the newest `BACKLOG_FRAMES`, and goes on after it has raised an error."""

    def __init__(self, receiver: Receiver) -> None:
        self.timeout_s: float | None = None
        self.progress: Progress | None = None
        self.owner: object = None
        """It keeps the Device alive for as long as its frames are read."""
        self._receiver = receiver
        # Waiting on it costs far less than on a Condition. The frames are numbered, so that a gap shows.
        self._frames = SimpleQueue[tuple[int, Frame] | None]()
        self._last_put = self._last_taken = 0
        self._after_gap: Frame | None = None
        self._newest = False
        self._closed = False
        with receiver.changed:
            receiver.queues = [*(each for each in receiver.queues if each() is not None), ref(self)]

    def put(self, frame: Frame | None) -> None:
        """None only wakes the reader. The caller holds the receiver's `changed`."""
        if frame is None:
            self._frames.put(None)
            return
        if not self._frames.empty():
            self._trim(0 if self._newest else BACKLOG_FRAMES - 1)
        self._last_put += 1
        self._frames.put((self._last_put, frame))

    def keep_only_newest(self) -> None:
        """From now on, a frame replaces the one that waits, and that is no loss."""
        with self._receiver.changed:
            self._newest = True
            self._trim(1)

    def close(self) -> None:
        receiver = self._receiver
        with receiver.changed:
            receiver.queues = [each for each in receiver.queues if each() is not self]
            self._closed = True
            self.put(None)
            self._frames, self._after_gap = SimpleQueue(), None

    def __next__(self) -> Frame:
        if (frame := self.poll()) is None:
            address = self._receiver.driver.address
            raise DeviceError(f"No frame from {address} in {self.timeout_s:g} s.", self._receiver.silence())
        return frame

    def poll(self) -> Frame | None:
        """As `next`, but None after the timeout, without asking the device why it is silent."""
        receiver = self._receiver
        left_s = POLL_S if self.timeout_s is None else self.timeout_s
        deadline_s = time.monotonic() + left_s
        while True:
            if self.progress is not None:
                self.progress.check()
            if self._after_gap is not None:
                frame, self._after_gap = self._after_gap, None
                return frame
            over = receiver.ended or self._closed
            try:
                taken = self._frames.get(receiver.claimed and not over and left_s > 0, min(left_s, POLL_S))
            except Empty:
                if over:
                    raise StopIteration from None
            else:
                if taken is None:
                    continue
                return self._deliver(*taken)
            if receiver.claimed:
                if left_s <= 0:
                    return None
                if self.timeout_s is not None:
                    left_s = deadline_s - time.monotonic()
                continue
            try:
                receiver.pull()  # a file's frames wait for their reader
            except EndOfStream:
                raise StopIteration from None

    def _trim(self, most: int) -> None:
        with suppress(Empty):
            while self._frames.qsize() > most:
                self._frames.get_nowait()

    def _deliver(self, number: int, frame: Frame) -> Frame:
        """A gap counts only here, since a queue that nobody reads loses nothing."""
        missing, self._last_taken = number - self._last_taken - 1, number
        if missing > 0 and not self._newest:
            with self._receiver.changed:
                self._receiver.dropped += missing
            self._after_gap = frame
            raise FramesDropped(missing)
        return frame
