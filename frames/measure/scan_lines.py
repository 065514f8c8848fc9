"""Measuring in a line scanner's profile. z grows away from the head, so heights and angles count towards it."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from .. import remedies
from ..advice import Message
from ..frame import Array, Frame, Reason

# Neighbours further apart than so many usual spacings have a hole or an edge between them.
_GAP_SPACINGS = 4
_EDGE_SPACINGS = 10


@dataclass(frozen=True)
class Contour:
    """The valid points of a profile, from left to right."""

    x: Array
    z: Array
    intensity: Array
    unit: str

    @classmethod
    def of(cls, frame: Frame) -> Contour:
        x, z = frame["x"], frame["z"]
        valid = np.flatnonzero((frame.reason == 0) & np.isfinite(x) & np.isfinite(z))
        order = valid[np.argsort(x[valid], kind="stable")]
        intensity = frame["intensity"][order] if "intensity" in frame else np.zeros(len(order))
        return cls(x[order].astype(float), z[order].astype(float), intensity, frame.unit("z"))

    @property
    def spacing(self) -> float:
        steps = np.diff(self.x)
        steps = np.sort(steps[steps > 0])
        return float(steps[len(steps) // 2]) if len(steps) else 0.0

    def between(self, one: float, other: float) -> tuple[Array, Array]:
        inside = (min(one, other) <= self.x) & (self.x <= max(one, other))
        return self.x[inside], self.z[inside]

    def sample(self, x: Array) -> Array:
        """z at each of `x`, and NaN outside the profile, over its holes and across its edges."""
        if len(self.x) < 2:
            return np.full(len(x), np.nan)
        z: Array = np.interp(x, self.x, self.z, left=np.nan, right=np.nan)
        left = (np.searchsorted(self.x, x, side="right") - 1).clip(0, len(self.x) - 2)
        z[~self._joined(self.spacing)[left] & (x != self.x[left]) & (x != self.x[left + 1])] = np.nan
        return z

    def deviation_from(self, reference: Contour) -> Array:
        """How far each point stands above the reference."""
        return reference.sample(self.x) - self.z

    def _joined(self, spacing: float) -> Array:
        return (np.diff(self.x) <= _GAP_SPACINGS * spacing) & (
            np.abs(np.diff(self.z)) <= _EDGE_SPACINGS * spacing
        )


@dataclass(frozen=True)
class Line:
    ends: tuple[tuple[float, float], tuple[float, float]]
    angle_deg: float
    rms: float
    straightness: float
    """The width of the band around the line that holds all points."""
    count: int


@dataclass(frozen=True)
class Circle:
    centre: tuple[float, float]
    radius: float
    rms: float
    count: int


def fit_line(x: Array, z: Array) -> Line | None:
    """The line with the least squared distances at right angles to it."""
    if len(x) < 2 or not (np.ptp(x) or np.ptp(z)):
        return None
    middle = np.array([x.mean(), z.mean()])
    points = np.column_stack([x, z]) - middle
    normal, along = np.linalg.eigh(points.T @ points)[1].T
    along = -along if along[0] < 0 else along
    off, reach = points @ normal, points @ along
    (x0, z0), (x1, z1) = (middle + along * end for end in (reach.min(), reach.max()))
    angle_deg = math.degrees(math.atan2(-along[1], along[0]))
    return Line(((x0, z0), (x1, z1)), angle_deg, _rms(off), float(np.ptp(off)), len(x))


def fit_circle(x: Array, z: Array) -> Circle | None:
    """The circle with the least squared distances, or None if the points are too few or too straight."""
    line = fit_line(x, z)
    if line is None or len(x) < 3:
        return None
    middle = np.array([x.mean(), z.mean()])
    points = np.column_stack([x, z]) - middle
    # The algebraic fit is only the start: on a short, noisy arc its radius comes out too small.
    terms = np.column_stack([2 * points, np.ones(len(x))])
    solution, _, rank, _ = np.linalg.lstsq(terms, (points**2).sum(axis=1), rcond=None)
    if rank < 3:
        return None
    centre = solution[:2]
    for _ in range(30):
        distances = np.hypot(*(points - centre).T).clip(1e-12)
        directions = (points - centre) / distances[:, None]
        step = np.linalg.lstsq(
            directions - directions.mean(axis=0), distances - distances.mean(), rcond=None
        )[0]
        centre = centre + step
        if np.abs(step).max() < 1e-7 * distances.mean():
            break
    distances = np.hypot(*(points - centre).T)
    rms = _rms(distances - distances.mean())
    if not rms < 0.9 * line.rms:  # it explains the points no better than a line does
        return None
    centre_x, centre_z = centre + middle
    return Circle((float(centre_x), float(centre_z)), float(distances.mean()), rms, len(x))


def range_outline(frame: Frame) -> Array | None:
    """The corners (x, z) of the measuring range, if the frame's header gives it. x is 0 at its far left."""
    values = [frame.meta.get(key) for key in ("near_z_mm", "far_z_mm", "near_width_mm", "far_width_mm")]
    numbers = [float(value) for value in values if isinstance(value, int | float) and 0 <= value < 1e6]
    if len(numbers) < 4 or frame.unit("z") != "mm":
        return None
    near, far, near_width, far_width = numbers
    if far <= near or not far_width:
        return None
    inset = (far_width - near_width) / 2
    return np.array([(inset, near), (far_width - inset, near), (far_width, far), (0, far)])


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


