"""The last seconds of a live device, kept so that they can be saved after the fact."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Sequence
from pathlib import Path

from ...devices._device import Device
from ...devices.files.mcap import to_metadata
from ...frames import FileError, Frame
from ...frames._files import write_whole
from ...frames._progress import Progress
from ...frames.formats.mcap.messages import Item, Words, size_of
from ...frames.formats.mcap.writer import RecordingWriter
from .journal import DeviceJournal
from .recorder import RecordingStatus, check_target

HISTORY_S = 10
# Ten seconds of the cameras' largest format at their full rate just fit.
HISTORY_BYTES = 72 << 20
_MOST_ITEMS = 50_000


class History:
    def __init__(self, device: Device) -> None:
        self._lock = threading.Lock()
        self._items: deque[Item] = deque()
        self._words: dict[int, int] = {}
        """The registers before the oldest item."""
        self._bytes = self._newest_ns = 0
        self._tap = DeviceJournal(device, self._keep)

    def put(self, frame: Frame) -> None:
        self._tap.put(frame)

    def snapshot(self) -> list[Item]:
        """What it holds at this moment, for `save_history`."""
        with self._lock:
            return [Words(dict(self._words)), *self._items]

    def close(self) -> None:
        self._tap.close()
        with self._lock:
            self._items.clear()

    def _keep(self, item: Item) -> None:
        with self._lock:
            self._items.append(item)
            if isinstance(item, Frame):
                self._bytes += size_of(item)
                self._newest_ns = item.host_time_ns
            while self._items and self._outlived(self._items[0]):
                oldest = self._items.popleft()
                if isinstance(oldest, Frame):
                    self._bytes -= size_of(oldest)
                elif isinstance(oldest, Words):
                    self._words |= oldest.by_address

    def _outlived(self, oldest: Item) -> bool:
        if not isinstance(oldest, Frame) or self._bytes > HISTORY_BYTES or len(self._items) > _MOST_ITEMS:
            return True
        return abs(self._newest_ns - oldest.host_time_ns) > HISTORY_S * 10**9


def save_history(
    device: Device, items: Sequence[Item], path: Path, progress: Progress, *, clouds: bool
) -> RecordingStatus:
    """Write a snapshot, in place of any file at `path`. It reads the device's registers."""
    first = next((item for item in items if isinstance(item, Frame)), None)
    if first is None:
        raise FileError("No frame has arrived yet, so there is nothing to save.")
    check_target(device, path, overwrite=True)
    # A register that nobody had read at the start is taken to have held what was first seen in it.
    now: list[Item] = []
    tap = DeviceJournal(device, now.append)
    tap.read_registers()
    tap.close()
    words: dict[int, int] = {}
    for item in reversed([*items, *now]):
        if isinstance(item, Words):
            words |= item.by_address
    with write_whole(path, overwrite=True) as stream:
        writer = RecordingWriter(stream, path.parent, to_metadata(device), first.host_time_ns)
        try:
            writer.add(Words(words, {entry.address: entry.name for entry in device.registers.map.registers}))
            for index, item in enumerate(items):
                progress.report(index / len(items))
                writer.add(item, cloud=clouds)
            writer.finish()
        finally:
            writer.abandon()
    return RecordingStatus(writer.frames, writer.size, writer.seconds)
