"""The unit and the kind of a bag's depth, from the strongest evidence for each. No I/O."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import Generic, TypeVar

import numpy as np

from ...frame import Array, Frame
from ...geometry import points_mm
from .bag_drivers import RosDriver
from .pixels import STEP_MM
from .reader import Choices, implausible_range

Value = TypeVar("Value")

_USUAL_STEPS_MM = (0.1, 0.125, 0.2, 0.25, 0.5, 1.0, 10.0, 1000.0)
_FEWEST_PIXELS = 20
# Depth and cloud agree if their ratio is this steady over nine tenths of the pixels.
_AGREEMENT = 0.01
_NEAREST_CM = 7  # no depth camera measures closer
_USERS_CHOICE = "your choice"
# A part of the picture is flat within this share of its depth, and bent if it is so many times further off.
_FLAT, _BENT = 0.005, 2
_MOST_SAMPLES_A_SIDE = 128


@dataclass(frozen=True)
class Verdict(Generic[Value]):
    value: Value | None
    """None if the user must be asked."""
    reason: str


@dataclass(frozen=True)
class CloudMatch:
    """An organised cloud that was made from the depth image."""

    topic: str
    step_mm: float
    channel: str | None
    """None if the view is too narrow to tell z from the radial distance."""
    off_axis: Array
    """Each pixel's angle from the optical axis in radians, or NaN. No flip of x or y changes it."""


def match_cloud(stored: Array, cloud: Frame, topic: str) -> CloudMatch | None:
    """None if the cloud is another camera's, or was moved into another frame."""
    if cloud.shape != stored.shape:
        return None
    points = points_mm(cloud).astype(float)
    with np.errstate(all="ignore"):
        both = cloud["valid"] & np.isfinite(stored) & (stored > 0) & (stored != 0xFFFF) & (points[..., 2] > 0)
        if np.count_nonzero(both) < _FEWEST_PIXELS:
            return None
        lengths = {"z": points[..., 2], "distance": np.linalg.norm(points, axis=-1)}
        off_axis = np.where(both, np.arccos(lengths["z"] / lengths["distance"]), np.nan)
    fits = []
    for channel, length_mm in lengths.items():
        ratios = length_mm[both] / stored[both]
        step_mm = float(np.median(ratios))
        fits.append((float(np.quantile(abs(ratios / step_mm - 1), 0.9)), step_mm, channel))
    (spread, step_mm, channel), (other_spread, _, _) = sorted(fits)
    if spread > _AGREEMENT:
        return None
    usual = (each for each in _USUAL_STEPS_MM if math.isclose(each, step_mm, rel_tol=_AGREEMENT))
    is_clear = other_spread > 2 * spread + 0.001
    return CloudMatch(topic, next(usual, float(f"{step_mm:.4g}")), channel if is_clear else None, off_axis)


def choose_unit(
    choices: Choices,
    name: str,
    stored: Array,
    encoding: str,
    stated_mm: float | None,
    cloud: CloudMatch | None,
    driver: RosDriver | None,
) -> Verdict[float]:
    if choices.step_mm:
        return Verdict(choices.step_mm, _USERS_CHOICE)
    if stated_mm and cloud and not math.isclose(stated_mm, cloud.step_mm, rel_tol=2 * _AGREEMENT):
        return Verdict(
            None, f"the file states {stated_mm:g} mm, but {cloud.topic} shows {cloud.step_mm:g} mm"
        )
    if stated_mm:
        return Verdict(stated_mm, "the file states it")
    if driver and driver.step_mm is None:
        return Verdict(None, f"{driver.name} scales this image by settings that are not recorded")
    if cloud:
        step_mm, reason = cloud.step_mm, f"the cloud on {cloud.topic} shows it"
    elif driver and driver.step_mm and encoding != "32FC1":
        step_mm, reason = driver.step_mm, f"{driver.name} publishes it so"
    elif encoding == "16UC1" and "depth" in name.lower() and _are_whole_metres(stored):
        return Verdict(1000.0, "the values are so small that they can only be whole metres")
    elif encoding in STEP_MM:
        step_mm, reason = STEP_MM[encoding], f"ROS defines it for {encoding} (REP 118)"
    else:
        return Verdict(None, f"{encoding} has no unit")
    return _if_plausible(stored, step_mm, reason)


