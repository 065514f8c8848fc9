"""Frames as files that other programs open. docs/file-formats.md describes each format."""

from typing import TYPE_CHECKING

from ...._exports import lazily

if TYPE_CHECKING:
    from .clouds import cloud_of, has_cloud, has_matching_colour, write_cloud
    from .facts import CLOCKS, RAYS_KEY, RAYS_TAG, VERSION_KEY, Facts, check_version, frame_from, lens_in
    from .formats import DEPTH_KINDS, FORMATS, MOST_FILES, format_of, formats_for, targets, write_frames
    from .images import TIFF_DESCRIPTION
    from .writers import ExportJob, channels_of, main_channel
else:
    __getattr__, __dir__ = lazily(__name__)

__all__ = [
    "CLOCKS", "DEPTH_KINDS", "FORMATS", "MOST_FILES", "RAYS_KEY", "RAYS_TAG", "TIFF_DESCRIPTION",
    "VERSION_KEY", "ExportJob", "Facts", "channels_of", "check_version", "cloud_of", "format_of",
    "formats_for", "frame_from", "has_cloud", "has_matching_colour", "lens_in", "main_channel", "targets",
    "write_cloud", "write_frames",
]
