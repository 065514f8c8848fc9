"""Findings as CSV."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Iterator, Sequence

from ...frames.advice import cause_of
from ...frames.files import safe_cell
from ...frames.measure.figure import Figure
from ...frames.measure.findings import Cell, Findings
from ..verdicts import Verdict

_COLUMNS = ("section", "study", "part", "row", "name", "value", "uncertainty", "unit", "remark")


def data_csv(findings: Findings) -> bytes:
    """The data behind one result, under that result's own columns."""
    return _csv([findings.columns, *findings.rows])


def study_csv(study: Sequence[Findings], verdicts: Sequence[Verdict] = ()) -> bytes:
    """All of several results. Their data have different columns, so each line holds one value."""
    rows: list[Sequence[Cell]] = [_COLUMNS]
    for number, findings in enumerate(study, 1):
        for line in _lines(findings):
            cells = {"section": number, "study": findings.kind, **line}
            rows.append([cells.get(column) for column in _COLUMNS])
    for verdict in verdicts:
        asked, remark = verdict.requirement, f"{verdict.measured}. {verdict.reason}".strip("–. ")
        kind, state = asked.known.measurement, str(verdict.state)
        rows.append([verdict.result, kind, "requirement", None, str(asked), state, None, None, remark])
    return _csv(rows)


def _lines(findings: Findings) -> Iterator[dict[str, Cell]]:
    yield {"part": "verdict", "remark": cause_of(findings.verdict)}
    for figure in findings.estimates:
        yield {
            "part": "figure",
            "name": figure.key,
            "value": figure.value,
            "uncertainty": figure.plus_minus,
            "unit": "fraction" if figure.unit == "%" else figure.unit,
            "remark": _remark(figure),
        }
    for note in findings.notes:
        yield {"part": "note", "remark": cause_of(note)}
    for name, text in findings.conditions:
        yield {"part": "condition", "name": name, "value": text}
    for number, row in enumerate(findings.rows, 1):
        for name, value in zip(findings.columns, row, strict=True):
            yield {"part": "data", "row": number, "name": name, "value": value}


def _remark(figure: Figure) -> str:
    """A bound, and an interval that is cut short, have no column of their own."""
    cut_short = figure.interval is not None and figure.plus_minus is None
    return figure.text if figure.bound or cut_short else figure.qualifier


def _csv(rows: Iterable[Iterable[Cell]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(map(safe_cell, row) for row in rows)
    return text.getvalue().encode("utf-8-sig", "replace")  # without the mark, Excel garbles µ
