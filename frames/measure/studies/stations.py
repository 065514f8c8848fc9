"""One known distance of a linearity study: how it is typed, what was measured there, and what it may join."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

from ...advice import advised
from ...errors import UsageError
from ...lengths import require_mm
from ...units import parse_length_mm
from ..findings import Origin, Picture, distinct, scene_picture
from ..sameness import wrap_distance_mm
from .scene import Scene, Viewpoint

# Nearer than any camera measures, so a smaller number was most likely meant as metres.
_NEAREST_MM, _FURTHEST_MM = 20, 1e6
# At this angle from the optical axis, a board is 0.1 % further away.
_MOST_ASIDE_DEG, _WIDEST_DEG = 2.5, 22
ASIDE, WIDE = "The region is off the optical axis", "The region is wide"
_CALIBRATION = ("Dist", "Linearization", "ImgProcConfig")


def parse_distance(typed: str | float) -> float:
    """Millimetres from a number, or from text such as 1500, 1.5m, 150 cm or 1,5 m."""
    advice = "Write it like 1500, 150 cm or 1.5m."
    try:
        length = parse_length_mm(typed)
    except UsageError as error:
        raise UsageError(error, advice) from None
    if not _NEAREST_MM <= length <= _FURTHEST_MM:
        raise UsageError(f"{typed!r} is no distance from {_NEAREST_MM} mm to 1000 m.", advice)
    return round(length, 6)


@dataclass(frozen=True)
class Station:
    """What the camera measured with the target at one known distance."""

    known_mm: float
    measured_mm: float
    standard_error_mm: float
    frames: int
    origin: Origin
    modulation_hz: float | None = None
    region: str = ""
    fingerprint: str = ""
    fault: str = ""
    """Why it is left out of the fit."""
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    scene: Picture | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        if not _NEAREST_MM <= self.known_mm <= _FURTHEST_MM or not 0 < (self.modulation_hz or 1) < 1e12:
            raise ValueError("a distance or a frequency is out of range")


def station_of(scene: Scene, known_mm: float, modulation_hz: float | None = None) -> Station:
    """`modulation_hz` stands in where the frames do not tell it."""
    require_mm(scene.view.first)
    view, distance = scene.view, scene.figure("distance_mm")
    if distance is None:
        raise UsageError(
            f"At {known_mm:g} mm, the middle of the region has too few valid pixels. "
            "Aim at the target, and change the integration time if it is too dark or too bright."
        )
    (hertz, overruled), fault = view.modulation(modulation_hz), scene.movement
    if not fault and not scene.flat:
        fault = "The region is not flat"
    elif hertz and known_mm >= (reach := wrap_distance_mm(hertz)) and distance.value < known_mm - reach / 2:
        fault = f"Distances wrap around beyond {reach:.0f} mm"
    notes = scene.notes()[1:] if scene.movement else scene.notes()  # a movement is the fault already
    notes = distinct([*notes, overruled, *_aim_notes(view)])
    region = str(view.region)
    measured = distance.value, distance.error or 0.0, scene.frames
    return Station(
        known_mm,
        *measured,
        view.origin,
        hertz,
        region,
        scene.stored_fingerprint,
        fault,
        notes,
        scene.doubts,
        scene_picture(scene.mean_mm),
    )


def _aim_notes(view: Viewpoint) -> Iterator[str]:
    aside_deg, reach_deg = view.angles_deg()
    if aside_deg > _MOST_ASIDE_DEG:
        longer = 1 / math.cos(math.radians(aside_deg)) - 1
        yield advised(
            f"{ASIDE}: its middle lies {aside_deg:.0f}° aside, where a board that faces the camera is "
            f"{longer * 100:.1f} % further away.",
            "Centre the region, or lay the tape to that spot.",
        )
    height, width = view.first.shape
    region = view.region
    off_middle = not (
        region.left <= width / 2 <= region.left + region.width
        and region.top <= height / 2 <= region.top + region.height
    )
    if off_middle and not view.has_lens and "distance" in view.first:
        yield advised(
            f"{ASIDE}, where a board that faces the camera is further away.",
            "Centre the region, or lay the tape to it.",
        )
    if reach_deg > _WIDEST_DEG:
        yield advised(
            f"{WIDE}: its edges lie at other places of the wave than its middle.", "Choose a smaller one."
        )


def conflict(old: Station, new: Station) -> str:
    anew = f"than at {old.known_mm:g} mm. Begin another linearity study for it."
    if old.fingerprint == new.fingerprint:
        return (
            f"{new.origin.address or 'it'} holds the same frames as the one at {old.known_mm:g} mm. "
            "Each distance needs a recording of its own."
        )
    if old.origin.serial and new.origin.serial and old.origin.serial != new.origin.serial:
        return f"it is from another camera (serial {new.origin.serial}) {anew}"
    if old.modulation_hz != new.modulation_hz:
        return f"it has another modulation frequency {anew}"
    before = dict(old.origin.settings)
    for name, value in new.origin.settings:
        if name.startswith(_CALIBRATION) and before.get(name, value) != value:
            return f"it has another {name} ({value}) {anew}"
    return ""
