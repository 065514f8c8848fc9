"""A thermal frame's lowest, mean and highest temperature. Over clipped pixels, each is only a bound."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..frame import Array, Frame, Reason, frames_text
from .degrees import CELSIUS, Unit
from .regions import Pixel, Region

# What stands before a temperature that is not exact. A pixel with any other reason tells nothing.
_SIGNS = {Reason.VALID: "", Reason.BELOW_WINDOW: "≤", Reason.ABOVE_WINDOW: "≥", Reason.UNKNOWN_SCALE: "≈"}
_WORDS = {"≤": "at most", "≥": "at least"}
_TELLS = np.isin(np.arange(256), list(_SIGNS))


@dataclass(frozen=True)
class Temperature:
    celsius: float = math.nan
    sign: str = ""
    pixel: Pixel = (0, 0)

    @property
    def known(self) -> bool:
        return math.isfinite(self.celsius)

    def text(self, unit: Unit) -> str:
        text = f"{_WORDS.get(self.sign, self.sign)} {unit.from_celsius(self.celsius):z.1f} {unit.symbol}"
        return text.lstrip() if self.known else "–"


@dataclass(frozen=True)
class Summary:
    lowest: Temperature = Temperature()
    mean: Temperature = Temperature()
    highest: Temperature = Temperature()


def telling(frame: Frame) -> Array:
    """The pixels that say something about a temperature, be it only a bound or an estimate."""
    return _TELLS[frame.reason] & np.isfinite(frame["temperature"])


def summarise(frame: Frame, region: Region | None = None) -> Summary:
    """Of the whole frame, or of the part of `region` that lies in it."""
    region = region or Region(0, 0, frame.shape[1], frame.shape[0])
    rows, columns = np.nonzero(region.cut(telling(frame)))
    if not rows.size:
        return Summary()
    rows, columns = rows + region.top, columns + region.left
    values, reasons = frame["temperature"][rows, columns], frame.reason[rows, columns]

    def extreme(pick: Array, beyond: Reason) -> Temperature:
        # Of pixels that read the same, one beyond the window is the more extreme.
        index = next(iter(np.flatnonzero(pick & (reasons == beyond))), pick.argmax())
        return Temperature(
            float(values[index]), _SIGNS[reasons[index]], (int(columns[index]), int(rows[index]))
        )

    signs = {_SIGNS[reason] for reason in np.unique(reasons)} - {""}
    mean = Temperature(float(values.mean(dtype=np.float64)), "≈" if len(signs) > 1 else "".join(signs))
    lowest = extreme(values == values.min(), Reason.BELOW_WINDOW)
    return Summary(lowest, mean, extreme(values == values.max(), Reason.ABOVE_WINDOW))


class Clipping:
    """Counts the pixels beyond the temperature window in several frames, and keeps the bounds that they give."""

    def __init__(self) -> None:
        self._above = self._below = 0
        self._highest_c, self._lowest_c = -math.inf, math.inf

    @property
    def pixels(self) -> int:
        return self._above + self._below

    def add(self, frame: Frame) -> None:
        if "temperature" not in frame:
            return
        self._above += int(np.count_nonzero(frame.reason == Reason.ABOVE_WINDOW))
        self._below += int(np.count_nonzero(frame.reason == Reason.BELOW_WINDOW))
        values = frame["temperature"][telling(frame) & (frame.reason != Reason.UNKNOWN_SCALE)]
        self._highest_c = float(values.max(initial=self._highest_c))
        self._lowest_c = float(values.min(initial=self._lowest_c))

    def warnings(self) -> list[str]:
        sides = (
            (self._above, "above", "highest", Temperature(self._highest_c, "≥")),
            (self._below, "below", "lowest", Temperature(self._lowest_c, "≤")),
        )
        return [
            f"{frames_text(count, 'pixel')} lay {side} the temperature window, so the {extreme} temperature is "
            f"{bound.text(CELSIUS)}. Widen the window to measure it."
            for count, side, extreme, bound in sides
            if count
        ]
