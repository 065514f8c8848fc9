"""Watching a still scene: each pixel's mean and noise, the target's distance, and whether anything changed."""

from __future__ import annotations

import hashlib
import math
from dataclasses import dataclass, replace

import numpy as np

from ...errors import UsageError
from ...frame import Array, Frame, frames_text
from ...geometry import can_make_points, geometry_caveat, geometry_origin, lens_of
from ...lengths import lacks_unit, unit_request
from ..findings import Origin, Pairs, checked_number, distinct
from ..intervals import memory_factor, student_t
from ..regions import Region
from ..sameness import exposure_text
from ..stillness import FEW_PIXELS, MOVED, NOISE_DOUBTS, NOT_FLAT, Accumulator, filter_doubts
from ..sums import depth_mm, refuse_without_depth
from ..surface import SurfaceFitter

CENTRE_SHARE = 0.2
ENOUGH_FRAMES = 10


def checked_region(region: Region | float) -> Region | float:
    return (
        region if isinstance(region, Region) else checked_number("The region's share of each side", region, 1)
    )


class Viewpoint:
    """The region in frames of one format, and what their lens means for the figures."""

    def __init__(self, first: Frame, region: Region | float, origin: Origin) -> None:
        refuse_without_depth(first, "A study")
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

    def notes(self) -> tuple[str, ...]:
        """What the frames lack, and what that means for the figures."""
        if lacks_unit(self.first):
            return (unit_request(self.first),)
        if self.has_lens:
            return distinct([geometry_caveat(self.first)])
        kind = "" if "distance" in self.first else ", and they are z"
        return (f"The lens is not known, so distances are those at the middle of the region{kind}.",)

    def angles_deg(self) -> tuple[float, float]:
        """How far the aim lies from the optical axis, and the region's corners from the aim; 0 without a lens."""
        rays = self.region.cut(lens_of(self.first).rays).reshape(-1, 3) if self.has_lens else np.zeros((0, 3))
        if not (rays := rays[np.isfinite(rays[:, 2])].astype(float)).size:
            return 0, 0
        aim = np.array([0, 0, 1]) if self.on_axis else rays.mean(axis=0) / np.linalg.norm(rays.mean(axis=0))
        return math.degrees(math.acos(min(aim[2], 1))), math.degrees(math.acos(min((rays @ aim).min(), 1)))

    def surface_fitter(self) -> SurfaceFitter:
        """For surfaces through the region whose constant lies at the aim."""
        rays = (
            self.region.cut(lens_of(self.first).rays).astype(float)
            if self.on_axis and self.has_lens
            else None
        )
        return SurfaceFitter((self.region.height, self.region.width), rays)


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
    """A still scene as `measure_scene` measured it, which `compare` takes in place of a source."""

    def __init__(self, first: Frame, region: Region | float, origin: Origin) -> None:
        self.view = Viewpoint(first, region, origin)
        self.remarks: list[str] = []
        """What the reader of the frames has to add to the notes."""
        self.fingerprints: list[tuple[int, int]] = []
        """One for each frame. A copy of a recording has the same."""
        self._sums = Accumulator(first, self.view.region)
        self._amplitudes = np.zeros(first.shape)
        self._surfaces = self.view.surface_fitter()
        self._series: dict[str, list[float]] = {
            "distance_mm": [],
            "roughness_mm": [],
            "fill_rate": self._sums.fill_rates,
            "amplitude": self._sums.amplitudes,
        }
        self.add(first)

    def __repr__(self) -> str:
        return f"<Scene of {frames_text(self.frames)} from {self.view.origin.name or 'a script'}>"

    @property
    def frames(self) -> int:
        """How many frames were measured."""
        return self._sums.frames

    def add(self, frame: Frame) -> None:
        depth = self._sums.add(frame)
        # The sums of the rows and of the columns tell pictures apart, in a tenth of the time of a hash.
        bits = depth.view(np.uint32)
        outline = b"".join(bits.sum(axis, np.uint32).tobytes() for axis in (0, 1))
        self.fingerprints.append((frame.timestamp_us, hash(outline)))
        if not lacks_unit(frame) and (surface := self._surfaces.fit(self.view.region.cut(depth))):
            self._series["distance_mm"].append(surface.distance_mm)
            self._series["roughness_mm"].append(surface.rms_mm)
        if "amplitude" in frame:
            amplitudes = frame["amplitude"].copy()
            np.copyto(amplitudes, 0, where=np.isnan(depth))
            self._amplitudes += amplitudes

    @property
    def stored_fingerprint(self) -> str:
        """That of the first frame, as study files hold it."""
        first = self.view.first
        fingerprint = hashlib.sha256(b"%d" % first.timestamp_us)
        fingerprint.update(depth_mm(first).astype(float).data)
        return fingerprint.hexdigest()[:16]

    @property
    def counts(self) -> Array:
        return self._sums.depth.counts

    @property
    def mean_mm(self) -> Array:
        return self._sums.depth.mean

    @property
    def variance_mm2(self) -> Array:
        return self._sums.depth.variance

    def amplitude(self, region: Region | None = None) -> Array:
        """Each pixel's mean in the region, or else in the whole image. NaN for a pixel that was never valid."""
        window = ... if region is None else region.window
        with np.errstate(invalid="ignore"):
            means: Array = self._amplitudes[window] / self.counts[window]
        return means

    def figure(self, key: str) -> Sampled | None:
        """distance_mm, roughness_mm, temporal_noise_mm, fill_rate or amplitude of the region."""
        return self._noise() if key == "temporal_noise_mm" else sampled(self._series.get(key, []))

    def _noise(self) -> Sampled | None:
        if (noise := self._sums.stillness.noise) is None:
            return None
        if noise.uncertainty_mm is None:
            return Sampled(noise.noise_mm)
        return Sampled(noise.noise_mm, noise.uncertainty_mm / student_t(math.inf), math.inf)

    @property
    def movement(self) -> str:
        """In words, how the target moved, or "" if it stood still."""
        return self._sums.stillness.movement

    @property
    def flat(self) -> bool:
        return NOT_FLAT not in self._sums.stillness.doubts

    @property
    def doubts(self) -> tuple[str, ...]:
        """What the frames, and the camera's own filters, give reason to doubt."""
        return distinct([*self._sums.stillness.doubts, *filter_doubts(self.view.origin.smoothing)])

    @property
    def noise_doubts(self) -> tuple[str, ...]:
        """Those of NOISE_DOUBTS that hold."""
        return tuple(doubt for doubt in self.doubts if doubt in NOISE_DOUBTS)

    def notes(self) -> tuple[str, ...]:
        """What to say beside any figure. A movement comes first."""
        doubts = self._sums.stillness.doubts
        notes = [doubts.get(MOVED, ""), *self.remarks]
        if self.frames < ENOUGH_FRAMES:
            notes.append(
                f"Only {frames_text(self.frames)}, where figures to rely on take {ENOUGH_FRAMES} or more."
            )
        return distinct([*notes, doubts.get(FEW_PIXELS, ""), *self.view.notes()])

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
