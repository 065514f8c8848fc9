"""Places that a tool draws on the views, and what the mouse does to them. It is the same on every kind of view."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, Protocol

import numpy as np
from PySide6.QtCore import QLineF, QObject, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QPainter, QPainterPath, QPainterPathStroker, QPen

from ...frames.frame import Array
from .pens import FOUND, PLAIN, SELECTED, draw_handles, draw_outline, draw_tag

Space = Literal["pixels", "room", "profile"]
Form = Literal["point", "line", "span", "rectangle", "prism", "band"]
Point = tuple[float, float]

WHOLE = "whole"

_REACH_PX = 8
# A lens bends straight edges, so each is drawn in this many pieces.
_PIECES = 12
_TOP = 4
"""The number of a prism's handle for its top, after those of its four corners."""
_TALLEST_MM = 6000


@dataclass(frozen=True, eq=False)
class Shape:
    """A place. Its ends are pixels, or a prism's opposite corners on the floor, or have a band's x as their first."""

    name: str
    form: Form
    ends: tuple[Point, ...]
    z_mm: tuple[float, float] = (0, 0)
    caption: str = ""
    colour: QColor | None = None
    found: Sequence[Array] = ()
    """Lines around what was found there, each as rows of points in the shape's space."""
    part: str = WHOLE
    """It tells the shapes of one name apart."""

    @property
    def space(self) -> Space:
        if self.form == "prism":
            return "room"
        return "profile" if self.form == "band" else "pixels"

    @property
    def grips(self) -> tuple[Point, ...]:
        """The point that each handle moves. A rectangle's come in opposite pairs."""
        if self.form not in ("rectangle", "prism"):
            return self.ends
        (left, right), (top, bottom) = map(sorted, zip(*self.ends, strict=True))
        return (left, top), (right, bottom), (right, top), (left, bottom)


class Surface(Protocol):
    """A view, as far as shapes need it."""

    def shows(self, shape: Shape) -> bool: ...

    def project(self, space: Space, points: Array) -> Array:
        """Rows of points as places on the screen, with NaN for those that have none."""

    def locate(self, shape: Shape, position: QPointF) -> Point | None:
        """The point of the shape's space, on a prism's bottom, at a place of the screen."""

    def bounds(self, space: Space) -> tuple[Point, Point]:
        """The lowest and the highest coordinates that a shape can have."""


