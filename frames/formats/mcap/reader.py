"""Any frame of a recording, whether the file is as we wrote it or as another program rewrote it."""

from __future__ import annotations

import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from mcap.opcode import Opcode

from ...errors import FileError, UsageError
from ...files import Damage, Fields, PieceReader
from ...frame import Frame, MetaValue
from ...lens import Lens
from ...progress import Progress
from . import messages
from .chunks import IndexedFile, Rewritten
from .messages import LIBRARY, VERSION, LensNote, Parsed
from .records import MAGIC, body_of, parse_metadata, record_at
from .rewritten import RewrittenFile

_CACHED_LENSES = 8
_GUESSED_HFOV_DEG = 90
_NOT_OURS_FIRST = (Opcode.ATTACHMENT, Opcode.METADATA, Opcode.SCHEMA, Opcode.CHANNEL)
_OTHER_KINDS = {b"#ROSBAG": "a ROS 1 bag", b"SQLite format": "an SQLite database", b"PK\3\4": "a ZIP archive"}


class RecordingReader:
    """For any thread."""

    def __init__(
        self, path: Path, shared_lenses: dict[LensNote, Lens] | None = None, progress: Progress | None = None
    ) -> None:
        """The parts of one recording have `shared_lenses`, so that a lens is unpacked once for all of them."""
        self.path = path
        self._shared_lenses = {} if shared_lenses is None else shared_lenses
        self.device: dict[str, str] = {}
        self.version = 1
        """Only a copy of format 1 can have lost the statement of its version."""
        self.left_out: set[str] = set()
        """The channels and extras that the frames so far lacked, because a filter has removed their topics."""
        self._source = PieceReader(path)
        self._lenses: dict[LensNote, Lens] = {}
        try:
            self._file = self._open(progress or Progress())
        except BaseException:
            self._source.close()
            raise
        self.count, self.marks = self._file.count, self._file.marks
        self.warning = self._file.warning
        """Why the file holds less than was recorded."""
        # In a file without its index, not all marks are found.
        self.marks.with_exposure |= self.version > 1 and not self.warning

    @property
    def holds_poses(self) -> bool:
        return self.version >= 3

    def frame_at(self, index: int) -> Frame:
        with self._reading(index):
            parsed = messages.parse_frame(*self._file.messages_at(index))
        if parsed.left_out:
            self.left_out = self.left_out | set(parsed.left_out)
        if parsed.lens is None or len(parsed.frame.shape) != 2:
            return parsed.frame
        return replace(parsed.frame, lens=self._lens_of(index, parsed, parsed.lens))

    def meta_at(self, index: int) -> dict[str, MetaValue]:
        """A frame's `meta`, without the cost of its images."""
        with self._reading(index):
            return messages.parse_meta(self._file.description_at(index))

    def header_at(self, index: int) -> tuple[int, int, dict[str, MetaValue]]:
        """A frame's counter, host time and `meta`, without the cost of its images."""
        with self._reading(index):
            return messages.parse_header(self._file.description_at(index))

    def words_before(self, index: int) -> list[dict[int, int]]:
        """Each message of register contents since the previous frame. Another program's copy gives none."""
        with self._reading(index):
            return self._file.words_before(index) if isinstance(self._file, IndexedFile) else []

    def words_at(self, index: int) -> dict[int, int]:
        """Register contents by address."""
        with self._reading(index):
            return self._file.words_at(index)

    def time_at(self, index: int) -> float:
        """Seconds since the first frame."""
        with self._reading(index):
            return self._file.time_at(index)

    def save_memory(self) -> None:
        """Forget all that was unpacked, except for the latest."""
        if isinstance(self._file, IndexedFile):
            self._file.keep_only_latest_chunk()

    def close(self) -> None:
        self._source.close()
        self._file.close()

    @contextmanager
    def _reading(self, index: int) -> Iterator[None]:
        if not 0 <= index < self.count:
            raise IndexError(index)
        try:
            yield
        except Damage as damage:
            before, last = self._file.neighbours_of(index)
            raise FileError(
                f"{self.path} is damaged in frames {before + 1} to {last}: {damage}. "
                "Play or export the frames around them."
            ) from None

    def _lens_of(self, index: int, parsed: Parsed, note: LensNote) -> Lens:
        known, shape = self._lenses, parsed.frame.shape
        if (lens := known.get(note)) is None or lens.shape != shape:
            lens = self._stored_lens(index, note, shape) or _stand_in(parsed, note)
            lens = next((each for each in known.values() if each == lens), lens)
            self._lenses = dict([*known.items(), (note, lens)][-_CACHED_LENSES:])
        return lens

    def _stored_lens(self, index: int, note: LensNote, shape: tuple[int, ...]) -> Lens | None:
        anywhere = replace(note, frame=0)
        if (lens := self._shared_lenses.get(anywhere)) is not None and lens.shape == shape:
            return lens
        for carrier in self._file.frames_with_rays(index, note):
            with suppress(FileError, IndexError, UsageError), self._reading(carrier):
                rays = messages.parse_rays(*self._file.messages_at(carrier))
                if rays.shape[:2] == shape and zlib.crc32(rays.data) == note.crc:
                    lens = Lens(rays, note.source, note.detail, note.approximate)
                    if len(self._shared_lenses) >= _CACHED_LENSES:
                        self._shared_lenses.clear()
                    self._shared_lenses[anywhere] = lens
                    return lens
        return None

    def _open(self, progress: Progress) -> IndexedFile | RewrittenFile:
        head = self._source.read(0, 16)
        if not head:
            raise FileError(f"{self.path} is empty. Check that it is the right file.")
        if not MAGIC.startswith(head[: len(MAGIC)]):
            kind = next((f"{name}, " for start, name in _OTHER_KINDS.items() if head.startswith(start)), "")
            raise FileError(f"{self.path} is {kind}not an MCAP file. Check that it is the right file.")
        try:
            with suppress(Rewritten):
                return IndexedFile(self._source, self._read_head(), progress)
            file = RewrittenFile(self._source, progress)
            self._adopt({"version": "1"} | file.device)
        except Damage as damage:
            raise FileError(f"The start of {self.path} is cut off or damaged: {damage}.") from None
        return file

    def _read_head(self) -> int:
        """Returns where the first chunk stands. Raises Damage or Rewritten."""
        facts, end = _our_metadata(self._source)
        self._adopt(facts)
        if (first := record_at(self._source, end)) and first.opcode in _NOT_OURS_FIRST:
            raise Rewritten
        return end

    def _adopt(self, facts: dict[str, str]) -> None:
        version = facts.pop("version", "")
        if not (version.isascii() and version.isdecimal() and len(version) < 10 and int(version)):
            raise Damage("it states no format version")
        if int(version) > VERSION:
            raise FileError(
                f"{self.path} has recording format {version}, and this program knows only up to {VERSION}. "
                "Open it with a newer ToF Studio."
            )
        self.device, self.version = facts, int(version)


