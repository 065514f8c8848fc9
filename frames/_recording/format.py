"""What the writer and the reader of a recording agree on."""

from __future__ import annotations

import struct
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

from .._frame import Frame
from .._lens import Source

VERSION = 2

MAGIC = b"\x89MCAP0\r\n"
LIBRARY = "tofstudio"
"""In the MCAP header, and the name of the metadata record that follows it."""
INDEX_NAME = "tofstudio.index"
COMPRESSION = "lz4"

# These channels have fixed ids, so that a chunk can be read without those before it.
FRAME_CHANNEL, REGISTERS_CHANNEL, EVENTS_CHANNEL = 1, 2, 3

# The rays are stored with one frame, and again after this many, so that damage doesn't cost them for good.
LENS_REPEAT_FRAMES = 1000

LARGEST_FRAME_BYTES = 32 << 20
LARGEST_CHUNK_BYTES = 64 << 20
LARGEST_TEXT_BYTES = 1 << 20
MOST_MARKS_OF_A_KIND = 500

RECORD = struct.Struct("<BQ")  # opcode, length
MESSAGE = struct.Struct("<HIQQ")  # channel, sequence, log time, publish time
CHUNK = struct.Struct("<QQQI")  # first and last log time, plain size, CRC-32 of the plain records
INDEX_ROW = np.dtype([("offset", "<u8"), ("first_frame", "<u8"), ("time_ns", "<u8")])
"""One for each chunk that holds frames, and a last one whose `first_frame` is the count."""


class MarkKind(StrEnum):
    GAP = "gap"
    LOSS = "loss"
    CHANGE = "change"


@dataclass(frozen=True)
class Mark:
    """Something that happened between two frames."""

    kind: MarkKind
    text: str
    frame: int = 0
    """The index of the frame after it. The writer fills it in."""


class Marks(list[Mark]):
    """Those that a timeline shows. A flood of one kind must not push out the others."""

    def __init__(self) -> None:
        super().__init__()
        self._counts = Counter[MarkKind]()

    def add(self, mark: Mark) -> None:
        self._counts[mark.kind] += 1
        if self._counts[mark.kind] <= MOST_MARKS_OF_A_KIND:
            self.append(mark)


@dataclass(frozen=True)
class Words:
    """Register contents that were read or written."""

    by_address: Mapping[int, int]
    names: Mapping[int, str] = field(default_factory=dict)
    """By address, for people who read the file with another program."""


@dataclass(frozen=True)
class LensNote:
    """What a frame's description says of its lens."""

    source: Source
    detail: str
    approximate: bool
    crc: int
    """The CRC-32 of the rays."""
    frame: int
    """The index of the frame whose last image is the rays: this one, or an earlier one."""


Item = Frame | Words | Mark


def size_of(frame: Frame) -> int:
    return sum(array.nbytes for array in (frame.reason, *frame.channels.values(), *frame.extras.values()))
