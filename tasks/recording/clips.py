"""Saving the seconds around each event of a live device."""

from __future__ import annotations

import threading
import time
from collections import deque
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from ...devices.device import Device
from ...devices.files.players import to_metadata
from ...devices.kit.event_log import LINK
from ...devices.kit.events import Level
from ...frames.advice import Message
from ...frames.errors import StudioError, UsageError, as_user_error
from ...frames.files import file_error
from ...frames.formats.mcap.marks import MarkKind, Standing, TimelineMark
from ...frames.formats.mcap.messages import Item, Words, size_of
from ...frames.formats.mcap.writer import CHUNK_BYTES, RecordingWriter
from ...frames.frame import Frame
from ...frames.progress import Hook
from ...frames.scratch import scratch_folder, writing_in_place
from ...frames.units import parse_size_bytes
from ..sources import FilePath, check_is_device
from .clip_folder import OWN_NAME, ClipFolder
from .history import HISTORY_S, LastSeconds
from .journal import check_seconds, size_text

KEEP_BYTES = 2 * 10**9
LEAST_KEEP_BYTES = 10**7
LONGEST_BEFORE_S = 60
BACKLOG_BYTES = 64 << 20
_WRITE_EVERY_S = 0.5
_TRIGGERS = (MarkKind.FAULT, MarkKind.FAIL, MarkKind.BOOKMARK)


@dataclass
class _Clip:
    event: TimelineMark
    ends_s: float
    waiting: deque[Item] = field(default_factory=deque)
    dropped: int = 0
    words: Words = field(default_factory=lambda: Words({}))
    standing: Standing = field(default_factory=Standing)
    """With `words`, what held when the last item was written."""
    goes_on: bool = False
    """Whether its file was full before an event, which then gets the next file."""


