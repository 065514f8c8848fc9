"""What all views share, and which views a frame gets. That depends on its channels, never on its device."""

from __future__ import annotations

import importlib
import re
from collections.abc import Sequence
from dataclasses import dataclass

from PySide6.QtCore import QRect, QSize, Qt, QTimer, Signal
from PySide6.QtGui import QAction, QColor, QMouseEvent, QPainter, QPaintEvent, QPixmap, QShowEvent, QTransform
from PySide6.QtWidgets import QSizePolicy, QVBoxLayout, QWidget

from ...frames.advice import worded
from ...frames.channels import DEPTH_TITLES, depth_channels
from ...frames.frame import Frame
from ...frames.geometry import has_depth, is_unorganised
from ..parts.labels import label, set_tip, stacked, tool_button
from ..parts.layouts import across
from ..parts.notices import NoticeBar
from ..parts.panes import VIEW_NOTICES
from ..parts.themes import style_roles, theme
from ..session.session import Session

_MARGIN = 8
_SWATCH = 9
_GEOMETRY = ("distance", "x", "y", "z")
_LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter


class Footer(QWidget):
    """The line under a view: the probe while there is one, and otherwise the warning, caution, note and legend.

    It paints its own text, since labels would lay the window out again at each frame.
    """

    caution_clicked = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.probe = self.note = self.warning = self.caution = self.explanation = ""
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
        self._set("explanation", explanation)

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
                set_tip(self, "\n".join(line for line in lines if line))
            self.update()


