"""Frames as files that other programs open. docs/file-formats.md describes each format."""

from typing import TYPE_CHECKING

from ...._exports import lazily

if TYPE_CHECKING:
    from .clouds import cloud_of, has_cloud, has_matching_colour, write_cloud
    from .formats import DEPTH_KINDS, FORMATS, MOST_FILES, format_of, formats_for, targets, write_frames
    from .writers import ExportJob, channels_of, main_channel
else:
    __getattr__, __dir__ = lazily(__name__)

__all__ = [
    "DEPTH_KINDS", "FORMATS", "MOST_FILES", "ExportJob", "channels_of", "cloud_of", "format_of",
    "formats_for", "has_cloud", "has_matching_colour", "main_channel", "targets", "write_cloud",
    "write_frames",
]
