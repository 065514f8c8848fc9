"""Channels that each follow one pixel: click to place the next, drag to move one, click it to free it.

The map gives `count` channels, each with a `mode` (0 is off, and `placed` follows a pixel), a `pixel` number and a
`value`. Pixels are numbered row by row on a sensor of `columns` × `rows`. The image is that sensor mirrored by `flip`
(bit 0 across, bit 1 down), from column `left` and row `top` on.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

from PySide6.QtWidgets import QWidget

from ...devices.registers.entry import Entry
from ...devices.registers.text import show
from ...frames.measure.degrees import UNITS
from ...frames.measure.regions import Pixel, Region
from ...frames.measure.temperatures import Temperature
from ..session.session import Session
from ..views.image import ImageView
from ..views.temperatures import Marker

_COLOUR = "#7dffb0"


class Pins:
    def __init__(self, view: ImageView, session: Session, parameters: Mapping[str, Any]) -> None:
        self._view, self._session, self._parameters = view, session, parameters
        self._model = session.registers
        self._channels = range(parameters["count"])
        self.pins = [
            Marker(view.view_box, "o", _COLOUR, movable=not self._model.read_only) for _ in self._channels
        ]
        for channel, pin in enumerate(self.pins):
            pin.sigPositionChangeFinished.connect(partial(self._dropped, channel))
        # The model keeps registers fresh for a visible widget, and until that is deleted.
        self._anchor = QWidget(view)
        self._anchor.resize(0, 0)
        self._anchor.show()
        keys = ("mode", "pixel", "value", "left", "top", "flip")
        self._model.bind(
            self._anchor, [self._entry(key, n) for key in keys for n in self._channels], self._draw
        )
        view.canvas.clicked.connect(self._clicked)
        view.scale.measured.connect(self._draw)  # the picture's size or unit may be new

    def remove(self) -> None:
        try:
            self._anchor.hide()
        except RuntimeError:  # the view is gone, and all of this with it
            return
        self._anchor.deleteLater()
        self._view.canvas.clicked.disconnect(self._clicked)
        self._view.scale.measured.disconnect(self._draw)
        for pin in self.pins:
            self._view.view_box.removeItem(pin)

    def _entry(self, key: str, channel: int = 0) -> Entry:
        return self._model.map.find(self._parameters[key].replace("{n}", str(channel)))

    def _value(self, key: str, channel: int = 0) -> int:
        return self._model.value(self._entry(key, channel)) or 0

    def _mirror(self, column: int, row: int) -> Pixel:
        flip, columns, rows = self._value("flip"), self._parameters["columns"], self._parameters["rows"]
        return (columns - 1 - column if flip & 1 else column, rows - 1 - row if flip & 2 else row)

    def _place_of(self, channel: int) -> Pixel | None:
        """Where on the image a channel's pixel is, which may be outside it."""
        if self._value("mode", channel) != self._parameters["placed"]:
            return None
        row, column = divmod(self._value("pixel", channel), self._parameters["columns"])
        column, row = self._mirror(column, row)
        return column - self._value("left"), row - self._value("top")

    def _inside(self, pixel: Pixel) -> bool:
        return self._view.frame is not None and Region(*pixel, 1, 1).fits(self._view.frame.shape)

    def _draw(self) -> None:
        for channel, pin in enumerate(self.pins):
            place, frame = self._place_of(channel), self._view.frame
            if place is not None and frame is not None and self._inside(place):
                pin.show_at(place, f"{channel}: {self._reading(channel)}", frame.shape)
            else:
                pin.hide()

    def _reading(self, channel: int) -> str:
        entry, raw, unit = self._entry("value", channel), self._value("value", channel), self._view.scale.unit
        if raw in entry.special:
            return "–"
        converts = entry.unit == "°C" and unit in UNITS
        return Temperature(entry.physical(raw)).text(UNITS[unit]) if converts else show(entry, raw)

    def _clicked(self, column: int, row: int) -> None:
        if self._model.read_only:
            return
        taken = next((n for n in self._channels if self._place_of(n) == (column, row)), None)
        free = next((n for n in self._channels if not self._value("mode", n)), None)
        if taken is not None:
            self._model.write(self._entry("mode", taken), 0)
        elif free is not None:
            self._place(free, (column, row))
        else:
            text = f"All {len(self.pins)} channels are in use. Drag a pin, or click one to free its channel."
            self._session.notify("pins", text, brief=True)

    def _dropped(self, channel: int, pin: Marker) -> None:
        if self._inside(pin.pixel):
            self._place(channel, pin.pixel)
        else:
            self._draw()

    def _place(self, channel: int, pixel: Pixel) -> None:
        column, row = self._mirror(pixel[0] + self._value("left"), pixel[1] + self._value("top"))
        writes = {"pixel": row * self._parameters["columns"] + column, "mode": self._parameters["placed"]}
        self._model.write_many([(self._entry(key, channel), raw) for key, raw in writes.items()])
