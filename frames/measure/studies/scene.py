"""Watching a still scene: each pixel's mean and noise, the target's distance, and whether anything changed."""

from __future__ import annotations

import hashlib
import math
from dataclasses import dataclass, replace

import numpy as np

from ...errors import UsageError
from ...frame import Array, Frame, frames_text
from ...geometry import can_make_points, distance_mm, geometry_caveat, geometry_origin, has_depth, lens_of
from ..conditions import (
    ALIKE,
    AMPLITUDE_CHANGED,
    FINE,
    FINEST_NOISE_MM,
    LEAST_FILL,
    NOISE_DOUBTS,
    SAME_EXPOSURE,
    amplitude_changed,
    frames_alike,
    restarted_between,
)
from ..findings import Origin, Pairs, checked_number, distinct
from ..intervals import memory_factor, robust_deviation
from ..regions import Region

LIGHT_MM_PER_S = 299_792_458_000
CENTRE_SHARE = 0.2
FEWEST_PIXELS = 12
ENOUGH_FRAMES = 10
# A pixel that changes by more than this, and by far more than the others do, sees something else now.
_MOVED_PIXEL_MM = 100
_MOVED_SHARE = 0.02
_MOVED_TARGET_MM = 3


def unambiguous_range_mm(modulation_hz: float) -> float:
    return LIGHT_MM_PER_S / (2 * modulation_hz)


def depth_mm(frame: Frame) -> Array:
    """The radial distance, or z where no lens gives one, with NaN for each invalid pixel."""
    depth = distance_mm(frame) if "distance" in frame or can_make_points(frame) else frame["z"]
    return np.where(frame["valid"] & (depth > 0), depth, np.float64(np.nan))


def exposure_text(frame: Frame) -> str:
    """The integration time and the modulation frequency, as far as the frame's header tells them."""
    parts = (("integration_time_us", 1, "µs"), ("modulation_hz", 1e6, "MHz"))
    return " at ".join(
        f"{float(frame.meta[k]) / size:g} {unit}" for k, size, unit in parts if frame.meta.get(k)
    )


def checked_region(region: Region | float) -> Region | float:
    return (
        region if isinstance(region, Region) else checked_number("The region's share of each side", region, 1)
    )


class Viewpoint:
    """The region in frames of one format, and what their lens means for the figures."""

    def __init__(self, first: Frame, region: Region | float, origin: Origin) -> None:
        if not has_depth(first):
            raise UsageError(
                f"A study needs depth images, and these frames hold {', '.join(first.channels)}"
                f"{'' if len(first.shape) == 2 else ' along a line'}. Choose a depth camera and a depth format."
            )
        if not isinstance(region, Region):  # a tiny image still needs enough pixels for a surface
            self.region = Region.centred(first.shape, min(max(region, 4 / min(first.shape)), 1))
        elif region.fits(first.shape) and min(region.width, region.height) >= 4:
            self.region = region
        else:
            size = f"{first.shape[1]}×{first.shape[0]}"
            raise UsageError(
                f"The region {region} is under 4×4 pixels or beyond the {size} image. Choose another."
            )
        self.first, self.on_axis = first, not isinstance(region, Region)
        self.has_lens = can_make_points(first)
        lens = geometry_origin(first) if self.has_lens else "not known"
        self.origin = replace(origin, lens=lens, exposure=exposure_text(first))

    def modulation(self, given_hz: float | None) -> tuple[float | None, str]:
        """The frequency that the frames tell, or else the given one, and a note if the two differ."""
        told_hz = float(self.first.meta.get("modulation_hz", 0))
        if told_hz and given_hz and not math.isclose(told_hz, given_hz, rel_tol=1e-3):
            return (
                told_hz,
                f"The frames tell {told_hz / 1e6:g} MHz, which is used in place of {given_hz / 1e6:g} MHz.",
            )
        return told_hz or given_hz, ""

    def fits(self, frame: Frame) -> bool:
        return frame.shape == self.first.shape and frame.channels.keys() == self.first.channels.keys()

    def notes(self) -> tuple[str, ...]:
        """What had to be assumed about the frames."""
        unknown = (
            "The lens is not known, so the image's middle stands for the optical axis, and z for distance."
        )
        unit = "The file does not say its unit, so its values are taken as millimetres."
        lens = geometry_caveat(self.first) if self.has_lens else unknown
        return distinct([lens, unit * bool(self.first.meta.get("unit_assumed"))])

    def angles_deg(self) -> tuple[float, float]:
        """How far the aim lies from the optical axis, and the region's corners from the aim; 0 without a lens."""
        rays = self.region.cut(lens_of(self.first).rays).reshape(-1, 3) if self.has_lens else np.zeros((0, 3))
        if not (rays := rays[np.isfinite(rays[:, 2])].astype(float)).size:
            return 0, 0
        aim = np.array([0, 0, 1]) if self.on_axis else rays.mean(axis=0) / np.linalg.norm(rays.mean(axis=0))
        return math.degrees(math.acos(min(aim[2], 1))), math.degrees(math.acos(min((rays @ aim).min(), 1)))

    def surface_terms(self) -> Array:
        """For each of the region's pixels, the terms of a quadratic surface whose constant lies at the aim."""
        rows, columns = np.mgrid[: self.region.height, : self.region.width]
        x, y = columns - columns.mean(), rows - rows.mean()
        if self.on_axis and self.has_lens:
            rays = self.region.cut(lens_of(self.first).rays).astype(float)
            if np.isfinite(rays).all():
                x, y = rays[..., 0] / rays[..., 2], rays[..., 1] / rays[..., 2]
        x, y = x.ravel() / np.abs(x).max(), y.ravel() / np.abs(y).max()
        return np.column_stack([np.ones(x.size), x, y, x * x, x * y, y * y])


