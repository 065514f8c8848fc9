"""One channel as a picture to zoom and pan, with a pixel probe, and invalid pixels marked by reason."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QActionGroup, QImage, QPainter, QPainterPath, QResizeEvent, QTransform
from PySide6.QtWidgets import QGraphicsView, QMenu, QWidget

from ...frames.channels import DEPTH_KINDS, DEPTH_TITLES, depth_channels, unit_of, values_of
from ...frames.colours import BRIGHTNESS, NO_RAY, REASON_COLOURS, reason_table
from ...frames.frame import Array, Frame, Reason
from ...frames.geometry import (
    can_make_points,
    geometry_caveat,
    has_depth,
    is_unorganised,
    lacks_lens,
    point_at,
)
from ...frames.lengths import lacks_unit
from ...frames.measure.regions import Region
from ..parts.labels import action
from ..parts.plots import Fitter
from ..parts.themes import theme
from ..session.session import Session
from .base import View
from .colours import ColourBar, ColourScale, packed_rgb
from .placement import Orientation, Placement, placement_of

_ALWAYS_WHOLE_PIXELS = 30_000


class _Picture(pg.GraphicsObject):
    """Ready colours, painted as they are. Qt scales its native RGB32 several times faster than ImageItem's formats."""

    def __init__(self) -> None:
        super().__init__()
        self.smooth = False
        self.area = QRectF()
        self._colours: Array | None = None
        self._image = QImage()

    def set_colours(self, colours: Array, area: QRectF) -> None:
        if area != self.area:
            self.prepareGeometryChange()
            self.area = area
            self.informViewBoundsChanged()
        height, width = colours.shape
        self._colours = colours  # the image only borrows this memory
        self._image = QImage(colours.data, width, height, 4 * width, QImage.Format.Format_RGB32)
        self.update()

    def boundingRect(self) -> QRectF:
        return self.area

    def paint(self, painter: QPainter, *_: object) -> None:
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, self.smooth)
        painter.drawImage(self.area, self._image)


class _TurnableBox(pg.ViewBox):
    """pyqtgraph's own outline, which clips the picture, is right only for a box that is not turned."""

    def boundingRect(self) -> QRectF:
        return QRectF(self.rect()).adjusted(0, 0, 0.5, 0.5)

    def shape(self) -> QPainterPath:
        path = QPainterPath()
        path.addRect(self.boundingRect())
        return path


