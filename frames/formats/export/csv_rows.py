"""Whole arrays as rows of CSV text, without a Python object for each cell.

All rows of a block are laid out at one width, with digits that are looked up four at a time. The places that a
shorter number leaves free hold a padding byte, which is taken out at the end.
"""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np

from ...frame import Array

Cell = list[bytes | Array]
"""A column's text, in pieces from left to right. Bytes stand in every row, and an array has an item for each row."""

_PAD = b"\xff"  # no UTF-8 text holds this byte
_GROUP = 10_000
# Between these, NumPy prints a float32 without an exponent, and with at most 12 decimals.
_LEAST_PLAIN, _MOST_PLAIN, _MOST_DECIMALS = 1e-4, 1e6, 12
_POWERS = 10.0 ** np.arange(_MOST_DECIMALS + 1)
# From these up, neighbouring float32 values differ by more than the last decimal.
_LEAST_FOR_9_DECIMALS, _LEAST_FOR_13_DECIMALS = 2.0**-6, 2.0**-19
_SIGNS = np.frombuffer(_PAD + b"-", "V1")
_UNIT_STARTS = np.frombuffer(
    b"".join(b"%s%d.%d" % (s, *divmod(n, 10)) for s in (_PAD, b"-") for n in range(11)), "V4"
)


def line_of(values: Iterable[object]) -> bytes:
    """One row, with the quotes that its values need."""
    text = io.StringIO()
    csv.writer(text).writerow(values)
    return text.getvalue().encode(errors="replace")


def constant(value: object) -> Cell:
    """The same value in every row."""
    return [line_of([value, ""]).removesuffix(b",\r\n")]  # alone in its row, an empty cell would get quotes


def numbers(values: Array) -> Cell:
    """Each value as NumPy prints it. A float has the fewest digits that give it again."""
    if values.dtype.kind in "iu" and values.dtype.itemsize <= 4:
        if values.min() >= 0:
            return _whole(values)
        return [_signs(values < 0), *_whole(np.abs(values.astype(np.int64)))]
    if values.dtype == np.float32:
        return _shortest(values)
    return [_printed(values)]


