"""Depth quality and sweeps as findings, so that a study can hold them beside its own."""

from __future__ import annotations

import math
from typing import cast

import numpy as np

from ...devices.device import Device
from ...frames.measure.findings import Findings, Graph, Origin, series
from ...frames.measure.quality import Quality
from ..origin import camera_title, origin_of
from ..sweep.judging import RULE
from ..sweep.result import SweepResult


def quality_findings(quality: Quality, device: Device | None) -> Findings:
    return quality.findings(origin_of(device) if device else None)


def sweep_findings(sweep: SweepResult) -> Findings:
    info, steps = sweep.device, sorted(sweep.steps, key=lambda step: sweep.position(step.raw))
    origin = Origin(
        camera_title(info), info.serial, info.firmware, sweep.address, sweep.lens, settings=sweep.settings
    )
    places = [sweep.position(step.raw) for step in steps]
    names = () if sweep.numeric else tuple(map(sweep.value_text, steps))
    graphs = []
    for figure in (f for f in sweep.figures if f.key in ("temporal_noise_mm", "fill_rate")):
        values = [
            math.nan if (v := step.figure(figure.key)) is None else round(v * figure.factor, figure.decimals)
            for step in steps
        ]
        out = np.array([bool(sweep.dropped_out(step)) for step in steps])
        drawn = [series("", "line", places, values)] * sweep.numeric
        drawn.append(series("Measured" * bool(out.any()), "dots", places, np.where(out, np.nan, values)))
        if out.any():
            drawn.append(series("Dropped out", "dots", places, np.where(out, values, np.nan)))
        graphs.append(Graph(figure.label, sweep.axis_label, figure.axis_label, tuple(drawn), names))
    records = [{key: _cell(value) for key, value in record.items()} for record in sweep.records()]
    region = next((f", region {step.quality.region}" for step in steps if step.quality), "")
    conditions = [pair for pair in origin.conditions() if pair[0] != "Camera's filters"]
    conditions += [("Measured", f"{sweep.plan.frames} frames for each value{region}")]
    conditions += [("Heat budget", str(sweep.plan.budget))] if sweep.plan.budget else []
    return Findings(
        kind="sweep",
        title=f"Sweep of {sweep.plan.entry.name}",
        verdict=sweep.verdict,
        notes=tuple(sweep.remarks),
        camera=origin.name,
        conditions=tuple(conditions),
        method=f"Depth quality is measured at each value. {RULE}",
        graphs=tuple(graphs),
        table=tuple(map(tuple, sweep.table())),
        columns=tuple(records[0]) if records else (),
        rows=tuple(tuple(record.values()) for record in records),
        began=sweep.started.isoformat(),
    )


def _cell(value: object) -> str | float | None:
    if isinstance(value, list | tuple):
        return " ".join(map(str, value))
    return cast(float, value) if value is None or isinstance(value, int | float) else str(value)
