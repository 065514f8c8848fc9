"""Finds the floor among walls and clutter, and with it the camera's height, pitch and roll."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import remedies
from ..advice import Message
from ..errors import DeviceError, UsageError
from ..frame import Array, Frame
from ..geometry import geometry_caveat, has_depth, has_point, require_lens, thinned_points_mm
from ..pose import Pose, level_angles_deg
from .intervals import quick_median

MOUNTINGS = {"upright": 0, "down": 0, "upside-down": 180, "right-side-down": 90, "left-side-down": -90}
"""How a camera may roughly be mounted, with the roll that this stands for. Points alone cannot tell floor from wall."""

STEEPEST_DEG = 85
# Beyond this pitch noise picks the roll. Taking it as straight down moves a point by under 4 mm for each metre.
_STRAIGHT_DOWN_DEG = 89.8
"""A plane that the camera faces more squarely than this passes for a floor only if the camera looks down."""
_LEAST_SHARE = 0.08
_MOST_BENEATH = 0.1
_MOST_POINTS = 25_000
_MOST_PLANES = 7
_TRIALS = 300
# What lies within this distance of the plane counts as floor when the flatness is judged, and the rest as clutter.
_NEAR_MM = 100
_MOST_UNEVEN_MM = 12
_MOST_NOISE_MM = 40
_MOST_DOUBT_DEG = 0.15
_CELLS_A_SIDE = 16
_AIM = "Aim the camera so that more bare floor is in view, or type the pose."


@dataclass(frozen=True)
class FloorFit:
    """A pose that was found from the floor. The floor tells nothing of yaw, x and y.

    :ivar pose: The height, pitch and roll that the floor gives.
    :ivar notes: What to check, or why the pose is approximate.
    """

    pose: Pose
    floor_share: float
    """The share of the valid points that lie on the floor."""
    unevenness_mm: float
    """Seven tenths of the floor lie within this distance of the plane, with the noise averaged out."""
    approximate: bool
    """Whether the points rest on a guessed lens."""
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class _Plane:
    up: Array
    """The unit normal, on the camera's side."""
    height_mm: float
    share: float = 0.0

    def above(self, points: Array) -> Array:
        return points @ self.up + self.height_mm

    def angle_deg(self, other: _Plane) -> float:
        return math.degrees(math.acos(min(max(float(self.up @ other.up), -1), 1)))


def fit_floor(frames: Sequence[Frame], mounted: str = "upright") -> FloorFit:
    """The pose from frames of one size. Raises DeviceError, with the cause, if they show no flat floor."""
    check_mounting(mounted)
    if not has_depth(frames[0]):
        raise UsageError("The floor is found in depth images, and these frames hold none. Type the pose.")
    require_lens(frames[0])
    caveat = geometry_caveat(frames[0])
    image = _steady_points(frames)
    try:
        floor, unevenness_mm = _find(image, mounted)
    except DeviceError as error:
        if caveat and "not flat" in str(error):
            raise DeviceError(
                "No pose was found.", error, "A wrong lens also bends a flat floor.", caveat
            ) from None
        raise DeviceError("No pose was found.", error) from None
    pitch_deg, roll_deg = level_angles_deg(floor.up)
    if pitch_deg > _STRAIGHT_DOWN_DEG:
        pitch_deg, roll_deg = 90.0, 0.0
    notes = [caveat] if caveat else []
    if pitch_deg > STEEPEST_DEG:
        notes.append("The camera looks almost straight down, where roll and yaw are the same turn.")
    elif pitch_deg > 60 and mounted != "down":
        notes.append("The camera faces this floor steeply. Check that it is not a wall.")
    pose = Pose(round(floor.height_mm, 1), round(pitch_deg, 2), round(roll_deg, 2))
    return FloorFit(pose, floor.share, unevenness_mm, bool(caveat), tuple(notes))