class Clips:
    """Saves a [clip](events.md#clips) around each event, from now until `close` or the end of its `with` block.

    The events are a fault, a lost link, a bookmark, and a failure in `tasks.check` on the same device. Events within
    `after_s` of each other share a clip. A clip that cannot be written is a notice, and the next event tries again.

    :param device: An open, live device.
    :param folder: Where the clips go. It is made if it is missing.
    :param before_s: How far a clip reaches back, up to 60 s. These frames are kept in memory.
    :param after_s: How long a clip goes on after its last event.
    :param keep: The cap on the folder's clips, in bytes or as text such as "2 GB". The oldest clips make room.
    :raises UsageError: If the device is not live, or a time or the cap is out of range.
    :raises FileError: If the folder cannot be written.
    """

    def __init__(
        self,
        device: Device,
        folder: FilePath,
        *,
        before_s: float = HISTORY_S,
        after_s: float = HISTORY_S,
        keep: int | str = KEEP_BYTES,
    ) -> None:
        check_is_device(device, "Clips")
        if not device.live:
            raise UsageError(f"Clips need a live device, and {device.address} is a file. Trim it instead.")
        check_seconds(before_s)
        check_seconds(after_s)
        if before_s > LONGEST_BEFORE_S:
            raise UsageError(f"A clip reaches back {LONGEST_BEFORE_S} s at most. For more, record in parts.")
        if (keep_bytes := parse_size_bytes(keep)) < LEAST_KEEP_BYTES:
            raise UsageError(f"The cap on the clips must be {size_text(LEAST_KEEP_BYTES)} or more.")
        self.device, self.folder = device, Path(folder).expanduser()
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            with scratch_folder(self.folder):
                pass
        except OSError as error:
            raise file_error("write", self.folder, error) from error
        self.paths: list[Path] = []
        """The clips that were saved, oldest first. The cap may have deleted some since."""
        self.failure: StudioError | None = None
        """Why the last clip that failed could not be written."""
        self.saved = Hook[Path]()
        self._before_s, self._after_s, self._keep_bytes = before_s, after_s, keep_bytes
        self._files = ClipFolder(self.folder, keep_bytes)
        self._changed = threading.Condition()
        self._clip: _Clip | None = None
        self._backlog_bytes = 0
        self._closed = False
        self._last = LastSeconds(device, before_s)
        self._last.read_registers()
        self._last.kept.connect(self._take)
        self._thread = threading.Thread(target=self._run, name="clips", daemon=True)
        self._thread.start()
        self._release = device.closing.connect(lambda _: self.close())

    def describe(self) -> str:
        """:return: What is saved, where, and under which cap, in sentences."""
        return (
            f"Clips from {self._before_s:g} s before each event to {self._after_s:g} s after it go to {self.folder}. "
            f"Beyond {size_text(self._keep_bytes)}, the oldest clips are deleted."
        )

    def close(self) -> None:
        """Finish the clip that is under way with the frames so far, and save no more. It may be repeated."""
        self._last.close()
        self._release()
        with self._changed:
            self._closed = True
            self._changed.notify_all()
        self._thread.join()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Clips of {self.device.address} in {self.folder}: {len(self.paths)} saved>"

    def _take(self, item: Item) -> None:
        """It never waits for the disk."""
        with self._changed:
            clip = self._clip
            if clip is not None:
                self._queue(clip, item)
            if isinstance(item, TimelineMark) and _starts_clip(item) and not self._closed:
                ends_s = time.monotonic() + self._after_s
                if clip is None:
                    self._clip = _Clip(item, ends_s, deque(self._last.items(self._keep_bytes // 4)))
                    self._backlog_bytes = 0
                    self._changed.notify_all()
                else:
                    clip.ends_s = ends_s

    def _queue(self, clip: _Clip, item: Item) -> None:
        if isinstance(item, Frame):
            if self._backlog_bytes >= BACKLOG_BYTES:
                clip.dropped += 1
                return
            self._backlog_bytes += size_of(item)
            if clip.dropped:
                text = f"Frames dropped because the disk was too slow: {clip.dropped}"
                clip.waiting.append(TimelineMark(MarkKind.LOSS, text))
                clip.dropped = 0
        clip.waiting.append(item)

    def _run(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._clip or self._closed)
                if (clip := self._clip) is None:
                    return
            try:
                self._save(clip)
                while clip.goes_on:
                    self._save(clip)
            except Exception as error:
                self.failure = as_user_error(error)
                text = Message(
                    f"The clip of {clip.event.time:%H:%M:%S} is missing or cut short.", self.failure
                )
                self.device.notices.post("clips", text, Level.ERROR)
            finally:
                with self._changed:
                    if self._clip is clip:
                        self._clip = None

    def _next_batch(self, clip: _Clip) -> list[Item]:
        """The items that wait. After the last batch, `clip` is no longer under way."""
        with self._changed:
            left_s = clip.ends_s - time.monotonic()
            self._changed.wait_for(lambda: self._closed, min(left_s, _WRITE_EVERY_S))
            if self._clip is clip and (self._closed or time.monotonic() >= clip.ends_s):
                self._clip = None
            batch, self._backlog_bytes = list(clip.waiting), 0
            clip.waiting.clear()
            return batch

    def _save(self, clip: _Clip) -> None:
        clip.goes_on = False
        batch = self._next_batch(clip)
        while not _frames(batch) and self._clip is clip:
            batch += self._next_batch(clip)
        if not (frames := _frames(batch)):
            raise UsageError("No frame had arrived.")
        path = self.folder
        try:
            path = self._files.next_path(clip.event.time)
            with writing_in_place(path), ExitStack() as stack:
                stream = path.open("xb")
                stack.callback(_remove_if_empty, path)
                stack.enter_context(stream)
                facts = to_metadata(self.device.info, self.device.registers) | {OWN_NAME: path.name}
                writer = RecordingWriter(stream, self.folder, facts, frames[0].host_time_ns)
                stack.callback(writer.abandon)
                del frames
                while self._write(writer, clip, batch) and self._clip is clip:
                    batch = self._next_batch(clip)
                writer.finish()
        except OSError as error:
            raise file_error("write", path, error) from error
        self.paths.append(path)
        self.device.notices.withdraw("clips")
        self.saved.emit(path)

    def _write(self, writer: RecordingWriter, clip: _Clip, batch: list[Item]) -> bool:
        """False once the clip has half of the cap, so that one long clip never costs all the others."""
        for index, item in enumerate(batch):
            if isinstance(item, Words):
                clip.words = Words(
                    {**clip.words.by_address, **item.by_address}, {**clip.words.names, **item.names}
                )
            elif isinstance(item, TimelineMark):
                clip.standing.see(item)
            elif writer.size >= self._keep_bytes // 2:
                self._cut(clip, batch[index:])
                return False
            self._files.make_room(writer.size + 2 * CHUNK_BYTES)
            writer.add(item, cloud=False)
        writer.flush()
        return True

    def _cut(self, clip: _Clip, unwritten: list[Item]) -> None:
        """End the clip, unless an event still waits. Then it goes on in the next file."""
        with self._changed:
            marks = (item for item in [*unwritten, *clip.waiting] if isinstance(item, TimelineMark))
            if event := next(filter(_starts_clip, marks), None):
                clip.waiting.extendleft(reversed([clip.words, *clip.standing.marks(), *unwritten]))
                clip.event, clip.goes_on = event, True
            elif self._clip is clip:
                self._clip = None


def _starts_clip(event: TimelineMark) -> bool:
    return event.kind in _TRIGGERS or (event.kind is MarkKind.GAP and event.subject == LINK)


def _frames(items: list[Item]) -> list[Frame]:
    return [item for item in items if isinstance(item, Frame)]


def _remove_if_empty(path: Path) -> None:
    with suppress(OSError):
        if not path.stat().st_size:
            path.unlink()
