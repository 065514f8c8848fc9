"""A file of frames as a device."""

from __future__ import annotations

import threading
import time
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence

from ...frames.errors import EndOfStream, FileError, UsageError
from ...frames.formats.mcap.marks import TimelineMark
from ...frames.frame import Frame, MetaValue
from ..registers.access import Registers
from .driver import DeviceInfo, Driver, Stats
from .events import Level, Reading
from .frame_state import temperature_readings

# A longer pause in a recording, or a clock that jumped, is shortened to this.
LONGEST_PAUSE_S = 2.0
# The pace where a file's clock stands still or runs backwards, as at the end of a loop.
FALLBACK_PERIOD_S = 0.04


class FileDriver(Driver):
    """What a family implements for a file: its frames by their index.

    :param address: The file's path, with any options.
    :param info: The device that made the file.
    :param registers: The recorded registers, if there are any.
    """

    live = False

    def __init__(self, address: str, info: DeviceInfo, registers: Registers | None = None) -> None:
        super().__init__(address, info, registers)
        self.playback = Playback(self)
        self.marks: Sequence[TimelineMark] = ()
        """What a timeline shows besides the frames, in their order."""
        self.delivered = 0
        self._arrived: tuple[int, Mapping[str, MetaValue]] | None = None

    @property
    @abstractmethod
    def count(self) -> int:
        """How many frames the file holds: at least one."""

    @abstractmethod
    def frame_at(self, index: int) -> Frame:
        """Read any frame, from any thread, without moving the position.

        :param index: The frame's index, from 0.
        :return: The frame.
        :raises FileError: If it is damaged.
        """

    @abstractmethod
    def time_at(self, index: int) -> float:
        """Say when a frame was taken. It never raises FileError.

        :param index: The frame's index, from 0.
        :return: The seconds from the first frame to this one.
        """

    def header_at(self, index: int) -> tuple[int, int, Mapping[str, MetaValue]]:
        """Read what a frame tells besides its pictures. Override it where that is cheaper than `frame_at`.

        :param index: The frame's index, from 0.
        :return: The frame's `counter`, `host_time_ns` and `meta`.
        :raises FileError: If it is damaged.
        """
        frame = self.frame_at(index)
        return frame.counter, frame.host_time_ns, frame.meta

    def arrive_at(self, index: int) -> None:
        """Called as `read` delivers a frame: the place to bring recorded registers up to date."""

    def words_at(self, index: int) -> dict[int, int]:
        """The contents of the recorded registers at any frame, by address. Raises FileError if it is damaged."""
        return {}

    def stats(self) -> Stats:
        return Stats(self.delivered)

    def status(self) -> list[Reading]:
        return [
            *self._temperatures(),
            Reading("Recorded frames", str(self.count)),
            Reading("Duration", f"{self.time_at(self.count - 1):.2f} s"),
        ]

    def _temperatures(self) -> list[Reading]:
        """Those of the frame that was delivered last, or else of the first."""
        try:
            index, meta = self._arrived or (0, self.frame_at(0).meta)
        except FileError:  # playing it will say so
            return []
        readings = temperature_readings(meta)
        return [Reading("At frame", str(index + 1)), *readings] if readings else []

    def read(self, timeout_s: float) -> Frame | None:
        return self.playback._read(timeout_s)


