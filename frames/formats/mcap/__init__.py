"""Recordings as MCAP files of ROS 2 messages. docs/file-formats.md describes the format."""

from typing import TYPE_CHECKING

from ...._exports import lazily

if TYPE_CHECKING:
    from .depth import LensFit
    from .marks import ExposureWatch, Mark, MarkKind, Marks
    from .messages import Item, Words, size_of
    from .reader import RecordingReader
    from .topics import is_our_recording
    from .writer import RecordingWriter
else:
    __getattr__, __dir__ = lazily(__name__)

__all__ = [
    "ExposureWatch", "Item", "LensFit", "Mark", "MarkKind", "Marks", "RecordingReader", "RecordingWriter",
    "Words", "is_our_recording", "size_of",
]