class View(QWidget):
    """A picture of a session's frames. Subclasses fill `body`, and implement `lacks` and `show_frame`."""

    def __init__(self, session: Session, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.session = session
        self.frame: Frame | None = None
        """The frame on display."""
        self.title_actions: list[QAction] = []
        """Buttons for the dock's title bar, or else for beside the footer. Each needs an icon."""
        self.controls: QWidget | None = None
        """A row of fields above the picture. A dock takes it into its title bar, which leaves the picture more room."""
        self.footer = Footer()
        self.lacking = label(role="muted", wrap=True)
        """Stands in for the picture while the frames are not of this view's kind."""
        self.lacking.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._content, self.body = QWidget(), QVBoxLayout()
        self._foot = across(self.footer, grow=self.footer)
        inner = stacked(self._content)
        inner.addLayout(self.body, 1)
        inner.addLayout(self._foot)
        column = stacked(self, self._content)
        column.addWidget(self.lacking, 1)
        self.lacking.hide()
        self._newest: Frame | None = None
        self._bar: QWidget | None = None
        self.setMinimumSize(200, 140)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        session.stale_changed.connect(self._mark_stale)
        if not session.in_workspace:
            notices = NoticeBar(VIEW_NOTICES.__contains__)
            column.insertWidget(0, notices)
            session.noticed.connect(notices.post)
            session.frame_ready.connect(self._follow)
            style_roles(self)
            QTimer.singleShot(0, self, self._stand_alone)  # by then the subclass is complete

    def sizeHint(self) -> QSize:
        return super().sizeHint() if self.session.in_workspace else QSize(480, 360)

    def place(self, canvas: QWidget, bar: QWidget) -> None:
        """Fill `body` with a canvas, and its colour bar to the right."""
        self._bar = bar
        self.body.addLayout(across(canvas, bar, grow=canvas, spacing=0), 1)

    @property
    def bar_px(self) -> int:
        """The width that its colour bar takes from the picture."""
        if self._bar is None or self._bar.isHidden():
            return 0
        return max(self._bar.minimumWidth(), self._bar.sizeHint().width())

    def lacks(self, frame: Frame) -> str:
        """What this view needs and `frame` doesn't have, in words, or else nothing."""
        raise NotImplementedError

    def show_frame(self, frame: Frame) -> None:
        raise NotImplementedError

    def show_caveat(self, caveat: str) -> None:
        """Say why the geometry is approximate, or with no text, that it isn't."""
        caution = "Approximate: see Tools → Lens" if self.session.in_workspace else "Approximate lens"
        explanation = worded(caveat, "window" if self.session.in_workspace else "script")
        self.footer.set_caution(caution if caveat else "", explanation)

    def lens_request(self) -> str:
        """Why a depth image gives no points, and what to do."""
        where = "under Tools → Lens" if self.session.in_workspace else "with tasks.load_lens"
        return (
            f"This depth image comes without a lens, so it gives no 3D points. Load its calibration {where}."
        )

    def ask_for_lens(self) -> None:
        caution = "No lens: see Tools → Lens" if self.session.in_workspace else "No lens"
        self.footer.set_caution(caution, self.lens_request())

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

    def _stand_alone(self) -> None:
        for each in self.title_actions:
            self._foot.addWidget(tool_button(each))
        self._mark_stale(self.session.stale)
        if self.session.frame is not None:
            self._follow(self.session.frame)

    def _follow(self, frame: Frame) -> None:
        if needed := self.lacks(frame):
            self.frame = self._newest = None
            self.lacking.setText(f"This view needs {needed}. The frames hold: {', '.join(frame.channels)}.")
        self._content.setVisible(not needed)
        self.lacking.setVisible(bool(needed))
        if not needed:
            self.offer(frame)

    def _mark_stale(self, stale: bool) -> None:
        self.footer.set_warning("No new frames" if stale else "")


@dataclass(frozen=True)
class ViewKind:
    key: str
    title: str
    source: str
    """`module.Class` in this package, imported when it is first needed."""
    arguments: tuple[str, ...] = ()
    aspect: float | None = None
    """The width over the height that suits a view that is no image. Without it, that view fills any room."""

    def aspect_in(self, frame: Frame, turn: QTransform) -> float | None:
        """The width over the height of what it shows of `frame`, which is turned by `turn`."""
        if not self.source.startswith(("image.", "thermal.")) or len(frame.shape) != 2:
            return self.aspect
        height, width = frame[self.key].shape[:2] if self.key in frame else frame.shape
        turned = turn.mapRect(QRect(0, 0, max(1, width), max(1, height)))
        return turned.width() / turned.height()

    def build(self, session: Session) -> View:
        module, name = self.source.split(".")
        kind = getattr(importlib.import_module(f".{module}", __package__), name)
        view: View = kind(session, *self.arguments)
        return view


def is_profile(frame: Frame) -> bool:
    return len(frame.shape) == 1 and "x" in frame and "z" in frame


def views_for(frame: Frame) -> tuple[ViewKind, ...]:
    """The main view comes first."""
    if is_profile(frame):
        return (
            ViewKind("profile", "Profile", "profile.ProfileView", aspect=2.6),
            ViewKind("height-map", "Height map", "stack.HeightMapView"),
            ViewKind("stack", "3D stack", "stack.StackCloudView"),
        )
    if len(frame.shape) == 1:
        return ()
    if is_unorganised(frame):
        return (ViewKind("cloud", "Point cloud", "cloud.CloudView"),)
    if "temperature" in frame:
        return (ViewKind("thermal", "Temperature", "thermal.ThermalView"),)
    depth = has_depth(frame)
    plain = [name for name in frame.channels if name != "colour" and not (depth and name in _GEOMETRY)]
    kinds = [ViewKind(name, _title(name), "image.ImageView", (name,)) for name in plain]
    if "colour" in frame or "colour_coding" in frame.meta:
        kinds.append(ViewKind("colour", "Colour", "image.ColourView"))
    if not depth:
        return tuple(kinds)
    title = DEPTH_TITLES[depth_channels(frame)[0]]
    kinds.insert(0, ViewKind("distance", title, "image.DistanceView"))
    kinds.append(ViewKind("cloud", "Point cloud", "cloud.CloudView"))
    return tuple(kinds)


def _title(channel: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[0-9]+$)", " ", channel).replace("_", " ").capitalize()
