"""The strip under a view. It paints its own text, since labels would lay the window out again at each frame."""

from __future__ import annotations

from collections.abc import Sequence

from PySide6.QtCore import QRect, Qt, Signal
from PySide6.QtGui import QAction, QColor, QMouseEvent, QPainter, QPaintEvent, QPixmap, QShowEvent
from PySide6.QtWidgets import QHBoxLayout, QVBoxLayout, QWidget

from ...frames import Frame
from ..parts.labels import tooltip, with_window_advice
from ..parts.themes import theme
from ..session.session import Session

_MARGIN = 8
_SWATCH = 9
_LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter


class Footer(QWidget):
    """One line: the probe while there is one, and otherwise the warning, caution, note and legend."""

    caution_clicked = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.probe = ""
        self.note = ""
        self.warning = ""
        self.caution = ""
        self.explanation = ""
        self.legend: Sequence[tuple[str, str]] = ()
        self.setFixedHeight(self.fontMetrics().height() + 8)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)

    def set_probe(self, text: str) -> None:
        self._set("probe", text)

    def set_note(self, text: str) -> None:
        self._set("note", text)

    def set_warning(self, text: str) -> None:
        self._set("warning", text)

    def set_caution(self, text: str, explanation: str) -> None:
        """Why the view is not to be taken at its word. The explanation is in the tool tip."""
        if text != self.caution:
            self.setCursor(Qt.CursorShape.PointingHandCursor if text else Qt.CursorShape.ArrowCursor)
        self._set("caution", text)
        self._set("explanation", with_window_advice(explanation))

    def set_legend(self, entries: Sequence[tuple[str, str]]) -> None:
        """Pairs of a colour and its meaning."""
        self._set("legend", entries)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if self.caution and event.button() == Qt.MouseButton.LeftButton:
            self.caution_clicked.emit()

    def paintEvent(self, event: QPaintEvent) -> None:
        colours, metrics, x = theme(), self.fontMetrics(), _MARGIN
        items = [("", self.warning, colours.warning)]
        if self.probe:
            items.append(("", self.probe, colours.text))
        else:
            items.append(("", self.caution, colours.warning))
            items += [("", self.note, colours.muted), *((s, text, colours.muted) for s, text in self.legend)]
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(colours.canvas))
            for swatch, text, colour in items:
                if swatch:
                    painter.fillRect(x, (self.height() - _SWATCH) // 2, _SWATCH, _SWATCH, QColor(swatch))
                    x += _SWATCH + 4
                if text:
                    room = max(0, self.width() - x - 2)
                    painter.setPen(QColor(colour))
                    elided = metrics.elidedText(text, Qt.TextElideMode.ElideRight, room)
                    painter.drawText(QRect(x, 0, room, self.height()), _LEFT, elided)
                    x += metrics.horizontalAdvance(text) + 11

    def _set(self, name: str, value: object) -> None:
        if getattr(self, name) != value:
            setattr(self, name, value)
            if name != "probe":
                lines = (self.warning, self.explanation, self.note, *(text for _, text in self.legend))
                self.setToolTip(tooltip("\n".join(line for line in lines if line)))
            self.update()


class View(QWidget):
    """Subclasses put their widgets into `body`, and implement `show_frame`."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session = session
        self.frame: Frame | None = None
        """The frame on display."""
        self.title_actions: list[QAction] = []
        """Shown as buttons in the dock's title bar. Each needs an icon, and may have a menu."""
        self.footer = Footer()
        self.body = QVBoxLayout()
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(0)
        column.addLayout(self.body, 1)
        column.addWidget(self.footer)
        self._newest: Frame | None = None
        self.setMinimumSize(200, 140)
        session.stale_changed.connect(self._mark_stale)

    def place(self, canvas: QWidget, bar: QWidget) -> None:
        """Fill `body` with a canvas, and its colour bar to the right."""
        row = QHBoxLayout()
        row.setSpacing(0)
        row.addWidget(canvas, 1)
        row.addWidget(bar)
        self.body.addLayout(row, 1)

    def show_frame(self, frame: Frame) -> None:
        raise NotImplementedError

    def offer(self, frame: Frame) -> None:
        """A frame with the channels that this view was chosen for."""
        self._newest = frame
        self.redraw()

    def redraw(self) -> None:
        if self._newest is not None and self.isVisible() and not self.window().isMinimized():
            self.frame = self._newest
            self.show_frame(self._newest)

    def picture(self) -> QPixmap:
        """The view as it looks, with its colour bar and legend."""
        return self.grab()

    def showEvent(self, event: QShowEvent) -> None:
        self.redraw()

    def _mark_stale(self, stale: bool) -> None:
        self.footer.set_warning("No new frames" if stale else "")
