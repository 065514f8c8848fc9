"""What an export says about its frame, lens and pose, and how they are read back. docs/export.md lists the keys."""

from __future__ import annotations

import base64
import re
import threading
import zlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import astuple, replace
from functools import lru_cache
from typing import Any

import numpy as np

from ...advice import cause_of
from ...errors import UsageError
from ...files import Damage
from ...frame import Array, Frame, MetaValue, Reason
from ...geometry import (
    awaits_lens,
    geometry_caveat,
    geometry_origin,
    has_depth,
    has_own_points,
    lacks_lens,
    lens_of,
)
from ...lens import Lens, LensModel
from ...lens_learning import fit_model
from ...pose import POSE_LIMITS, Pose
from .png import pack_runs

VERSION = 3
VERSION_KEY = "tofstudio_export"
CLOCKS = ("counter", "timestamp_us", "host_time_ns")
RAYS_KEY, RAYS_TAG = "tofstudio.rays", 65000
"""Where a PNG and a TIFF hold `pack_rays`."""
POSE_KEYS = tuple(f"pose_{name}" for name in POSE_LIMITS)
"""The camera's pose, in the order of the fields of `Pose`."""
REASONS = "reasons"
"""The key of `pack_reasons`. A header with short lines goes on under `reasons_1`, `reasons_2` and so on."""
POINTS_CAVEAT, WORLD_AXES = "points_caveat", "world_axes"
"""In the `meta` of an opened cloud: why its points are approximate, and that they are in the room's axes."""
REMARKS = ("temperature_model", "doubt", POINTS_CAVEAT)
"""The texts in `meta` that say how far a frame's values can be trusted."""

Facts = dict[str, Any]

# A frame's `meta` stands beside these keys, so it may not use them.
_RESERVED = re.compile(
    "|".join((*CLOCKS, *POSE_KEYS, VERSION_KEY))
    + r"|reasons(_\d+)?|holds"
    + "|channel|unit|scale|offset|axes|pose|shape|caveat|valid|reason|rays|rays_index|has_colour"
    + "|lens|lens_(source|detail|approximate|fit_px)|camera_matrix|distortion_(model|coefficients)"
)
# A formula that misses no ray by more than this stands for the rays.
_EXACT_PX = 0.002
# Packed rays are rounded to one part in this many, which is 0.04 mm at 10 m.
_RAY_STEPS = 1 << 17
# A cloud's header has short lines, and its readers expect it to be small.
_PIECE, _MOST_PIECES = 220, 200
# A fit is slow, so the threads that write a series wait for one fit.
_fitting = threading.Lock()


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


def pose_facts(frame: Frame) -> dict[str, float]:
    return {} if frame.pose is None else dict(zip(POSE_KEYS, astuple(frame.pose), strict=True))


def pose_in(facts: Mapping[str, Any]) -> Pose | None:
    """The pose that was applied to a cloud, or else the reverse of `pose_facts`. Raises Damage."""
    try:
        if "pose" in facts:
            return Pose(**facts["pose"])
        missing = [key for key in POSE_KEYS if np.isnan(facts.get(key, np.nan))]
        if 0 < len(missing) < len(POSE_KEYS):
            raise Damage(f"its pose lacks {missing[0]}. Fill that in, or remove the whole pose")
        return None if missing else Pose(*(facts[key] for key in POSE_KEYS))
    except (TypeError, ValueError, UsageError):
        raise Damage("the pose in it is damaged") from None


def pack_reasons(frame: Frame, blank: Array, *, holes_show: bool) -> str:
    """Why pixels are invalid, as text for a header, or "" if none is. `blank` ones are invalid in any case.

    Where the `holes_show` in the file, a reader takes each for no return. If that is all there is to say, it is "" too.
    """
    no_return = blank.view(np.uint8) * np.uint8(Reason.NO_RETURN)
    if holes_show and np.array_equal(frame.reason, no_return):
        return ""
    reasons = frame.reason.astype(np.uint8, copy=False) + no_return * frame["valid"]
    if not reasons.any():
        return ""
    return base64.b64encode(pack_runs(reasons)).decode()


