"""What a sweep found, and the rule that recommends a value."""

from __future__ import annotations

import statistics
from dataclasses import dataclass
from datetime import datetime

from ...devices.kit._driver import DeviceInfo
from ...devices.registers.entry import Form
from ...devices.registers.text import show
from ...frames.measure.quality import FIGURES, Figure, Quality
from .plan import SweepPlan

DISTANCE_TOLERANCE = 0.05
FILL_TOLERANCE = 0.02
NOISE_TOLERANCE = 0.05

RULE = (
    f"Values whose distance is over {DISTANCE_TOLERANCE * 100:g} % from the known one, or else from the median of "
    f"the sweep, drop out. So do those whose fill rate is over {FILL_TOLERANCE * 100:g} percentage points below the "
    f"best. Of the rest, those within {NOISE_TOLERANCE * 100:g} % of the lowest temporal noise count as equal, and "
    "the coolest of them wins. At equal heat, the lower noise wins."
)


@dataclass(frozen=True)
class SweepStep:
    raw: int
    heat: float | None
    quality: Quality | None = None
    remark: str = ""
    """Why there is no quality."""

    def figure(self, key: str) -> float | None:
        return None if self.quality is None else self.quality.figures[key]


@dataclass(frozen=True)
class SweepResult:
    plan: SweepPlan
    address: str
    device: DeviceInfo
    started: datetime
    steps: tuple[SweepStep, ...] = ()
    settings: tuple[tuple[str, str], ...] = ()
    """Registers that bear on the figures, as they were before the sweep."""
    notes: tuple[str, ...] = ()

    @property
    def best(self) -> SweepStep | None:
        """By RULE. Only values within the heat budget were measured at all."""
        steps = [step for step in self.steps if step.figure("temporal_noise_mm") is not None]
        distances = [distance for step in steps if (distance := step.figure("distance_mm")) is not None]
        if distances:
            true_mm = self.plan.request.target.known_distance_mm or statistics.median_low(distances)
            steps = [
                s for s in steps if abs(_number(s, "distance_mm") - true_mm) <= true_mm * DISTANCE_TOLERANCE
            ]
        if not steps:
            return None
        fullest = max(_number(step, "fill_rate") for step in steps)
        steps = [step for step in steps if _number(step, "fill_rate") >= fullest - FILL_TOLERANCE]
        quietest = min(_number(step, "temporal_noise_mm") for step in steps)
        steps = [s for s in steps if _number(s, "temporal_noise_mm") <= quietest * (1 + NOISE_TOLERANCE)]
        return min(steps, key=lambda step: (step.heat or 0, _number(step, "temporal_noise_mm")))

    @property
    def verdict(self) -> str:
        if best := self.best:
            noise, fill = (FIGURES[key].show(best.figure(key)) for key in ("temporal_noise_mm", "fill_rate"))
            heat = f", {self.heat_label} {best.heat:g}" if self.heat_label else ""
            value = f"{self.plan.entry.name} = {self.value_text(best)}"
            return f"Recommended: {value} (temporal noise {noise}, fill rate {fill}{heat})."
        if any(step.figure("temporal_noise_mm") is not None for step in self.steps):
            return "No recommendation: no value measured the known distance. Check it, and the region."
        return (
            "No recommendation: no value gave valid depth. Point the camera at a nearer or brighter target."
        )

    @property
    def remarks(self) -> list[str]:
        """The sweep's own notes, and those that hold for every measurement, and any caveat on the lens."""
        measured = [step.quality.notes for step in self.steps if step.quality and step.figure("plane_rms_mm")]
        common = [note for notes in measured[:1] for note in notes if all(note in each for each in measured)]
        return list(dict.fromkeys(filter(None, [*self.notes, self.caveat, *common])))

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
    def figures(self) -> list[Figure]:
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
        rows = [[self.plan.entry.label or self.plan.entry.name, *heat, *(f.label for f in figures), "Remark"]]
        for step in self.steps:
            cells = [f"{step.heat:g}" for _ in heat] + [f.show(step.figure(f.key)) for f in figures]
            rows.append([self.value_text(step), *cells, "Recommended" if step is best else step.remark])
        return rows

    def records(self) -> list[dict[str, object]]:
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
                "remark": step.remark,
                "approximate": bool(step.quality and step.quality.caveat),
            }
            for step in self.steps
        ]


def _number(step: SweepStep, key: str) -> float:
    return step.figure(key) or 0.0
