"""Recording a device on a thread of its own, so that a slow disk never holds up its frames."""

from __future__ import annotations

import logging
import os
import shutil
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from ...devices._device import Device
from ...devices.files.mcap import to_metadata
from ...frames import FileError, Frame, StudioError, UsageError
from ...frames._files import file_error, refuse_existing, scratch_folder
from ...frames._frame import frames_text
from ...frames.formats.mcap.messages import Item, Mark, MarkKind, size_of
from ...frames.formats.mcap.writer import RecordingWriter
from .journal import DeviceJournal


@dataclass(frozen=True)
class RecordingStatus:
    frames: int = 0
    size_bytes: int = 0
    seconds: float = 0
    free_bytes: int | None = None
    gaps: int = 0
    """Places where frames are missing, for any cause."""
    dropped: int = 0
    """Frames that arrived and could not be written."""

    def describe(self) -> str:
        parts = [
            clock_text(self.seconds),
            frames_text(self.frames),
            size_text(self.size_bytes),
        ]
        if self.gaps:
            parts.append(f"{self.gaps} gap{'s' * (self.gaps != 1)}")
        return ", ".join(parts)

    @property
    def seconds_left(self) -> float | None:
        """Until the disk is full, at the rate so far."""
        if self.free_bytes is None or self.seconds < 1 or not self.size_bytes:
            return None
        return self.free_bytes / self.size_bytes * self.seconds

    def describe_space(self) -> str:
        if self.free_bytes is None:
            return ""
        left_s = self.seconds_left
        lasts = "" if left_s is None or left_s > 36_000 else f", enough for {clock_text(left_s)}"
        return f"{size_text(self.free_bytes)} free{lasts}"


def size_text(size_bytes: int) -> str:
    unit, scale = ("GB", 1e9) if size_bytes >= 1e9 else ("MB", 1e6) if size_bytes >= 1e6 else ("kB", 1e3)
    return f"{size_bytes / scale:.1f} {unit}"


def clock_text(seconds: float, decimals: int = 0) -> str:
    whole, fraction = divmod(round(max(seconds, 0) * 10**decimals), 10**decimals)
    minutes, rest = divmod(whole, 60)
    text = f"{minutes // 60}:{minutes % 60:02}:{rest:02}" if minutes >= 60 else f"{minutes}:{rest:02}"
    return f"{text}.{fraction:0{decimals}}" if decimals else text


def check_target(device: Device, path: Path, *, overwrite: bool) -> None:
    """Find out now what would fail at the first frame, without touching the file."""
    if path.suffix.lower() != ".mcap":
        raise UsageError(f"{path} must end with .mcap. For other formats, use `tofstudio export`.")
    refuse_source(device, path)
    try:
        if path.is_dir():
            raise FileError(f"{path} is a folder. Choose another name.")
        if not overwrite:
            refuse_existing(path)
        with scratch_folder(path.parent):
            pass
    except OSError as error:
        raise file_error("write", path, error) from error


def refuse_source(device: Device, path: Path) -> None:
    """Not even --force may replace the file that the frames come from."""
    with suppress(OSError):
        if not device.live and os.path.samefile(device.address, path):
            raise UsageError(f"{path} is the file that the frames come from. Choose another name.")


def free_bytes(path: Path) -> int | None:
    try:
        return shutil.disk_usage(path.parent).free
    except OSError:
        return None


# What a kill can cost. Writing in batches also spares the receiving thread a wake-up for each frame.
FLUSH_S = 0.25
# About 15 s of a camera at its full rate. Beyond it, frames are dropped and the loss is marked.
BACKLOG_BYTES = 64 << 20
_FRAME_OVERHEAD_BYTES = 2048
_MOST_RECORDERS_WITH_ALL_CLOUDS = 2

_running: set[Recorder] = set()
_writing = threading.Lock()


@contextmanager
def _turn() -> Iterator[None]:
    """Recorders that write at once crowd the window out of the GIL. None waits long for another's slow disk."""
    mine = _writing.acquire(timeout=FLUSH_S)
    try:
        yield
    finally:
        if mine:
            _writing.release()