def choose_cloud_unit(choices: Choices, points: Array) -> Verdict[float]:
    if choices.step_mm:
        return Verdict(choices.step_mm, _USERS_CHOICE)
    with np.errstate(all="ignore"):
        distances = np.linalg.norm(points.astype(float), axis=-1)
    return _if_plausible(distances, 1000.0, "ROS defines it for clouds (REP 103)")


def choose_kind(
    choices: Choices,
    name: str,
    is_stated_z: bool,
    cloud: CloudMatch | None,
    driver: RosDriver | None,
    flat_kind: Callable[[], str | None],
) -> Verdict[str]:
    if choices.channel:
        return Verdict(choices.channel, _USERS_CHOICE)
    if is_stated_z:
        return Verdict("z", "the file states it")
    if cloud and cloud.channel:
        return Verdict(cloud.channel, f"the cloud on {cloud.topic} shows it")
    if driver and driver.channel:
        return Verdict(driver.channel, f"{driver.name} publishes it so")
    if re.search(r"distance|radial|(?<![a-z])range", name.lower()):
        return Verdict(None, "the topic's name suggests the radial distance, but ROS defines z")
    if driver is None:
        return Verdict("z", "ROS defines it (REP 118)")
    if kind := flat_kind():
        return Verdict(kind, "only then are the flat surfaces in the picture flat")
    return Verdict(
        None, "the topics are named as by ADI's driver, which gives the radial distance, but ROS defines z"
    )


def kind_that_is_flat(stored: Array, rays_to_unit_z: Array) -> str | None:
    """The one kind of depth in which large parts of the picture are planes, if there is one."""
    every = math.ceil(max(stored.shape) / _MOST_SAMPLES_A_SIDE)
    values, rays = stored[::every, ::every].astype(float), rays_to_unit_z[::every, ::every].astype(float)
    valid = np.isfinite(values) & (values > 0) & (values != 0xFFFF) & np.isfinite(rays).all(axis=-1)
    kinds = set()
    for parts in (1, 2, 3):
        rows, columns = (np.array_split(np.arange(size), parts) for size in values.shape)
        for part in (np.ix_(*each) for each in product(rows, columns)):
            seen = valid[part]
            if np.count_nonzero(seen) < max(_FEWEST_PIXELS, seen.size / 2):
                continue
            depths, slopes = values[part][seen], rays[part][seen]
            as_z = {"z": depths, "distance": depths / np.linalg.norm(slopes, axis=-1)}
            (least, kind), (other, _) = sorted((_bend(z, slopes), kind) for kind, z in as_z.items())
            if least < _FLAT and other > _BENT * least + 0.001:
                kinds.add(kind)
    return kinds.pop() if len(kinds) == 1 else None


def _bend(z: Array, rays_to_unit_z: Array) -> float:
    """How far the points are from their plane, as a share of their depth. On a plane, 1 / z is linear in the ray."""
    plane = np.linalg.lstsq(rays_to_unit_z, 1 / z, rcond=None)[0]
    return float(np.sqrt(np.mean((rays_to_unit_z @ plane * z - 1) ** 2)))


def _are_whole_metres(stored: Array) -> bool:
    """A single value may be a mask, and is no evidence."""
    values = stored[(stored > 0) & (stored != 0xFFFF)]
    return bool(values.size and values.min() < values.max() < _NEAREST_CM)


def _if_plausible(stored: Array, step_mm: float, reason: str) -> Verdict[float]:
    if fault := implausible_range(stored, step_mm):
        return Verdict(None, f"in units of {step_mm:g} mm {fault}")
    return Verdict(step_mm, reason)