def check_mounting(mounted: str) -> None:
    if mounted not in MOUNTINGS:
        raise UsageError(f"A camera cannot be mounted {mounted!r}. Choose one of: {', '.join(MOUNTINGS)}.")


def _steady_points(frames: Sequence[Frame]) -> Array:
    """Each pixel's median point, which a passer-by does not move. It is NaN where most frames have none."""
    step = math.ceil(math.sqrt(frames[0].reason.size / _MOST_POINTS))
    kept = np.s_[::step, ::step]
    thinned = [np.where(has_point(f)[kept][..., None], thinned_points_mm(f, kept), np.nan) for f in frames]
    ordered = np.sort(thinned, axis=0).astype(float)  # NaN comes last
    count = np.isfinite(ordered).sum(axis=0, keepdims=True)
    middle = sum(np.take_along_axis(ordered, at, axis=0) for at in ((count - 1) // 2, count // 2)) / 2
    image: Array = np.where(2 * count >= len(frames), middle, np.nan)[0]
    image[~(image[..., 2] > 0)] = np.nan
    return image


def _find(image: Array, mounted: str) -> tuple[_Plane, float]:
    known = np.isfinite(image).all(axis=-1)
    points = image[known]
    if len(points) < max(100, 0.02 * known.size):
        raise DeviceError(f"Only {len(points)} pixels are valid. Check the exposure. {_AIM}")
    bends = np.abs(np.diff(np.linalg.norm(image, axis=-1), 2))
    bends = bends[np.isfinite(bends)]
    noise_mm = 1.4826 * float(np.median(bends)) / math.sqrt(6) if bends.size else 0.0
    if noise_mm > _MOST_NOISE_MM:
        raise DeviceError(
            f"The floor is not flat, or too noisy: neighbouring pixels scatter by {noise_mm:.0f} mm. "
            "Raise the integration time, or type the pose."
        )
    tolerance_mm = max(2.5 * noise_mm, 12)
    planes = _planes(points, tolerance_mm)
    level = [plane for plane in planes if _may_be_level(plane, mounted)]
    if not level:
        raise DeviceError(_why_no_floor(planes, mounted))
    lowest = [p for p in level if np.mean(p.above(points) < -3 * tolerance_mm) < _MOST_BENEATH]
    floor = _choose(lowest or level, mounted)
    if (unevenness_mm := _unevenness_mm(floor.above(image))) > _MOST_UNEVEN_MM:
        raise DeviceError(f"The floor is not flat: it leaves a plane by {unevenness_mm:.0f} mm. {_AIM}")
    if not lowest:
        raise DeviceError(f"Much lies below the level surface in view, so that is not the floor. {_AIM}")
    for other in lowest:
        if 2 < (angle := floor.angle_deg(other)) < 30 and other.share > floor.share / 2:
            raise DeviceError(f"The floor is not flat: two large parts meet at {angle:.0f}°. {_AIM}")
    on_floor = points[np.abs(floor.above(points)) < tolerance_mm]
    narrow_mm = math.sqrt(max(np.linalg.eigvalsh(np.cov(on_floor.T))[1], 1e-9))
    scatter_mm = floor.above(on_floor).std() / math.sqrt(len(on_floor))
    if math.degrees(scatter_mm / narrow_mm) > _MOST_DOUBT_DEG or narrow_mm < 0.03 * floor.height_mm:
        raise DeviceError(f"The piece of floor in view is too narrow to give its tilt. {_AIM}")
    return _Plane(floor.up, floor.height_mm, len(on_floor) / len(points)), unevenness_mm


def _planes(points: Array, tolerance_mm: float) -> list[_Plane]:
    """The large planes, by random sample consensus. The seed is fixed, so one scene always gives one answer."""
    random, rest, found = np.random.default_rng(0), points, []
    for _ in range(_MOST_PLANES):
        if len(rest) < _LEAST_SHARE * len(points):
            break
        a, b, c = rest[random.integers(len(rest), size=(3, _TRIALS))]
        normals = np.cross(b - a, c - a)
        normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-9)
        heights = -np.sum(normals * a, axis=1)
        misses = rest[random.integers(len(rest), size=1500)] @ normals.T + heights
        scores = np.maximum(1 - np.abs(misses) / tolerance_mm, 0).sum(axis=0)
        # A plane through the camera holds whole rows of pixels, whatever they see.
        scores = np.where(np.abs(heights) > 30, scores, 0)
        if not scores.any():
            break
        best = scores.argmax()
        plane = _refined(
            _Plane(normals[best] * np.sign(heights[best]), abs(heights[best])), rest, tolerance_mm
        )
        gaps = np.abs(plane.above(rest))
        if (share := np.count_nonzero(gaps < tolerance_mm) / len(points)) >= _LEAST_SHARE:
            found.append(_Plane(plane.up, plane.height_mm, share))
        rest = rest.compress(gaps > 1.5 * tolerance_mm, axis=0)
    return found


def _refined(plane: _Plane, points: Array, tolerance_mm: float) -> _Plane:
    for _ in range(8):
        above = plane.above(points)
        near = np.abs(above) < min(tolerance_mm, plane.height_mm / 2)
        if np.count_nonzero(near) < 10:
            break
        seen, above = points.compress(near, axis=0), above[near]
        # Noise lies along the rays. Weighing by where each ray meets the plane keeps it from tilting the fit.
        weights = (1 - (above / tolerance_mm) ** 2) ** 2 / (1 - above / plane.height_mm)
        met = seen * weights[:, None]
        normal = np.linalg.lstsq(met.T @ seen, met.sum(axis=0), rcond=None)[0]
        height_mm = 1 / float(np.linalg.norm(normal))
        plane = _Plane(-normal * height_mm, height_mm)
    return plane


def _may_be_level(plane: _Plane, mounted: str) -> bool:
    pitch_deg, roll_deg = level_angles_deg(plane.up)
    if mounted == "down":
        return pitch_deg > 55
    return -45 < pitch_deg <= STEEPEST_DEG and abs((roll_deg - MOUNTINGS[mounted] + 180) % 360 - 180) < 50


def _choose(planes: list[_Plane], mounted: str) -> _Plane:
    """The largest, unless that is a wall before a camera that looks up a little, or a table above the floor."""
    largest = max(planes, key=lambda plane: plane.share)
    if mounted != "down":
        under = [p for p in planes if p.angle_deg(largest) > 60 and p.up[2] > largest.up[2]]
        largest = max(under, key=lambda plane: plane.share, default=largest)
    parallel = [p for p in planes if p.angle_deg(largest) < 2 and p.height_mm > largest.height_mm + 50]
    return max(parallel, key=lambda plane: plane.height_mm, default=largest)


def _unevenness_mm(above: Array) -> float:
    cells = (
        cell
        for band in np.array_split(above, _CELLS_A_SIDE)
        for cell in np.array_split(band, _CELLS_A_SIDE, axis=1)
    )
    near = ((cell[np.abs(cell) < _NEAR_MM], cell.size) for cell in cells)
    # A cell that only touches the floor holds the foot of a wall or a box.
    medians = [abs(quick_median(values)) for values, size in near if values.size > size / 3]
    return float(np.percentile(medians, 70)) if medians else 0.0


def _why_no_floor(planes: list[_Plane], mounted: str) -> str:
    if not planes:
        return (
            f"The floor is not flat or not in view: no plane holds {_LEAST_SHARE:.0%} of the points. {_AIM}"
        )
    if any(level_angles_deg(plane.up)[0] > STEEPEST_DEG for plane in planes):
        return Message(
            "No floor is in view: the camera squarely faces a plane, which may be a wall.",
            remedies.MOUNTED_DOWN,
        )
    return Message(
        f"No floor is in view: all large planes are walls or a ceiling to a camera that is mounted {mounted}.",
        remedies.SAY_MOUNTING,
    )
