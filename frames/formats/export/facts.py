"""What an export says about its frame and lens, and how both are read back. docs/export.md lists the keys."""

from __future__ import annotations

import base64
import re
import zlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from ...advice import cause_of
from ...errors import UsageError
from ...files import Damage
from ...frame import Array, Frame, MetaValue, Reason
from ...geometry import geometry_caveat, geometry_origin, has_depth, has_own_points, lacks_lens, lens_of
from ...lens import Lens, LensModel
from ...lens_learning import fit_model

VERSION = 2
VERSION_KEY = "tofstudio_export"
CLOCKS = ("counter", "timestamp_us", "host_time_ns")
RAYS_KEY, RAYS_TAG = "tofstudio.rays", 65000
"""Where a PNG and a TIFF hold `pack_rays`."""
POINTS_CAVEAT, WORLD_AXES = "points_caveat", "world_axes"
"""In the `meta` of an opened cloud: why its points are approximate, and that they are in the room's axes."""
REMARKS = ("temperature_model", "doubt", POINTS_CAVEAT)
"""The texts in `meta` that say how far a frame's values can be trusted."""

Facts = dict[str, Any]

# A frame's `meta` stands beside these keys, so it may not use them.
_RESERVED = re.compile(
    "|".join((*CLOCKS, VERSION_KEY))
    + "|channel|unit|scale|offset|axes|pose|shape|caveat|valid|reason|rays|rays_index|has_colour"
    + "|lens|lens_(source|detail|approximate|fit_px)|camera_matrix|distortion_(model|coefficients)"
)
# A formula that misses no ray by more than this stands for the rays.
_EXACT_PX = 0.002
# Packed rays are rounded to one part in this many, which is 0.04 mm at 10 m.
_RAY_STEPS = 1 << 17


def meta_of(values: Mapping[str, Any]) -> dict[str, MetaValue]:
    """The plain values whose names any format can hold. It takes a frame's `meta`, or the facts of a file."""
    plain = {key: value.item() if isinstance(value, np.generic) else value for key, value in values.items()}
    return {
        key: value
        for key, value in plain.items()
        if not _RESERVED.fullmatch(key) and re.fullmatch(r"[A-Za-z]\w{0,59}", key, re.ASCII)
        if isinstance(value, int | str) or (isinstance(value, float) and np.isfinite(value))
    }


def clocks_of(frame: Frame) -> dict[str, int]:
    return {name: int(getattr(frame, name)) for name in CLOCKS}


def known_lens(frame: Frame) -> Lens | None:
    """The lens to export. One that is only assumed says nothing beside the device's own points."""
    if not has_depth(frame) or lacks_lens(frame):
        return None
    lens = lens_of(frame)
    return None if lens.approximate and has_own_points(frame) else lens


def facts_of(frame: Frame) -> Facts:
    """All that is needed to use the frame's values, in a form that JSON can hold."""
    facts: Facts = {VERSION_KEY: VERSION, **clocks_of(frame), **meta_of(frame.meta)}
    if has_depth(frame):
        facts |= {"lens": geometry_origin(frame), "caveat": cause_of(geometry_caveat(frame))}
    if (lens := known_lens(frame)) is not None:
        facts.pop("lens_unknown", None)
        facts |= lens_names(lens) | formula_of(lens)
    return facts


def lens_names(lens: Lens) -> Facts:
    return {"lens_source": lens.source, "lens_detail": lens.detail, "lens_approximate": lens.approximate}


@lru_cache(maxsize=4)
def formula_of(lens: Lens) -> Facts:
    """The lens as OpenCV and ROS take it, and the most by which that misses a ray."""
    try:
        model, worst_px = (lens.model, 0.0) if lens.model else _fitted(lens)
    except UsageError:  # too few rays
        return {}
    if model.fisheye:
        name, count = "equidistant", 4
    elif len(model.distortion) <= 5:
        name, count = "plumb_bob", 5
    else:
        name, count = "rational_polynomial", 8
    matrix = (model.fx, 0, model.cx, 0, model.fy, model.cy, 0, 0, 1)
    return {
        "camera_matrix": [round(float(value), 9) for value in matrix],
        "distortion_model": name,
        "distortion_coefficients": [round(float(k), 12) for k in (*model.distortion, *[0] * 8)[:count]],
        "lens_fit_px": round(worst_px, 4),
    }


