"""What a sweep measured, and the value that it recommends."""

from __future__ import annotations

import statistics
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from itertools import groupby

from ...devices.kit.driver import DeviceInfo
from ...devices.registers.entry import Form
from ...devices.registers.text import show
from ...frames.advice import Message, advised, cause_of
from ...frames.measure.figure import Figure
from ...frames.measure.findings import Cell, Findings, Graph, Origin, distinct, scene_picture, series
from ...frames.measure.quality import FIGURES, NOISE, WRAPPED, FigureDefinition, Quality
from ...frames.measure.stillness import MOVED, NOT_FLAT, without_filter_doubt
from ...frames.remedies import TUNE_INSTEAD
from ..origin import camera_title
from ..report.graphs import DROPPED_OUT, NO_FIGURE, RECOMMENDED
from .plan import SweepPlan

DISTANCE_TOLERANCE = 0.05
FILL_TOLERANCE = 0.02
NOISE_TOLERANCE = 0.05

RULE = (
    "A value drops out if the region was not flat or something in it moved. If that holds for half of the values or "
    f"more, nothing is recommended. A value also drops out if its distance is over {DISTANCE_TOLERANCE * 100:g} % "
    "from the known one, or else from the median of the sweep, or if its fill rate is over "
    f"{FILL_TOLERANCE * 100:g} percentage points below the best. Of the rest, those within "
    f"{NOISE_TOLERANCE * 100:g} % of the lowest temporal noise count as equal, and the one with the least heat is "
    "recommended. At equal heat, the one with less noise is."
)
_UNFIT_SCENE = {NOT_FLAT: "the region is not flat", MOVED: "something in the region moved"}


@dataclass(frozen=True)
class SweepStep:
    """One value of a sweep, with its quality, or a remark on why it has none.

    :ivar raw: The register's raw value.
    :ivar quality: What was measured with it, or None.
    """

    raw: int
    heat: float | None
    quality: Quality | None = None
    remark: str = ""
    """Why there is no quality."""

    def figure(self, key: str) -> float | None:
        return None if self.quality is None else self.quality.figures[key]

    def uncertainty(self, key: str) -> float | None:
        return None if self.quality is None else self.quality.figure(key).plus_minus

    def number(self, key: str) -> str:
        return "–" if self.quality is None else self.quality.figure(key).number


