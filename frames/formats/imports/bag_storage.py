"""The messages in ROS 1 bags, SQLite databases and MCAP files, by topic and number, in bounded memory.

rosbags indexes the ROS 1 bags. Its readers only go forward and unpack without a limit, and it takes only MCAP
files of ROS 2, so single messages are fetched here.
"""

from __future__ import annotations

import bz2
import io
import os
import sqlite3
import tempfile
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field
from functools import lru_cache, partial
from itertools import islice
from pathlib import Path
from shutil import disk_usage
from typing import IO, Any, NamedTuple

import lz4.frame
import zstandard

from ...errors import FileError
from ...files import Damage, Fields, PieceReader, read_typed_text
from ...progress import Progress
from ..mcap.index import McapIndex, Place, read_chunk
from .reader import LARGEST_PIECE_BYTES, check_bytes, natural_order, reading

_STORAGE = (".db3", ".mcap", ".bag", ".db3.zstd", ".mcap.zstd")
# A whole file that is packed goes to the disk, and may grow so many times there.
_MOST_GROWTH = 1000
_BLOCK_BYTES = 1 << 20
_MOST_ENTRIES = 4_000_000
_METADATA_BYTES = 16 << 20
_ROS1_MESSAGE = b"\2"
# By the name that a bag states for its compression.
_UNPACKERS: dict[str, Callable[[IO[bytes]], Any]] = {
    "bz2": bz2.BZ2File,
    "lz4": lz4.frame.LZ4FrameFile,
    "zstd": lambda packed: zstandard.ZstdDecompressor().stream_reader(
        packed, read_across_frames=True, closefd=False
    ),
}


class IndexedMessage(NamedTuple):
    time_ns: int
    fetch: Callable[[int, int], bytes]
    place: int
    offset: int

    def read(self) -> bytes:
        return self.fetch(self.place, self.offset)


@dataclass
class Topic:
    name: str
    kind: str
    """Such as `sensor_msgs/msg/Image`."""
    encoding: str
    """`ros1`, `cdr`, or one that is not ROS's."""
    finders: list[Callable[[], Iterable[IndexedMessage]]] = field(default_factory=list)
    _entries: list[IndexedMessage] | None = None

    @property
    def entries(self) -> list[IndexedMessage]:
        """In the order in which they were recorded. They are looked up when they are first needed."""
        if self._entries is None:
            found = list(islice((each for find in self.finders for each in find()), _MOST_ENTRIES + 1))
            if len(found) > _MOST_ENTRIES:
                raise Damage(f"{self.name} passes the limit of {_MOST_ENTRIES:,} messages. Split the bag")
            self._entries = sorted(found, key=lambda entry: entry.time_ns)
        return self._entries

    def latest(self, time_ns: int) -> IndexedMessage:
        """The last message up to that time, or else the first one."""
        return self.entries[max(bisect_right(self.entries, time_ns, key=lambda entry: entry.time_ns) - 1, 0)]


def storage_files(folder: Path) -> list[Path]:
    """The files of a bag that is a folder, in their order."""
    with reading(folder):
        names = (name for name in os.listdir(folder) if name.lower().endswith(_STORAGE))
        return sorted((folder / name for name in names if not name.startswith(".")), key=natural_order)


