"""A sweep's result with its report: one HTML file with a CSV beside it."""

from __future__ import annotations

import base64
import csv
import io
import math
import os
from collections.abc import Iterable
from dataclasses import dataclass
from html import escape
from pathlib import Path

from ...devices.registers.text import show
from ...frames.errors import FileError, UsageError
from ...frames.files import refuse_existing, safe_cell, write_whole
from ...frames.measure.quality import Figure
from .judging import RULE, JudgedSweep

_WIDTH, _HEIGHT = 460, 250
_LEFT, _RIGHT, _TOP, _BOTTOM = 56, 436, 12, 204
_LONGEST_TICK = 12


@dataclass(frozen=True, repr=False)
class SweepResult(JudgedSweep):
    """The figures of each value that was tried, the value that is recommended, and their report."""

    def save_report(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> tuple[Path, Path]:
        """Save a web page, and a CSV of the same name. Returns both paths."""
        paths = report_paths(Path(path), overwrite=overwrite)
        with (
            write_whole(paths[0], overwrite=overwrite) as page,
            write_whole(paths[1], overwrite=overwrite) as table,
        ):
            page.write(report_html(self).encode("utf-8", "replace"))
            table.write(report_csv(self))
        return paths


@dataclass(frozen=True)
class _Axis:
    ticks: list[float]
    start_px: float
    end_px: float

    def place(self, value: float) -> float:
        share = (value - self.ticks[0]) / (self.ticks[-1] - self.ticks[0])
        return round(self.start_px + share * (self.end_px - self.start_px), 1)


def _round_ticks(low: float, high: float) -> list[float]:
    """About five round numbers that enclose both."""
    if math.isclose(low, high, abs_tol=1e-6):
        low, high = (low - 1, high + 1) if low else (0, 1)
    power = 10 ** math.floor(math.log10((high - low) / 5))
    step = next(factor * power for factor in (1, 2, 5, 10, 20) if (high - low) / (factor * power) <= 6)
    first, last = math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9)
    return [round(index * step, 12) for index in range(first, last + 1)]


def _plot_svg(result: SweepResult, figure: Figure) -> str:
    """The figure must be one of `result.figures`."""
    steps = sorted(result.steps, key=lambda step: result.position(step.raw))
    values = [value * figure.factor for step in steps if (value := step.figure(figure.key)) is not None]
    # An axis from zero keeps small differences small. A distance has no use for it.
    span = [min(values) - 1, max(values) + 1] if figure.key == "distance_mm" else [0, *values]
    x, labels = _value_axis(result)
    y = _Axis(_round_ticks(min(span), max(span)), _BOTTOM, _TOP)
    parts = []
    for tick in y.ticks:
        parts.append(f'<path class="grid" d="M{_LEFT} {y.place(tick)}H{_RIGHT}"/>')
        parts.append(_text(_LEFT - 8, y.place(tick) + 4, f"{tick:.10g}", "end"))
    parts += [_text(x.place(position), _BOTTOM + 18, label) for position, label in labels]
    parts.append(_text((_LEFT + _RIGHT) / 2, _HEIGHT - 6, result.axis_label))
    line, marks, pen, best = "", [], "M", result.best
    for step in steps:
        across, value = x.place(result.position(step.raw)), step.figure(figure.key)
        if value is None:
            marks.append(f'<path class="gap" d="M{across - 4} {_BOTTOM - 4}l8 8m0-8l-8 8"/>')
            pen = "M"
            continue
        up = y.place(value * figure.factor)
        line, pen = f"{line}{pen}{across} {up}", "L" if result.numeric else "M"
        kind, radius = ("best", 6) if step is best else ("out" if result.dropped_out(step) else "dot", 3.5)
        tip = escape(f"{result.value_text(step)}: {figure.show(value)}")
        marks.append(
            f'<circle class="{kind}" cx="{across}" cy="{up}" r="{radius}"><title>{tip}</title></circle>'
        )
    body = "".join([*parts, f'<path class="line" d="{line}"/>', *marks])
    return (
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{escape(figure.label)}">{body}</svg>'
    )


def _value_axis(result: SweepResult) -> tuple[_Axis, list[tuple[float, str]]]:
    positions = [result.position(raw) for raw in result.plan.values]
    if result.numeric:
        ticks = _round_ticks(min(positions), max(positions))
        return _Axis(ticks, _LEFT, _RIGHT), [(tick, f"{tick:.10g}") for tick in ticks]
    names = [show(result.plan.entry, raw) for raw in result.plan.values]
    names = [name if len(name) <= _LONGEST_TICK else name[: _LONGEST_TICK - 1] + "…" for name in names]
    every = math.ceil(len(names) * (max(map(len, names)) + 1) * 7 / (_RIGHT - _LEFT))
    return _Axis([-0.5, len(names) - 0.5], _LEFT, _RIGHT), list(zip(positions, names, strict=True))[::every]


def _text(x: float, y: float, text: str, anchor: str = "middle") -> str:
    return f'<text x="{x}" y="{y}" text-anchor="{anchor}">{escape(text)}</text>'


