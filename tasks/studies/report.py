"""A study's report: one web page that needs no other file, and a CSV of all its numbers."""

from __future__ import annotations

import base64
import csv
import io
import math
from collections.abc import Iterable, Sequence
from datetime import datetime
from html import escape
from itertools import count

from ... import __version__
from ...frames.files import safe_cell
from ...frames.measure.studies.findings import PALETTES, Cell, Findings, Graph, Picture, distinct

_WIDTH, _HEIGHT = 460, 250
_LEFT, _RIGHT, _TOP, _BOTTOM = 64, 440, 10, 206
_COLOURS = 6

_STYLE = """
:root { color-scheme: light dark; --ink: #1c2430; --soft: #566170; --rule: #d9dee6; --paper: #fff; --tint: #eef4fc;
  --warn: #b35400; --warm: #fff5ea;
  --c0: #1f6fd0; --c1: #d06400; --c2: #1b8a5a; --c3: #a347ba; --c4: #c2314e; --c5: #7a7400 }
@media screen and (prefers-color-scheme: dark) { :root { --ink: #e4e8ee; --soft: #9aa5b4; --rule: #343b46;
  --paper: #171b21; --tint: #1d2a3b; --warn: #ffa04d; --warm: #30251a; --c0: #62a8ff; --c1: #ffa04d; --c2: #4cc38a;
  --c3: #d08ae6; --c4: #ff7a90; --c5: #d4cc50 } }
* { print-color-adjust: exact; -webkit-print-color-adjust: exact }
body { font: 15px/1.5 system-ui, sans-serif; color: var(--ink); background: var(--paper); max-width: 980px;
  margin: 2em auto; padding: 0 1.2em; overflow-wrap: anywhere }
h1 { font-size: 1.7em; margin-bottom: 0 } h2 { font-size: 1.3em; margin: 0 } h3 { font-size: 1em; margin: 1.2em 0 .3em }
h2, h3 { break-after: avoid } h1 + p, h2 + p { margin-top: 0 } .soft, dt { color: var(--soft) } a { color: var(--c0) }
section { border-top: 1px solid var(--rule); margin-top: 2.2em; padding-top: 1.4em }
.verdict, .notes { border-left: 4px solid var(--c0); background: var(--tint); padding: .6em 1em; margin: .8em 0 }
.verdict { font-weight: 600 } .notes { border-color: var(--warn); background: var(--warm); padding-left: 2em }
.limited { color: var(--warn) } .lead, figure, tr, .notes, .small { break-inside: avoid }
.plots { display: grid; grid-template-columns: 1fr 1fr; gap: 1em 2em; margin: 1.2em 0; align-items: end }
figure { margin: 0 } figcaption { font-weight: 600 } img { width: 100%; display: block; image-rendering: pixelated }
.key { font-weight: 400; font-size: .85em; margin-left: .9em; white-space: nowrap; display: inline-block }
.bar { height: .6em; margin-top: .3em } .ends { display: flex; justify-content: space-between; font-size: .85em }
svg text { font-size: 13px; fill: var(--soft) } .grid { stroke: var(--rule) } circle { fill: currentColor }
polyline { fill: none; stroke: currentColor; stroke-width: 1.7; stroke-linejoin: round }
.guide { stroke-dasharray: 5 4; stroke-width: 1.2 }
.scroll { overflow-x: auto } table { border-collapse: collapse; width: 100%; font-size: .93em; overflow-wrap: normal }
th, td { text-align: right; padding: .25em .6em; border-bottom: 1px solid var(--rule) } td { white-space: nowrap }
tr > :first-child, tr > :last-child { text-align: left } td:last-child { white-space: normal }
dl { display: grid; grid-template-columns: 13em 1fr; gap: .2em 1em; margin: .6em 0 } dd { margin: 0; min-width: 0 }
.small { font-size: .9em } .small p { margin: 0 }
@media screen and (max-width: 640px) { .plots, dl { grid-template-columns: 1fr } }
@page { margin: 16mm }
@media print { body { font-size: 9.5pt; margin: 0; padding: 0; max-width: none } .save { display: none }
  section { margin-top: 1.5em } #s1 { break-before: page; border: 0; margin: 0; padding: 0 }
  a { color: inherit; text-decoration: none }
  .scroll { overflow: visible } th, td { padding: .15em .4em } figure:has(img) { max-width: 68mm } }
"""