class Recorder:
    """Give it each frame through `put`, and call `finish`. The file is made when the first frame comes."""

    def __init__(self, device: Device, path: Path, *, overwrite: bool = False, clouds: bool = True) -> None:
        """It reads the device's registers, so keep it off the GUI thread."""
        check_target(device, path, overwrite=overwrite)
        self.path = path
        self.status = RecordingStatus(free_bytes=free_bytes(path))
        self.failure: StudioError | None = None
        """Why it ended by itself."""
        self._device, self._overwrite, self._clouds = device, overwrite, clouds
        self._writer: RecordingWriter | None = None
        self._waiting: deque[Item] = deque()
        self._changed = threading.Condition()
        self._ending = self._in_gap = self._logged = False
        self._backlog_bytes = self._unmarked = self._dropped = self._gaps = 0
        self._began_s: float | None = None
        self._first: Frame | None = None
        self._tap = DeviceJournal(device, self._queue)
        try:
            self._tap.read_registers()
        except BaseException:
            self._tap.close()
            raise
        self._thread = threading.Thread(target=self._run, name="recorder", daemon=True)
        _running.add(self)
        self._thread.start()

    def put(self, frame: Frame) -> None:
        """It waits for the disk only when the frames come from a file."""
        self._tap.put(frame)

    def finish(self) -> RecordingStatus:
        """Write what waits, and close the file. It may be repeated. Raises `failure`."""
        self._end()
        self._thread.join()
        if self.failure is not None:
            raise self.failure
        return self.status

    def _end(self) -> None:
        self._tap.close()
        with self._changed:
            self._ending = True
            self._changed.notify_all()

    def _queue(self, item: Item) -> None:
        with self._changed:
            if isinstance(item, Frame) and not self._admit(item):
                return
            if not self._ending:
                self._waiting.append(item)

    def _admit(self, frame: Frame) -> bool:
        if self._began_s is None:
            self._began_s, self._first = time.monotonic(), frame
        if self._backlog_bytes >= BACKLOG_BYTES // 8:
            self._changed.notify_all()
            while not self._device.live and self._backlog_bytes >= BACKLOG_BYTES // 4 and not self._ending:
                self._changed.wait()
        if self._backlog_bytes >= BACKLOG_BYTES:
            self._unmarked += 1
            self._dropped += 1
            return False
        self._mark_dropped()
        self._backlog_bytes += _cost(frame)
        return True

    def _mark_dropped(self) -> None:
        if self._unmarked:
            self._waiting.append(
                Mark(MarkKind.LOSS, f"Frames dropped because the disk was too slow: {self._unmarked}")
            )
            self._unmarked = 0

    def _run(self) -> None:
        try:
            while self._write_batch():
                pass
            if self._writer is None:
                raise FileError(f"No frame arrived, so {self.path} was not made. {self._device.silence()}")
            self._writer.finish()
            self._update_status()
        except OSError as error:
            frames = self.status.frames
            kept = f" It holds at least {frames_text(frames)}, and opens." if frames else ""
            self.failure = FileError(
                f"{file_error('write', self.path, error)} The recording has ended.{kept}"
            )
        except StudioError as error:
            self.failure = error
        except Exception as error:
            logging.getLogger("tofstudio").exception("The recorder failed")
            self.failure = FileError(
                f"The recording to {self.path} has ended ({type(error).__name__}: {error})."
            )
        finally:
            self._end()
            self._waiting.clear()
            _running.discard(self)
            if self._writer is not None:
                self._writer.abandon()

    def _write_batch(self) -> bool:
        """Returns whether more may follow."""
        with self._changed:
            self._changed.wait_for(lambda: self._ending or self._backlog_bytes >= BACKLOG_BYTES // 8, FLUSH_S)
            ending = self._ending
            if ending:
                self._mark_dropped()
            count, first, self._first = len(self._waiting), self._first, None
        if first is not None:
            self._writer = self._open(first)
        if self._writer is not None:
            with _turn():
                for _ in range(count):
                    self._write(self._writer, self._waiting.popleft())
                self._writer.flush()
            self._update_status()
        return not ending

    def _open(self, first: Frame) -> RecordingWriter:
        stream = self.path.open("wb" if self._overwrite else "xb")
        try:
            return RecordingWriter(stream, self.path.parent, to_metadata(self._device), first.host_time_ns)
        except BaseException:
            with suppress(OSError):
                stream.close()
            self.path.unlink()
            raise

    def _write(self, writer: RecordingWriter, item: Item) -> None:
        try:
            writer.add(item, cloud=self._wants_cloud(writer.frames))
        except Exception as error:  # one odd frame must not end the recording
            if isinstance(error, OSError | StudioError) or not isinstance(item, Frame):
                raise
            if not self._logged:
                logging.getLogger("tofstudio").exception("A frame could not be recorded")
            self._logged = True
            with self._changed:
                self._dropped += 1
            self._write(writer, Mark(MarkKind.LOSS, "A frame could not be recorded"))
        else:
            if isinstance(item, Frame):
                self._in_gap = False
            elif isinstance(item, Mark) and item.kind is not MarkKind.CHANGE and not self._in_gap:
                self._gaps, self._in_gap = self._gaps + 1, True
        if isinstance(item, Frame):
            with self._changed:
                self._backlog_bytes -= _cost(item)
                self._changed.notify_all()

    def _wants_cloud(self, index: int) -> bool:
        """A cloud costs several times its frame and only repeats it, so it gives way first."""
        if self._device.live and self._backlog_bytes >= BACKLOG_BYTES // 4:
            return False
        sharing = len(_running)
        return self._clouds and (sharing <= _MOST_RECORDERS_WITH_ALL_CLOUDS or index % sharing == 0)

    def _update_status(self) -> None:
        assert self._writer is not None and self._began_s is not None
        seconds = time.monotonic() - self._began_s if self._device.live else self._writer.seconds
        written = (self._writer.frames, self._writer.size)
        self.status = RecordingStatus(*written, seconds, free_bytes(self.path), self._gaps, self._dropped)


def _cost(frame: Frame) -> int:
    return size_of(frame) + _FRAME_OVERHEAD_BYTES
