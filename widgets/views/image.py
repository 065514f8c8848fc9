"""One channel as a picture, with its colour bar, a pixel probe, and invalid pixels marked by reason."""

from __future__ import annotations

import numpy as np
from PySide6.QtCore import QRectF

from ...frames import Frame, Reason
from ...frames._frame import Array
from ...frames._geometry import distance_mm, geometry_caveat, has_depth, has_own_points, point_at
from ..parts.labels import action
from ..session.session import Session
from .base import View
from .colour_bar import ColourBar
from .colour_scale import REASON_COLOURS, ColourScale, reason_table
from .image_canvas import ImageCanvas

# Not one of `Reason`, so such a pixel is painted grey and left out of the legend.
_NO_RAY = np.uint8(255)


class ImageView(View):
    """Subclasses change what is shown through `values` and `unit`, or call `show_values` themselves."""

    def __init__(self, session: Session, channel: str, colour_map: str = "grey") -> None:
        super().__init__(session)
        self.channel = channel
        self.shown: Array | None = None
        """The values on display, in `scale.unit`."""
        self.scale = ColourScale(self, channel, colour_map)
        self.bar = ColourBar(self.scale)
        self.canvas = ImageCanvas()
        self.view_box = self.canvas.view_box
        self._reasons: Array | None = None
        self._probed: tuple[int, int] | None = None
        self.mark_invalid = action(self, "Mark invalid pixels", self.redraw, checkable=True)
        self.mark_invalid.setChecked(True)
        self.bar.extra_actions.append(self.mark_invalid)
        fit = action(
            self, "Fit", self.canvas.fit, icon_name="fit", tip="Show the whole picture. The wheel zooms."
        )
        self.title_actions = [*self.bar.title_actions, fit]
        self.place(self.canvas, self.bar)
        self.scale.changed.connect(self.redraw)
        self.scale.measured.connect(self._update_legend)
        self.canvas.hovered.connect(self._hover)

    def values(self, frame: Frame) -> Array:
        return frame[self.channel]

    def unit(self, frame: Frame) -> str:
        return frame.unit(self.channel)

    def show_frame(self, frame: Frame) -> None:
        self.show_values(self.values(frame), frame.reason, self.unit(frame))

    def show_values(self, values: Array, reasons: Array, unit: str, area: QRectF | None = None) -> None:
        if unit != self.scale.unit:
            self.scale.unit = unit
            self.scale.restart()
        self.shown, self._reasons = values, reasons
        valid = reasons == 0
        colours = self.scale.colours(values, valid)
        if self.mark_invalid.isChecked():
            invalid = np.flatnonzero(~valid)
            colours.ravel()[invalid] = reason_table().take(reasons.take(invalid))
        self.canvas.set_colours(colours, area)
        self._update_probe()

    def probe_text(self, column: int, row: int) -> str:
        assert self.shown is not None and self._reasons is not None
        value = self.shown[row, column]
        number = f"{value:.1f}" if self.shown.dtype.kind == "f" else str(value)
        reason = int(self._reasons[row, column])
        if reason and self.scale.unit:  # the number is the device's code for the reason, not a measurement
            return f"({column}, {row})  {_reason_label(reason)}"
        return f"({column}, {row})  {number} {self.scale.unit or _reason_label(reason)}".rstrip()

    def _hover(self, pixel: tuple[int, int] | None) -> None:
        self._probed = pixel
        self._update_probe()

    def _update_probe(self) -> None:
        pixel, shown = self._probed, self.shown
        inside = (
            pixel is not None
            and shown is not None
            and pixel[1] < shown.shape[0]
            and pixel[0] < shown.shape[1]
        )
        self.footer.set_probe(self.probe_text(*pixel) if inside and pixel else "")

    def _update_legend(self) -> None:
        if self._reasons is None or not self.mark_invalid.isChecked():
            self.footer.set_legend(())
            return
        counts = np.bincount(self._reasons[self._reasons != 0], minlength=256)
        shares = (
            (reason, counts[reason] / self._reasons.size) for reason in REASON_COLOURS if counts[reason]
        )
        self.footer.set_legend([(REASON_COLOURS[r], f"{r.label} {_percent(share)}") for r, share in shares])


class DistanceView(ImageView):
    def __init__(self, session: Session) -> None:
        super().__init__(session, "distance", "viridis")

    def values(self, frame: Frame) -> Array:
        source = "XYZ" if has_own_points(frame) else "z"
        self.footer.set_note("" if "distance" in frame else f"Computed from {source}")
        caveat = "" if "distance" in frame else geometry_caveat(frame)
        self.footer.set_caution("Approximate: see Tools → Lens" if caveat else "", caveat)
        return distance_mm(frame)

    def show_frame(self, frame: Frame) -> None:
        values, reasons = self.values(frame), frame.reason
        if values.dtype.kind == "f" and (blind := np.isnan(values) & (reasons == 0)).any():
            values, reasons = np.nan_to_num(values), np.where(blind, _NO_RAY, reasons)
        self.show_values(values, reasons, self.unit(frame))

    def probe_text(self, column: int, row: int) -> str:
        text, frame = super().probe_text(column, row), self.frame
        if frame is None or frame.reason[row, column] or not has_depth(frame):
            return text
        if (point := point_at(frame, row, column)) is None:
            return f"{text}    no point: the lens has no ray here"
        x, y, z = point
        about = "≈ " if geometry_caveat(frame) else ""
        return f"{text}    {about}x {x:.0f}  y {y:.0f}  z {z:.0f}"


def _reason_label(code: int) -> str:
    return "" if code == 0 else Reason(code).label if code in REASON_COLOURS else "invalid"


def _percent(share: float) -> str:
    return "<1 %" if share < 0.01 else f"{share * 100:.0f} %"