class ImageCanvas(pg.GraphicsView):
    """Add pyqtgraph items to `view_box` to draw on the picture, with `ignoreBounds=True`."""

    hovered = Signal(object)
    """The (column, row) under the mouse, or None."""
    clicked = Signal(int, int)

    def __init__(self) -> None:
        super().__init__(background=theme().canvas)
        self.view_box = _TurnableBox(lockAspect=True, invertY=True, enableMenu=False, defaultPadding=0.015)
        self.orientation = Orientation()
        self.scene().addItem(self.view_box)
        self.setViewportUpdateMode(QGraphicsView.ViewportUpdateMode.BoundingRectViewportUpdate)
        self._picture = _Picture()
        self._picture.setZValue(-100)
        self._shape = (0, 0)
        self._fitter = Fitter(self.view_box, 0.015)
        self.fit = self._fitter.fit
        self.view_box.addItem(self._picture)
        self.scene().sigMouseMoved.connect(lambda position: self.hovered.emit(self.pixel_at(position)))
        self.scene().sigMouseClicked.connect(self._clicked)

    def thinning(self, shape: tuple[int, ...]) -> int:
        """Of how many rows and columns one is enough, because the screen has no pixels for the others."""
        if shape != self._shape or self._picture.area.isEmpty() or math.prod(shape) <= _ALWAYS_WHOLE_PIXELS:
            return 1
        seen, room, area = self.view_box.viewRect(), self.view_box.rect(), self._picture.area
        shown_px = room.width() * self.devicePixelRatioF() / seen.width()
        return max(1, int(min(shape[1] / area.width(), shape[0] / area.height()) / max(shown_px, 0.01)))

    def set_colours(self, colours: Array, area: QRectF | None = None, shape: tuple[int, ...] = ()) -> None:
        """Show 0xAARRGGBB values, thinned from a picture of `shape`. `area` places them in other units than pixels."""
        height, width = shape or colours.shape
        self._shape = (height, width)
        area = area or QRectF(0, 0, width, height)
        self._picture.set_colours(colours, area)
        self._fitter.set_area(area)

    def set_orientation(self, orientation: Orientation) -> None:
        """The whole view box is turned, so all that is drawn in it follows, and keeps the picture's coordinates."""
        self.orientation, transform = orientation, orientation.transform
        room = QRectF(0, 0, self.width(), self.height())
        size = transform.mapRect(room).size()
        corner = transform.mapRect(QRectF(QPointF(), size)).topLeft()
        self.view_box.setTransform(transform * QTransform.fromTranslate(-corner.x(), -corner.y()))
        self.view_box.setGeometry(QRectF(QPointF(), size))

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        super().resizeEvent(event)
        if "orientation" in vars(self):  # pyqtgraph calls this while it builds the widget
            self.set_orientation(self.orientation)

    def follow(self, placement: Placement) -> None:
        """Turn and mirror as the device's mounting says, from now on."""
        self._placement = placement
        placement.changed.connect(self._orient)
        self._orient()

    def _orient(self) -> None:
        if self._placement.orientation != self.orientation:
            self.set_orientation(self._placement.orientation)
            self.fit()

    def set_smooth(self, smooth: bool) -> None:
        self._picture.smooth = smooth
        self._picture.update()

    def pixel_at(self, scene_position: QPointF) -> tuple[int, int] | None:
        area, (height, width) = self._picture.area, self._shape
        if area.isEmpty():
            return None
        point = self.view_box.mapSceneToView(scene_position)
        column = math.floor((point.x() - area.left()) / area.width() * width)
        row = math.floor((point.y() - area.top()) / area.height() * height)
        return (column, row) if 0 <= column < width and 0 <= row < height else None

    def leaveEvent(self, event: QEvent) -> None:
        super().leaveEvent(event)
        self.hovered.emit(None)

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.PaletteChange:
            self.setBackground(theme().canvas)
        super().changeEvent(event)

    def _clicked(self, event: Any) -> None:
        if event.isAccepted() or event.button() != Qt.MouseButton.LeftButton:
            return
        if event.double():
            self.fit()
        elif (pixel := self.pixel_at(event.scenePos())) is not None:
            self.clicked.emit(*pixel)


_DEPTH_NOTES = {"distance": "Radial", "z": "z along the optical axis", "height": "Above the floor"}