@dataclass(frozen=True)
class JudgedSweep:
    """The figures of each value that was tried, and the value that is recommended."""

    plan: SweepPlan
    address: str
    device: DeviceInfo
    started: datetime
    steps: tuple[SweepStep, ...] = ()
    settings: tuple[tuple[str, str], ...] = ()
    """Registers that bear on the figures, as they were before the sweep."""
    notes: tuple[str, ...] = ()
    range_before_mm: float | None = None
    """The distance at which the camera wrapped around before the sweep."""

    def __repr__(self) -> str:
        return f"<SweepResult, {len(self.steps)} of {len(self.plan.values)} values. {self.verdict}>"

    @cached_property
    def _judgement(self) -> tuple[dict[int, str], str]:
        return _judge(self.steps, self.plan.target.known_distance_mm)

    def dropped_out(self, step: SweepStep) -> str:
        """Why a value that was measured cannot be recommended, or ""."""
        return self._judgement[0].get(step.raw, "")

    @property
    def best(self) -> SweepStep | None:
        """By RULE. Only values within the heat budget were measured at all."""
        if not (steps := [step for step in self.steps if step.quality and not self.dropped_out(step)]):
            return None
        quietest = min(_number(step, "temporal_noise_mm") for step in steps)
        steps = [s for s in steps if _number(s, "temporal_noise_mm") <= quietest * (1 + NOISE_TOLERANCE)]
        return min(steps, key=lambda step: (step.heat or 0, _number(step, "temporal_noise_mm")))

    @property
    def verdict(self) -> str:
        return self._verdict(lambda figure: figure.text)

    def _verdict(self, shown: Callable[[Figure], str]) -> str:
        if (best := self.best) is None or best.quality is None:
            return Message("No recommendation:", self._judgement[1])
        noise, fill = (shown(best.quality.figure(key)) for key in ("temporal_noise_mm", "fill_rate"))
        heat = f", {self.heat_label} {best.heat:g}" if self.heat_label else ""
        value = f"{self.plan.entry.name} = {self.value_text(best)}"
        text = f"Recommended: {value}, with temporal noise {noise}, fill rate {fill}{heat}."
        before, after = self.range_before_mm, best.quality.unambiguous_range_mm
        if before and after and after != before:
            text += f" The range {'falls' if after < before else 'rises'} from {_metres(before)} to {_metres(after)}"
            text += ": anything further away wraps around, and reads too near." if after < before else "."
        return text

    @property
    def remarks(self) -> list[str]:
        """The sweep's own notes, and each note of a measurement. One that holds only for some values names them."""
        measured = {self.value_text(step): step.quality.notes for step in self.steps if step.quality}
        with_depth = {
            self.value_text(step) for step in self.steps if step.figure("temporal_noise_mm") is not None
        }
        remarks = list(self.notes)
        for note in dict.fromkeys(note for notes in measured.values() for note in notes):
            values = [value for value, notes in measured.items() if note in notes]
            remarks.append(note if with_depth <= set(values) else Message(f"At {', '.join(values)}:", note))
        return remarks

    def remark_on(self, step: SweepStep) -> str:
        """Why the value has no figures, or why it dropped out, or ""."""
        return f"Dropped out: {why}" if (why := self.dropped_out(step)) else step.remark

    @property
    def caveat(self) -> str:
        """Why the plane's figures are approximate at some value, or ""."""
        return next((step.quality.caveat for step in self.steps if step.quality and step.quality.caveat), "")

    @property
    def lens(self) -> str:
        """What the points rest on."""
        return "; ".join(dict.fromkeys(step.quality.lens for step in self.steps if step.quality))

    @property
    def heat_label(self) -> str:
        return self.plan.budget.exposure.heat_label if self.plan.budget else ""

    @property
    def figures(self) -> list[FigureDefinition]:
        """Those that some value gave."""
        return [f for f in FIGURES.values() if any(step.figure(f.key) is not None for step in self.steps)]

    @property
    def numeric(self) -> bool:
        """Whether the values lie on a scale. Otherwise a plot spaces them evenly."""
        entry = self.plan.entry
        return entry.form is Form.NUMBER and (bool(entry.unit) or not entry.choices)

    @property
    def axis_label(self) -> str:
        entry = self.plan.entry
        return (entry.label or entry.name) + (f" ({entry.unit})" if entry.unit and self.numeric else "")

    def position(self, raw: int) -> float:
        """A value's place along a plot."""
        return self.plan.entry.physical(raw) if self.numeric else self.plan.values.index(raw)

    def value_text(self, step: SweepStep) -> str:
        return show(self.plan.entry, step.raw)

    def table(self) -> list[list[str]]:
        """For people to read: a row of headings, and one for each value."""
        heat, best, figures = [self.heat_label] if self.heat_label else [], self.best, self.figures
        ranges = (
            ["Range"] if len({s.quality.unambiguous_range_mm for s in self.steps if s.quality}) > 1 else []
        )
        name = self.plan.entry.label or self.plan.entry.name
        rows = [[name, *heat, *ranges, *(f.label for f in figures), "Remark"]]
        for step in self.steps:
            quality = step.quality
            cells = [f"{step.heat:g}" for _ in heat]
            cells += [_metres(quality.unambiguous_range_mm if quality else None) for _ in ranges]
            cells += [step.number(f.key) for f in figures]
            rows.append(
                [
                    self.value_text(step),
                    *cells,
                    RECOMMENDED if step is best else cause_of(self.remark_on(step)),
                ]
            )
        return rows

    def records(self) -> list[dict[str, Cell]]:
        """For programs to read: the rows of the CSV and the JSON."""
        entry, best = self.plan.entry, self.best
        return [
            {
                "register": entry.name,
                "raw": step.raw,
                "value": round(entry.physical(step.raw), 9) if self.numeric else self.value_text(step),
                "unit": entry.unit,
                "heat": step.heat,
                **{key: step.figure(key) for key in FIGURES},
                "frames": step.quality.frames if step.quality else 0,
                "recommended": step is best,
                "remark": cause_of(step.remark),
                "approximate": bool(step.quality and step.quality.caveat),
                "dropped_out": self.dropped_out(step),
                "temporal_noise_uncertainty_mm": step.uncertainty(NOISE),
                "unambiguous_range_mm": step.quality.unambiguous_range_mm if step.quality else None,
                "notes": cause_of(Message(*step.quality.notes)) if step.quality else "",
            }
            for step in self.steps
        ]

    def findings(self) -> Findings:
        """Give the sweep in the form that a study keeps and a report shows.

        :return: The verdict, a graph of each figure, the table of values, and the conditions.
        """
        info, plan, records = self.device, self.plan, self.records()
        origin = Origin(camera_title(info), info.serial, info.firmware, self.address, self.lens)
        region = next((str(step.quality.region) for step in self.steps if step.quality), "")
        measured = f"{plan.frames} frames for each value"
        conditions = [pair for pair in origin.conditions() if pair[0] != "Camera's filters"]
        conditions.append(("Measured", f"{measured}, region {region}" if region else measured))
        if plan.target.known_distance_mm:
            conditions.append(("Known distance", f"{plan.target.known_distance_mm:g} mm"))
        if plan.budget:
            conditions.append(("Heat budget", str(plan.budget)))
        if self.settings:
            conditions.append(
                ("Before the sweep", ", ".join(f"{name} = {value}" for name, value in self.settings))
            )
        meanings = "\n".join(f"{figure.label}: {figure.meaning}" for figure in self.figures)
        shown = self.best or next((step for step in self.steps if step.quality), None)
        return Findings(
            kind="sweep",
            title=f"Sweep of {plan.entry.name}",
            verdict=self.verdict,
            headline=cause_of(self._verdict(lambda figure: without_filter_doubt(figure).text)),
            notes=tuple(self.remarks),
            doubts=distinct(
                doubt for step in self.steps if step.quality for doubt in step.quality.all_doubts
            ),
            camera=origin.name,
            conditions=tuple(conditions),
            method=f"Depth quality is measured at each value. {RULE}\n{meanings}".rstrip(),
            graphs=tuple(map(self._graph, self.figures)),
            table=tuple(map(tuple, self.table())),
            columns=tuple(records[0]) if records else (),
            rows=tuple(tuple(record.values()) for record in records),
            scene=scene_picture(shown.quality.mean_map_mm) if shown and shown.quality else None,
            began=self.started.isoformat(),
        )

    def _graph(self, figure: FigureDefinition) -> Graph:
        steps, best = sorted(self.steps, key=lambda step: self.position(step.raw)), self.best
        shown = {
            step.raw: round(value * figure.factor, figure.decimals)
            for step in steps
            if (value := step.figure(figure.key)) is not None
        }
        # An axis from zero keeps small differences small. A distance has no use for it.
        floor = min(shown.values()) - 1 if figure.key == "distance_mm" else 0

        def points(chosen: Iterable[SweepStep]) -> tuple[list[float], list[float]]:
            raws = [step.raw for step in chosen]
            return [self.position(raw) for raw in raws], [shown.get(raw, floor) for raw in raws]

        planned = [self.position(raw) for raw in self.plan.values]
        drawn = [series("", "guide", [min(planned), max(planned)], [floor, floor])]
        names: tuple[str, ...] = ()
        if self.numeric:
            runs = groupby(steps, key=lambda step: step.raw in shown)
            drawn += [series("", "line", *points(run)) for has_figure, run in runs if has_figure]
        else:
            names = tuple(show(self.plan.entry, raw) for raw in self.plan.values)
        measured = [step for step in steps if step.raw in shown]
        groups = {
            "": [step for step in measured if step is not best and not self.dropped_out(step)],
            RECOMMENDED: [step for step in measured if step is best],
            DROPPED_OUT: [step for step in measured if self.dropped_out(step)],
            NO_FIGURE: [step for step in steps if step.raw not in shown],
        }
        drawn += [series(name, "dots", *points(chosen)) for name, chosen in groups.items() if chosen]
        return Graph(figure.label, self.axis_label, figure.axis_label, tuple(drawn), names)


