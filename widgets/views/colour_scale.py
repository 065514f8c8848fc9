"""From values to colours: the maps, the range, and the histogram that the range is chosen from."""

from __future__ import annotations

from collections import deque
from functools import cache

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QObject, QTimer, Signal

from ...frames import Reason
from ...frames._frame import Array
from ..parts.settings import remember, remembered

COLOUR_MAPS = ("viridis", "turbo", "inferno", "plasma", "cividis", "ironbow", "grey")
_OWN = {
    "grey": ("#000000", "#ffffff"),
    "ironbow": ("#00000a", "#2a008c", "#8f009c", "#cc2f72", "#ea6a10", "#fba800", "#ffe13c", "#fffff6"),
}
# None of these occurs in the maps that the views start with.
REASON_COLOURS = {
    Reason.UNDEREXPOSED: "#5e4636",
    Reason.OVEREXPOSED: "#ff4757",
    Reason.INCONSISTENT: "#ff7bea",
    Reason.FILTERED: "#46515f",
    Reason.NO_RETURN: "#3a3f47",
    Reason.BELOW_WINDOW: "#2f8cff",
    Reason.ABOVE_WINDOW: "#35e06f",
    Reason.UNKNOWN_SCALE: "#8b949e",
    Reason.DEAD: "#00e5ff",
}


@cache
def colour_table(name: str) -> Array:
    own = _OWN.get(name)
    colour_map = pg.ColorMap(None, list(own)) if own else pg.colormap.get(name)
    rgb = colour_map.getLookupTable(nPts=256, alpha=False).astype(np.uint32)
    table: Array = 0xFF000000 | rgb[:, 0] << 16 | rgb[:, 1] << 8 | rgb[:, 2]
    return table


@cache
def reason_table() -> Array:
    """By reason code. Codes of a later release show as grey."""
    table = np.full(256, 0xFF808080, np.uint32)
    for reason, colour in REASON_COLOURS.items():
        table[reason] = 0xFF000000 | int(colour[1:], 16)
    return table


HISTOGRAM_BINS = 64
# The range and histogram follow at this pace, which spares the eye and the CPU.
FOLLOW_MS = 250
_SAMPLES = 5000
_REMEMBERED_RANGES = 24


class ColourScale(QObject):
    changed = Signal()
    """Pictures must be coloured again."""
    measured = Signal()
    """The histogram or the automatic range is new."""

    def __init__(self, parent: QObject, key: str, colour_map: str, clip_percent: float = 1.0) -> None:
        """`key` names where the user's choice of map is remembered."""
        super().__init__(parent)
        self._key = f"colours/{key}"
        chosen = remembered(self._key, colour_map)
        self.colour_map = chosen if chosen in COLOUR_MAPS else colour_map
        self.unit = ""
        self.automatic = True
        self.clip_percent = clip_percent
        """How much of each end the automatic range leaves out."""
        self.levels = (0.0, 1.0)
        self.extent = (0.0, 1.0)
        """What the histogram spans: the range and some more."""
        self.histogram: Array = np.zeros(HISTOGRAM_BINS)
        self._fresh = True
        self._recent: deque[tuple[float, float]] = deque(maxlen=_REMEMBERED_RANGES)
        self._unmeasured: tuple[Array, Array | None] | None = None
        self._pause = QTimer(self, interval=FOLLOW_MS, singleShot=True)
        self._pause.timeout.connect(self._catch_up)

    def set_colour_map(self, name: str) -> None:
        self.colour_map = name
        remember(self._key, name)
        self.changed.emit()

    def set_levels(self, low: float, high: float) -> None:
        """Hold this range."""
        if low < high:
            self.automatic, self.levels = False, (low, high)
            self.extent = (min(self.extent[0], low), max(self.extent[1], high))
            self.changed.emit()

    def set_automatic(self, automatic: bool) -> None:
        self.automatic = automatic
        self.restart()
        self.changed.emit()

    def restart(self) -> None:
        """The next values mean something else, so measure them at once."""
        self._fresh = True
        self._pause.stop()

    def colours(self, values: Array, valid: Array | None = None) -> Array:
        """0xAARRGGBB for each value. Only `valid` ones count for the range."""
        if self._pause.isActive():
            self._unmeasured = (values, valid)
        else:
            self._measure(values, valid)
        low, high = self.levels
        steps = np.subtract(values, low, dtype=np.float32)
        steps *= 256 / (high - low)
        with np.errstate(invalid="ignore"):  # NaN takes any colour, and is painted over
            indices = steps.clip(0, 255, out=steps).astype(np.uint8)
        return colour_table(self.colour_map).take(indices)

    def _catch_up(self) -> None:
        if self._unmeasured is not None:
            before = self.levels
            self._measure(*self._unmeasured)
            if self.levels != before:
                self.changed.emit()

    def _measure(self, values: Array, valid: Array | None) -> None:
        self._unmeasured = None
        self._pause.start()
        sample = values.ravel() if valid is None else values[valid]
        sample = np.sort(sample[:: (len(sample) // _SAMPLES) | 1].astype(np.float32))
        sample = sample[np.isfinite(sample)]
        if len(sample):
            cut = int(len(sample) * self.clip_percent / 100)
            low, high = float(sample[cut]), float(sample[-1 - cut])
            if high <= low:
                low, high = low - 5, high + 5
            low, high = self._steadied(low, high)
            if self.automatic and self._drifted(self.levels, low, high):
                self.levels = (low, high)
            low, high = min(low, self.levels[0]), max(high, self.levels[1])
            low, high = low - 0.06 * (high - low), high + 0.06 * (high - low)
            if self._drifted(self.extent, low, high):
                self.extent = (low, high)
            self._fresh = False
        edges = np.linspace(self.extent[0], self.extent[1], HISTOGRAM_BINS + 1)
        self.histogram = np.diff(np.searchsorted(sample, edges))
        self.measured.emit()

    def _steadied(self, low: float, high: float) -> tuple[float, float]:
        """Someone who walks past the farthest spot must not recolour the picture. A real change shows at once."""
        self._recent.append((low, high))
        lowest, highest = min(each[0] for each in self._recent), max(each[1] for each in self._recent)
        if not self._fresh and high - low > 0.6 * (highest - lowest):
            return lowest, highest
        self._recent = deque([(low, high)], _REMEMBERED_RANGES)
        return low, high

    def _drifted(self, held: tuple[float, float], low: float, high: float) -> bool:
        """Noise alone must not make the colours flicker."""
        return self._fresh or max(abs(low - held[0]), abs(high - held[1])) > 0.04 * (high - low)
