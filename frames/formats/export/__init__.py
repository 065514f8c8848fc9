"""Frames as files that other programs open. docs/file-formats.md describes each format."""

from typing import TYPE_CHECKING

from ...._exports import lazily

if TYPE_CHECKING:
    from .clouds import cloud_of, has_cloud, has_matching_colour, write_cloud
    from .facts import (
        CLOCKS, POINTS_CAVEAT, RAYS_KEY, RAYS_TAG, REMARKS, VERSION_KEY, WORLD_AXES, Facts, check_version,
        frame_from, lens_in, meta_of,
    )
    from .formats import (
        DEPTH_KINDS, FORMATS, MOST_FILES, check_job, format_of, formats_for, frame_check, replaced_by, targets,
        write_frames,
    )
    from .images import TIFF_DESCRIPTION
    from .writers import ExportJob, channels_of, main_channel
else:
    __getattr__, __dir__ = lazily(__name__)

__all__ = [
    "CLOCKS", "DEPTH_KINDS", "FORMATS", "MOST_FILES", "POINTS_CAVEAT", "RAYS_KEY", "RAYS_TAG", "REMARKS",
    "TIFF_DESCRIPTION", "VERSION_KEY", "WORLD_AXES", "ExportJob", "Facts", "channels_of", "check_job",
    "check_version", "cloud_of", "format_of", "formats_for", "frame_check", "frame_from", "has_cloud",
    "has_matching_colour", "lens_in", "main_channel", "meta_of", "replaced_by", "targets", "write_cloud",
    "write_frames",
]
