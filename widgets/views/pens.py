"""How places are drawn, on pictures and in the cloud alike. All places are points of the screen."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPainterPath, QPen

_HANDLE_PX = 3.5
# Light on dark shows on every colour map, in either theme.
_SHADOW = QColor(0, 0, 0, 170)
PLAIN, SELECTED, FOUND = QColor("#ffffff"), QColor("#ffb347"), QColor("#5ce1ff")
STATE_PENS: dict[str | None, QColor] = {"pass": QColor("#5dff8f"), "fail": QColor("#ff6b6b")}


def draw_outline(painter: QPainter, outline: QPainterPath, colour: QColor, *, dashed: bool) -> None:
    painter.strokePath(outline, QPen(_SHADOW, 3))
    painter.strokePath(outline, QPen(colour, 1, Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine))


def draw_handles(painter: QPainter, handles: Iterable[QPointF], colour: QColor) -> None:
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    painter.setBrush(Qt.BrushStyle.NoBrush)
    for handle in handles:
        for pen in (QPen(_SHADOW, 3.5), QPen(colour, 1.5)):
            painter.setPen(pen)
            painter.drawEllipse(handle, _HANDLE_PX, _HANDLE_PX)


def draw_tag(
    painter: QPainter, beside: QPointF, text: str, colour: QColor, taken: Sequence[QRectF] = ()
) -> QRectF:
    """It moves up until it is clear of the areas that are `taken`. The result is its own."""
    size = painter.fontMetrics().size(0, text)
    tag = QRectF(0, 0, size.width() + 6, size.height())
    tag.moveBottomLeft(beside + QPointF(5, -4))
    tag.moveRight(min(tag.right(), painter.window().right()))
    while any(tag.intersects(other) for other in taken):
        tag.translate(0, -tag.height() / 2)
    painter.fillRect(tag, _SHADOW)
    painter.setPen(colour)
    painter.drawText(tag, Qt.AlignmentFlag.AlignCenter, text)
    return tag


def draw_span(painter: QPainter, line: QLineF, text: str, colour: QColor) -> None:
    """A measured way between two points, with its text in the middle."""
    path = QPainterPath(line.p1())
    path.lineTo(line.p2())
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    draw_outline(painter, path, colour, dashed=True)
    draw_handles(painter, (line.p1(), line.p2()), colour)
    if text:
        draw_tag(painter, line.center(), text, colour)