_STYLE = """
:root { color-scheme: light dark; --ink: #1c2430; --soft: #5b6676; --rule: #dde2e9; --paper: #fff;
  --line: #1f6fd0; --best: #c75300; --tint: #fff3e8 }
@media screen and (prefers-color-scheme: dark) { :root { --ink: #e4e8ee; --soft: #9aa5b4; --rule: #343b46;
  --paper: #171b21; --line: #62a8ff; --best: #ffa04d; --tint: #35281b } }
body { font: 15px/1.5 system-ui, sans-serif; color: var(--ink); background: var(--paper); max-width: 1040px;
  margin: 2em auto; padding: 0 1.2em; overflow-wrap: break-word }
h1 { font-size: 1.6em; margin-bottom: 0 } h2 { font-size: 1.15em; margin-top: 1.8em }
.soft, dt { color: var(--soft) } a { color: var(--line) }
.verdict { background: var(--tint); border-left: 4px solid var(--best); padding: .7em 1em; font-weight: 600 }
.plots { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(100%, 400px), 1fr)); gap: 1.2em 2em }
figure { margin: 0; break-inside: avoid } figcaption { font-weight: 600 }
svg text { font-size: 12px; fill: var(--soft) } .grid { stroke: var(--rule) }
.line { fill: none; stroke: var(--line); stroke-width: 2 } .dot { fill: var(--line) }
circle.best { fill: var(--best); stroke: var(--paper); stroke-width: 2 } .gap { stroke: var(--soft) }
.out { fill: var(--paper); stroke: var(--soft); stroke-width: 1.5 }
.scroll { overflow-x: auto } table { border-collapse: collapse; width: 100%; font-size: 14px }
th, td { text-align: right; padding: .3em .6em; border-bottom: 1px solid var(--rule); white-space: nowrap }
th:last-child, td:last-child { text-align: left; white-space: normal } tr.best { background: var(--tint) }
dl { display: grid; grid-template-columns: 11em 1fr; gap: .2em 1em } dd { margin: 0; min-width: 0 }
"""


def report_paths(path: Path, *, overwrite: bool) -> tuple[Path, Path]:
    """The report and its CSV. Call it before the sweep too, so that a bad name costs no measurement."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise UsageError(f"The report is a web page, and {path} doesn't end in .html. Change the name.")
    if not path.parent.is_dir():
        raise FileError(f"There is no folder {path.parent}. Create it, or choose another.")
    paths = path, path.with_suffix(".csv")
    for each in paths:
        if each.is_dir():
            raise FileError(f"{each} is a folder. Choose another name.")
        if not overwrite:
            refuse_existing(each)
    return paths


def report_csv(result: SweepResult) -> bytes:
    text, records = io.StringIO(), result.records()
    writer = csv.writer(text)
    writer.writerows(list(record) for record in records[:1])
    writer.writerows(map(safe_cell, record.values()) for record in records)
    return text.getvalue().encode("utf-8-sig", "replace")  # without the mark, Excel garbles µ


def report_html(result: SweepResult) -> str:
    device = result.device.title + (" (simulated)" if result.device.simulated else "")
    title = escape(f"Sweep of {result.plan.entry.name}")
    plots = "\n".join(
        f"<figure><figcaption>{escape(figure.axis_label)}</figcaption>{_plot_svg(result, figure)}</figure>"
        for figure in result.figures
    )
    data = base64.b64encode(report_csv(result)).decode()
    definitions = [(figure.label, figure.meaning) for figure in result.figures] + [("Recommendation", RULE)]
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>{title}</title>
<style>{_STYLE}</style>
</head>
<body>
<h1>{title}</h1>
<p class="soft">{escape(device)}, {result.started:%Y-%m-%d %H:%M %z}. Measured with ToF Studio.</p>
<p class="verdict">{escape(result.verdict)}</p>
{"".join(f"<p>{escape(remark)}</p>" for remark in result.remarks)}
<h2>Figures</h2>
<p class="soft">A large dot is the recommended value, and a hollow one has dropped out.
A cross marks a value without that figure.</p>
<div class="plots">
{plots}
</div>
<h2>Values</h2>
<div class="scroll">{_table(result)}</div>
<p><a download="sweep.csv" href="data:text/csv;base64,{data}">Save these values as CSV</a></p>
<h2>Conditions</h2>
{_pairs(_conditions(result))}
<h2>Definitions</h2>
{_pairs(definitions)}
</body>
</html>
"""


def _table(result: SweepResult) -> str:
    (headings, *rows), best = result.table(), result.best
    lines = ["<tr>" + "".join(f"<th>{escape(cell)}</th>" for cell in headings)]
    for step, row in zip(result.steps, rows, strict=True):
        start = '<tr class="best">' if step is best else "<tr>"
        lines.append(start + "".join(f"<td>{escape(cell)}</td>" for cell in row))
    return "<table>\n" + "</tr>\n".join(lines) + "</tr>\n</table>"


def _conditions(result: SweepResult) -> list[tuple[str, str]]:
    known = result.plan.target.known_distance_mm
    return [
        ("Address", result.address),
        ("Serial", result.device.serial),
        ("Firmware", result.device.firmware),
        ("Points from", result.lens),
        ("Heat budget", str(result.plan.budget or "")),
        ("Region", next((f"{step.quality.region} (pixels)" for step in result.steps if step.quality), "")),
        ("Frames for each value", str(result.plan.frames)),
        ("Known distance", f"{known:g} mm" if known else ""),
        ("Before the sweep", ", ".join(f"{name} = {value}" for name, value in result.settings)),
    ]


def _pairs(pairs: Iterable[tuple[str, str]]) -> str:
    return "<dl>" + "".join(f"<dt>{escape(a)}</dt><dd>{escape(b)}</dd>\n" for a, b in pairs if b) + "</dl>"
