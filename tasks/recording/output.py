"""Where a recorder's items go: to one file, or to a folder of parts. For one thread, and it raises OSError."""

from __future__ import annotations

import os
import time
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path

from ...devices.device import Device
from ...devices.files.players import to_metadata
from ...devices.kit.events import Level
from ...devices.kit.family import split_file_address
from ...frames.errors import FileError, UsageError
from ...frames.files import file_error
from ...frames.formats.mcap import parts
from ...frames.formats.mcap.marks import MarkKind, TimelineMark
from ...frames.formats.mcap.messages import Item
from ...frames.formats.mcap.parts import PartLabel
from ...frames.formats.mcap.reader import facts_at_start
from ...frames.formats.mcap.writer import RecordingWriter
from ...frames.frame import Frame
from ...frames.scratch import writing_in_place
from .journal import check_seconds, check_target, size_text

# With a batch four times a second, every second batch is synced, so a power cut costs less than a second.
SYNC_S = 0.4
DEFAULT_SPLIT_S = 600
LEAST_KEEP_BYTES = 100_000
# A part ends early at this share of the size to keep, so that deleting one leaves most of the recording.
_LARGEST_SHARE = 1 / 4
_SLACK_S = 1e-9
_SAME_DEVICE = ("model", "serial", "simulated")
_CLAIMED_NAME = "parts"  # no such file is made: its lock stands for the whole folder


class FileOutput:
    """One file, which is made by `begin`."""

    def __init__(self, device: Device, path: Path, *, overwrite: bool = False) -> None:
        self.path = path
        self.writer: RecordingWriter
        self.begun = False
        self._device, self._overwrite = device, overwrite
        self._file = ExitStack()
        self._descriptor = -1
        self._synced_s = 0.0

    @property
    def frames(self) -> int:
        return self.writer.frames

    @property
    def size(self) -> int:
        return self.writer.size

    @property
    def seconds(self) -> float:
        return self.writer.seconds

    def check(self) -> None:
        """Find out now what would fail at the first frame."""
        check_target(self._device, self.path, overwrite=self._overwrite)

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Keep other recorders away."""
        with writing_in_place(self.path):
            yield

    def begin(self, first: Frame) -> None:
        self._create(self.path, first, {})

    def add(self, item: Item, *, cloud: bool, at_s: float) -> None:
        """`at_s` is a frame's time since the first one, by a clock that nobody sets."""
        self.writer.add(item, cloud=cloud, at_s=0 if self._device.live else at_s)

    def settle(self) -> None:
        """After a batch was flushed: have the system put it on the disk, if that is due. A file can be read again."""
        if self._device.live and time.monotonic() - self._synced_s >= SYNC_S:
            self._sync()

    def finish(self) -> None:
        self.writer.finish()
        self._sync()

    def close(self) -> None:
        if self.begun:
            self.writer.abandon()
        with suppress(OSError):
            self._file.close()

    def _create(self, path: Path, first: Frame, own_facts: Mapping[str, str]) -> None:
        stream = path.open("wb" if self._overwrite else "xb")
        try:
            facts = to_metadata(self._device.info, self._device.registers) | dict(own_facts)
            self._descriptor = os.dup(stream.fileno())  # the writer closes the stream before the last sync
            self._file.callback(os.close, self._descriptor)
            self.writer = RecordingWriter(stream, path.parent, facts, first.host_time_ns)
        except BaseException:
            with suppress(OSError):
                stream.close()
            self._file.close()
            path.unlink()
            raise
        self.begun = True
        _sync_names(path.parent)

    def _sync(self) -> None:
        self._synced_s = time.monotonic()
        os.fsync(self._descriptor)


