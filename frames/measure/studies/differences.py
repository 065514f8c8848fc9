"""Comparing two still scenes: the same figures side by side, and whether they differ by more than noise."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ...advice import Message
from ...errors import UsageError
from ...frame import Array
from ...lengths import lacks_unit
from ..figure import Figure
from ..findings import Findings, Picture, distinct, listed, picture, scene_picture
from ..intervals import image_quantiles, student_t
from ..stillness import ALIKE, AMPLITUDE_CHANGED
from .scene import Sampled, Scene

WITHIN_NOISE = "within the noise"
# Each of five figures leaves its interval by chance once in 20 times. So far out, only one comparison in 20 has one.
_CLEARLY, _BARELY = 1.35, ", but barely"
_FIGURES = {
    "distance_mm": ("Distance", "mm"),
    "temporal_noise_mm": ("Temporal noise", "mm"),
    "roughness_mm": ("Roughness", "mm"),
    "fill_rate": ("Fill rate", "%"),
    "amplitude": ("Amplitude", ""),
}
_COMPARATIVES = {
    "distance_mm": ("nearer", "further away"),
    "temporal_noise_mm": ("less noisy", "noisier"),
    "roughness_mm": ("smoother", "rougher"),
    "fill_rate": ("less complete", "more complete"),
    "amplitude": ("darker", "brighter"),
}
_QUALITIES = {"temporal_noise_mm": "noisy", "roughness_mm": "rough", "amplitude": "bright"}

METHOD = (
    "Both sides are measured alike, in the region. The distance is read from a smooth surface through it, and the "
    "roughness is the RMS of one frame around that surface. The temporal noise is the median of the pixels' standard "
    "deviations, corrected for the number of frames. A difference B − A is within the noise if its 95 % interval, by "
    "Welch's method, includes 0. That covers noise from frame to frame, but neither drift nor a change of place "
    "between the two measurements."
)


@dataclass(frozen=True, kw_only=True, repr=False)
class SideBySide(Findings):
    """Two cameras, recordings or settings. Its `figures` are the differences B − A."""

    within_noise: dict[str, bool | None]
    """For each figure; None where that cannot be told."""
    difference_mm: Array | None = field(compare=False)
    """Each pixel's mean distance in B minus that in A, or None if the images cannot be subtracted."""

    def as_json(self) -> dict[str, object]:
        sides = {name: {str(row[0]): row[self.columns.index(name)] for row in self.rows} for name in "ab"}
        return {**super().as_json(), **sides, "within_noise": self.within_noise}


def _figure(scene: Scene, key: str) -> Sampled | None:
    """Without its error where the frames cannot tell that."""
    found, doubts = scene.figure(key), scene.noise_doubts
    copies = ALIKE in doubts and not np.nansum(scene.variance_mm2)
    unsure = copies or AMPLITUDE_CHANGED in doubts or (bool(doubts) and key == "temporal_noise_mm")
    return Sampled(found.value) if found and unsure else found


def _of_side(key: str, side: Sampled | None) -> Figure:
    label, unit = _FIGURES[key]
    if side is None:
        return Figure(key, label, None, unit=unit)
    spread = None if side.error is None else student_t(side.freedom) * side.error
    return Figure(key, label, side.value, spread, unit, floor=0, ceiling=1 if unit == "%" else None)


def _difference(a: Sampled | None, b: Sampled | None) -> tuple[float | None, float | None]:
    if a is None or b is None:
        return None, None
    if a.error is None or b.error is None:
        return b.value - a.value, None
    variance, parts = a.error**2 + b.error**2, a.error**4 / a.freedom + b.error**4 / b.freedom
    return b.value - a.value, student_t(variance**2 / parts if parts else math.inf) * math.sqrt(variance)


