"""The thread that keeps a head's FIFO empty, cycles its status register, and turns the laser off when it fails."""

from __future__ import annotations

import logging
import queue
import threading
import time
from collections.abc import Callable

import numpy as np

from ...frames.errors import DeviceError
from ...frames.frame import Frame, MetaValue
from . import status
from .fifo import Field, FifoDecoder, ProfileField
from .framing import FieldCounter, Interlacer, profile_frame
from .head import POWER_BIT, POWER_UP_S, Head, Register, unknown_version
from .status import Eprom, StatusCycle

POLL_S = 0.005
PAUSE_S = 0.03
"""With no byte for this long, the head has finished what it had to send."""
SILENCE_S = 1.5
STATUS_PERIOD_S = 0.1
BACKLOG_FRAMES = 1000
# An image is 300 times the size of a profile.
BACKLOG_IMAGES = 20
# When the laser comes on, one field may wait for the next header, one is on its way, and one is being exposed.
DARK_FIELDS = 3


class FifoReader:
    def __init__(self, head: Head, needs_laser_power: bool, failed: Callable[[DeviceError], object]) -> None:
        self.decoder = FifoDecoder()
        self.sequence = FieldCounter()
        self.interlacer = Interlacer()
        self.status = StatusCycle()
        self.eprom: Eprom | None = None
        self.version = 0
        self.written: dict[int, int] = {}
        """The head's settings by register, as far as we know them."""
        self.failure: DeviceError | None = None
        """It holds until the head sends again."""
        self.frames = queue.SimpleQueue[Frame]()
        self.wanted = False
        self.dropped = 0
        self.changed = threading.Condition()
        """Guards all of the above, and is notified after each poll."""
        self._head = head
        self._needs_laser_power = needs_laser_power
        self._failed = failed
        self._asleep = False
        self._lighting = False
        """The laser has come on since the FIFO was last emptied."""
        self._dark_fields = 0
        self._quiet_s = 0.0
        self._data_at_s = self._selected_at_s = 0.0
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name="scanner", daemon=True)

    @property
    def triggered(self) -> bool:
        return bool(self.written.get(Register.TRIGGER))

    @property
    def imaging(self) -> bool:
        return bool(self.written.get(Register.IMAGE))

    @property
    def unpowered(self) -> bool:
        return self._needs_laser_power and not self._head.laser

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stop.set()
        if self._thread.is_alive() and self._thread is not threading.current_thread():
            self._thread.join()

    def write(self, register: int, value: int) -> bytes:
        with self.changed:
            switching = register in (Register.IMAGE, Register.TRIGGER) and value != self.written.get(
                register, 0
            )
            sent = self._head.send(register, value)
            self.written[register] = value
            if switching:
                if self.triggered:
                    self._dark_fields = 0
                self.reset_fifo()
            self.doubt_state()
            return sent

    def light(self) -> bytes:
        """Turn the laser on. What was exposed before that, but is read after it, counts as stale."""
        with self.changed:
            if not self._head.laser and not self.triggered:  # a trigger's first field is dropped anyway
                self._lighting, self._dark_fields = True, DARK_FIELDS
            return self._head.switch(POWER_BIT, True)

    def reset_fifo(self) -> bytes:
        with self.changed:
            self.decoder.restart()
            self.sequence.restart()
            self._quiet_s = 0.0
            return self._head.send(Register.RESET_FIFO)

    def reset_head(self) -> bytes:
        with self.changed:
            self.written.clear()
            sent = self._head.send(Register.RESET_HEAD)
            self.reset_fifo()
            self._quiet_s = -POWER_UP_S
            self.doubt_state()
            return sent

    def doubt_state(self) -> None:
        """Ask for the status register that confirms the modes before any other."""
        with self.changed:
            self.status.wanted |= {status.STATE}
            self._select(time.monotonic())

    def _run(self) -> None:
        while not self._stop.wait(POLL_S):
            with self.changed:
                try:
                    self._poll()
                except DeviceError as error:
                    self._fail(error)
                except Exception as error:
                    if self.failure is None:
                        logging.getLogger("tofstudio").exception("Reading the scanner failed")
                    self._fail(DeviceError(f"Reading {self._head} failed: {error}."))
                self._lighting = False
                self.changed.notify_all()

    def _fail(self, error: DeviceError) -> None:
        self._asleep = True
        if self.failure is None or self._head.laser:
            self.failure = error
            self._failed(error)

    def _poll(self) -> None:
        data, now_s = self._head.drain(), time.monotonic()
        if data:
            self._data_at_s = now_s
            fields = self.decoder.feed(data)
        else:
            fields = self.decoder.flush() if now_s - self._data_at_s > PAUSE_S else []
        if not fields:
            self._note_silence()
            return
        self._quiet_s = 0.0
        if self._asleep:
            self._wake()
            return
        for field in fields:
            self.version = field.header.version
            self.status.take(field.header.selector, field.header.status)
            if self.eprom is not None:
                self._deliver(field, self.eprom, now_s)
        if self.eprom is None and not self.status.wanted:
            self.eprom = Eprom.from_status(self.status.values)
            self._restore()
        if self.status.wanted or now_s - self._selected_at_s > STATUS_PERIOD_S:
            self._select(now_s)

    def _note_silence(self) -> None:
        if self.unpowered:
            self._asleep, self._quiet_s = True, -POWER_UP_S
        elif not self.triggered or self.eprom is None:
            self._quiet_s += POLL_S  # polls, not the clock: a computer that stalls is no fault of the head
            if self._quiet_s > SILENCE_S and self.decoder.unknown_version is not None:
                raise unknown_version(self._head, self.decoder.unknown_version)
            if self._quiet_s > SILENCE_S:
                raise DeviceError(f"No profile comes from {self._head} any more. Check the head's cable.")

    def _wake(self) -> None:
        """A head that was away has lost its settings, and may even be another head."""
        self._asleep, self.failure, self.eprom = False, None, None
        self.status.wanted = frozenset(status.ALL)
        self._head.send(Register.TRIGGER, 0)
        self._head.send(Register.IMAGE, 0)
        self.reset_fifo()

    def _restore(self) -> None:
        # In this order each pair's high half comes last, and latches it.
        for register, value in sorted(self.written.items()):
            self._head.send(register, value)
        if self.written:
            self.reset_fifo()
            self.doubt_state()

    def _select(self, now_s: float) -> None:
        self._selected_at_s = now_s
        self._head.send(Register.STATUS_SELECT, self.status.select_next())

    def _deliver(self, field: Field, eprom: Eprom, now_s: float) -> None:
        counter = field.header.counter
        meta: dict[str, MetaValue] = {
            "head": self._head.number,
            "laser": self._head.laser,
            "head_temperature_c": status.temperature_c(self.status.values[status.TEMPERATURE]),
        }
        if isinstance(field, ProfileField):
            if not self.wanted:
                self.sequence.restart()  # nothing is lost while nobody wants it
            fresh = self.sequence.accept(counter, round(now_s * 1e6), triggered=self.triggered)
            if fresh and self._is_lit(1) and self.wanted:
                frame = profile_frame(field, eprom, self.sequence.time_us, time.time_ns(), meta)
                self._put(frame, BACKLOG_FRAMES)
        elif self.imaging and self.wanted:
            window = self.written.get(Register.WINDOW_BEGIN, 0), self.written.get(Register.WINDOW_END, 0x7F)
            picture = self.interlacer.add(field, eprom, window)
            if picture is not None and self._is_lit(DARK_FIELDS):
                self.sequence.restart()  # the head skips fields until its image has been read
                self.sequence.accept(counter, round(now_s * 1e6), triggered=False)
                valid, time_us = np.zeros(picture.shape, np.uint8), self.sequence.time_us
                frame = Frame({"intensity": picture}, valid, counter, time_us, time.time_ns(), meta)
                self._put(frame, BACKLOG_IMAGES)

    def _is_lit(self, fields: int) -> bool:
        """False for a frame of so many fields that may be dark, although the laser is on by now."""
        if not self._dark_fields:
            return True
        if not self._lighting:
            self._dark_fields = max(0, self._dark_fields - fields)
        self.sequence.stale += 1
        return False

    def _put(self, frame: Frame, backlog: int) -> None:
        if self.frames.qsize() < backlog:
            self.frames.put(frame)
        else:
            self.dropped += 1