def _csv(rows: Iterable[Iterable[Cell]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(map(safe_cell, row) for row in rows)
    return text.getvalue().encode("utf-8-sig", "replace")  # without the mark, Excel garbles µ


def report_csv(findings: Sequence[Findings]) -> bytes:
    """One value on each line, since the studies' tables have different columns."""
    rows: list[Sequence[Cell]] = ["section study part row name value uncertainty unit remark".split()]  # noqa: SIM905
    for number, each in enumerate(findings, 1):
        start = number, each.kind
        rows.append((*start, "verdict", None, None, None, None, None, each.verdict))
        for e in each.estimates:
            unit = "fraction" if e.unit == "%" else e.unit
            rows.append((*start, "figure", None, e.key, e.value, e.uncertainty, unit, e.remark))
        rows += [(*start, "note", None, None, None, None, None, note) for note in each.notes]
        rows += [(*start, "condition", None, name, text, None, None, None) for name, text in each.conditions]
        for index, row in enumerate(each.rows, 1):
            rows += [
                (*start, "data", index, *pair, None, None, None)
                for pair in zip(each.columns, row, strict=True)
            ]
    return _csv(rows)


def report_html(findings: Sequence[Findings]) -> str:
    cameras = escape(
        "; ".join(distinct(each.camera for each in findings if each.kind != "compare")) or findings[0].camera
    )
    summary = "".join(
        f'<dt><a href="#s{number}">{number}. {escape(each.title)}</a></dt><dd>{escape(each.verdict)}'
        + "".join(f'<div class="limited small">{escape(note)}</div>' for note in each.notes)
        + "</dd>\n"
        for number, each in enumerate(findings, 1)
    )
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; img-src data:">
<title>Camera study{": " * bool(cameras)}{cameras}</title>
<style>{_STYLE}</style>
</head>
<body>
<h1>Camera study</h1>
<p class="soft">{cameras}{". " * bool(cameras)}Reported by ToF Studio {__version__}.</p>
<h3>Summary</h3>
<dl style="row-gap: .8em">{summary}</dl>
<p class="soft small">Each ± gives an interval that holds the true value with 95 % confidence.
Remarks in <span class="limited">this colour</span> limit the figures above them.</p>
{_download("study.csv", report_csv(findings), "Save all figures and data as CSV")}
{"".join(_section(number, each) for number, each in enumerate(findings, 1))}
</body>
</html>
"""


def _download(name: str, data: bytes, text: str) -> str:
    address = f"data:text/csv;base64,{base64.b64encode(data).decode()}"
    return f'<p class="save"><a download="{escape(name)}" href="{address}">{text}</a></p>'


def _section(number: int, each: Findings) -> str:
    when = f"{datetime.fromisoformat(each.began):%Y-%m-%d %H:%M %z}"
    notes = "".join(f"<li>{escape(note)}</li>" for note in each.notes)
    plots = "\n".join([*map(_graph, each.graphs), *map(_picture, each.pictures)])
    data = _csv([each.columns, *each.rows])
    return f"""<section id="s{number}">
<div class="lead"><h2>{number}. {escape(each.title)}</h2>
<p class="soft">{escape(", ".join(filter(None, [each.camera, when])))}</p>
<p class="verdict">{escape(each.verdict)}</p></div>
{f'<ul class="notes">{notes}</ul>' if notes else ""}
{_pairs(each.lines())}{_table(each.table) if not each.graphs else ""}
<div class="plots">{plots}</div>
{_table(each.table) if each.graphs else ""}
{_download(f"{number}-{each.kind}.csv", data, "Save this section's data as CSV") if each.rows else ""}
<div class="small"><h3>Conditions</h3>{_pairs(each.conditions)}</div>
<div class="small"><h3>Method</h3><p>{escape(each.method)}</p></div>
</section>
"""


def _pairs(pairs: Iterable[tuple[str, str]]) -> str:
    rows = "".join(f"<dt>{escape(name)}</dt><dd>{escape(text)}</dd>\n" for name, text in pairs)
    return rows and f"<dl>{rows}</dl>"


def _table(rows: Sequence[Sequence[str]]) -> str:
    if len(rows) < 2:
        return ""
    head, *body = (
        "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>\n"
        for tag, row in zip(["th", *["td"] * len(rows)], rows, strict=False)
    )
    return f'<div class="scroll"><table><thead>{head}</thead>{"".join(body)}</table></div>'


def _picture(picture: Picture) -> str:
    title, colours = escape(picture.title), ", ".join(PALETTES[picture.palette])
    return (
        f'<figure><figcaption>{title}</figcaption><img alt="{title}" src="data:image/png;base64,{escape(picture.png)}">'
        f'<div class="bar" style="background: linear-gradient(to right, {colours})"></div><div class="ends">'
        f'<span>{picture.low:.1f} mm</span><span class="soft">grey: no value</span><span>{picture.high:.1f} mm</span>'
        "</div></figure>"
    )


def _ticks(low: float, high: float) -> list[float]:
    """At most seven round numbers that enclose both."""
    power = 10 ** math.floor(math.log10((high - low) / 5))
    step = next(factor * power for factor in (1, 2, 5, 10, 20) if (high - low) / (factor * power) <= 5.5)
    first, last = math.floor(low / step + 1e-9), math.ceil(high / step - 0.02)
    return [round(index * step, 12) for index in range(first, max(last, first + 1) + 1)]


def _graph(graph: Graph) -> str:
    xs, ys = (
        [-0.5, len(graph.names) - 0.5] if graph.names else _ticks(*graph.span("x")),
        _ticks(*graph.span("y")),
    )

    def across(x: float) -> str:
        return f"{_LEFT + (x - xs[0]) / (xs[-1] - xs[0]) * (_RIGHT - _LEFT):.1f}"

    def up(y: float) -> str:
        return f"{_BOTTOM - (y - ys[0]) / (ys[-1] - ys[0]) * (_BOTTOM - _TOP):.1f}"

    named = [(float(x), name) for x, name in enumerate(graph.names)]
    marks = named[:: len(named) // 7 + 1] or [(x, f"{x:.10g}") for x in xs]
    parts = [
        f'<text x="{across(x)}" y="{_BOTTOM + 17}" text-anchor="middle">{escape(t[:12])}</text>'
        for x, t in marks
    ]
    for y in ys:
        parts.append(f'<path class="grid" d="M{_LEFT} {up(y)}H{_RIGHT}"/>')
        parts.append(f'<text x="{_LEFT - 6}" y="{up(y)}" dy="4" text-anchor="end">{y:.10g}</text>')
    parts.append(
        f'<text x="{(_LEFT + _RIGHT) / 2}" y="{_HEIGHT - 8}" text-anchor="middle">{escape(graph.x_label)}</text>'
    )
    parts.append(
        f'<text transform="translate(12 {_BOTTOM / 2}) rotate(-90)" text-anchor="middle">{escape(graph.y_label)}</text>'
    )
    keys, turn = "", count()
    for each in graph.series:
        colour = "soft" if each.style == "guide" else f"c{next(turn) % _COLOURS if each.name else 0}"
        points = [(across(x), up(y)) for x, y in zip(each.x, each.y, strict=True)]
        if each.style == "dots":
            shape = "".join(f'<circle cx="{x}" cy="{y}" r="3.2"/>' for x, y in points)
        else:
            shape = f'<polyline class="{each.style}" points="{" ".join(map(",".join, points))}"/>'
        parts.append(f'<g style="color: var(--{colour})">{shape}</g>')
        if each.name:
            keys += f'<span class="key" style="color: var(--{colour})">{each.sign} {escape(each.name)}</span>'
    title = escape(graph.title)
    return (
        f'<figure><figcaption>{title}{keys}</figcaption><svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" '
        f'aria-label="{title}">{"".join(parts)}</svg></figure>'
    )
