"""The results of checks as CSV. Names stay text, also where a spreadsheet would take them for a formula."""

from __future__ import annotations

import csv
import io
import math
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Self

from ...frames.advice import cause_of
from ...frames.checks.history import History
from ...frames.checks.results import FrameResult, StateChange, plain_number, time_text
from ...frames.checks.setup import Setup
from ...frames.files import file_error, refuse_existing, safe_cell
from ...frames.measure.figure import Figure
from ...frames.scratch import refuse_unfinished

# Without the mark, Excel garbles °.
_ENCODING = "utf-8-sig"


def _csv(rows: Iterable[Iterable[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(map(safe_cell, row) for row in rows)
    return text.getvalue().encode(_ENCODING, "replace")


def _numbers(values: Iterable[float]) -> list[float | None]:
    return [plain_number(value) if math.isfinite(value) else None for value in values]


def changes_csv(changes: Iterable[StateChange]) -> bytes:
    rows = (
        (time_text(each.time_ns), each.counter, each.name, each.before, each.state, cause_of(each.reason))
        for each in changes
    )
    return _csv([("time", "counter", "check", "before", "state", "reason"), *rows])


def history_csv(history: History) -> bytes:
    times_ns, values = history.table()
    rows = zip(times_ns.tolist(), values.tolist(), strict=True)
    return _csv(
        [("time", *history.figures), *((time_text(time_ns), *_numbers(row)) for time_ns, row in rows)]
    )


class ResultTable:
    """A CSV file with a row for each result. Each row is written at once, so a run that dies loses none."""

    def __init__(self, path: Path, setup: Setup, *, overwrite: bool = False) -> None:
        """Raises FileError, as `add` does."""
        self._path = path
        refuse_unfinished(path)
        if not overwrite:
            refuse_existing(path)
        try:
            self._stream = path.open("w", encoding=_ENCODING, errors="replace", newline="")
        except OSError as error:
            raise file_error("write", path, error) from error
        columns = [
            f"{check.name}.{key}" for check in setup.checks for key in ("state", *check.figures, "reason")
        ]
        self._write(["time", "counter", "state", *columns])

    def add(self, result: FrameResult) -> None:
        row: list[object] = [time_text(result.time_ns), result.counter, result.state]
        for each in result.checks.values():
            row += [each.state, *map(_cell, each.figures.values()), cause_of(each.reason)]
        self._write(row)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(OSError):  # only a row whose failure was raised can still be waiting
            self._stream.close()

    def _write(self, row: Iterable[object]) -> None:
        try:
            csv.writer(self._stream).writerow(map(safe_cell, row))
            self._stream.flush()
        except OSError as error:
            raise file_error("write", self._path, error) from error


def _cell(figure: Figure) -> object:
    number = plain_number(figure.value)
    return f"{figure.bound} {number}" if figure.bound and number is not None else number
