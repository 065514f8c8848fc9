"""A sweep as one HTML file that needs nothing else, and as a CSV beside it."""

from __future__ import annotations

import base64
import csv
import io
from collections.abc import Iterable
from html import escape
from pathlib import Path

from ...frames import FileError, UsageError
from ...frames._csv import safe_cell
from ...frames._files import refuse_existing, write_whole
from .plot import plot_svg
from .result import RULE, Result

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


def save_report(result: Result, path: Path, *, overwrite: bool = False) -> tuple[Path, Path]:
    paths = report_paths(path, overwrite=overwrite)
    with (
        write_whole(paths[0], overwrite=overwrite) as page,
        write_whole(paths[1], overwrite=overwrite) as table,
    ):
        page.write(report_html(result).encode("utf-8", "replace"))
        page.flush()  # a full disk then shows before either file takes its name
        table.write(report_csv(result))
    return paths


def report_csv(result: Result) -> bytes:
    text, records = io.StringIO(), result.records()
    writer = csv.writer(text)
    writer.writerows(list(record) for record in records[:1])
    writer.writerows(map(safe_cell, record.values()) for record in records)
    return text.getvalue().encode("utf-8-sig", "replace")  # without the mark, Excel garbles µ


def report_html(result: Result) -> str:
    device = result.device.title + (" (simulated)" if result.device.simulated else "")
    title = escape(f"Sweep of {result.plan.entry.name}")
    plots = "\n".join(
        f"<figure><figcaption>{escape(figure.axis_label)}</figcaption>{plot_svg(result, figure)}</figure>"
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
<p class="soft">The large dot is the recommended value. A cross marks a value without that figure.</p>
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


def _table(result: Result) -> str:
    (headings, *rows), best = result.table(), result.best
    lines = ["<tr>" + "".join(f"<th>{escape(cell)}</th>" for cell in headings)]
    for step, row in zip(result.steps, rows, strict=True):
        start = '<tr class="best">' if step is best else "<tr>"
        lines.append(start + "".join(f"<td>{escape(cell)}</td>" for cell in row))
    return "<table>\n" + "</tr>\n".join(lines) + "</tr>\n</table>"


def _conditions(result: Result) -> list[tuple[str, str]]:
    request = result.plan.request
    known = request.target.known_distance_mm
    return [
        ("Address", result.address),
        ("Serial", result.device.serial),
        ("Firmware", result.device.firmware),
        ("Points from", result.lens),
        ("Heat budget", str(result.plan.budget or "")),
        ("Region", next((f"{step.quality.region} (pixels)" for step in result.steps if step.quality), "")),
        ("Frames for each value", str(request.frames)),
        ("Known distance", f"{known:g} mm" if known else ""),
        ("Before the sweep", ", ".join(f"{name} = {value}" for name, value in result.settings)),
    ]


def _pairs(pairs: Iterable[tuple[str, str]]) -> str:
    return "<dl>" + "".join(f"<dt>{escape(a)}</dt><dd>{escape(b)}</dd>\n" for a, b in pairs if b) + "</dl>"