class Tracker:
    """Follows a region's mean distance, so that pixels which come and go, or see a passer-by, do not move it."""

    def __init__(self) -> None:
        self.disturbed = False
        """Whether a part of the region moved against the rest."""
        self._reference: Array | None = None
        self._mean_mm = math.nan

    def follow(self, depth: Array) -> float:
        """NaN if too few pixels are valid."""
        if self._reference is None:
            if np.isfinite(depth).sum() < FEWEST_PIXELS:
                return math.nan
            self._reference, self._mean_mm = depth.copy(), float(np.nanmean(depth))
        changes = depth - self._reference
        if (changes := changes[np.isfinite(changes)]).size < FEWEST_PIXELS:
            return math.nan
        apart = np.abs(changes - np.median(changes))
        steady = apart <= max(_MOVED_PIXEL_MM, 12 * float(np.median(apart)))
        self.disturbed |= bool(steady.mean() < 1 - _MOVED_SHARE)
        shift = float(changes[steady].mean())
        if steady.all():  # pixels that the first frame lacked join in
            np.copyto(self._reference, depth - shift, where=np.isnan(self._reference))
        return self._mean_mm + shift


@dataclass(frozen=True)
class Sampled:
    """A mean, its standard error, and the degrees of freedom of that."""

    value: float
    error: float | None = None
    freedom: float = 0


def sampled(values: list[float]) -> Sampled | None:
    known = np.array([value for value in values if math.isfinite(value)])
    if known.size < 2:
        return Sampled(float(known[0])) if known.size else None
    factor = memory_factor(known - known.mean())
    error = math.sqrt(known.var(ddof=1) * factor / known.size)
    return Sampled(float(known.mean()), error, max(known.size / factor - 1, 1))