class ImageView(View):
    """One channel, such as "amplitude", as a picture. A subclass may call `show_values` with something else.

    :param session: The session of a depth camera.
    :param channel: The name of the frame's channel to show.
    :param colour_map: The colours at the start, such as "grey", "viridis", "turbo" or "ironbow".
    :param parent: The widget that holds the view.
    """

    def __init__(
        self, session: Session, channel: str, colour_map: str = "grey", parent: QWidget | None = None
    ) -> None:
        super().__init__(session, parent)
        self.channel = channel
        self.shown: Array | None = None
        """The values on display, in `scale.unit`."""
        self.scale = ColourScale(self, channel, colour_map)
        self.bar = ColourBar(self.scale)
        self.canvas = ImageCanvas()
        self.canvas.follow(placement_of(session))
        self.view_box = self.canvas.view_box
        self._reasons: Array | None = None
        self._probed: tuple[int, int] | None = None
        self._thinning = 1
        self.mark_invalid = action(self, "Mark invalid pixels", self._recolour, checkable=True)
        self.mark_invalid.setChecked(channel not in BRIGHTNESS)
        self.bar.extra_actions.append(self.mark_invalid)
        fit = action(
            self, "Fit", self.canvas.fit, icon_name="fit", tip="Show the whole picture. The wheel zooms."
        )
        self.title_actions = [*self.bar.title_actions, fit]
        self.place(self.canvas, self.bar)
        self.scale.changed.connect(self.redraw)
        self.scale.measured.connect(self._update_legend)
        self.canvas.hovered.connect(self._hover)
        self.view_box.sigTransformChanged.connect(self._follow_zoom, Qt.ConnectionType.QueuedConnection)

    def lacks(self, frame: Frame) -> str:
        return "" if _is_picture(frame) and self.channel in frame else f"an image of {self.channel}"

    def show_frame(self, frame: Frame) -> None:
        self.show_values(frame[self.channel], frame.reason, frame.unit(self.channel))

    def show_values(self, values: Array, reasons: Array, unit: str, area: QRectF | None = None) -> None:
        if unit != self.scale.unit:
            self.scale.unit = unit
            self.scale.restart()
        self.shown, self._reasons = values, reasons
        valid = reasons == 0
        shows_all = self.channel in BRIGHTNESS and not self.mark_invalid.isChecked()
        self.scale.follow(values, None if shows_all else valid, self.frame)
        self._thinning = step = self.canvas.thinning(values.shape)
        kept = np.s_[step // 2 :: step, step // 2 :: step] if min(values.shape) > step else np.s_[:, :]
        colours = self.scale.colours(values[kept])
        if self.mark_invalid.isChecked():
            invalid = np.flatnonzero(~valid[kept])
            colours.ravel()[invalid] = reason_table().take(reasons[kept].take(invalid))
        self.canvas.set_colours(colours, area, values.shape)
        self._update_probe()

    def probe_text(self, column: int, row: int) -> str:
        assert self.shown is not None and self._reasons is not None
        value = self.shown[row, column]
        number = f"{value:.1f}" if self.shown.dtype.kind == "f" else str(value)
        reason = int(self._reasons[row, column])
        if reason and self.scale.unit:  # the number is the device's code for the reason, not a measurement
            return f"({column}, {row})  {_reason_label(reason)}"
        return f"({column}, {row})  {number} {self.scale.unit or _reason_label(reason)}".rstrip()

    def _recolour(self) -> None:
        self.scale.restart()
        self.redraw()

    def _follow_zoom(self) -> None:
        if self.shown is not None and self.canvas.thinning(self.shown.shape) != self._thinning:
            self.redraw()

    def _hover(self, pixel: tuple[int, int] | None) -> None:
        self._probed = pixel
        self._update_probe()

    def _update_probe(self) -> None:
        pixel, (height, width) = self._probed, (0, 0) if self.shown is None else self.shown.shape
        self.footer.set_probe(
            self.probe_text(*pixel) if pixel and pixel[0] < width and pixel[1] < height else ""
        )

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
    """Depth as a picture: the radial distance, z, or with a pose the height. Its title and its footer say which.

    It starts with the radial distance, or with z where the frames hold only that. A button chooses another.

    :param session: The session of a depth camera.
    :param parent: The widget that holds the view.
    """

    def __init__(self, session: Session, parent: QWidget | None = None) -> None:
        super().__init__(session, "distance", "viridis", parent)
        self._chosen = ""
        menu, group = QMenu(self), QActionGroup(self)
        menu.setToolTipsVisible(True)
        self.choices = {
            name: action(
                self, title, partial(self._choose, name), tip=f"Show {DEPTH_KINDS[name]}", checkable=True
            )
            for name, title in DEPTH_TITLES.items()
        }
        for choice in self.choices.values():
            menu.addAction(group.addAction(choice))
        self.title_actions.insert(0, action(self, "Distance, z or height", icon_name="layers", menu=menu))
        self._offered: list[str] = []

    def lacks(self, frame: Frame) -> str:
        return "" if _is_picture(frame) and has_depth(frame) else "a depth image"

    def show_frame(self, frame: Frame) -> None:
        self._offer_choices(frame)
        name = self.channel
        self.footer.set_note(_DEPTH_NOTES[name])
        if lacks_lens(frame) and not lacks_unit(frame):
            self.ask_for_lens()
        else:
            self.show_caveat("" if name in frame else geometry_caveat(frame))
        values, reasons = values_of(frame, name), frame.reason
        if values.dtype.kind == "f" and (blind := np.isnan(values) & (reasons == 0)).any():
            values, reasons = np.nan_to_num(values), np.where(blind, NO_RAY, reasons)
        self.show_values(values, reasons, unit_of(frame, name))

    def probe_text(self, column: int, row: int) -> str:
        text, frame = super().probe_text(column, row), self.frame
        if frame is None or frame.reason[row, column]:
            return text
        if not can_make_points(frame):
            return f"{text} {self.channel}"
        if (point := point_at(frame, row, column)) is None:
            return f"{text}    no point: the lens has no ray here"
        lengths = dict(zip("xyz", point, strict=True))
        if frame.pose is not None:
            lengths["height"] = frame.pose.apply(point)[2]
        lengths["distance"] = math.hypot(*point)
        others = "  ".join(f"{name} {value:z.0f}" for name, value in lengths.items() if name != self.channel)
        about = "≈ " if geometry_caveat(frame) else ""
        return f"{text} {self.channel}    {about}{others}"

    def _choose(self, name: str) -> None:
        self._chosen = name
        self.redraw()

    def _offer_choices(self, frame: Frame) -> None:
        """Show the chosen kind of depth, or while the frames don't give that, their own under its own title."""
        offered = depth_channels(frame)
        name = self._chosen if self._chosen in offered else offered[0]
        if (name, offered) == (self.channel, self._offered):
            return
        if name != self.channel:
            self.channel = name
            self.scale.set_automatic(True)  # a held range was meant for the other quantity
        self._offered = offered
        self.setWindowTitle(DEPTH_TITLES[name])
        self.choices[name].setChecked(True)
        for each, choice in self.choices.items():
            choice.setEnabled(each in offered)
            choice.setText(DEPTH_TITLES[each] + ("" if each in offered else _lacking(frame)))


def _is_picture(frame: Frame) -> bool:
    return len(frame.shape) == 2 and not is_unorganised(frame)


def _lacking(frame: Frame) -> str:
    if lacks_unit(frame):
        return " – needs the unit"
    if not can_make_points(frame):
        return " – needs the lens"
    return " – needs a pose" if frame.pose is None else " – the camera sends its own"


class ColourView(View):
    """The colour picture, in its own size. Through frames whose colour is empty, it keeps the last one and says so.

    :param session: The session of a depth camera.
    :param parent: The widget that holds the view.
    """

    def __init__(self, session: Session, parent: QWidget | None = None) -> None:
        super().__init__(session, parent)
        self.shown: Frame | None = None
        """The frame whose colour is on display."""
        self.canvas = ImageCanvas()
        self.canvas.follow(placement_of(session))
        self.view_box = self.canvas.view_box
        self._probed: tuple[int, int] | None = None
        self.title_actions = [action(self, "Fit", self.canvas.fit, icon_name="fit")]
        self.body.addWidget(self.canvas, 1)
        self.canvas.hovered.connect(self._hover)
        session.frame_ready.connect(self._tell_age)
        self._tell_age(session.frame)

    def lacks(self, frame: Frame) -> str:
        return "" if self.shown or "colour" in frame or "colour_coding" in frame.meta else "a colour picture"

    def show_frame(self, frame: Frame) -> None:
        if "colour" in frame and frame is not self.shown:
            self.shown = frame
            self.canvas.set_colours(packed_rgb(frame["colour"]))
            self._hover(self._probed)
        self._tell_age(self.session.frame)

    def _tell_age(self, newest: Frame | None) -> None:
        if self.shown is None:
            self.footer.set_note("The colour is empty in these frames")
            return
        height, width, _ = self.shown["colour"].shape
        note = f"{width} × {height}"
        if newest is not None and "colour" not in newest:
            note += f" · from the earlier frame {self.shown.counter}"
        self.footer.set_note(note)

    def _hover(self, pixel: tuple[int, int] | None) -> None:
        self._probed, text = pixel, ""
        if pixel and self.shown and Region(*pixel, 1, 1).fits(self.shown["colour"].shape):
            red, green, blue = self.shown["colour"][pixel[::-1]]
            text = f"{pixel}  red {red}  green {green}  blue {blue}"
        self.footer.set_probe(text)


def _reason_label(code: int) -> str:
    if code == 0:
        return ""
    return Reason(code).label if code in REASON_COLOURS else "invalid"


def _percent(share: float) -> str:
    return "<1 %" if share < 0.01 else f"{share * 100:.0f} %"
