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
from .png import write_picture
from .writers import ExportJob, channel_values, main_channel

TIFF_DESCRIPTION, TIFF_SAMPLE_FORMAT, TIFF_SIGNED = 270, 339, 2


def check_image(frame: Frame) -> None:
    if len(frame.shape) != 2:
        raise UsageError("A scanner's profile is not an image. Export it as .csv, .npz, .ply or .pcd.")


def write_png(stream: BinaryIO, frames: Iterator[Frame], job: ExportJob) -> None:
    frame = next(frames)
    name = job.channel or main_channel(frame)
    values, blank = channel_values(frame, name)
    # PNG holds only whole numbers from 0 to 65535.
    if unit_of(frame, name) == "°C":
        scale, offset = 0.1, -273.15
    else:
        scale, offset = 1, -32768 if values.dtype.kind in "if" and name not in ("distance", "z") else 0
    if name != "colour":
        stored = _whole_steps(values, blank, scale, offset)
        # Counts may be metres, which rounding would destroy.
        loses_counts = frame.unit(name) == COUNTS and (stored != values)[~blank].any()
        fits = stored.dtype == np.uint16 or 0 <= stored.min(initial=0) <= stored.max(initial=0) <= 65535
        if loses_counts or not fits:
            raise UsageError(f"The values of {name} don't fit a 16-bit PNG. Export them as .tiff or .npz.")
        values = stored
    description, rays = _header(frame, name, blank, scale, offset)
    texts = {"Description": description}
    if rays:
        texts[RAYS_KEY] = rays
    write_picture(stream, values, texts)


def _whole_steps(values: Array, blank: Array, scale: float, offset: float) -> Array:
    """The values to store, with 0 for those that are blank or NaN. Most need no detour through float64."""
    if (scale, offset) != (1, 0):
        values = (values.astype(np.float64) - offset) / scale
    if values.dtype.kind != "f":
        return np.asarray(values * ~blank)
    steps: Array = np.rint(values)
    steps[blank | np.isnan(steps)] = 0
    return steps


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
        stored = (values * ~blank).astype("<u2", copy=False)
    elif np.can_cast(values.dtype, np.int16):
        stored = (values * ~blank).astype("<i2").view("<u2")  # Pillow would widen it to 32 bits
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
    is_depth = name in ("distance", "z")
    if name != "colour" and (reasons := pack_reasons(frame, blank, holes_show=is_depth)):
        facts[REASONS] = reasons
    rays = ""
    if is_depth and has_depth(frame):
        if has_own_points(frame):  # their directions, so that the image gives the device's points again
            directions = _directions(frame, blank)
            if (directions[2] > 0).any():
                rays = pack_directions(directions[:2])
                facts |= {
                    "lens_source": "learned",
                    "lens_detail": "",
                    "lens_approximate": POINTS_CAVEAT in facts,
                }
        elif (lens := known_lens(frame)) is not None:
            rays = pack_rays(lens)
    return json.dumps(facts), rays


def _directions(frame: Frame, blank: Array) -> Array:
    """The planes x, y and z of the unit vectors to the frame's points, with NaN for blank ones."""
    planes = x, y, z = np.moveaxis(points_mm(frame), -1, 0).copy()  # numpy is slow on rows of three
    with np.errstate(all="ignore"):
        lengths = np.sqrt(x * x + y * y + z * z)
        lengths[blank] = np.nan
        return np.asarray(planes / lengths)
