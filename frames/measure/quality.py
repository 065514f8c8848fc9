"""The figures of depth quality on a flat target. docs/quality.md defines each figure."""

from __future__ import annotations

import math
import os
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..errors import UsageError
from ..files import refuse_existing, write_whole
from ..filters import Filters
from ..frame import Array, Frame, frames_text
from .figure import Figure
from .findings import FigureOf, Findings, Origin, distinct, intervals_of, listed, picture, scene_picture
from .regions import Region
from .stillness import ALIKE, FILTERED, NOISE_DOUBTS, averages_over_time
from .sums import refuse_without_depth

# These follow RealSense's Depth Quality Tool, so that figures can be compared.
REGION_FRACTION = 0.4
USUAL_FRAMES = 40
_Number = int | float | np.number

WRAPPED = "wrapped"
NOISE = "temporal_noise_mm"


@dataclass(frozen=True)
class FigureDefinition:
    """How one figure of depth quality is named and shown, and what it means."""

    key: str
    label: str
    unit: str
    decimals: int
    meaning: str
    factor: float = 1

    @property
    def axis_label(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label

    def figure(self, value: float | None, uncertainty: float | None = None, remark: str = "") -> Figure:
        floor = None if self.key == "error_mm" else 0
        return Figure(
            self.key, self.label, value, uncertainty, self.unit, remark, decimals=self.decimals, floor=floor
        )

    def show(self, value: float | None, uncertainty: float | None = None) -> str:
        return self.figure(value, uncertainty).number


FIGURES = {
    figure.key: figure
    for figure in (
        FigureDefinition(
            "fill_rate", "Fill rate", "%", 1, "The share of the region's pixels that are valid.", 100
        ),
        FigureDefinition(
            "temporal_noise_mm",
            "Temporal noise",
            "mm",
            2,
            "The median over the region of each pixel's standard deviation of distance, corrected for the number of "
            "frames. The ± is its 95 % interval.",
        ),
        FigureDefinition(
            "plane_rms_mm",
            "Plane-fit RMS",
            "mm",
            2,
            "The RMS of the points' perpendicular distances to the fitted plane.",
        ),
        FigureDefinition(
            "distance_mm", "Distance", "mm", 1, "Where the optical axis meets the fitted plane."
        ),
        FigureDefinition(
            "tilt_deg", "Tilt", "°", 2, "The angle between the plane's normal and the optical axis."
        ),
        FigureDefinition(
            "error_mm",
            "Error",
            "mm",
            1,
            "The median error against the known distance, with the tilt taken out. Positive is too far.",
        ),
        FigureDefinition("amplitude", "Amplitude", "", 0, "The mean amplitude of the region's valid pixels."),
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
        refuse_without_depth(frame, "Depth quality")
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
    """The figures of one measurement. Each is None where it cannot be had.

    :ivar fill_rate: The share of the region's pixels that are valid, from 0 to 1.
    :ivar temporal_noise_mm: The median over the region of each pixel's standard deviation of distance.
    :ivar plane_rms_mm: The RMS of the points' distances to the fitted plane.
    :ivar distance_mm: Where the optical axis meets the fitted plane.
    :ivar tilt_deg: The angle between the plane's normal and the optical axis.
    :ivar error_mm: The median error against the known distance. Positive is too far.
    :ivar amplitude: The mean amplitude of the region's valid pixels.
    :ivar frames: How many frames were measured.
    :ivar notes: What limits the figures, in sentences.
    """

    estimates: tuple[Figure, ...]
    """One for each of FIGURES."""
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
    origin: Origin = field(default_factory=Origin)
    """The camera and its settings, as far as they are known."""
    camera_filters: tuple[str, ...] | None = None
    """The camera's own filters that were on, or None if that is not known."""
    unambiguous_range_mm: float | None = None
    """Beyond it, distances wrap around. None if the frames don't tell their modulation frequency."""
    distance_without_lens_mm: float | None = None
    """The distance at the region's middle, where no lens gives a plane. A sweep checks its values by it."""
    mean_map_mm: Array | None = None
    """The mean distance of each pixel of the whole image."""

    fill_rate = FigureOf()
    temporal_noise_mm = FigureOf()
    plane_rms_mm = FigureOf()
    distance_mm = FigureOf()
    tilt_deg = FigureOf()
    error_mm = FigureOf()
    amplitude = FigureOf()

    def __repr__(self) -> str:
        known = (f"{each.label.lower()} {each.text}" for each in self.estimates if each.value is not None)
        return f"<Quality of {frames_text(self.frames)}: {' '.join([', '.join(known) + '.', *self.notes])}>"

    @property
    def figures(self) -> dict[str, float | None]:
        """Each figure's value by its key, and None where it cannot be had."""
        return {each.key: each.value for each in self.estimates}

    @property
    def missing(self) -> dict[str, str]:
        """Why, for each figure that is None."""
        return {each.key: each.missing for each in self.estimates if each.value is None}

    @property
    def uncertainty(self) -> dict[str, float]:
        """Half the width of the 95 % interval, for the noise, plane RMS, distance and error, where they have one."""
        return {each.key: each.plus_minus for each in self.estimates if each.plus_minus}

    @property
    def intervals(self) -> dict[str, tuple[float, float]]:
        """The two ends of the 95 % interval. One that ends at 0 is here, and not in `uncertainty`."""
        return intervals_of(self.estimates)

    @property
    def doubtful(self) -> dict[str, tuple[str, ...]]:
        """For each figure whose conditions do not hold, the reasons in a word or two. The notes explain them."""
        return {each.key: each.doubts for each in self.estimates if each.doubts}

    @property
    def all_doubts(self) -> tuple[str, ...]:
        return distinct(doubt for each in self.estimates for doubt in each.doubts)

    def figure(self, key: str) -> Figure:
        """Give one figure with its unit, its uncertainty and its doubts.

        :param key: The figure's name, such as "temporal_noise_mm".
        :return: The figure, which says why if it has no value.
        :raises KeyError: If depth quality has no such figure.
        """
        return {each.key: each for each in self.estimates}[key]

    def findings(self, origin: Origin | None = None) -> Findings:
        """Give the measurement in the form that a study keeps and a report shows.

        :param origin: The camera and its settings, if the measurement does not know them.
        :return: The figures, their notes and conditions, and the map of noise.
        """
        origin = replace(origin or self.origin, lens=self.lens)
        estimates = tuple(replace(each, remark=each.remark.rstrip(".")) for each in self.estimates)
        conditions = [*origin.conditions(), ("Measured", f"{frames_text(self.frames)}, region {self.region}")]
        if self.known_distance_mm:
            conditions.append(("Known distance", f"{self.known_distance_mm:g} mm"))
        pictures = []
        if np.isfinite(self.noise_map_mm).any() and (top := float(np.nanquantile(self.noise_map_mm, 0.95))):
            pictures.append(picture("Temporal noise", self.noise_map_mm, 0, top))
        return Findings(
            kind="quality",
            title="Depth quality",
            verdict=self._in_a_sentence(lambda figure: figure.text),
            headline=self._in_a_sentence(lambda figure: figure.number),
            estimates=estimates,
            notes=self.notes,
            doubts=self.all_doubts,
            camera=origin.name,
            conditions=tuple(conditions),
            method="\n".join(f"{figure.label}: {figure.meaning}" for figure in FIGURES.values()),
            pictures=tuple(pictures),
            scene=scene_picture(self.mean_map_mm),
            target_mm=self.distance_mm or self.distance_without_lens_mm,
        )

    def _in_a_sentence(self, shown: Callable[[Figure], str]) -> str:
        clauses = {
            "fill_rate": "{} of the pixels are valid",
            NOISE: "the noise is {}",
            "plane_rms_mm": "the points lie {} (RMS) from a plane",
            "error_mm": "the error is {}",
        }
        said = [
            clause.format(shown(self.figure(key)))
            for key, clause in clauses.items()
            if self.figure(key).value is not None
        ]
        distance_mm = self.distance_mm or self.distance_without_lens_mm
        place = f"At {distance_mm / 1000:.2f} m" if distance_mm else "In the region"
        return f"{place}, {listed(said) or 'nothing could be measured'}."

    def save_noise_map(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Save each pixel's temporal noise in millimetres.

        :param path: A name that ends in .tiff, .npy or .csv.
        :param overwrite: Whether to replace a file of that name.
        :raises UsageError: If the name has another ending.
        :raises FileError: If the file exists already, or cannot be written.
        """
        check_noise_map_path(path := Path(path), overwrite=overwrite)
        with write_whole(path, overwrite=overwrite) as stream:
            _WRITERS[path.suffix.lower()](stream, self.noise_map_mm)

    def text(self, key: str) -> str:
        """Put a figure into words.

        :param key: The figure's name, such as "temporal_noise_mm".
        :return: Its value with the unit, the uncertainty and any doubt, or why there is none.
        :raises KeyError: If depth quality has no such figure.
        """
        figure = self.figure(key)
        return f"{figure.number} {figure.missing}" if figure.missing else figure.text

    def doubts(self, reason: str) -> bool:
        """Whether some figure is doubtful for this reason."""
        return reason in self.all_doubts

    def with_note(self, note: str) -> Quality:
        return self if note in self.notes else replace(self, notes=(*self.notes, note))

    def with_doubt(self, keys: tuple[str, ...], reason: str, note: str, *, sure: bool = False) -> Quality:
        """Mark those of these figures that have a value. They lose their uncertainty, unless `sure`."""
        marked = {}
        for figure in map(self.figure, keys):
            if figure.value is not None:
                uncertainty = figure.uncertainty if sure else None
                marked[figure.key] = replace(figure.doubted(reason), uncertainty=uncertainty)
        if not marked:
            return self
        estimates = tuple(marked.get(each.key, each) for each in self.estimates)
        return replace(self, estimates=estimates).with_note(note)

    def with_filters(self, settings: Filters) -> Quality:
        """Figures of filtered frames must say so."""
        if not settings.active:
            return self
        note, steps = f"Filtered: {settings.describe()}.", settings.steps()
        return self.with_note(note)._smoothed(note, "average" in steps)

    def with_camera_filters(self, names: tuple[str, ...] | None) -> Quality:
        """So must those of a camera that filters, or that doesn't tell whether it does."""
        quality = replace(self, camera_filters=names)
        if names == ():
            return quality
        (note,) = Origin(smoothing=names).filter_notes()
        return quality._smoothed(note, averages_over_time(names)) if names else quality.with_note(note)

    def _smoothed(self, note: str, over_time: bool) -> Quality:
        quality = self.with_doubt((NOISE, "plane_rms_mm"), FILTERED, note, sure=True)
        return quality.with_doubt((NOISE,), ALIKE, NOISE_DOUBTS[ALIKE]) if over_time else quality

    def as_json(self) -> dict[str, object]:
        """Give the measurement as plain values.

        :return: What `tofstudio quality` prints as JSON.
        """
        return {
            **self.figures,
            "known_distance_mm": self.known_distance_mm,
            "frames": self.frames,
            "region": asdict(self.region),
            "lens": self.lens,
            "approximate": bool(self.caveat),
            "missing": dict(self.missing),
            "uncertainty": dict(self.uncertainty),
            "intervals": {key: list(ends) for key, ends in self.intervals.items()},
            "doubtful": {key: list(reasons) for key, reasons in self.doubtful.items()},
            "camera_filters": None if self.camera_filters is None else list(self.camera_filters),
            "unambiguous_range_mm": self.unambiguous_range_mm,
            "notes": list(self.notes),
        }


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