def facts_at_start(path: Path) -> dict[str, str]:
    """The metadata of a file that starts as we write one. It is empty for any other file."""
    with suppress(FileError, Damage, Rewritten), closing(PieceReader(path)) as source:
        return _our_metadata(source)[0]
    return {}


def _our_metadata(source: PieceReader) -> tuple[dict[str, str], int]:
    """And where it ends. Raises Damage or Rewritten."""
    header = record_at(source, len(MAGIC))
    if header is None or header.opcode != Opcode.HEADER:
        raise Damage("its header is missing")
    fields = Fields(body_of(source, header))
    fields.text()
    if fields.text() != LIBRARY:
        raise Rewritten
    metadata = record_at(source, header.end)
    if metadata is None or metadata.opcode != Opcode.METADATA:
        raise Rewritten
    name, facts = parse_metadata(body_of(source, metadata))
    if name != LIBRARY:
        raise Rewritten
    return facts, metadata.end


def _stand_in(parsed: Parsed, note: LensNote) -> Lens:
    """For rays that were damaged or trimmed away: the model that was fitted to them, or else a guess."""
    shape = parsed.frame.shape
    if (fit := parsed.fit) is not None:
        with suppress(UsageError):
            detail = f"as a model that fits to {fit.worst_px:.2f} px"
            if note.detail:
                detail = f"{note.detail}, {detail}"
            return Lens(fit.model.rays(shape), note.source, detail, note.approximate or not fit.close)
    return Lens(Lens.pinhole(shape, _GUESSED_HFOV_DEG).rays, "pinhole", "the recorded lens is damaged")