def reasons_in_pieces(frame: Frame) -> Facts:
    """`pack_reasons` for the short lines of a cloud's header, or nothing if that has no room for them."""
    text = pack_reasons(frame, ~frame["valid"], holes_show=True)
    pieces = [text[start : start + _PIECE] for start in range(0, len(text), _PIECE)]
    return dict(zip(_reason_keys(), pieces, strict=False)) if len(pieces) <= _MOST_PIECES else {}


def _reason_keys() -> list[str]:
    return [REASONS, *(f"{REASONS}_{number}" for number in range(1, _MOST_PIECES))]


def _unpack_reasons(facts: Mapping[str, Any], shape: tuple[int, ...]) -> Array:
    try:
        text = "".join(facts.get(key, "") for key in _reason_keys())
        data = zlib.decompressobj().decompress(base64.b64decode(text), int(np.prod(shape)))
        return np.frombuffer(data, np.uint8).reshape(shape)
    except (TypeError, ValueError, zlib.error):
        raise Damage("its list of invalid pixels is damaged, or is of an image of another size") from None


def with_reasons(frame: Frame, reasons: Array) -> Frame:
    """The frame with these reasons for its invalid pixels. Its mask decides, since a user may have changed that."""
    known = ~frame["valid"] & (reasons >= 1) & (reasons <= max(Reason))
    return replace(frame, reason=np.where(known, reasons, frame.reason).astype(np.uint8))


def known_lens(frame: Frame) -> Lens | None:
    """The lens to export. An approximate one must have been chosen, and says nothing beside the device's points."""
    if not has_depth(frame) or lacks_lens(frame) or awaits_lens(frame):
        return None
    lens = lens_of(frame)
    return None if lens.approximate and has_own_points(frame) else lens


def facts_of(frame: Frame) -> Facts:
    """All that is needed to use the frame's values, in a form that JSON can hold."""
    facts: Facts = {VERSION_KEY: VERSION, **clocks_of(frame), **meta_of(frame.meta), **pose_facts(frame)}
    if has_depth(frame):
        facts |= {"lens": geometry_origin(frame), "caveat": cause_of(geometry_caveat(frame))}
    if (lens := known_lens(frame)) is not None:
        facts.pop("lens_unknown", None)
        with _fitting:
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
    return pack_directions(np.moveaxis(lens.rays, -1, 0)[:2])


def pack_directions(planes: Array) -> str:
    """The planes x and y of unit vectors. Second differences along a row are tiny, so they pack well."""
    steps = np.rint(np.where(np.isnan(planes), 1, planes) * _RAY_STEPS).astype("<i4", order="C")
    for _ in range(2):
        steps[..., 1:] = np.diff(steps)
    return base64.b64encode(zlib.compress(steps.data, 1)).decode()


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
    """A frame of a file. Invalid pixels whose reason the facts don't give had no return. No lens is guessed."""
    clocks = dict.fromkeys(CLOCKS, 0)
    for name in CLOCKS:
        with suppress(KeyError, TypeError, ValueError, OverflowError):
            clocks[name] = int(np.int64(facts[name]))
    meta = meta_of(facts)
    if lens is None and valid.ndim == 2 and "x" not in channels and {"distance", "z"} & set(channels):
        meta["lens_unknown"] = True
    reason = (~valid).view(np.uint8) * np.uint8(Reason.NO_RETURN)
    if REASONS in facts:
        stated = _unpack_reasons(facts, valid.shape)
        reason = np.where(stated != 0, stated, reason)
    counter, timestamp_us, host_time_ns = clocks.values()
    frame = Frame(channels, reason, counter, timestamp_us, host_time_ns, meta, lens=lens, pose=pose_in(facts))
    unusual = {name: unit for name, unit in (units or {}).items() if unit != frame.unit(name)}
    return replace(frame, units=unusual) if unusual else frame