class Sketch(QObject):
    """One tool's shapes."""

    changed = Signal()
    moved = Signal(object)
    """A Shape in its new place, while the mouse drags it."""
    dropped = Signal(object)
    """The Shape, once the mouse has let go of it."""
    picked = Signal(str)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.shapes: Sequence[Shape] = ()
        self.selected = ""
        self.drawing = ""
        """The part of the selected shape that the next drag draws anew, wherever it begins."""
        self.movable = True
        self._drag: tuple[Shape, int | None, Point] | None = None
        self._dragged: Shape | None = None

    def show(self, shapes: Sequence[Shape], selected: str = "") -> None:
        self.shapes, self.selected = shapes, selected
        self.changed.emit()

    def paint(self, painter: QPainter, surface: Surface, *, solid: bool = False) -> None:
        """With `solid`, every prism has its sides and top, and otherwise only the selected one."""
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        tags: list[tuple[QPointF, str, QColor]] = []
        for shape in self._shown(surface):
            chosen = shape.name == self.selected
            colour = shape.colour or (SELECTED if chosen else PLAIN)
            outline = _outline(surface, shape)
            if shape.form == "prism" and (solid or chosen):
                painter.strokePath(_path(surface, "room", _sides(shape)), QPen(_faint(colour, 110), 1))
            if shape.form == "band":
                painter.fillRect(outline.boundingRect(), _faint(colour, 36 if chosen else 16))
            if shape.form != "band" or chosen:
                draw_outline(painter, outline, colour, dashed=shape.form in ("span", "band"))
            draw_outline(painter, _path(surface, shape.space, shape.found), FOUND, dashed=False)
            for line in shape.found:
                if len(line) == 1 and np.isfinite(at := surface.project(shape.space, line)[0]).all():
                    draw_handles(painter, [QPointF(*at)], FOUND)
            handles = [each for each in _handles(surface, shape) if each is not None]
            if self.movable and (chosen or shape.space == "pixels"):
                draw_handles(painter, handles, SELECTED if chosen else colour)
            if handles:
                text = f"{shape.name}  {shape.caption}".strip() if chosen else shape.name
                tags.append((_tag_place(shape, handles, outline), text, colour))
        taken: list[QRectF] = []
        for tag in sorted(tags, key=lambda tag: len(tag[1])):
            taken.append(draw_tag(painter, *tag, taken))

    def cursor(self, surface: Surface, position: QPointF, *, inside: bool) -> Qt.CursorShape | None:
        if self._to_draw(surface) is not None:
            return Qt.CursorShape.CrossCursor
        if (hit := self._hit(surface, position, inside)) is None:
            return None
        return Qt.CursorShape.SizeAllCursor if hit[1] is None else Qt.CursorShape.CrossCursor

    def click(self, surface: Surface, position: QPointF) -> None:
        """It selects the shape that it hits, or else moves the selected point."""
        shape = next((each for each in self._shown(surface) if each.name == self.selected), None)
        if not self.drawing and (hit := self._hit(surface, position, False)) is not None:
            self.picked.emit(hit[0].name)
        elif shape is not None and shape.form == "point" and (point := surface.locate(shape, position)):
            self.dropped.emit(replace(shape, ends=(point,)))

    def press(self, surface: Surface, position: QPointF, *, inside: bool) -> bool:
        """Begin a drag. False leaves it to the view. With `inside`, a shape's area can be held too."""
        self._drag = self._dragged = None
        if (shape := self._to_draw(surface)) is not None:
            if (point := surface.locate(shape, position)) is not None:
                ends = (point,) * len(shape.ends)
                self._drag = replace(shape, ends=ends), len(ends) - 1, point
        elif (hit := self._hit(surface, position, inside)) is not None:
            shape, handle = hit
            point = surface.locate(shape, position)
            if point is not None or handle == _TOP:
                self._drag = shape, handle, point or (0, 0)
                self.picked.emit(shape.name)
        return self._drag is not None

    def move(self, surface: Surface, position: QPointF) -> bool:
        """False if no drag has begun."""
        if self._drag is None:
            return False
        shape, handle, origin = self._drag
        if handle == _TOP:
            self._dragged = _with_top_at(surface, shape, position)
        elif (point := surface.locate(shape, position)) is not None:
            self._dragged = _shifted(shape, handle, np.subtract(point, origin), surface.bounds(shape.space))
        if self._dragged is not None:
            self.moved.emit(self._dragged)
            self.changed.emit()
        return True

    def release(self) -> None:
        dragged, self._drag, self._dragged = self._dragged, None, None
        if dragged is not None:
            self.dropped.emit(dragged)
            self.changed.emit()

    def _shown(self, surface: Surface) -> list[Shape]:
        shapes = {(shape.name, shape.part): shape for shape in (*self.shapes, self._dragged) if shape}
        return [shape for shape in shapes.values() if surface.shows(shape)]

    def _to_draw(self, surface: Surface) -> Shape | None:
        wanted = self.selected, self.drawing
        return next((shape for shape in self._shown(surface) if (shape.name, shape.part) == wanted), None)

    def _hit(self, surface: Surface, position: QPointF, inside: bool) -> tuple[Shape, int | None] | None:
        """The shape at a place of the screen, and which of its handles. Handles win over lines, lines over areas."""
        shapes = self._shown(surface)[::-1] if self.movable else []
        shapes.sort(key=lambda shape: shape.name != self.selected)
        for shape in shapes:
            for number, handle in enumerate(_handles(surface, shape)):
                if handle is not None and QLineF(handle, position).length() <= _REACH_PX:
                    return shape, number
        stroker = QPainterPathStroker()
        stroker.setWidth(_REACH_PX)
        outlines = [(shape, _outline(surface, shape)) for shape in shapes]
        for shape, outline in outlines:
            if stroker.createStroke(outline).contains(position):
                if shape.form != "band":
                    return shape, None
                gaps = [abs(each.x() - position.x()) for each in _handles(surface, shape) if each is not None]
                return shape, gaps.index(min(gaps))
        for shape, outline in outlines if inside else ():
            area = outline.boundingRect() if shape.form == "band" else outline
            if area.contains(position):
                return shape, None
        return None


