"""One channel's true values as an image: 16-bit PNG and TIFF."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from ..._errors import UsageError
from ..._frame import Array, Frame
from ..._geometry import distance_mm, geometry_caveat, geometry_origin, has_depth, has_point, points_mm
from .clouds import has_cloud
from .job import ExportJob

_MAIN_CHANNELS = ("distance", "z", "temperature")
_COORDINATES = ("distance", "x", "y", "z")
_TIFF_DESCRIPTION, _TIFF_SAMPLE_FORMAT, _TIFF_SIGNED = 270, 339, 2


def check_image(frame: Frame) -> None:
    if len(frame.shape) != 2:
        raise UsageError("A scanner's profile is not an image. Export it as .csv, .npz, .ply or .pcd.")


def main_channel(frame: Frame) -> str:
    return next(name for name in (*_MAIN_CHANNELS, *frame.channels, "valid") if name in frame)


def is_computed(frame: Frame, name: str | None) -> bool:
    """Whether `name` is a length that the frame lacks, and that its points give."""
    return name in _COORDINATES and name not in frame and has_depth(frame) and has_cloud(frame)


def write_png(stream: BinaryIO, frames: Iterator[Frame], job: ExportJob) -> None:
    from PIL import Image, PngImagePlugin

    frame = next(frames)
    name, values, blank = _channel(frame, job)
    # PNG holds only whole numbers from 0 to 65535.
    if frame.unit(name) == "°C":
        scale, offset = 0.1, -273.15
    else:
        scale, offset = 1, -32768 if values.dtype.kind in "if" and name not in ("distance", "z") else 0
    stored = np.rint((values.astype(np.float64) - offset) / scale)
    stored[blank | np.isnan(stored)] = 0
    if stored.min(initial=0) < 0 or stored.max(initial=0) > 65535:
        raise UsageError(f"The values of {name} don't fit a 16-bit PNG. Export them as .tiff or .npz.")
    text = PngImagePlugin.PngInfo()
    text.add_text("Description", _description(frame, name, scale, offset))
    Image.fromarray(stored.astype("<u2")).save(stream, "PNG", pnginfo=text, compress_level=3)


def write_tiff(stream: BinaryIO, frames: Iterator[Frame], job: ExportJob) -> None:
    from PIL import Image

    frame = next(frames)
    name, values, blank = _channel(frame, job)
    tags: dict[int, object] = {_TIFF_DESCRIPTION: _description(frame, name, 1, 0)}
    if np.can_cast(values.dtype, np.uint16):
        stored = np.where(blank, 0, values).astype("<u2")
    elif np.can_cast(values.dtype, np.int16):
        stored = np.where(blank, 0, values).astype("<i2").view("<u2")  # Pillow would widen it to 32 bits
        tags[_TIFF_SAMPLE_FORMAT] = _TIFF_SIGNED
    else:
        stored = np.where(blank, np.nan, values).astype("<f4")
        if values.dtype.kind != "f" and (stored != values)[~blank].any():
            raise UsageError(f"The values of {name} are too large for a TIFF. Export them as .npz.")
    Image.fromarray(stored).save(stream, "TIFF", tiffinfo=tags)


def _channel(frame: Frame, job: ExportJob) -> tuple[str, Array, Array]:
    """The name, the values, and the pixels to blank: an image has no mask to say that they are invalid."""
    name = job.channel or main_channel(frame)
    if is_computed(frame, name):
        values = distance_mm(frame) if name == "distance" else points_mm(frame)[..., "xyz".index(name)]
        return name, values, ~has_point(frame)
    if name not in frame:
        names = dict.fromkeys([*frame.channels, *(each for each in _COORDINATES if is_computed(frame, each))])
        raise UsageError(f"There is no channel {name!r}. Choose from: {', '.join(names)}, valid.")
    measured = name in _COORDINATES or frame.unit(name) == "°C"
    return name, frame[name], ~frame["valid"] if measured else np.zeros(frame.shape, bool)


def _description(frame: Frame, name: str, scale: float, offset: float) -> str:
    facts = {"channel": name, "unit": frame.unit(name), "scale": scale, "offset": offset}
    if is_computed(frame, name):
        facts |= {"lens": geometry_origin(frame), "caveat": geometry_caveat(frame)}
    return json.dumps(facts | {"counter": int(frame.counter), "timestamp_us": int(frame.timestamp_us)})