class Bag:
    """The topics of one file, or of all files in a rosbag2 folder."""

    def __init__(self, path: Path, files: ExitStack, progress: Progress) -> None:
        self.topics: dict[str, Topic] = {}
        self._files, self._progress = files, progress
        # Shared by all files, so that a bag of many parts needs no more memory than one.
        self._chunk = lru_cache(maxsize=2)(lambda read, source, place: read(source, place))
        files.callback(self._chunk.cache_clear)
        folder = path if path.is_dir() else path.parent
        metadata = _metadata_in(folder)
        described = _listed_parts(folder, metadata)
        listed = described if path.is_dir() else [path]
        parts = listed or storage_files(path)
        self.unlisted = len(parts) - len(listed)
        """How many files were joined only because they share the folder."""
        for done, part in enumerate(parts):
            progress.report(done / len(parts) or None, f"Reading the index of {part.name}")
            with reading(part):
                name = part.name.lower().removesuffix(".zstd")
                plain = self._unpacked(part) if part.suffix.lower() == ".zstd" else part
                if not plain.stat().st_size:
                    raise Damage("it is empty")
                stated = metadata if part in described else {}
                if name.endswith(".bag"):
                    self._ros1(plain)
                elif name.endswith(".db3"):
                    self._sqlite(plain, stated)
                else:
                    self._mcap(plain, stated)

    def _add(self, name: str, kind: str, encoding: str, find: Callable[[], Iterable[IndexedMessage]]) -> None:
        kind = kind if "/msg/" in kind else kind.replace("/", "/msg/")
        topic = self.topics.setdefault(name, Topic(name, kind, encoding))
        if (topic.kind, topic.encoding) == (kind, encoding):
            topic.finders.append(find)

    def _unpacked(self, path: Path) -> Path:
        folder = Path(self._files.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)))
        limit = min(_MOST_GROWTH * path.stat().st_size + _BLOCK_BYTES, disk_usage(folder).free // 2)
        with path.open("rb") as packed, (folder / path.stem).open("wb") as plain:
            for block in _blocks(packed, "zstd"):
                self._progress.report(packed.tell() / path.stat().st_size, f"Unpacking {path.name}")
                plain.write(block)
                if plain.tell() > limit:
                    raise Damage(
                        f"it unpacks to more than {limit >> 20} MiB. Unpack it with zstd, and open that"
                    )
        return folder / path.stem

    def _ros1(self, path: Path) -> None:
        from rosbags.rosbag1 import Reader

        source = self._files.enter_context(closing(PieceReader(path)))
        if source.read(0, 13) != b"#ROSBAG V2.0\n":
            raise Damage("it does not begin as a ROS 1 bag of version 2.0 does")
        try:
            with Reader(path) as bag:
                found = [(each.topic, each.msgtype, bag.indexes[each.id]) for each in bag.connections]
        except Exception as error:  # rosbags also lets errors of assertions and of `struct` out
            if "encrypt" in str(error).lower():
                raise Damage("it is encrypted. Decrypt it with `rosbag decrypt`") from None
            raise Damage(
                "the index at its end is missing or damaged, as when a recording or a copy is cut short. "
                "Copy it again, or repair it with `rosbag reindex`"
            ) from None

        def fetch(place: int, offset: int) -> bytes:
            fields = Fields(memoryview(self._chunk(_ros1_chunk, source, place))[offset:])
            while True:  # a connection's record may stand before the message
                header, data = fields.take(fields.number(4)), fields.take(fields.number(4))
                if _ros1_header(header).get(b"op") == _ROS1_MESSAGE:
                    return bytes(data)

        def entries(index: list[Any]) -> list[IndexedMessage]:
            return [IndexedMessage(each.time, fetch, each.chunk_pos, each.offset) for each in index]

        for name, kind, index in found:
            self._add(name, kind, "ros1", partial(entries, index))

    def _sqlite(self, path: Path, metadata: dict[str, Any]) -> None:
        def ask(query: str, *values: int) -> list[Any]:
            try:
                return database.execute(query, values).fetchall()
            except sqlite3.DataError:
                raise Damage(f"a message passes the limit of {LARGEST_PIECE_BYTES >> 20} MiB") from None
            except (sqlite3.Error, UnicodeDecodeError) as error:
                raise Damage(
                    f"it is cut short, damaged or not a rosbag2 database ({error}). "
                    "Copy it again, or repair it with sqlite3's `.recover`"
                ) from None

        def fetch(row: int, _: int) -> bytes:
            ((data,),) = ask("SELECT CAST(data AS BLOB) FROM messages WHERE id = ?", row) or [(b"",)]
            return _unpack(data or b"", compression)

        def entries(topic: int) -> list[IndexedMessage]:
            rows = ask("SELECT CAST(timestamp AS INTEGER), id FROM messages WHERE topic_id = ?", topic)
            return [IndexedMessage(time_ns or 0, fetch, row, 0) for time_ns, row in rows]

        path.open("rb").close()  # SQLite would not say why it cannot
        # A recorder that was killed leaves its last messages in a log, which an immutable database ignores.
        mode = "mode=ro" if Path(f"{path}-wal").exists() else "immutable=1"
        uri = (
            path.absolute()
            .as_uri()
            .replace("file://", "file:////" if path.drive[:2] == "\\\\" else "file://")
        )
        database = sqlite3.connect(f"{uri}?{mode}", uri=True, check_same_thread=False)
        self._files.callback(database.close)
        database.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, LARGEST_PIECE_BYTES)
        if not metadata:
            with suppress(Damage, IndexError):  # before ROS 2 Iron, a database has no copy of the metadata
                copies = ask("SELECT CAST(metadata AS TEXT) FROM metadata ORDER BY id DESC LIMIT 1")
                metadata = _parse_metadata(copies[0][0] or "")
        compression = _message_compression(metadata)
        for number, *names in ask("SELECT id, name, type, serialization_format FROM topics"):
            name, kind, encoding = map(str, names)
            self._add(name, kind, encoding, partial(entries, number))

    def _mcap(self, path: Path, metadata: dict[str, Any]) -> None:
        source = self._files.enter_context(closing(PieceReader(path)))
        index = McapIndex(source, partial(self._chunk, read_chunk))
        index.build(self._progress)
        if not metadata:
            with suppress(Damage):
                metadata = _parse_metadata(index.metadata("rosbag2").get("serialized_metadata", ""))
        compression = _message_compression(metadata)

        def fetch(chunk: int, offset: int) -> bytes:
            return _unpack(bytes(index.message_at(Place(chunk, offset))), compression)

        def entries(channel: int) -> Iterator[IndexedMessage]:
            return (IndexedMessage(time_ns, fetch, *place) for time_ns, place in index.places(channel))

        for each in index.channels.values():
            self._add(
                each.topic, index.schemas.get(each.schema, ""), each.encoding, partial(entries, each.id)
            )