def unit_decimals(values: Array) -> Cell:
    """float32 values from -1 to 1, or NaN, with the 9 or 13 decimals that give all of them again.

    For rays, this is twice as quick as finding the fewest digits of each.
    """
    magnitudes = np.abs(values)
    rare = ~(magnitudes >= _LEAST_FOR_13_DECIMALS) & (magnitudes != 0)
    if rare.any():
        return _except(unit_decimals(np.where(rare, 0, values)), rare, values)
    count = 2 if magnitudes.min() >= _LEAST_FOR_9_DECIMALS else 3
    steps = np.rint(np.multiply(magnitudes, 10.0 * _GROUP**count, dtype=np.float64)).astype(np.int64)
    groups = []
    for _ in range(count):
        steps, group = _split(steps, _GROUP)
        groups.append(_look_up(_digits("all"), group))
    # The sign, the whole number, the point and the first decimal make one more group.
    negative = values < 0
    if not negative.any():
        return [_last_bytes(_look_up(_UNIT_STARTS, steps), 3), *reversed(groups)]
    return [_look_up(_UNIT_STARTS, steps + negative * (len(_UNIT_STARTS) // 2)), *reversed(groups)]


def rows_of(cells: Sequence[Cell], count: int) -> bytearray:
    """The text of `count` rows."""
    template, places = bytearray(), []
    for cell in cells:
        for piece in cell:
            if isinstance(piece, bytes):
                template += piece
            else:
                places.append((len(template), piece))
                template += bytes(piece.itemsize)
        template += b","
    template[-1:] = b"\r\n"
    text = template * count
    for offset, piece in places:
        np.ndarray(count, piece.dtype, text, offset, (len(template),))[:] = piece
    return text.replace(_PAD, b"")


@cache
def _digits(shown: str) -> Array:
    """The four digits of each number below 10,000: "all", or with padding for the "leading" or "trailing" zeros.

    Those two tables are followed by "all", for a group that has other digits beyond it.
    """
    digits = np.arange(_GROUP)[:, None] // (1000, 100, 10, 1) % 10
    text = (digits + ord("0")).astype(np.uint8)
    padded = text.copy()
    if shown == "leading":
        padded[digits.cumsum(axis=1) == 0] = _PAD[0]
    elif shown == "trailing":
        padded[digits[:, ::-1].cumsum(axis=1)[:, ::-1] == 0] = _PAD[0]
    return np.concatenate([padded, text]).view("V4").ravel()


def _look_up(table: Array, places: Array) -> Array:
    return table.take(places.astype(np.intp, copy=False))  # a 32-bit system takes no wider index


def _split(values: Array, unit: int) -> tuple[Array, Array]:
    """Like `divmod`, which NumPy does several times slower."""
    high = values // unit
    return high, values - high * unit


def _signs(negative: Array) -> bytes | Array:
    return _SIGNS.take(negative.view(np.uint8)) if negative.any() else b""


def _bytes_of(piece: Array) -> Array:
    return piece[:, None].view(np.uint8)


def _last_bytes(piece: Array, count: int) -> Array:
    return _bytes_of(piece)[:, -count:].view(f"V{count}")[:, 0]


def _whole(values: Array) -> Cell:
    """Whole numbers from 0 up."""
    most = int(values.max())
    if most == values.min():
        return [b"%d" % most]
    width, groups = len(str(most)), []
    while most >= _GROUP:
        values, low = _split(values, _GROUP)
        groups.append(_look_up(_digits("leading"), np.where(values > 0, low + _GROUP, low)))
        most //= _GROUP
    groups.append(_look_up(_digits("leading"), values))
    units = _bytes_of(groups[0])[:, -1]
    units[units == _PAD[0]] = ord("0")
    groups[-1] = _last_bytes(groups[-1], (width - 1) % 4 + 1)
    return [*reversed(groups)]


def _shortest(values: Array) -> Cell:
    magnitudes = np.abs(values)
    with np.errstate(invalid="ignore"):  # a signalling NaN
        exact = magnitudes.astype(np.float64)
    plain = (exact == 0) | ((exact >= _LEAST_PLAIN) & (exact < _MOST_PLAIN))
    if not plain.all():
        return _except(_shortest(np.where(plain, values, 0)), ~plain, values)
    # Nine digits always give a float32 again. If under six do, then six do too, and end in zeros.
    nine_digits = 8 - np.floor(np.log10(np.maximum(exact, 1.5 * _LEAST_PLAIN))).astype(np.intp)
    decimals = nine_digits
    for fewer in (1, 2, 3):
        scale = _POWERS.take(nine_digits - fewer)
        gives_it_again = (np.rint(exact * scale) / scale).astype(np.float32) == magnitudes
        decimals = np.where(gives_it_again, nine_digits - fewer, decimals)
    steps = np.rint(exact * _POWERS.take(decimals)).astype(np.int64)
    steps *= _POWERS.take(_MOST_DECIMALS - decimals).astype(np.int64)
    whole, fraction = _split(steps, 10**_MOST_DECIMALS)
    return [_signs(np.signbit(values)), *_whole(whole), b".", *_fraction(fraction)]


def _fraction(rest: Array) -> Cell:
    """Twelve decimals, without the zeros that end them, but at least one."""
    groups = []
    for unit in (_GROUP**2, _GROUP, 1):
        group, rest = _split(rest, unit)
        groups.append(_look_up(_digits("trailing"), group + (rest > 0) * _GROUP))
        if not rest.any():
            break
    tenths = _bytes_of(groups[0])[:, 0]
    tenths[tenths == _PAD[0]] = ord("0")
    return [*groups]


def _printed(values: Array) -> Array:
    """NumPy's own text, which is slow, for the rare values and types that the tables don't serve."""
    text = values.astype("S")
    text = text.astype(f"S{np.char.str_len(text).max()}")
    letters = _bytes_of(text)
    letters[letters == 0] = _PAD[0]
    return text.view(f"V{text.itemsize}")


def _except(cell: Cell, rare: Array, values: Array) -> Cell:
    """`cell`, but NumPy prints the `rare` ones of the values."""
    usual = [
        np.full(len(rare), np.void(each)) if isinstance(each, bytes) else each for each in cell if len(each)
    ]
    letters = np.hstack([_bytes_of(piece) for piece in usual])
    printed = _bytes_of(_printed(values[rare]))
    if (lacking := printed.shape[1] - letters.shape[1]) > 0:
        letters = np.pad(letters, ((0, 0), (0, lacking)), constant_values=_PAD[0])
    letters[rare] = _PAD[0]
    letters[rare, : printed.shape[1]] = printed
    return [letters.view(f"V{letters.shape[1]}")[:, 0]]
