"""Depth quality on a flat target. docs/measuring.md defines each figure."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from .._errors import UsageError
from .._files import refuse_existing, write_whole
from .._filters import Filters
from .._frame import Array, Frame, frames_text
from .._geometry import distance_mm, geometry_caveat, geometry_origin, has_depth, points_mm
from .regions import Region

# At each end, as in RealSense's Depth Quality Tool.
TRIMMED_SHARE = 0.005
FEWEST_PLANE_PIXELS = 10
# Beyond this, the optical axis meets the plane so far away that the place means nothing.
STEEPEST_TILT_DEG = 85.0


def plane_figures(points: Array, valid: Array, known_distance_mm: float | None) -> dict[str, float]:
    """Those that can be had, by the keys of `FIGURES`."""
    pixels = np.argwhere(valid).astype(np.float64)
    if len(pixels) < FEWEST_PLANE_PIXELS:
        return {}
    cloud = points[valid].astype(np.float64)
    by_depth = _trimmed(cloud[:, 2])
    if (rough := _fit(cloud[by_depth], pixels[by_depth])) is None:
        return {}
    # Trimming by z takes from a tilted plane's near and far edges, which flattens a small tilt by up to 8 %.
    by_residual = _trimmed(cloud @ rough[1])
    centre, normal = _fit(cloud[by_residual], pixels[by_residual]) or rough
    residuals = (cloud[by_depth] - centre) @ normal
    figures = {
        "plane_rms_mm": math.sqrt(float(np.square(residuals).mean())),
        "tilt_deg": math.degrees(math.atan2(math.hypot(normal[0], normal[1]), normal[2])),
    }
    if figures["tilt_deg"] < STEEPEST_TILT_DEG and (on_axis := float(centre @ normal / normal[2])) > 0:
        figures["distance_mm"] = on_axis
        if known_distance_mm is not None:
            figures["error_mm"] = on_axis + float(np.median(residuals)) - known_distance_mm
    return figures


def _trimmed(values: Array) -> Array:
    """The indices of all but the lowest and the highest."""
    dropped = int(values.size * TRIMMED_SHARE)
    return np.argpartition(values, (dropped, values.size - dropped - 1))[dropped : values.size - dropped]


def _fit(cloud: Array, pixels: Array) -> tuple[Array, Array] | None:
    """The centre and unit normal of the plane whose residuals have no trend along rows or columns.

    Noise moves a point along its ray, which would tilt a fit that minimises perpendicular distances.
    A pixel's position has no noise.
    """
    centre = cloud.mean(axis=0)
    trends = (pixels - pixels.mean(axis=0)).T @ (cloud - centre)
    normal = np.cross(trends[0], trends[1])
    length = float(np.linalg.norm(normal))
    if not length > 1e-9 * float(np.square(trends).sum()):
        return None
    return centre, normal * math.copysign(1 / length, normal[2])


# These follow RealSense's Depth Quality Tool, so that figures can be compared.
REGION_FRACTION = 0.4
USUAL_FRAMES = 40
_Number = int | float | np.number


@dataclass(frozen=True)
class Figure:
    """How one figure is named and shown."""

    key: str
    label: str
    unit: str
    decimals: int
    meaning: str
    factor: float = 1

    @property
    def axis_label(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label

    def show(self, value: float | None) -> str:
        if value is None:
            return "–"
        return f"{value * self.factor:z.{self.decimals}f}{'' if self.unit in ('', '°') else ' '}{self.unit}"


FIGURES = {
    figure.key: figure
    for figure in (
        Figure("fill_rate", "Fill rate", "%", 1, "The share of the region's pixels that are valid.", 100),
        Figure(
            "temporal_noise_mm",
            "Temporal noise",
            "mm",
            2,
            "The median over the region of each pixel's standard deviation of distance.",
        ),
        Figure(
            "plane_rms_mm",
            "Plane-fit RMS",
            "mm",
            2,
            "The RMS of the points' perpendicular distances to the fitted plane.",
        ),
        Figure("distance_mm", "Distance", "mm", 1, "Where the optical axis meets the fitted plane."),
        Figure("tilt_deg", "Tilt", "°", 2, "The angle between the plane's normal and the optical axis."),
        Figure(
            "error_mm",
            "Error",
            "mm",
            1,
            "The median error against the known distance, with the tilt taken out. Positive is too far.",
        ),
        Figure("amplitude", "Amplitude", "", 0, "The mean amplitude of the region's valid pixels."),
    )
}


@dataclass(frozen=True)
class Target:
    """Where the flat target is."""

    region: Region | float = REGION_FRACTION
    """Pixels, or the centred share of each side."""
    known_distance_mm: float | None = None

    def __post_init__(self) -> None:
        region, known = self.region, self.known_distance_mm
        if isinstance(region, Region):
            if min(region.width, region.height) < 1:
                raise UsageError(f"The region {region} is empty. Give it a width and a height.")
        elif not (isinstance(region, _Number) and 0 < region <= 1):
            raise UsageError(f"The region must be a Region, or a share of each side up to 1, not {region!r}.")
        if known is not None and not (isinstance(known, _Number) and 0 < known < math.inf):
            raise UsageError(f"The known distance must be a number of millimetres above 0, not {known!r}.")

    def region_in(self, frame: Frame) -> Region:
        """Raises UsageError if the target cannot be measured in frames like this one."""
        if not has_depth(frame):
            raise UsageError(
                f"Depth quality needs depth images, and these frames hold {', '.join(frame.channels)}"
                f"{'' if len(frame.shape) == 2 else ' along a line'}. Choose a depth camera and a depth format."
            )
        if not isinstance(self.region, Region):
            return Region.centred(frame.shape, self.region)
        if not self.region.fits(frame.shape):
            size = f"{frame.shape[1]}×{frame.shape[0]}"
            raise UsageError(
                f"The region {self.region} reaches beyond the {size} image. Choose one inside it."
            )
        return self.region


@dataclass(frozen=True, eq=False)
class Quality:
    """The figures of one measurement. Each is None where it cannot be had."""

    fill_rate: float | None
    temporal_noise_mm: float | None
    plane_rms_mm: float | None
    distance_mm: float | None
    tilt_deg: float | None
    error_mm: float | None
    amplitude: float | None
    missing: Mapping[str, str]
    """Why, for each figure that is None."""
    frames: int
    region: Region
    known_distance_mm: float | None
    noise_map_mm: Array
    """The temporal noise of each pixel of the whole image, and NaN where it has under two valid samples."""
    notes: tuple[str, ...]
    lens: str = ""
    """What the points rest on."""
    caveat: str = ""
    """Why the plane's figures are approximate, if they are. It is among the notes too."""

    def __repr__(self) -> str:
        known = (
            f"{FIGURES[key].label.lower()} {self.text(key)}" for key in FIGURES if key not in self.missing
        )
        return f"<Quality of {frames_text(self.frames)}: {' '.join([', '.join(known) + '.', *self.notes])}>"

    @property
    def figures(self) -> dict[str, float | None]:
        return {key: getattr(self, key) for key in FIGURES}

    def save_noise_map(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """As .tiff, .npy or .csv."""
        check_noise_map_path(path := Path(path), overwrite=overwrite)
        with write_whole(path, overwrite=overwrite) as stream:
            _WRITERS[path.suffix.lower()](stream, self.noise_map_mm)

    def text(self, key: str) -> str:
        """A figure with its unit, or why there is none."""
        return f"{FIGURES[key].show(self.figures[key])} {self.missing.get(key, '')}".rstrip()

    def with_note(self, note: str) -> Quality:
        return replace(self, notes=(*self.notes, note))

    def with_filters(self, settings: Filters) -> Quality:
        """Figures of filtered frames must say so."""
        return self.with_note(f"Filtered: {settings.describe()}.") if settings.active else self

    def as_json(self) -> dict[str, object]:
        return {
            **self.figures,
            "known_distance_mm": self.known_distance_mm,
            "frames": self.frames,
            "region": asdict(self.region),
            "lens": self.lens,
            "approximate": bool(self.caveat),
            "missing": dict(self.missing),
            "notes": list(self.notes),
        }


class QualityMeter:
    """Takes frames one at a time, and keeps sums rather than frames."""

    def __init__(self, target: Target, first: Frame) -> None:
        self.frames = 0
        self._target = target
        self._first = first
        self._region = target.region_in(first)
        self._totals = dict.fromkeys(FIGURES, (0.0, 0))
        self._burst_places: set[object] = set()
        self._origins: dict[str, None] = {}
        self._caveat = ""
        self._counts, self._means, self._squares = np.zeros((3, *first.shape))
        self.add(first)

    def accepts(self, frame: Frame) -> bool:
        """Whether the frame has the format of the first."""
        return frame.shape == self._first.shape and frame.channels.keys() == self._first.channels.keys()

    def add(self, frame: Frame) -> None:
        self.frames += 1
        self._burst_places.add(frame.meta.get("sequence"))
        self._origins[geometry_origin(frame)] = None
        self._caveat = geometry_caveat(frame) or self._caveat
        points, radial = self._region.cut(points_mm(frame)), distance_mm(frame)
        valid = frame["valid"] & np.isfinite(radial)
        self._add_noise(radial, valid)
        inside = self._region.cut(valid)
        figures = plane_figures(points, inside & np.isfinite(points[..., 2]), self._target.known_distance_mm)
        figures["fill_rate"] = float(inside.mean())
        if "amplitude" in frame and inside.any():
            figures["amplitude"] = float(self._region.cut(frame["amplitude"])[inside].mean())
        for key, value in figures.items():
            if math.isfinite(value):
                total, count = self._totals[key]
                self._totals[key] = total + value, count + 1

    def result(self) -> Quality:
        figures = {key: total / count if count else None for key, (total, count) in self._totals.items()}
        enough = self._counts > 1
        noise_map = np.where(enough, np.sqrt(self._squares / np.maximum(self._counts - 1, 1)), np.nan)
        noises = self._region.cut(noise_map)[self._region.cut(enough)]
        figures["temporal_noise_mm"] = float(np.median(noises)) if noises.size else None
        missing = {key: self._why_missing(key, figures) for key, value in figures.items() if value is None}
        return Quality(
            **figures,
            missing=missing,
            frames=self.frames,
            region=self._region,
            known_distance_mm=self._target.known_distance_mm,
            noise_map_mm=noise_map.astype(np.float32),
            notes=self._notes(figures),
            lens=", then ".join(self._origins),
            caveat=self._caveat,
        )

    def _add_noise(self, radial: Array, valid: Array) -> None:
        """Welford's method, for each pixel."""
        self._counts += valid
        samples = np.where(valid, radial, self._means)
        before = samples - self._means
        self._means += before / np.maximum(self._counts, 1)
        self._squares += before * (samples - self._means)

    def _why_missing(self, key: str, figures: Mapping[str, float | None]) -> str:
        if key == "error_mm" and self._target.known_distance_mm is None:
            return "No known distance was given."
        if key == "amplitude" and "amplitude" not in self._first:
            return "The format has no amplitude."
        if not figures["fill_rate"]:
            return "The region has no valid pixel."
        if key == "temporal_noise_mm":
            return "It takes two frames or more." if self.frames < 2 else "No pixel was valid twice."
        if figures["tilt_deg"] is not None:
            return "The fitted plane does not face the camera."
        return f"A plane takes {FEWEST_PLANE_PIXELS} valid pixels that are not in one line."

    def _notes(self, figures: Mapping[str, float | None]) -> tuple[str, ...]:
        notes = [self._caveat] if self._caveat else []
        if len(self._burst_places) > 1:
            notes.append("The figures mix the exposures of a burst. Turn bursts off to judge one of them.")
        rms, distance = figures["plane_rms_mm"], figures["distance_mm"]
        if rms is not None and distance and rms > max(3 * (figures["temporal_noise_mm"] or 0), distance / 50):
            notes.append("The region doesn't look flat. Fill it with a wall or a board.")
        return tuple(notes)


def _write_tiff(stream: BinaryIO, noise_mm: Array) -> None:
    from PIL import Image

    Image.fromarray(noise_mm).save(stream, "TIFF")


def _write_csv(stream: BinaryIO, noise_mm: Array) -> None:
    for row in noise_mm.tolist():
        stream.write(",".join(f"{value:.3f}" for value in row).replace("nan", "").encode() + b"\r\n")


_WRITERS: dict[str, Callable[[BinaryIO, Array], None]] = {
    ".tiff": _write_tiff,
    ".tif": _write_tiff,
    ".npy": np.save,
    ".csv": _write_csv,
}


def check_noise_map_path(path: Path, *, overwrite: bool) -> None:
    if path.suffix.lower() not in _WRITERS:
        raise UsageError(
            f"A noise map cannot be saved as {path.name}. End the name in {', '.join(_WRITERS)}."
        )
    if not overwrite:
        refuse_existing(path)