def compare_scenes(a: Scene, b: Scene) -> SideBySide:
    if a is b or 2 * len({*a.fingerprints} & {*b.fingerprints}) >= min(
        len({*s.fingerprints}) for s in (a, b)
    ):
        raise UsageError(
            "Both sides hold the same frames: one recording was given twice. Choose two different ones."
        )
    moved = bool(a.movement or b.movement)
    doubts = distinct([*a.noise_doubts, *b.noise_doubts])
    unitless = any(lacks_unit(scene.view.first) for scene in (a, b))
    estimates, rows, within = [], [], {}
    table: list[tuple[str, ...]] = [("Figure", "A", "B", "B − A", "Verdict")]
    for key, (label, unit) in _FIGURES.items():
        sides = _figure(a, key), _figure(b, key)
        value, spread = _difference(*sides)
        same = None if value is None or spread is None or moved else abs(value) <= spread + 1e-9
        if value is None:
            remark = "it takes the unit" if unit == "mm" and unitless else "not measured on both sides"
        elif same is None:
            remark = "the scene moved" if moved else ", ".join(doubts) or "too few frames to tell"
        elif same:
            remark = WITHIN_NOISE
        else:
            remark = "B is higher" if value > 0 else "B is lower"
            if abs(value) < _CLEARLY * (spread or 0):
                remark += _BARELY
        within[key] = same
        estimates.append(Figure(key, label, value, spread, unit, remark))
        a_side, b_side = (_of_side(key, side) for side in sides)
        table.append((label, a_side.number, b_side.number, estimates[-1].number, remark))
        rows.append(
            (key, a_side.value, a_side.plus_minus, b_side.value, b_side.plus_minus, value, spread, same)
        )
    pictures = [*_on_one_scale("Distance", a.mean_mm, b.mean_mm, from_zero=False)]
    pictures += _on_one_scale("Noise", np.sqrt(a.variance_mm2), np.sqrt(b.variance_mm2), from_zero=True)
    notes, difference, by_pixel = _notes(a, b), None, []
    changes = [_change_text(each, _figure(a, each.key)) for each in estimates if within[each.key] is False]
    contrast = _contrast(a, b, changes) if changes else ""
    verdict = _verdict(contrast, estimates, within, "the scene moved" if moved else ", ".join(doubts))
    if a.counts.shape != b.counts.shape:
        sizes = " and ".join(f"{scene.counts.shape[1]}×{scene.counts.shape[0]}" for scene in (a, b))
        notes.append(f"The images are {sizes} pixels, so there is no difference image.")
    elif _is_radial(a) != _is_radial(b):
        notes.append("One side has radial distances and the other only z, so there is no difference image.")
    elif np.isfinite(difference := b.mean_mm - a.mean_mm).any():
        reach = max(*image_quantiles(np.abs(difference), 0.98), 0.1)
        pictures.append(picture("Distance, B − A", difference, -reach, reach, signed=True))
        if not (moved or doubts) and (share := _share_beyond_noise(a, b, difference)) is not None:
            by_pixel = [("Pixels that differ", f"{share * 100:.0f} % beyond their noise (chance gives 5 %)")]
        if a.view.origin.serial != b.view.origin.serial:
            notes.append(
                "The difference image pairs pixels by their place, and two cameras never see quite the same."
            )
    return SideBySide(
        kind="compare",
        title="Comparison",
        verdict=verdict,
        estimates=tuple(estimates),
        notes=distinct(notes),
        doubts=distinct([*a.doubts, *b.doubts]),
        camera=" and ".join(distinct(scene.view.origin.name for scene in (a, b))),
        method=METHOD,
        conditions=(*_changed_settings(a, b), *by_pixel, *a.conditions("A: "), *b.conditions("B: ")),
        pictures=tuple(pictures),
        table=tuple(table),
        rows=tuple(rows),
        scene=scene_picture(a.mean_mm),
        within_noise=within,
        difference_mm=difference,
        columns=(
            "figure",
            "a",
            "a_uncertainty",
            "b",
            "b_uncertainty",
            "difference",
            "uncertainty",
            "within_noise",
        ),
    )


def _is_radial(scene: Scene) -> bool:
    return scene.view.has_lens or "distance" in scene.view.first


def _change_text(difference: Figure, before: Sampled | None) -> str:
    """What B's picture is, beside A's, such as "50 % noisier"."""
    change = difference.value or 0.0
    size, less, more = replace(difference, value=abs(change)), *_COMPARATIVES[difference.key]
    word = more if change > 0 else less
    if difference.key == "fill_rate":
        return f"{size.number.removesuffix(' %')} percentage points {word}"
    if difference.key == "distance_mm" or before is None or not before.value:
        return f"{size.number} {word}"
    ratio = 1 + change / before.value
    quality = _QUALITIES[difference.key]
    if abs(ratio - 0.5) < 0.04:
        return f"about half as {quality}"
    if ratio >= 1.95:
        times = f"{float(f'{ratio:.2g}'):g} times"
        return f"{'twice' if times == '2 times' else times} as {quality}"
    percent, unsure = abs(ratio - 1) * 100, (difference.uncertainty or 0) / before.value * 100
    digits = 1 if unsure >= 5 or percent < 10 else 2
    return f"{float(f'{percent:.{digits}g}'):g} % {word}"