class PartsOutput(FileOutput):
    """A folder of files. It goes on after the parts that are there, and deletes only those that it wrote itself."""

    def __init__(self, device: Device, folder: Path, split_s: float | None, keep_bytes: int | None) -> None:
        check_seconds(split_s)
        if keep_bytes is not None and not (
            hasattr(keep_bytes, "__float__") and keep_bytes >= LEAST_KEEP_BYTES
        ):
            raise UsageError(
                f"The size to keep must be at least {size_text(LEAST_KEEP_BYTES)}, not {keep_bytes!r} bytes."
            )
        super().__init__(device, folder)
        self._split_s, self._keep_bytes = split_s or DEFAULT_SPLIT_S, keep_bytes
        self._label: PartLabel
        self._part_path = folder
        self._earlier: parts.Listing | None = None
        self._part_at_s = self._first_start_s = 0.0
        self._frames_before = self._size_before = 0
        self._deletable: deque[tuple[Path, PartLabel, int]] = deque()

    @property
    def frames(self) -> int:
        return self._frames_before + self.writer.frames

    @property
    def size(self) -> int:
        return self._size_before + self.writer.size

    @property
    def seconds(self) -> float:
        return self._label.start_s - self._first_start_s + self.writer.seconds

    def check(self) -> None:
        if self.path.suffix.lower() == ".mcap":
            raise UsageError(
                f"A recording in parts is a folder. Name one, such as {self.path.with_suffix('')}."
            )
        if os.path.isfile(self.path):
            raise FileError(
                f"{self.path} is a file, and a recording in parts is a folder. Choose another name."
            )
        source = Path(split_file_address(self._device.address)[0]).resolve()
        if not self._device.live and source == self.path.resolve():
            raise UsageError(f"{self.path} is the folder that the frames come from. Choose another one.")

    @contextmanager
    def claimed(self) -> Iterator[None]:
        with ExitStack() as claim:
            if not self.path.is_dir():
                self.path.mkdir()
                claim.callback(_remove_if_empty, self.path)
                _sync_names(self.path.parent)
            try:
                claim.enter_context(writing_in_place(self.path / _CLAIMED_NAME))
            except FileError:
                raise FileError(
                    f"{self.path} is still being recorded. Stop that recording first, or choose another folder."
                ) from None
            self._find_earlier_parts()
            yield

    def begin(self, first: Frame) -> None:
        recording, number, start_s = os.urandom(16).hex(), 1, 0.0
        if (earlier := self._earlier) is not None:
            last = earlier.parts[-1]
            recording, number = last.label.recording, earlier.last_number + 1
            start_s = _start_after(last.label, last.seconds, first, last.seconds + 1)
        self._first_start_s, self._earlier = start_s, None
        self._begin_part(first, recording, number, start_s)
        if earlier is not None:
            self.writer.add(TimelineMark(MarkKind.GAP, "The recording had stopped, and was started again"))

    def add(self, item: Item, *, cloud: bool, at_s: float) -> None:
        if isinstance(item, Frame) and self._is_full(at_s):
            before, label = self.writer, self._label
            start_s = _start_after(label, before.seconds, item, at_s - self._part_at_s)
            self._finish_part()
            self._begin_part(item, label.recording, label.number + 1, start_s)
            self._part_at_s = at_s
            self._frames_before += before.frames
            self._size_before += before.size
            self.writer.go_on_from(before)
        super().add(item, cloud=cloud, at_s=at_s - self._part_at_s)

    def settle(self) -> None:
        if self._must_delete():
            self._sync()  # the new frames are safe before old ones go
            self._delete_oldest()
        else:
            super().settle()

    def finish(self) -> None:
        self._finish_part(last=True)
        if self._must_delete():
            self._delete_oldest()

    def _find_earlier_parts(self) -> None:
        listing = parts.list_parts(self.path)
        if not listing.parts:
            return
        theirs = facts_at_start(self.path / listing.parts[-1].name)
        ours = to_metadata(self._device.info, self._device.registers)
        if any(theirs.get(key) != ours[key] for key in _SAME_DEVICE):
            raise FileError(f"{self.path} holds a recording of another device. Choose another folder.")
        self._earlier = listing
        size = size_text(sum(part.stamp[0] for part in listing.parts))
        text = (
            f"{self.path} holds a recording of {size}, which goes on after a gap. Its earlier parts all stay."
        )
        self._device.notices.post("parts", text, Level.WARNING if self._keep_bytes else Level.INFO)

    def _is_full(self, at_s: float) -> bool:
        if not self.writer.frames:
            return False
        if self._keep_bytes is not None and self.writer.size >= self._keep_bytes * _LARGEST_SHARE:
            return True
        return at_s - self._part_at_s >= self._split_s - _SLACK_S

    def _begin_part(self, first: Frame, recording: str, number: int, start_s: float) -> None:
        label = PartLabel(recording, number, start_s, int(first.host_time_ns), self._keep_bytes is not None)
        path = usual = self.path / parts.part_name(number)
        others = (usual.with_stem(f"{usual.stem}-{each}") for each in count(2))
        while os.path.lexists(path):
            path = next(others)
        self._file.enter_context(writing_in_place(path))
        self._create(path, first, label.as_facts())
        self._label, self._part_path = label, path

    def _finish_part(self, *, last: bool = False) -> None:
        super().finish()
        self._file.close()
        with suppress(FileError):  # whoever opens the folder tries again
            if part := parts.describe_part(self._part_path):
                parts.add_to_summary(self.path, part)
        if self._keep_bytes is not None and not last:
            self._deletable.append((self._part_path, self._label, self.writer.size))

    def _must_delete(self) -> bool:
        return self._keep_bytes is not None and bool(self._deletable) and self.size > self._keep_bytes

    def _delete_oldest(self) -> None:
        while self._must_delete():
            path, label, size = self._deletable.popleft()
            self._size_before -= size
            try:
                if parts.label_in(path) == label:  # another file may have taken its name
                    path.unlink()
            except OSError as error:
                self._device.notices.post("parts", str(file_error("delete", path, error)), Level.WARNING)
        parts.prune_summary(self.path)


def _start_after(label: PartLabel, lasted_s: float, first: Frame, steady_s: float) -> float:
    """When the next part starts: by the computer's clock, or `steady_s` later if that was set back."""
    later_s = (first.host_time_ns - label.began_ns) / 1e9
    if later_s <= lasted_s:
        later_s = max(steady_s, lasted_s + 1e-6)
    return label.start_s + later_s


def _sync_names(folder: Path) -> None:
    """Make a new name in the folder survive a power cut. Windows, and some file systems, have no such call."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
