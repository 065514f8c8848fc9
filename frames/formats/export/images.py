"""One channel of a frame as a PNG or TIFF image that holds its values."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from ...channels import DEPTH_KINDS, unit_of
from ...errors import UsageError
from ...frame import Array, Frame
from ...geometry import has_depth, has_own_points, points_mm
from ...lengths import COUNTS
from .facts import (
    POINTS_CAVEAT,
    RAYS_KEY,
    RAYS_TAG,
    REASONS,
    facts_of,
    known_lens,
    pack_directions,
    pack_rays,
    pack_reasons,
)
from .writers import ExportJob, channel_values, main_channel

TIFF_DESCRIPTION, TIFF_SAMPLE_FORMAT, TIFF_SIGNED = 270, 339, 2


def check_image(frame: Frame) -> None:
    if len(frame.shape) != 2:
        raise UsageError("A scanner's profile is not an image. Export it as .csv, .npz, .ply or .pcd.")


def write_png(stream: BinaryIO, frames: Iterator[Frame], job: ExportJob) -> None:
    from PIL import Image, PngImagePlugin

    frame = next(frames)
    name = job.channel or main_channel(frame)
    values, blank = channel_values(frame, name)
    # PNG holds only whole numbers from 0 to 65535.
    if unit_of(frame, name) == "°C":
        scale, offset = 0.1, -273.15
    else:
        scale, offset = 1, -32768 if values.dtype.kind in "if" and name not in ("distance", "z") else 0
    if name != "colour":
        stored = np.rint((values.astype(np.float64) - offset) / scale)
        stored[blank | np.isnan(stored)] = 0
        # Counts may be metres, which rounding would destroy.
        loses_counts = frame.unit(name) == COUNTS and (stored != values)[~blank].any()
        if loses_counts or stored.min(initial=0) < 0 or stored.max(initial=0) > 65535:
            raise UsageError(f"The values of {name} don't fit a 16-bit PNG. Export them as .tiff or .npz.")
        values = stored.astype("<u2")
    description, rays = _header(frame, name, blank, scale, offset)
    text = PngImagePlugin.PngInfo()
    text.add_text("Description", description)
    if rays:
        text.add_text(RAYS_KEY, rays)
    Image.fromarray(values).save(stream, "PNG", pnginfo=text, compress_level=3)


def write_tiff(stream: BinaryIO, frames: Iterator[Frame], job: ExportJob) -> None:
    from PIL import Image

    frame = next(frames)
    name = job.channel or main_channel(frame)
    values, blank = channel_values(frame, name)
    description, rays = _header(frame, name, blank, 1, 0)
    tags: dict[int, object] = {TIFF_DESCRIPTION: description, **({RAYS_TAG: rays} if rays else {})}
    if name == "colour":
        stored = values
    elif np.can_cast(values.dtype, np.uint16):
        stored = np.where(blank, 0, values).astype("<u2")
    elif np.can_cast(values.dtype, np.int16):
        stored = np.where(blank, 0, values).astype("<i2").view("<u2")  # Pillow would widen it to 32 bits
        tags[TIFF_SAMPLE_FORMAT] = TIFF_SIGNED
    else:
        stored = np.where(blank, np.nan, values).astype("<f4")
        if values.dtype.kind != "f" and (stored != values)[~blank].any():
            raise UsageError(f"The values of {name} are too large for a TIFF. Export them as .npz.")
    Image.fromarray(stored).save(stream, "TIFF", tiffinfo=tags)


def _header(frame: Frame, name: str, blank: Array, scale: float, offset: float) -> tuple[str, str]:
    """The description, and for a depth image the rays that its formula doesn't give."""
    facts = {"channel": name, "unit": unit_of(frame, name), "scale": scale, "offset": offset} | facts_of(
        frame
    )
    if name in DEPTH_KINDS and unit_of(frame, name) == "mm":
        facts["holds"] = DEPTH_KINDS[name]
    if name != "colour" and (reasons := pack_reasons(frame, blank)):
        facts[REASONS] = reasons
    rays = ""
    if name in ("distance", "z") and has_depth(frame):
        if has_own_points(frame):  # their directions, so that the image gives the device's points again
            points = np.where(blank[..., None], np.nan, points_mm(frame))
            with np.errstate(all="ignore"):
                points /= np.linalg.norm(points, axis=-1, keepdims=True)
            if (points[..., 2] > 0).any():
                rays = pack_directions(points)
                facts |= {
                    "lens_source": "learned",
                    "lens_detail": "",
                    "lens_approximate": POINTS_CAVEAT in facts,
                }
        elif (lens := known_lens(frame)) is not None:
            rays = pack_rays(lens)
    return json.dumps(facts), rays