def _contrast(a: Scene, b: Scene, changes: list[str]) -> str:
    """The sides are named by their setting, if just one differs."""
    before, after = (dict(scene.view.origin.settings) for scene in (a, b))
    changed = [name for name in after if before.get(name, after[name]) != after[name]]
    if len(changed) != 1 or a.view.origin.serial != b.view.origin.serial:
        return f"Compared with A, the picture of B is {listed(changes)}."
    (name,) = changed
    setting = "at" if name in ("IntegrationTime", "ModulationFrequency", "Framerate") else f"with {name} ="
    return f"Compared with {before[name]} (A), the picture {setting} {after[name]} (B) is {listed(changes)}."


def _verdict(contrast: str, estimates: list[Figure], within: dict[str, bool | None], doubt: str) -> str:
    if all(same is None for same in within.values()):
        return f"The differences cannot be told from noise: {doubt or 'that takes two frames or more on each side'}."
    differing = [each for each in estimates if within[each.key] is False]
    # A format without amplitudes leaves nothing open.
    untold = [
        e.label.lower()
        for e in estimates
        if within[e.key] is None and (e.key, e.value) != ("amplitude", None)
    ]
    parts = []
    if differing:
        parts.append(contrast)
        if all(each.remark.endswith(_BARELY) for each in differing):
            parts.append("Chance alone gives so slight a difference in about one comparison of six.")
    if untold:
        parts.append(f"Nothing can be said of {', '.join(untold)}.")
    if any(within.values()):
        parts.append(f"{'The rest' if parts else 'Every difference in the region'} is within the noise.")
    return " ".join(parts)


def _side_notes(scene: Scene) -> tuple[str, ...]:
    notes = list(scene.noise_notes())
    if not scene.flat:
        notes.append(
            "The region is not flat, so its distance and roughness describe the scene more than the camera."
        )
    return distinct(notes)


def _notes(a: Scene, b: Scene) -> list[str]:
    of_a, of_b = _side_notes(a), _side_notes(b)
    notes = [note if note in of_b else Message("A:", note) for note in of_a]
    notes += [Message("B:", note) for note in of_b if note not in of_a]
    if (exposures := [scene.view.origin.exposure for scene in (a, b)])[0] != exposures[1] and all(exposures):
        notes.append(f"The exposures differ: A has {exposures[0]}, and B {exposures[1]}.")
    return notes


def _changed_settings(a: Scene, b: Scene) -> list[tuple[str, str]]:
    before = dict(a.view.origin.settings)
    changes = [
        f"{n}: {before[n]} → {value}" for n, value in b.view.origin.settings if before.get(n, value) != value
    ]
    return [("Settings that differ", ", ".join(changes))] if changes else []


def _on_one_scale(name: str, a: Array, b: Array, *, from_zero: bool) -> list[Picture]:
    if not (np.isfinite(a).any() and np.isfinite(b).any()):
        return []
    ends = np.array([image_quantiles(side, 0.01, 0.95 if from_zero else 0.99) for side in (a, b)])
    low = 0.0 if from_zero else float(ends.min())
    high = max(float(ends.max()), low + 0.1)
    return [picture(f"{name}, {side}", values, low, high) for side, values in (("A", a), ("B", b))]


def _share_beyond_noise(a: Scene, b: Scene, difference: Array) -> float | None:
    whole = (a.counts == a.frames) & (b.counts == b.frames)
    if min(a.frames, b.frames) < 2 or not whole.any():
        return None
    error = np.sqrt(a.variance_mm2 / a.frames + b.variance_mm2 / b.frames)[whole]
    freedom = 2 * a.frames - 2 if a.frames == b.frames else min(a.frames, b.frames) - 1
    return float(np.mean(np.abs(difference[whole]) > student_t(freedom) * error))


def one_side(a: Scene) -> Findings:
    """What is left of a comparison whose second side was never measured."""
    estimates = tuple(_of_side(key, _figure(a, key)) for key in _FIGURES)
    return Findings(
        kind="scene",
        title="Comparison, side A alone",
        verdict="Only A was measured.",
        estimates=estimates,
        notes=distinct(a.noise_notes()),
        doubts=a.doubts,
        camera=a.view.origin.name,
        conditions=a.conditions(),
        method=METHOD,
    )
