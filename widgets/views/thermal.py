"""The picture in degrees, with its hot and cold spot and an isotherm."""

from __future__ import annotations

from functools import partial

import numpy as np
from PySide6.QtCore import QPoint
from PySide6.QtGui import QAction, QPainter, QPixmap
from PySide6.QtWidgets import QToolBar, QWidget

from ...frames.frame import Frame, Reason
from ...frames.measure.degrees import UNITS, Unit
from ...frames.measure.regions import Region
from ...frames.measure.temperatures import summarise
from ..parts.fields import drop_down
from ..parts.labels import action, tool_bar
from ..parts.settings import remember, remembered
from ..session.session import Session
from .image import ImageView
from .isotherm import Isotherm
from .temperatures import Marker, degrees_choice, model_of


class ThermalView(ImageView):
    """Temperatures as a picture, with the hot and the cold spot, and an isotherm.

    :param session: The session of a thermal module.
    :param parent: The widget that holds the view.
    """

    def __init__(self, session: Session, parent: QWidget | None = None) -> None:
        super().__init__(session, "temperature", "ironbow", parent)
        self.scale.clip_percent = 0  # a hot spot of one pixel is what users look for
        self.hot = Marker(self.view_box, "t1", "#ff8a7a")
        self.cold = Marker(self.view_box, "t", "#8fd0ff")
        self.isotherm = Isotherm(self.view_box)
        self.units = drop_down("Unit", UNITS)
        self._degrees = degrees_choice(session)
        self.smooth = self._switch("smooth", "Smooth", "Blend the pixels into one another", False)
        self.extremes = self._switch("extremes", "Hot, cold", "Mark the hottest and the coldest pixel", True)
        self._locked_c: tuple[float, ...] | None = None
        """A locked range, kept while the picture is in another unit or holds no temperatures."""
        self.controls = self._tool_bar()
        self.body.insertWidget(0, self.controls)
        self.units.currentTextChanged.connect(self._degrees.choose)
        self._degrees.changed.connect(self._apply_unit)
        self.isotherm.changed.connect(self.redraw)
        self._apply_unit()

    @property
    def degrees(self) -> Unit:
        return self._degrees.unit

    def show_frame(self, frame: Frame) -> None:
        summary = summarise(frame)
        approximate = frame.reason == Reason.UNKNOWN_SCALE
        # An estimate is still worth a picture. The warning and each figure's sign say what it is.
        reasons = np.where(approximate, 0, frame.reason)
        doubt = str(frame.meta.get("doubt") or "The scale is unknown")
        if summary.mean.known or "raw" not in frame or not approximate.any():
            values, symbol = self.degrees.from_celsius(frame["temperature"]), self.degrees.symbol
            warning = f"Approximate. {doubt}." if approximate.any() else ""
            warning = f"{model_of(frame, self.degrees)} {warning}".strip()
        else:
            values, symbol, warning = frame["raw"], "", f"{doubt}: these are not temperatures."
        self._carry_range(symbol)
        self.canvas.set_smooth(self.smooth.isChecked())
        self.show_values(values, reasons, symbol)
        if not self.session.stale:
            self.footer.set_warning(warning)
        self.isotherm.draw(frame)
        for marker, extreme in ((self.hot, summary.highest), (self.cold, summary.lowest)):
            if extreme.known and self.extremes.isChecked():
                marker.show_at(extreme.pixel, extreme.text(self.degrees), frame.shape)
            else:
                marker.hide()

    def picture(self) -> QPixmap:
        """Without the controls, but with the isotherm's fields above it while they explain a colour."""
        top = self.canvas.mapTo(self, QPoint()).y()
        picture = self.grab(self.rect().adjusted(0, top, 0, 0))
        if not self.isotherm.layer.isVisible():
            return picture
        fields = self.isotherm.grab()
        whole = QPixmap(picture.width(), fields.height() + picture.height())
        whole.setDevicePixelRatio(picture.devicePixelRatio())
        whole.fill(self.palette().window().color())
        with QPainter(whole) as painter:
            painter.drawPixmap(0, 0, fields)
            painter.drawPixmap(0, self.isotherm.height(), picture)
        return whole

    def probe_text(self, column: int, row: int) -> str:
        assert self.frame is not None
        spot = summarise(self.frame, Region(column, row, 1, 1)).mean
        return (
            f"({column}, {row})  {spot.text(self.degrees)}" if spot.known else super().probe_text(column, row)
        )

    def _switch(self, key: str, text: str, tip: str, default: bool) -> QAction:
        switch = action(self, text, tip=tip, checkable=True)
        switch.setChecked(remembered(f"thermal/{key}", default))
        switch.toggled.connect(partial(remember, f"thermal/{key}"))
        switch.toggled.connect(self.redraw)
        return switch

    def _tool_bar(self) -> QToolBar:
        bar = tool_bar(16)
        bar.setStyleSheet("QToolBar { border: 0; padding: 0; }")
        # The fields come first, since a narrow bar can fold only buttons away into its menu.
        bar.addWidget(self.units)
        bar.addWidget(self.isotherm)
        bar.addSeparator()
        bar.addActions([self.extremes, self.smooth])
        return bar

    def _apply_unit(self) -> None:
        self.units.setCurrentText(self.degrees.symbol)
        self.isotherm.set_unit(self.degrees)
        self.redraw()

    def _carry_range(self, symbol: str) -> None:
        """A locked range keeps its temperatures through a change of unit, and through a test pattern."""
        scale = self.scale
        if symbol == scale.unit:
            return
        if scale.unit in UNITS:
            self._locked_c = (
                None if scale.automatic else tuple(map(UNITS[scale.unit].to_celsius, scale.levels))
            )
        scale.automatic = self._locked_c is None or symbol not in UNITS
        if self._locked_c is not None and symbol in UNITS:
            low, high = (UNITS[symbol].from_celsius(level) for level in self._locked_c)
            scale.levels = (low, high)
        self.bar.automatic.setChecked(scale.automatic)