def _number(step: SweepStep, key: str) -> float:
    return step.figure(key) or 0.0


def _metres(length_mm: float | None) -> str:
    return "–" if length_mm is None else f"{length_mm / 1000:.1f} m"


def _judge(steps: Iterable[SweepStep], known_mm: float | None) -> tuple[dict[int, str], str]:
    """By RULE: why each raw value drops out, and what to say if none is left."""
    left = {step.raw: step.quality for step in steps if step.quality}
    out: dict[int, str] = {}

    def drop(why: Callable[[Quality], str]) -> None:
        out.update({raw: said for raw, quality in left.items() if (said := why(quality))})
        for raw in out:
            left.pop(raw, None)

    if not left:
        return out, "no value was measured. The remark beside each says why."
    drop(lambda quality: "no pixel was valid twice" if quality.temporal_noise_mm is None else "")
    if not left:
        return out, advised("no value gave valid depth.", "Point the camera at a nearer or brighter target.")
    drop(lambda quality: "the target is beyond its range" if quality.doubts(WRAPPED) else "")
    faults = [why for reason, why in _UNFIT_SCENE.items() if any(q.doubts(reason) for q in left.values())]
    judged = dict(left)
    drop(lambda quality: " and ".join(why for reason, why in _UNFIT_SCENE.items() if quality.doubts(reason)))
    disturbed = [quality for raw, quality in judged.items() if raw not in left]
    scene = advised(f"{' and '.join(faults)}.", "Fill the region with a wall or a board, and keep it still.")
    if _UNFIT_SCENE[NOT_FLAT] in faults:
        scene = Message(scene, TUNE_INSTEAD)
    if faults and len(left) <= len(disturbed):
        drop(lambda _: "the other values show that the scene is not a flat, still target")
        return out, scene
    if distances := list(filter(None, map(_distance_mm, left.values()))):
        true_mm = known_mm or statistics.median_low(distances)
        drop(lambda quality: _why_off(_distance_mm(quality), true_mm))
    if not left:
        return out, advised("no value measured the known distance.", "Check it, and the region.")
    # A short exposure may see only one flat thing in a room, so the disturbed values count for the best fill rate.
    fullest = max(quality.fill_rate or 0 for quality in [*left.values(), *disturbed])
    too_few = f"its fill rate is below the best, {fullest * 100:.1f} %"
    drop(lambda quality: too_few if (quality.fill_rate or 0) < fullest - FILL_TOLERANCE else "")
    return out, scene


def _distance_mm(quality: Quality) -> float | None:
    return quality.distance_mm or quality.distance_without_lens_mm


def _why_off(distance_mm: float | None, true_mm: float) -> str:
    if distance_mm is None:
        return "it gave no distance"
    if abs(distance_mm - true_mm) > true_mm * DISTANCE_TOLERANCE:
        return f"its distance is far from {true_mm:.0f} mm"
    return ""
