"""Any frame of a .bltstream, which has no index."""

from __future__ import annotations

import re
import time
from array import array
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ...errors import FileError
from ...files import Damage, PieceReader
from ...frame import Frame, frames_text
from ...progress import Progress
from .codec import LARGEST_FRAME_BYTES, SEPARATOR, begins_frame, decode_frame, frame_bytes, plain_clocks
from .timeline import Clocks, Timeline

_LONGEST_HEADER = 16384
_LENGTH_BYTES = 4
_PROBES = 16
_FRAME_START_BYTES = 64


class BltstreamReader:
    def __init__(self, path: Path, progress: Progress | None = None) -> None:
        self.path = path
        self._progress = progress or Progress()
        self.warning = ""
        """Why the file holds less than was recorded."""
        self.left_out: list[str] = []
        """Channels of the latest frame that could not be read, each with its cause."""
        self._source = PieceReader(path)
        self._latest: tuple[int, Frame] | None = None
        try:
            self.header, start = self._read_header()
            self._offsets = self._find_frames(start)
            self.count = len(self._offsets)
            self._timeline = Timeline(self.count, self._clocks_at)
            try:
                self._decode(self.count - 1)
            except FileError:
                self._decode(0)  # if it fails too, the file is refused with that cause
        except BaseException:
            self.close()
            raise

    def frame_at(self, index: int) -> Frame:
        frame = self._decode(index)
        return replace(frame, host_time_ns=self._began_ns + self._timeline.time_us(index) * 1000)

    def time_at(self, index: int) -> float:
        return self._timeline.time_us(index) / 1e6

    def close(self) -> None:
        self._source.close()

    def _read_header(self) -> tuple[dict[str, str], int]:
        head = self._source.read(0, _LONGEST_HEADER)
        end = re.search(SEPARATOR.encode() + rb"\r?\n", head)
        lines = head[: end.start() if end else None].decode(errors="replace").splitlines()
        header = {key: value.strip() for key, _, value in (line.partition(":") for line in lines)}
        version = header.get("File format")
        if version is None:
            what = "lacks the text header of a BltStream" if head else "is empty"
            raise FileError(f"{self.path} {what}. Check that it is the right file.")
        if end is None:
            raise FileError(f"{self.path} is cut off or damaged within its header, so no frame can be read.")
        if version not in ("v1", "v2"):
            raise FileError(
                f"{self.path} has BltStream format {version[:20]!r}, and only v1 and v2 are known. "
                "Play and grab it again with the vendor's program."
            )
        # Format 2 has each frame's length before and after it, and format 1 only after it.
        self._lead = _LENGTH_BYTES if version == "v2" else 0
        self._window = 1 << 16
        self._began_ns = 0
        with suppress(ValueError, OverflowError):
            self._began_ns = int(time.mktime(time.strptime(lines[0].strip(), "%Y-%m-%d %H:%M:%S"))) * 10**9
        return header, end.end()

    def _find_frames(self, start: int) -> Sequence[int]:
        offsets = self._evenly_spaced(start) or self._walk(start)
        end = offsets[-1] + self._record_size(offsets[-1]) if offsets else start
        claimed = int.from_bytes(self._source.read(end, 4), "little")
        rest = self._source.size - end
        # A record that is not whole, although the file has room for it, is damage and not a cut.
        damaged = claimed > LARGEST_FRAME_BYTES or rest >= claimed + 2 * _LENGTH_BYTES
        if not self._lead:
            usual = end - offsets[-1] if offsets else self._source.size
            damaged = rest >= usual or (rest >= 3 and not begins_frame(self._source.read(end, 3)))
        if not offsets:
            why = "its first is damaged" if damaged else "it was cut off before one"
            why += f" (it claims {claimed} bytes)" if damaged and self._lead else ""
            raise FileError(f"{self.path} holds no complete frame: {why}.")
        stated = self.header.get("Total frame count", "").lstrip("0")
        if damaged:
            self.warning = f"{self.path.name} is damaged after frame {len(offsets)}, and ends there."
        elif rest or stated != str(len(offsets)):
            held = frames_text(len(offsets), "complete frame")
            self.warning = f"{self.path.name} was cut off. It holds {held}."
        return offsets

    def _evenly_spaced(self, start: int) -> Sequence[int]:
        """Frames of one format and without compression have one size, so a few probes find them all."""
        size = self._record_size(start)
        if not size:
            return ()
        offsets = range(start, self._source.size - size + 1, size)
        probes = [*offsets[:: len(offsets) // _PROBES + 1], offsets[-1]]
        more = self._record_size(offsets[-1] + size)
        return offsets if not more and all(self._record_size(each) == size for each in probes) else ()

    def _walk(self, offset: int) -> Sequence[int]:
        offsets = array("Q")
        while size := self._record_size(offset):
            self._progress.report(offset / self._source.size, "Finding the frames")
            offsets.append(offset)
            offset += size
        return offsets

    def _record_size(self, offset: int) -> int:
        """0 unless a frame stands there, whose length is repeated after it."""
        length = (
            int.from_bytes(self._source.read(offset, 4), "little")
            if self._lead
            else self._parsed_length(offset)
        )
        if not 0 < length <= LARGEST_FRAME_BYTES:
            return 0
        whole = self._source.read(offset + self._lead + length, _LENGTH_BYTES) == length.to_bytes(4, "little")
        return self._lead + length + _LENGTH_BYTES if whole else 0

    def _parsed_length(self, offset: int) -> int:
        window = self._window
        while begins_frame(self._source.read(offset, 3)):
            with suppress(Damage):
                length = frame_bytes(self._source.read(offset, window))
                self._window = window
                return length
            if window >= min(LARGEST_FRAME_BYTES, self._source.size - offset):
                break
            window *= 2
        return 0

    def _decode(self, index: int) -> Frame:
        latest = self._latest
        if latest is not None and latest[0] == index:
            return latest[1]
        offset = self._offsets[index]
        try:
            if not (size := self._record_size(offset)):
                raise Damage("the lengths before and after it differ")
            frame, self.left_out = decode_frame(
                self._source.read(offset + self._lead, size - self._lead - _LENGTH_BYTES)
            )
        except Damage as damage:
            raise FileError(f"Frame {index + 1} of {self.path} cannot be read: {damage}.") from None
        self._latest = (index, frame)
        return frame

    def _clocks_at(self, index: int) -> Clocks | None:
        with suppress(FileError):
            if clocks := plain_clocks(
                self._source.read(self._offsets[index] + self._lead, _FRAME_START_BYTES)
            ):
                return Clocks(*clocks)
            frame = self._decode(index)
            return Clocks(frame.counter, frame.timestamp_us)
        return None
