"""Recordings as MCAP files of ROS 2 messages. docs/file-formats.md describes the format."""

from typing import TYPE_CHECKING

from ...._exports import lazily

if TYPE_CHECKING:
    from .depth import CLOSE_PX
    from .marks import ExposureWatch, Mark, MarkKind, Marks
    from .messages import Item, Words, size_of
    from .reader import RecordingReader
    from .records import (
        LARGEST_CHUNK_BYTES, MAGIC, MESSAGE, RECORD, body_of, has_footer, record_at, records_from, records_in,
        unpack_chunk,
    )
    from .topics import is_our_recording
    from .writer import RecordingWriter
else:
    __getattr__, __dir__ = lazily(__name__)

__all__ = [
    "CLOSE_PX", "LARGEST_CHUNK_BYTES", "MAGIC", "MESSAGE", "RECORD", "ExposureWatch", "Item", "Mark", "MarkKind",
    "Marks", "RecordingReader", "RecordingWriter", "Words", "body_of", "has_footer", "is_our_recording",
    "record_at", "records_from", "records_in", "size_of", "unpack_chunk",
]