class Playback:
    """A recording as a sequence of frames, and the position from which `Device.frames` goes on.

    `playback[i]` reads any frame, and `len(playback)` counts them. The first frame has the index 0.
    """

    def __init__(self, file: FileDriver) -> None:
        self.paced = False
        """Whether frames come at the recorded pace, as in the window, and not as fast as they are asked for."""
        self.speed = 1.0
        self.loop = False
        self.playing = True
        self.position = -1
        """The index of the frame that was delivered last."""
        self.position_s = 0.0
        """Its `time_at`."""
        self._file = file
        self._changed = threading.Condition()
        self._wanted: int | None = None
        self._shown_at_s = 0.0

    def __len__(self) -> int:
        return self._file.count

    def __getitem__(self, index: int) -> Frame:
        """Any frame, without moving the position."""
        return self._file.poses.apply(self._file.lenses.apply(self._file.frame_at(self._checked(index))))

    def __iter__(self) -> Iterator[Frame]:
        return (self[index] for index in range(len(self)))

    def __repr__(self) -> str:
        return f"<Playback of {len(self)} frames, at {self.position}>"

    @property
    def marks(self) -> Sequence[TimelineMark]:
        return self._file.marks

    def time_at(self, index: int) -> float:
        """Seconds from the first frame to this one."""
        return self._file.time_at(self._checked(index))

    def header_at(self, index: int) -> tuple[int, int, Mapping[str, MetaValue]]:
        """A frame's `counter`, `host_time_ns` and `meta`. Raises FileError if it is damaged."""
        return self._file.header_at(self._checked(index))

    def words_at(self, index: int) -> dict[int, int]:
        """The recorded registers at a frame, by address. Raises FileError if it is damaged."""
        return self._file.words_at(self._checked(index))

    def _checked(self, index: int) -> int:
        if not -len(self) <= index < len(self):
            raise _NoSuchFrame(f"There is no frame {index}. {self._file.address} has 0 to {len(self) - 1}.")
        return index % len(self)

    def play(self, playing: bool) -> None:
        with self._changed:
            if playing and self.position >= len(self) - 1:
                self._wanted = 0
            self.playing = playing
            self._shown_at_s = time.monotonic()
            self._changed.notify_all()

    def seek(self, index: int) -> None:
        """Make `Device.frames` go on from this frame, also while paused.

        :param index: The first frame is 0, and the last is also -1.
        :raises UsageError: If there is no such frame. It is an IndexError too.
        """
        with self._changed:
            self._wanted = self._checked(index)
            self._changed.notify_all()

    def step(self, frames: int) -> None:
        with self._changed:
            self.playing = False
            index = (self.position if self._wanted is None else self._wanted) + frames
            self.seek(min(max(index, 0), len(self) - 1))

    def pass_to(self, index: int) -> None:
        """Move the position and the recorded registers to a frame, without reading its pictures."""
        with self._changed:
            self.position = self._checked(index)
        self.position_s = self.time_at(index)
        self._file.arrive_at(self.position)

    def _read(self, timeout_s: float) -> Frame | None:
        with self._changed:
            index = self._await_turn(timeout_s)
            if index is None:
                return None
            self.position = index
        try:
            self.position_s = self.time_at(index)
            frame = self._file.frame_at(index)
            self._file.arrive_at(index)
        except FileError as error:
            if not self.paced:
                raise
            self._file.notices.post("damage", str(error), Level.WARNING)
            return None
        self._file._arrived = index, frame.meta
        self._file.delivered += 1
        return frame

    def _await_turn(self, timeout_s: float) -> int | None:
        deadline = time.monotonic() + timeout_s
        while True:
            now = time.monotonic()
            index = self.position + 1
            if self._wanted is not None:
                index, self._wanted, self._shown_at_s = self._wanted, None, now
                return index
            if not self.paced or index == 0:
                if index >= len(self):
                    raise EndOfStream(f"{self._file.address} has no more frames.")
                self._shown_at_s = now
                return index
            if index >= len(self) and not (self.loop and len(self) > 1):
                self.playing = False
            due = self._shown_at_s + self._gap_before(index) / self.speed if self.playing else float("inf")
            if now >= due:
                self._shown_at_s = max(due, now - 0.1)  # catch up a little, but never race after a stall
                return index % len(self)
            if now >= deadline:
                return None
            self._changed.wait(min(due, deadline) - now)

    def _gap_before(self, index: int) -> float:
        gap = self.time_at(index) - self.time_at(index - 1) if 0 < index < len(self) else 0
        return min(gap, LONGEST_PAUSE_S) if gap > 0 else FALLBACK_PERIOD_S


class _NoSuchFrame(UsageError, IndexError):
    pass
