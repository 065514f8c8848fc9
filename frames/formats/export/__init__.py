"""Frames as files that other programs open. docs/file-formats.md describes each format."""

from typing import TYPE_CHECKING

from ...._exports import lazily

if TYPE_CHECKING:
    from .formats import FORMATS, MOST_FILES, format_of, formats_for, targets, write_frames
    from .writers import ExportJob, cloud_of, has_cloud, main_channel
else:
    __getattr__, __dir__ = lazily(__name__)

__all__ = [
    "FORMATS", "MOST_FILES", "ExportJob", "cloud_of", "format_of", "formats_for", "has_cloud", "main_channel",
    "targets", "write_frames",
]