ENCODER_PERIOD = 1 << 27
MAP_COLUMNS = 256
MOST_MAP_STEPS = 1000


@dataclass(frozen=True)
class Travel:
    """How profiles are spaced. While the chosen scale is 0, it is not known, and they are spaced by time."""

    by_encoder: bool = False
    speed_mm_s: float = 0.0
    mm_per_count: float = 0.0

    @property
    def known(self) -> bool:
        return bool(self.mm_per_count if self.by_encoder else self.speed_mm_s)

    @property
    def unit(self) -> str:
        return "mm" if self.known else "s"


NO_TRAVEL = Message("The profiles do not tell how far the part moved between them.", remedies.GIVE_SPACING)


@dataclass(frozen=True)
class HeightMap:
    heights: Array
    """(travel, x), with NaN where nothing was measured."""
    x_range: tuple[float, float]
    travel_range: tuple[float, float]


@dataclass
class _Layer:
    frame: Frame
    count: int
    """The encoder's, without its wraps."""
    sampled: Array | None = None


class ProfileStack:
    """Keeps the newest profiles. Adding one is cheap: the work is done when a result is asked for."""

    def __init__(self, length: int = 300) -> None:
        self.travel = Travel()
        self._layers: deque[_Layer] = deque(maxlen=length)
        self._base_z: float | None = None
        self._x_range: tuple[float, float] | None = None

    def __len__(self) -> int:
        return len(self._layers)

    @property
    def length(self) -> int:
        return self._layers.maxlen or 0

    @property
    def unit(self) -> str:
        return self._layers[-1].frame.unit("z") if self._layers else ""

    def resize(self, length: int) -> None:
        self._layers = deque(self._layers, maxlen=length)

    def clear(self) -> None:
        self._layers.clear()
        self._base_z = self._x_range = None

    def goes_on_with(self, frame: Frame) -> bool:
        """Whether a profile is of the same kind as the newest, and not from an earlier time."""
        last = self._layers[-1].frame if self._layers else frame
        alike = (frame.shape, frame.unit("z")) == (last.shape, last.unit("z"))
        return alike and frame.timestamp_us >= last.timestamp_us

    def add(self, frame: Frame) -> None:
        """A profile of another kind, or from an earlier time as after seeking, begins a new stack."""
        if len(frame.shape) != 1 or "x" not in frame or "z" not in frame:
            return
        count = _encoder(frame)
        if not self.goes_on_with(frame):
            self.clear()
        if self._layers:
            last = self._layers[-1]
            if frame.timestamp_us == last.frame.timestamp_us:
                return
            half = ENCODER_PERIOD // 2
            count = last.count + (count - last.count + half) % ENCODER_PERIOD - half
            if self.travel.by_encoder and self.travel.known and count == last.count:
                self._layers.pop()  # a belt that stands must not push the part out of the stack
        self._layers.append(_Layer(frame, count))

    def positions(self) -> Array:
        """Where each profile lies along the travel, in `travel.unit`. The newest is at 0."""
        if not self.travel.known:
            raw, scale = [layer.frame.timestamp_us for layer in self._layers], 1e-6
        elif self.travel.by_encoder:
            raw, scale = [layer.count for layer in self._layers], self.travel.mm_per_count
        else:
            raw, scale = [layer.frame.timestamp_us for layer in self._layers], self.travel.speed_mm_s / 1e6
        return (np.array(raw, float) - (raw[-1] if raw else 0)) * scale

    def base_z(self) -> float | None:
        """Heights count from here: the far level of the first profile that saw anything, such as a belt."""
        if self._base_z is None:
            frame = next((layer.frame for layer in self._layers if not layer.frame.reason.all()), None)
            if frame is None or len((contour := Contour.of(frame)).x) < 2 or not np.ptp(contour.x):
                return None
            far = contour.z[contour.z >= np.percentile(contour.z, 80)]
            self._base_z = float(np.median(contour.z[contour.z >= far.min() - contour.spacing]))
            outline = range_outline(frame)
            across = (
                np.array([0, max(contour.x[-1], frame.shape[0] - 1)])
                if frame.unit("x") == "px"
                else contour.x
            )
            across = across if outline is None else outline[:, 0]
            self._x_range = float(across.min()), float(across.max())
        return self._base_z

    def cloud(self, most_profiles: int | None = None) -> Frame:
        """The profiles as the rows of one frame, with the travel as y. The stack must not be empty."""
        stride = -(-len(self) // most_profiles) if most_profiles else 1
        frames = [layer.frame for layer in self._layers][::-stride][::-1]
        names = [name for name in ("x", "z", "intensity") if all(name in frame for frame in frames)]
        channels = {name: np.array([frame[name] for frame in frames]) for name in names}
        travel = self.positions()[::-stride][::-1].astype(np.float32)
        channels["y"] = np.repeat(travel[:, None], frames[0].shape[0], axis=1)
        reason, last = np.array([frame.reason for frame in frames]), frames[-1]
        reason[(reason == 0) & ~np.isfinite(channels["x"] + channels["z"])] = Reason.NO_RETURN
        spacing = "mm_per_count" if self.travel.by_encoder else "speed_mm_s"
        meta = {**last.meta, "stacked_profiles": len(frames), spacing: getattr(self.travel, spacing)}
        units = last.units if self.travel.known else {**last.units, "y": self.travel.unit}
        return Frame(channels, reason, last.counter, last.timestamp_us, last.host_time_ns, meta, units)

    def height_map(self) -> HeightMap | None:
        """None until something was seen and has travelled. Lost profiles leave a gap, and are not filled in."""
        base_z, positions = self.base_z(), self.positions()
        if base_z is None or self._x_range is None or not np.ptp(positions):
            return None
        order = np.argsort(positions, kind="stable")
        ordered = positions[order]
        steps = np.diff(ordered)
        usual = float(np.median(steps[steps > 0]))
        count = min(round(float(np.ptp(positions)) / usual) + 1, MOST_MAP_STEPS)
        along, step = np.linspace(ordered[0], ordered[-1], max(count, 2), retstep=True)
        nearest = np.searchsorted((ordered[1:] + ordered[:-1]) / 2, along)
        left, right = self._x_range
        columns = left + (np.arange(MAP_COLUMNS) + 0.5) * (right - left) / MAP_COLUMNS
        layers = list(self._layers)
        heights = base_z - np.array([_sampled(layers[index], columns) for index in order[nearest]])
        heights[np.abs(ordered[nearest] - along) > 0.75 * max(usual, float(step))] = np.nan
        return HeightMap(heights, self._x_range, (float(along[0] - step / 2), float(along[-1] + step / 2)))


def _sampled(layer: _Layer, columns: Array) -> Array:
    if layer.sampled is None:
        layer.sampled = Contour.of(layer.frame).sample(columns).astype(np.float32)
    return layer.sampled


def _encoder(frame: Frame) -> int:
    count = frame.meta.get("encoder")
    return count if isinstance(count, int) else 0
