"""Temperatures from a frame, each with how far it can be trusted."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ....frames import Frame, Reason
from ....frames._frame import Array
from ....frames.measure.degrees import Unit
from ....frames.measure.regions import Pixel, Region

# What stands before a temperature that is not exact. A pixel with any other reason tells nothing.
_SIGNS = {Reason.VALID: "", Reason.BELOW_WINDOW: "≤", Reason.ABOVE_WINDOW: "≥", Reason.UNKNOWN_SCALE: "≈"}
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
        return (
            f"{self.sign} {unit.from_celsius(self.celsius):z.1f} {unit.symbol}".lstrip()
            if self.known
            else "–"
        )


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
