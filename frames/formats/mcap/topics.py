"""The topics of a recording, by which it is known even after another program has rewritten it."""

from __future__ import annotations

import os
import re
from contextlib import closing, suppress
from functools import lru_cache
from itertools import islice
from pathlib import Path

from mcap.opcode import Opcode

from ...errors import FileError
from ...files import Damage, PieceReader
from .records import MAGIC, body_of, parse_channel, records_from, records_in, summary_topics, unpack_chunk

ROOT = "/tofstudio/"
FRAME, REGISTERS, EVENTS, DEVICE = (ROOT + name for name in ("frame", "registers", "events", "device"))
REASON, RAYS = ROOT + "reason", ROOT + "rays"
# These three follow the root, or that of a further lens.
DEPTH, CAMERA_INFO, POINTS = "depth/image_raw", "depth/camera_info", "points"

_OUR_HEADER = b"\4\0\0\0ros2\x09\0\0\0tofstudio"
_MOST_RECORDS_SEARCHED = 64


@lru_cache(maxsize=64)
def topic_of(group: str, name: str) -> str:
    """The topic of an array, with its name as ROS allows it."""
    return f"{ROOT}{group}/" + re.sub(r"^(?![A-Za-z])", "n", re.sub(r"[^A-Za-z0-9]+", "_", name))


def is_our_recording(path: str | os.PathLike[str]) -> bool:
    """Whether the file is for `RecordingReader`. It reads only the summary or the start, and never raises.

    A copy from which a filter left the depth image, but not the frames, is like any other maker's bag.
    """
    with suppress(FileError), closing(PieceReader(Path(path))) as source:
        head = source.read(0, 64)
        if not head.startswith(MAGIC) or source.size < len(head):
            return True  # it is nobody's, and the reader says what it is instead
        topics = set()
        with suppress(Damage):
            topics = set(summary_topics(source).values())
        if _OUR_HEADER in head and not any(topic.startswith(ROOT) for topic in topics):
            return True
        topics = topics or _first_topics(source)
        ours = {topic for topic in topics if topic.startswith(ROOT)}
        return {FRAME, REASON} <= ours or (bool(ours) and not any(topic.endswith(DEPTH) for topic in ours))
    return False


def _first_topics(source: PieceReader) -> set[str]:
    """Those that are declared up to the end of the first chunk."""
    topics = set()
    with suppress(Damage):
        for record in islice(records_from(source, len(MAGIC)), _MOST_RECORDS_SEARCHED):
            if record.opcode == Opcode.CHANNEL:
                topics.add(parse_channel(body_of(source, record)).topic)
            elif record.opcode == Opcode.CHUNK:
                for opcode, body in records_in(unpack_chunk(source, record, needs_crc=False)):
                    if opcode == Opcode.CHANNEL:
                        topics.add(parse_channel(body).topic)
                break
    return topics