class Scene:
    """Some frames of a still scene. It keeps sums for each pixel, and a few numbers for each frame."""

    def __init__(self, first: Frame, region: Region | float, origin: Origin) -> None:
        self.view = Viewpoint(first, region, origin)
        self.frames = 0
        self.remarks: list[str] = []
        """What the reader of the frames has to add to the notes."""
        self.counts, self._means, self._squares, self._amplitudes = np.zeros((4, *first.shape))
        self._terms, self._tracker = self.view.surface_terms(), Tracker()
        self._series: dict[str, list[float]] = {}
        self._likeness = np.zeros(3)
        self._last: Array | None = None
        self._steps = np.zeros((self.view.region.height, self.view.region.width))
        self.fingerprints: list[str] = []
        """One for each frame. A copy of a recording has the same."""
        self.add(first)

    def __repr__(self) -> str:
        return f"<Scene of {frames_text(self.frames)} from {self.view.origin.name or 'a script'}>"

    def change_in(self, frame: Frame) -> str:
        """Why the frame does not belong with the others, or ""."""
        if restarted_between(self._latest, frame):
            return "the camera restarts there"
        if not self.view.fits(frame):
            return "the format changes there"
        first = self.view.first.meta
        for key in ("integration_time_us", "modulation_hz"):
            if not math.isclose(
                float(first.get(key, 0)), float(frame.meta.get(key, 0)), rel_tol=SAME_EXPOSURE
            ):
                return (
                    f"the exposure changes there from {self.view.origin.exposure} to {exposure_text(frame)}"
                )
        return ""

    def add(self, frame: Frame) -> None:
        depth = depth_mm(frame)
        valid = np.isfinite(depth)
        self.frames += 1
        self._latest = frame
        self.fingerprints.append(
            hashlib.sha256(b"%d" % frame.timestamp_us + depth.tobytes()).hexdigest()[:16]
        )
        self.counts += valid
        samples = np.where(valid, depth, self._means)
        before = samples - self._means
        self._means += before / np.maximum(self.counts, 1)
        self._squares += before * (samples - self._means)
        region = self.view.region
        inside, seen = region.cut(depth), region.cut(valid)
        figures = {"followed_mm": self._tracker.follow(inside), "fill_rate": float(seen.mean())}
        figures["distance_mm"], figures["roughness_mm"] = self._surface(inside.ravel())
        if "amplitude" in frame:
            self._amplitudes += np.where(valid, frame["amplitude"], 0)
            figures["amplitude"] = (
                float(region.cut(frame["amplitude"])[seen].mean()) if seen.any() else math.nan
            )
        for key, value in figures.items():
            self._series.setdefault(key, []).append(value)
        if self._last is not None:
            step = np.nan_to_num(inside - self._last)
            products = step * step, step[:, 1:] * step[:, :-1], step[1:] * step[:-1]
            self._likeness += [product.mean() for product in products]
            self._steps += products[0]
        self._last = inside if self._last is None else np.where(seen, inside, self._last)

    def _surface(self, depth: Array) -> tuple[float, float]:
        """The distance at the aim, and the RMS around a smooth surface.

        A wall's squared distance is quadratic across the image, so this needs no exact lens.
        """
        used = np.isfinite(depth)
        for last in (False, True):
            terms, values = self._terms[used], depth[used]
            if values.size < FEWEST_PIXELS:
                return math.nan, math.nan
            inverse = np.linalg.pinv(terms.T @ terms, hermitian=True)
            if not 0 < inverse[0, 0] < 2 or inverse[0] @ terms.T @ terms[:, 0] < 0.999:
                return math.nan, math.nan  # the valid pixels do not surround the aim
            weights = inverse @ (values**2 @ terms)
            residuals = values - np.sqrt(np.maximum(terms @ weights, 0))
            if not last:
                roughness = math.sqrt(float(residuals @ residuals) / (values.size - 6))
                used[used] = np.abs(residuals) <= 4 * roughness + 1e-6
        return math.sqrt(weights[0]) if weights[0] > 0 else math.nan, roughness

    @property
    def mean_mm(self) -> Array:
        return np.where(self.counts > 0, self._means, np.nan)

    @property
    def variance_mm2(self) -> Array:
        return np.where(self.counts > 1, self._squares / np.maximum(self.counts - 1, 1), np.nan)

    @property
    def amplitude(self) -> Array:
        return np.where(self.counts > 0, self._amplitudes / np.maximum(self.counts, 1), np.nan)

    def figure(self, key: str) -> Sampled | None:
        """distance_mm, roughness_mm, temporal_noise_mm, fill_rate or amplitude of the region."""
        return self._noise() if key == "temporal_noise_mm" else sampled(self._series.get(key, []))

    def _noise(self) -> Sampled | None:
        counts, variances = self.view.region.cut(self.counts), self.view.region.cut(self.variance_mm2)
        used = counts >= max(2, self.frames / 2)
        if used.sum() < FEWEST_PIXELS:
            return None
        # The standard deviation of n samples is low by a known factor.
        sizes, places = np.unique(counts[used], return_inverse=True)
        low = [
            math.sqrt(2 / (n - 1)) * math.exp(math.lgamma(n / 2) - math.lgamma((n - 1) / 2)) for n in sizes
        ]
        factors = np.array(low)[places]
        noises = np.sqrt(variances[used]) / factors
        kept = noises <= max(6 * float(np.median(noises)), 2)  # edges are far noisier than any surface
        # Filters make neighbours alike, so there are fewer independent pixels than there seem to be.
        alike = np.prod(1 + 2.5 * (self._likeness[1:] / (self._likeness[0] or 1)) ** 2)
        variance = float((noises**2 * (1 - factors**2))[kept].sum() * alike) / kept.sum() ** 2
        return Sampled(float(noises[kept].mean()), math.sqrt(variance), math.inf)

    @property
    def movement(self) -> str:
        """In words, how the target moved, or "" if it stood still."""
        if self._tracker.disturbed:
            return "Something moved through the region"
        path = np.array(self._series["followed_mm"])
        if (path := path[np.isfinite(path)]).size < 2:
            return ""
        # Pixel noise is judged by the roughness, since a move raises the temporal noise itself.
        pixel = self.figure("roughness_mm")
        jitter = robust_deviation(np.diff(path)) if path.size > 5 else math.inf
        limit = max(_MOVED_TARGET_MM, min(8 * jitter, 3 * pixel.value if pixel else math.inf))
        return f"The target moved by {np.ptp(path):.0f} mm" if np.ptp(path) > limit else ""

    @property
    def flat(self) -> bool:
        rough, distance, noise = map(self.figure, ("roughness_mm", "distance_mm", "temporal_noise_mm"))
        if rough is None or distance is None:
            return True
        return rough.value <= max(3 * noise.value if noise and not self.movement else 0, distance.value / 70)

    @property
    def noise_doubts(self) -> tuple[str, ...]:
        """Those of NOISE_DOUBTS that hold. A movement would cause some of them too, and is named instead."""
        if self.movement:
            return ()
        cut, first = self.view.region.cut, self.view.first
        rough, noise = map(self.figure, ("roughness_mm", "temporal_noise_mm"))
        alike = frames_alike(cut(self.counts), cut(self._squares), self._steps, rough.value if rough else 0)
        whole_mm = first["distance" if "distance" in first else "z"].dtype.kind in "iu"
        fine = whole_mm and noise is not None and noise.value < FINEST_NOISE_MM and not alike
        return distinct(
            [
                ALIKE * alike,
                AMPLITUDE_CHANGED * amplitude_changed(self._series.get("amplitude", [])),
                FINE * fine,
            ]
        )

    def notes(self) -> tuple[str, ...]:
        moved = (
            self.movement and f"{self.movement} during the measurement. Keep the scene still, and repeat it."
        )
        few = f"Only {frames_text(self.frames)}: take {ENOUGH_FRAMES} or more for figures to rely on."
        fill = float(np.mean(self._series["fill_rate"]))
        sparse = f"Only {fill * 100:.0f} % of the region is valid. It may be too dark or too bright."
        return distinct(
            [
                moved,
                *self.remarks,
                few * (self.frames < ENOUGH_FRAMES),
                sparse * (fill < LEAST_FILL),
                *self.view.notes(),
            ]
        )

    def noise_notes(self) -> tuple[str, ...]:
        """`notes`, and what else to say beside a figure of noise."""
        return (
            *self.notes(),
            *map(NOISE_DOUBTS.__getitem__, self.noise_doubts),
            *self.view.origin.filter_notes(),
        )

    def conditions(self, prefix: str = "") -> Pairs:
        measured = f"{frames_text(self.frames)}, region {self.view.region}"
        return (*self.view.origin.conditions(prefix), (f"{prefix}Measured", measured))