def _fitted(lens: Lens) -> tuple[LensModel, float]:
    model, residual = fit_model(lens.rays)
    return model, residual.worst_px


@lru_cache(maxsize=2)
def pack_rays(lens: Lens) -> str:
    """The rays as text for an image's header, or "" if the formula gives them."""
    if lens.model or (not lens.pixels_without_ray and formula_of(lens).get("lens_fit_px", 1) < _EXACT_PX):
        return ""
    return pack_directions(lens.rays)


def pack_directions(rays: Array) -> str:
    """x and y of unit vectors. Second differences along a row are tiny, so they pack well."""
    steps = np.rint(np.nan_to_num(rays[..., :2], nan=1).transpose(2, 0, 1) * _RAY_STEPS).astype(np.int32)
    differences = np.diff(np.diff(steps, prepend=0), prepend=0).astype("<i4")
    return base64.b64encode(zlib.compress(differences.tobytes(), 3)).decode()


@lru_cache(maxsize=2)
def _unpack_rays(text: str, shape: tuple[int, ...]) -> Array:
    data = zlib.decompressobj().decompress(base64.b64decode(text), 8 * shape[0] * shape[1])
    x, y = np.frombuffer(data, "<i4").reshape(2, *shape).cumsum(axis=-1).cumsum(axis=-1) / _RAY_STEPS
    return np.stack([x, y, np.sqrt(np.maximum(1 - x * x - y * y, 0))], axis=-1)


def check_version(facts: Mapping[str, Any]) -> None:
    version = facts.get(VERSION_KEY, 1)
    if not isinstance(version, int) or version > VERSION:
        raise Damage("it is from a newer ToF Studio, so update this one")


def lens_in(facts: Mapping[str, Any], shape: tuple[int, ...], packed_rays: str = "") -> Lens | None:
    """The reverse of `facts_of` and `pack_rays`. Raises Damage."""
    if "lens_source" not in facts:
        return None
    try:
        names = facts["lens_source"], str(facts["lens_detail"]), bool(facts["lens_approximate"])
        if packed_rays:
            return _lens(packed_rays, shape, *names)
        fx, _, cx, _, fy, cy, *_ = map(float, facts["camera_matrix"])
        distortion = tuple(map(float, facts["distortion_coefficients"]))
        model = LensModel(fx, fy, cx, cy, distortion, facts["distortion_model"] == "equidistant")
        return _lens(model, shape, *names)
    except (KeyError, TypeError, ValueError, zlib.error):
        raise Damage("the lens in it is damaged") from None


@lru_cache(maxsize=2)
def _lens(rays: LensModel | str, shape: tuple[int, ...], source: Any, detail: str, approximate: bool) -> Lens:
    if isinstance(rays, str):
        return Lens(_unpack_rays(rays, shape), source, detail, approximate)
    return Lens(rays.rays(shape), source, detail, approximate, model=rays)


def frame_from(
    channels: Mapping[str, Array],
    valid: Array,
    facts: Mapping[str, Any],
    lens: Lens | None = None,
    units: Mapping[str, str] | None = None,
) -> Frame:
    """A frame of a file that has a mask in place of reasons. No lens is guessed for it."""
    clocks = dict.fromkeys(CLOCKS, 0)
    for name in CLOCKS:
        with suppress(KeyError, TypeError, ValueError, OverflowError):
            clocks[name] = int(np.int64(facts[name]))
    meta = meta_of(facts)
    if lens is None and valid.ndim == 2 and "x" not in channels and {"distance", "z"} & set(channels):
        meta["lens_unknown"] = True
    reason = (~valid).view(np.uint8) * np.uint8(Reason.NO_RETURN)
    counter, timestamp_us, host_time_ns = clocks.values()
    frame = Frame(channels, reason, counter, timestamp_us, host_time_ns, meta, lens=lens)
    unusual = {name: unit for name, unit in (units or {}).items() if unit != frame.unit(name)}
    return replace(frame, units=unusual) if unusual else frame
