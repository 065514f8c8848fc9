"""The parts of a recording in a folder, known by their contents, and the summary that spares opening them."""

from __future__ import annotations

import json
import os
import re
import zlib
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import closing, suppress
from dataclasses import astuple, dataclass
from pathlib import Path

from ...errors import FileError
from ...files import Damage, file_error, write_whole
from ...progress import Progress
from . import messages
from .marks import TimelineMark
from .reader import RecordingReader, facts_at_start

SUMMARY_NAME = ".tofstudio-parts"
_SUMMARY_VERSION = 1
_LONGEST_LINE_BYTES = 16 << 20
_PART_NAME = re.compile(r"part-(\d{6,12})(?:-\d+)?\.mcap")
_FACT = "part"


@dataclass(frozen=True)
class PartLabel:
    """What a part says of itself in its metadata."""

    recording: str
    """A random id that all parts share."""
    number: int
    """From 1. It alone orders the parts."""
    start_s: float
    """The time of its first frame, from the first frame of part 1."""
    began_ns: int
    """The computer's clock at its first frame."""
    expendable: bool
    """Whether the user asked for old parts to be deleted."""

    def as_facts(self) -> dict[str, str]:
        return {_FACT: json.dumps(vars(self))}

    @staticmethod
    def of(facts: Mapping[str, str]) -> PartLabel | None:
        try:
            found = json.loads(facts[_FACT])
            return PartLabel(
                str(found["recording"]),
                int(found["number"]),
                float(found["start_s"]),
                int(found["began_ns"]),
                bool(found["expendable"]),
            )
        except (KeyError, TypeError, ValueError, OverflowError):
            return None


@dataclass(frozen=True)
class Part:
    name: str
    stamp: tuple[int, int]
    """The file's size and time of change. They only tell whether this description is still true."""
    label: PartLabel
    count: int
    seconds: float
    warning: str
    marks: list[TimelineMark]


@dataclass(frozen=True)
class Listing:
    parts: list[Part]
    """Those that hold frames, in their order."""
    unreadable: dict[int, str]
    """The names of files that are called like a part and don't open, by number."""
    last_number: int
    """The highest that is known to have been used."""


def part_name(number: int) -> str:
    return f"part-{number:06}.mcap"


def list_parts(folder: Path, progress: Progress | None = None) -> Listing:
    """The folder's recording, or the one with the most parts. What the summary lacked is added to it."""
    summarised = {part.name: part for part in _read_summary(folder)}
    found, fresh, unreadable = [], [], {}
    files = _mcap_files(folder)
    for done, (name, stamp) in enumerate(files):
        if (known := summarised.get(name)) is not None and known.stamp == stamp:
            found.append(known)
            continue
        if progress is not None:
            progress.report(done / len(files), f"Checking {name}")
        named = _PART_NAME.fullmatch(name)
        try:
            if (named or label_in(folder / name)) and (part := describe_part(folder / name)):
                fresh.append(part)
        except FileError:
            if named:
                unreadable[int(named[1])] = name
    found += fresh
    if not found:
        return Listing([], unreadable, 0)
    recording = Counter(part.label.recording for part in found).most_common(1)[0][0]
    # Of two copies of a part, the longer one counts.
    ours = (part for part in found if part.label.recording == recording)
    by_number = {part.label.number: part for part in sorted(ours, key=lambda part: part.count)}
    for part in fresh:
        if not part.warning or part.label.number < max(by_number):  # else it may still grow
            add_to_summary(folder, part)
    once_there = (part.label.number for part in summarised.values() if part.label.recording == recording)
    parts = [by_number[number] for number in sorted(by_number)]
    return Listing(parts, unreadable, max([*by_number, *unreadable, *once_there]))


def label_in(path: Path) -> PartLabel | None:
    """It reads only the start of the file."""
    return PartLabel.of(facts_at_start(path))


def describe_part(path: Path) -> Part | None:
    """None for a recording that is no part. Raises FileError."""
    try:
        stamp = _stamp_of(path.stat())  # first, so that it is outdated if the file grows meanwhile
    except OSError as error:
        raise file_error("read", path, error) from error
    with closing(RecordingReader(path)) as reader:
        if (label := PartLabel.of(reader.device)) is None:
            return None
        seconds = reader.time_at(reader.count - 1)
        return Part(path.name, stamp, label, reader.count, seconds, reader.warning, list(reader.marks))


def add_to_summary(folder: Path, part: Part) -> None:
    """The summary only saves time, so a folder that cannot be written does without."""
    with suppress(OSError), (folder / SUMMARY_NAME).open("ab") as stream:
        stream.write(_line_of(part))


def prune_summary(folder: Path) -> None:
    """Drop the lines of files that are gone."""
    with suppress(FileError), write_whole(folder / SUMMARY_NAME, overwrite=True) as stream:
        for part in _read_summary(folder):
            if (folder / part.name).exists():
                stream.write(_line_of(part))


def _mcap_files(folder: Path) -> list[tuple[str, tuple[int, int]]]:
    files = []
    try:
        with os.scandir(folder) as entries:
            for entry in entries:
                with suppress(OSError):  # the recorder may just have deleted it
                    if entry.name.lower().endswith(".mcap") and entry.is_file():
                        files.append((entry.name, _stamp_of(os.stat(entry.path))))
    except OSError as error:
        raise file_error("read", folder, error) from error
    return sorted(files)


def _stamp_of(stat: os.stat_result) -> tuple[int, int]:
    return stat.st_size, stat.st_mtime_ns


def _line_of(part: Part) -> bytes:
    """It starts with the line break, so that it never joins a line that was cut off."""
    marks = [messages.describe_mark(mark) for mark in part.marks]
    fields = [part.name, part.stamp, astuple(part.label), part.count, part.seconds, part.warning, marks]
    text = json.dumps([_SUMMARY_VERSION, *fields]).encode()
    return b"\n%08x %s" % (zlib.crc32(text), text)


def _read_summary(folder: Path) -> Iterator[Part]:
    """Lines that are damaged, or of another version, are passed over."""
    with suppress(OSError), (folder / SUMMARY_NAME).open("rb") as stream:
        while line := stream.readline(_LONGEST_LINE_BYTES):
            if part := _parse_line(line):
                yield part


def _parse_line(line: bytes) -> Part | None:
    crc, _, text = line.rstrip().partition(b" ")
    try:
        if int(crc, 16) != zlib.crc32(text):
            return None
        version, name, stamp, label, count, seconds, warning, marks = json.loads(text.decode())
        if version != _SUMMARY_VERSION:
            return None
        marks = [messages.parse_mark(mark.encode()) for mark in marks]
        return Part(name, tuple(stamp), PartLabel(*label), count, seconds, warning, marks)
    except (ValueError, TypeError, Damage):
        return None
