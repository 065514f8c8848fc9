"""The numbers in a table's rows, however a spreadsheet has spelt them. No I/O."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from ...files import Damage
from ...frame import Array

_MARK_NAMES = {".": "point", ",": "comma"}
# Such as 2.482, which is a fraction in one country and a whole number in the next.
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_FRACTION = re.compile(r"[-+]?\d*([.,])\d+([eE][-+]?\d+)?")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_SPACING = str.maketrans("\u2212", "-", " \t\u00a0\u202f'\u2019")
# This many numbers of the form 2.482 in a column, with no other fraction among them, are no chance.
_NO_CHANCE = 3


@dataclass(slots=True)
class Row:
    number: int
    """From 1, as a spreadsheet counts."""
    text: str


def split(rows: Sequence[Row], separator: str) -> list[list[str]]:
    return list(csv.reader((row.text for row in rows), delimiter=separator, skipinitialspace=True))


class Cells:
    """Reads cells by their heading. A file has one decimal mark, and the other mark only groups thousands."""

    def __init__(self, headings: Sequence[str], separator: str) -> None:
        self._headings, self._separator = list(headings), separator
        self._decimal = "." if separator == "," else ""
        """Empty while nothing shows which it is."""

    def learn_decimal_mark(self, rows: Sequence[Row], names: Sequence[str]) -> None:
        """From the numbers that can be read in only one way, such as 0,61."""
        cells = (cell.strip() for column in self.texts(rows, names) for cell in column)
        marks = [
            found[1] for cell in cells if (found := _FRACTION.fullmatch(cell)) and not _EITHER.fullmatch(cell)
        ]
        if marks:
            self._decimal = max(".,", key=marks.count)

    def texts(self, rows: Sequence[Row], names: Sequence[str]) -> list[list[str]]:
        """A column for each name."""
        places, table = [self._headings.index(name) for name in names], split(rows, self._separator)
        last = max(places, default=-1)
        for row, cells in zip(rows, table, strict=True):
            if len(cells) <= last:
                raise Damage(
                    f"its row {row.number} ends before the column {self._headings[last]}, as if the file were "
                    "cut short. Copy or export it again"
                )
        return [[cells[place] for cells in table] for place in places]

    def numbers(self, rows: Sequence[Row], names: Sequence[str]) -> Array:
        """A column for each name, with NaN for an empty cell."""
        if (self._separator, self._decimal) == (",", "."):  # as we wrote it, which NumPy reads much faster
            with suppress(ValueError):
                places, lines = [self._headings.index(name) for name in names], [row.text for row in rows]
                return np.loadtxt(
                    lines, delimiter=",", quotechar='"', comments=None, usecols=places, ndmin=2
                ).T
        columns = zip(names, self.texts(rows, names), strict=True)
        return np.array([self._column(rows, name, cells) for name, cells in columns])

    def whole_number(self, row: Row, name: str) -> int:
        """With all its digits, where a float would lose the last ones of a time."""
        ((cell,),) = self.texts([row], [name])
        with suppress(ArithmeticError, ValueError):
            if abs(number := Decimal(self._plain(cell))) < 2**63:
                return int(number)
        raise _no_number(row, name, cell)

    def _column(self, rows: Sequence[Row], name: str, cells: list[str]) -> Array:
        self._refuse_if_doubtful(rows, name, cells)
        numbers = dict[str, float]()
        for row, cell in zip(rows, cells, strict=True):
            if cell not in numbers:
                try:
                    numbers[cell] = float(self._plain(cell) or math.nan)
                except ValueError:
                    raise _no_number(row, name, cell) from None
        return np.array([numbers[cell] for cell in cells])

    def _plain(self, cell: str) -> str:
        """The cell as Python spells numbers. Raises ValueError for a mark that is out of place."""
        cell = cell.translate(_SPACING)
        if not self._decimal:
            if cell.count(".") + cell.count(",") > 1 and any(
                each.fullmatch(cell) for each in _GROUPED.values()
            ):
                return _without_groups(cell, "." if _GROUPED["."].fullmatch(cell) else ",")
            return cell.replace(",", ".")
        return _without_groups(cell, self._decimal)

    def _refuse_if_doubtful(self, rows: Sequence[Row], name: str, cells: list[str]) -> None:
        """A column whose fractions all look like grouped thousands is read only if the file settles that."""
        if self._separator == "," or self._decimal == ",":
            return
        marks = self._decimal or ".,"
        marked = [cell for cell in dict.fromkeys(cells) if any(mark in cell for mark in marks)]
        enough = _NO_CHANCE if self._decimal else 1
        if len(marked) >= enough and all(_EITHER.fullmatch(cell.strip()) for cell in marked):
            cell = marked[0].strip()
            raise Damage(
                f"in row {rows[cells.index(marked[0])].number}, its column {name} has {cell!r}, whose "
                f"{_MARK_NAMES[cell[-4]]} may mark thousands or decimals. Save that column without thousands "
                "separators, or with four decimals"
            )


def _without_groups(cell: str, decimal: str) -> str:
    grouping = "," if decimal == "." else "."
    if grouping in cell and not _GROUPED[decimal].fullmatch(cell):
        raise ValueError
    return cell.replace(grouping, "").replace(decimal, ".")


def _no_number(row: Row, name: str, cell: str) -> Damage:
    return Damage(
        f"in row {row.number}, its column {name} has {cell[:40]!r}, which is no plain number. "
        "Correct that cell, or export the table again"
    )
