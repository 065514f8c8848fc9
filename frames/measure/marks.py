"""What tools show beside their figures: a region that the user can drag on a picture, and a curve."""

from __future__ import annotations

import csv
import io
import math
from collections.abc import Sequence
from dataclasses import dataclass

from ..files import safe_cell
from ..frame import Array
from .regions import Pixel, Region


@dataclass(frozen=True, eq=False)
class Curve:
    """NaN in `y` is a gap."""

    x_label: str
    y_label: str
    x: Array
    y: Array

    def as_csv(self) -> bytes:
        text = io.StringIO()
        writer = csv.writer(text)
        writer.writerow(map(safe_cell, (self.x_label, self.y_label)))
        for row in zip(self.x.tolist(), self.y.tolist(), strict=True):
            writer.writerow(round(value, 6) if math.isfinite(value) else "" for value in row)
        return text.getvalue().encode("utf-8-sig", "replace")  # without the mark, Excel garbles °


class RegionMark:
    """Its pixels are two opposite corners, which both belong to it."""

    def __init__(self, name: str, pixels: Sequence[Pixel]) -> None:
        self.name = name
        self.pixels = tuple(pixels)

    @classmethod
    def around(cls, name: str, region: Region) -> RegionMark:
        last = (region.left + region.width - 1, region.top + region.height - 1)
        return cls(name, [(region.left, region.top), last])

    @property
    def region(self) -> Region:
        return Region.between(*self.pixels)
