"""The last seconds of a device, kept so that they can be saved after the fact."""

from __future__ import annotations

import copy
import threading
from collections import deque
from pathlib import Path
from typing import Self

from ...devices.device import Device
from ...devices.files.players import to_metadata
from ...frames.errors import FileError
from ...frames.files import write_whole
from ...frames.formats.mcap.marks import Standing, TimelineMark
from ...frames.formats.mcap.messages import Item, Words, size_of
from ...frames.formats.mcap.writer import RecordingWriter
from ...frames.frame import Frame, frames_text
from ...frames.progress import Hook, Progress
from ..sources import FilePath, check_is_device
from .journal import DeviceJournal, RecordingStatus, check_seconds, check_target

HISTORY_S = 10
# The cameras' largest format at their full rate just fits.
BYTES_PER_S = 7.2 * 2**20
_MOST_ITEMS_PER_S = 5000


class LastSeconds:
    """Keeps a device's last `seconds` in memory, from now until `close` or the end of its `with` block.

    :param device: An open device. It must still be open when the frames are saved.
    :param seconds: How far back the frames reach.
    :raises UsageError: If `device` is no open device, or `seconds` is not above 0.
    """

    def __init__(self, device: Device, seconds: float = HISTORY_S) -> None:
        check_is_device(device, "LastSeconds")
        check_seconds(seconds)
        self.device, self.seconds = device, seconds
        self.frames = 0
        """How many it holds."""
        self._lock = threading.RLock()
        self._items: deque[Item] = deque()
        self._words: dict[int, int] = {}
        """The registers before the oldest item."""
        self._standing = Standing()
        """The events that still held before the oldest item."""
        self.kept = Hook[Item]()
        """Hears of each item once it is held, and before any other is."""
        self._bytes = self._newest_ns = 0
        self._journal = DeviceJournal(device, self._keep)
        self._journal.follow(self._journal.put)

    def snapshot(self) -> Self:
        """A copy that stays as this is now, to be saved later."""
        with self._lock:
            held = copy.copy(self)
            held._items, held._words = self._items.copy(), self._words.copy()
            held._standing = Standing(self._standing.marks())
        return held

    def items(self, most_bytes: int) -> list[Item]:
        """What a recording of it begins with, without I/O. Older frames beyond `most_bytes` are left out."""
        held = self.snapshot()
        while held._bytes > most_bytes and held.frames > 1:
            held._drop_oldest()
        return [held._earliest_words([]), *held._standing.marks(), *held._items]

    def read_registers(self) -> None:
        """Learn all registers now, for `items`."""
        self._journal.read_registers()

    def save(
        self,
        path: FilePath,
        *,
        clouds: bool = False,
        overwrite: bool = False,
        progress: Progress | None = None,
    ) -> RecordingStatus:
        """Write what it holds as a recording. It reads the device's registers.

        :param path: The .mcap file to write.
        :param clouds: Add point clouds for ROS tools.
        :param overwrite: Replace an existing file.
        :param progress: Watches and cancels the writing.
        :return: How much the recording holds.
        :raises FileError: If no frame has arrived, or the file exists already or cannot be written.
        """
        path, device, held = Path(path).expanduser(), self.device, self.snapshot()
        if not held.frames:
            raise FileError("No frame has arrived yet, so there is nothing to save.")
        check_target(device, path, overwrite=overwrite)
        with device.running(progress) as watched, write_whole(path, overwrite=overwrite) as stream:
            first = next(item for item in held._items if isinstance(item, Frame))
            facts = to_metadata(device.info, device.registers)
            writer = RecordingWriter(stream, path.parent, facts, first.host_time_ns)
            try:
                writer.add(held._first_words())
                for mark in held._standing.marks():
                    writer.add(mark)
                for index, item in enumerate(held._items):
                    watched.report(index / len(held._items))
                    writer.add(item, cloud=clouds)
                writer.finish()
            finally:
                writer.abandon()
        fit = writer.fit.describe() if writer.fit else ""
        poor = writer.fit is not None and writer.fit.poor
        return RecordingStatus(
            writer.frames, writer.size, writer.seconds, lens_fit=fit, lens_fit_is_poor=poor
        )

    def close(self) -> None:
        """Keep no further frames. Those that it holds can still be saved."""
        self._journal.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<LastSeconds: {frames_text(self.frames)} of {self.device.address}>"

    def _first_words(self) -> Words:
        now: list[Item] = []
        journal = DeviceJournal(self.device, now.append)
        journal.read_registers()
        journal.close()
        return self._earliest_words(now)

    def _earliest_words(self, now: list[Item]) -> Words:
        """A register that nobody had read at the start is taken to have held what was first seen in it."""
        words: dict[int, int] = {}
        for item in reversed([Words(self._words), *self._items, *now]):
            if isinstance(item, Words):
                words |= item.by_address
        return self._named(words)

    def _named(self, words: dict[int, int]) -> Words:
        return Words(words, {entry.address: entry.name for entry in self.device.registers.map.registers})

    def _keep(self, item: Item) -> None:
        with self._lock:
            self._items.append(item)
            if isinstance(item, Frame):
                self.frames += 1
                self._bytes += size_of(item)
                self._newest_ns = item.host_time_ns
            while self._items and self._outlived(self._items[0]):
                self._drop_oldest()
            self.kept.emit(item)

    def _drop_oldest(self) -> None:
        oldest = self._items.popleft()
        if isinstance(oldest, Frame):
            self.frames -= 1
            self._bytes -= size_of(oldest)
        elif isinstance(oldest, TimelineMark):
            self._standing.see(oldest)
        else:
            self._words |= oldest.by_address

    def _outlived(self, oldest: Item) -> bool:
        if not isinstance(oldest, Frame):
            return True
        filled_s = max(self._bytes / BYTES_PER_S, len(self._items) / _MOST_ITEMS_PER_S)
        age_s = abs(self._newest_ns - oldest.host_time_ns) / 1e9
        return age_s > self.seconds or filled_s > max(self.seconds, HISTORY_S)