def _metadata_in(folder: Path) -> dict[str, Any]:
    """What rosbag2 says of the bag in a folder, or nothing."""
    with suppress(FileError):
        return _parse_metadata(read_typed_text(folder / "metadata.yaml", _METADATA_BYTES))
    return {}


def _parse_metadata(text: str) -> dict[str, Any]:
    """From metadata.yaml, or from its copy within a file, which lacks the outer key."""
    import yaml

    with suppress(yaml.YAMLError, AttributeError, TypeError, ValueError, RecursionError):
        document = yaml.load(text, yaml.BaseLoader)
        return dict(document.get("rosbag2_bagfile_information", document))
    return {}


def _listed_parts(folder: Path, metadata: dict[str, Any]) -> list[Path]:
    """Those that rosbag2's metadata names, so that a missing one is noticed."""
    with suppress(KeyError, TypeError):
        parts = [folder / Path(name).name for name in metadata["relative_file_paths"]]
        if all(part.name.lower().endswith(_STORAGE) for part in parts):
            return parts
    return []


def _message_compression(metadata: dict[str, Any]) -> str:
    if str(metadata.get("compression_mode")).lower() != "message":
        return "none"
    return str(metadata.get("compression_format")).lower()


def _ros1_header(data: bytes | memoryview) -> dict[bytes, bytes]:
    fields, header = Fields(data), {}
    while fields.rest:
        name, _, value = bytes(fields.take(fields.number(4))).partition(b"=")
        header[name] = value
    return header


def _ros1_chunk(source: PieceReader, offset: int) -> bytes:
    header = _ros1_block(source, offset)
    compression = _ros1_header(header).get(b"compression", b"").decode(errors="replace")
    return _unpack(_ros1_block(source, offset + 4 + len(header)), compression)


def _ros1_block(source: PieceReader, offset: int) -> bytes:
    """A record's header or data, which follows its length."""
    size = int.from_bytes(source.read(offset, 4), "little")
    check_bytes(size)
    return source.read(offset + 4, size)


def _unpack(data: bytes, compression: str) -> bytes:
    if compression == "none":
        return data
    plain = io.BytesIO()
    for block in _blocks(io.BytesIO(data), compression):
        check_bytes(plain.tell() + len(block))
        plain.write(block)
    return plain.getvalue()


def _blocks(packed: IO[bytes], compression: str) -> Iterator[bytes]:
    if compression not in _UNPACKERS:
        raise Damage(f"it has the unknown compression {compression[:20]!r}. Convert it to zstd, or to none")
    try:
        stream = _UNPACKERS[compression](packed)
        yield from iter(partial(stream.read, _BLOCK_BYTES), b"")
    except Exception:  # each of the three has its own errors
        raise Damage("packed data in it is damaged or cut short") from None