def _faint(colour: QColor, alpha: int) -> QColor:
    return QColor(colour.red(), colour.green(), colour.blue(), alpha)


def _shifted(shape: Shape, handle: int | None, way: Array, bounds: tuple[Point, Point]) -> Shape:
    """Of a rectangle's four corners, the one that is held and the one opposite define it."""
    first = handle // 2 * 2 if handle else 0
    ends = np.array(shape.grips[first : first + 2], float)
    held = ends if handle is None else ends[handle - first : handle - first + 1]
    held += np.maximum(bounds[0] - held.min(axis=0), np.minimum(way, bounds[1] - held.max(axis=0)))
    return replace(shape, ends=tuple((x, y) for x, y in ends.tolist()), found=())


def _with_top_at(surface: Surface, shape: Shape, position: QPointF) -> Shape:
    """The top is at the point of the first upright edge that is nearest to the mouse."""
    bottom = shape.z_mm[0]
    tops = bottom + np.arange(10, _TALLEST_MM, 10)
    edge = np.column_stack([np.tile(shape.grips[0], (len(tops), 1)), tops])
    gaps = np.hypot(*(surface.project("room", edge) - (position.x(), position.y())).T)
    return replace(shape, z_mm=(bottom, float(tops[np.nan_to_num(gaps, nan=np.inf).argmin()])), found=())


def _corners(surface: Surface, shape: Shape) -> Array:
    """Where its handles are, in its own space."""
    grips = np.array(shape.grips, float)
    if shape.form == "prism":
        bottom, top = shape.z_mm
        return np.array([*((x, y, bottom) for x, y in grips), (*grips[0], top)])
    if shape.form == "band":
        (_, near), (_, far) = surface.bounds("profile")
        return np.array([(x, near + 0.12 * (far - near)) for x, _ in grips])
    outwards = np.array([(0, 0), (1, 1), (1, 0), (0, 1)]) if shape.form == "rectangle" else np.array(0.5)
    corners: Array = grips + outwards
    return corners


def _handles(surface: Surface, shape: Shape) -> list[QPointF | None]:
    places = surface.project(shape.space, _corners(surface, shape))
    return [QPointF(*place) if np.isfinite(place).all() else None for place in places]


def _ring(corners: Array) -> Array:
    ring: Array = corners[[0, 2, 1, 3, 0]]
    return ring


def _outline(surface: Surface, shape: Shape) -> QPainterPath:
    corners = _corners(surface, shape)
    if shape.form == "band":
        (_, near), (_, far) = surface.bounds("profile")
        return _path(surface, "profile", [np.array([(x, near), (x, far)]) for x, _ in corners])
    return _path(surface, shape.space, [_ring(corners) if len(corners) > 2 else corners])


def _sides(shape: Shape) -> list[Array]:
    bottom, top = (np.array([(x, y, z) for x, y in shape.grips]) for z in shape.z_mm)
    return [_ring(top), *np.stack([bottom, top], axis=1)]


def _path(surface: Surface, space: Space, lines: Sequence[Array]) -> QPainterPath:
    path = QPainterPath()
    if not len(lines):
        return path
    parts = []
    for line in lines:
        points = np.asarray(line, float)
        if space == "room" and 1 < len(points) < _PIECES:
            pieces = np.linspace(points[:-1], points[1:], _PIECES, endpoint=False, axis=1)
            points = np.vstack([*pieces, points[-1:]])
        parts += [points, np.full((1, points.shape[1]), np.nan)]
    places = surface.project(space, np.vstack(parts)).clip(-1e4, 1e4)
    lifted = True
    for (x, y), known in zip(places.tolist(), np.isfinite(places).all(axis=1).tolist(), strict=True):
        if known:
            (path.moveTo if lifted else path.lineTo)(x, y)
        lifted = not known
    return path


def _tag_place(shape: Shape, handles: Sequence[QPointF], outline: QPainterPath) -> QPointF:
    if shape.form in ("rectangle", "prism"):
        return outline.boundingRect().topLeft() - QPointF(5, 0)
    if shape.form == "band":
        return min(handles, key=QPointF.x)
    return handles[0]
