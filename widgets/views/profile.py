"""A line scanner's profile at true aspect, with a reference and the profiles of other open heads."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from PySide6.QtCore import QEvent, QObject, QPointF, QRectF, QTimer, Signal
from PySide6.QtGui import QGuiApplication
from PySide6.QtWidgets import QDoubleSpinBox, QMenu, QWidget

from ...frames.frame import Array, Frame
from ...frames.measure.scan_lines import Contour, range_outline
from ...tasks.fleet import names
from ..parts.jobs import make_timer
from ..parts.labels import action, add_form, without_mnemonics
from ..parts.layouts import down
from ..parts.themes import theme
from ..session.session import Session
from .base import View, is_profile
from .colours import ColourBar, ColourScale
from .profile_plot import DeviationPlot, ProfilePlot, length_text

_open: list[Session] = []


def name_of(session: Session) -> str:
    if not session.device.live:
        return Path(session.device.address).name
    if own := names.name_of(session.device):
        return own
    head = session.frame.meta.get("head") if session.frame else None
    return f"head {head}" if head else session.device.info.title


class OtherProfiles(QObject):
    """The profiles of other open heads and recordings, to draw into this one's plot."""

    changed = Signal()

    def __init__(self, parent: QWidget, session: Session) -> None:
        super().__init__(parent)
        self._session = session
        if session not in _open:
            _open.append(session)
            session.destroyed.connect(lambda: _open.remove(session))
        self.shown = action(self, "Show other open profiles", self.changed.emit, checkable=True)
        self.shown.setChecked(True)
        self.shifts = [QDoubleSpinBox(minimum=-9999, maximum=9999) for _ in "xz"]
        for box in self.shifts:
            box.setKeyboardTracking(False)
            box.valueChanged.connect(self.changed)
        menu = QMenu(parent)
        menu.addAction(self.shown)
        add_form(menu, {"Shift them in x": self.shifts[0], "Shift them in z": self.shifts[1]})
        tip = "Other open heads and recordings"
        self.title_action = action(self, "Other heads", icon_name="laser", tip=tip, menu=menu)

    def contours(self, unit: str) -> list[tuple[str, Contour]]:
        """The newest profile of each other source in this unit, with the source's name."""
        found = []
        for session in _open:
            frame = session.frame
            gone = session.closed or (session.stale and not session.device.linked)
            if session is self._session or frame is None or gone:
                continue
            if is_profile(frame) and frame.unit("z") == unit:
                found.append((name_of(session), Contour.of(frame)))
        return found

    def overlays(self, unit: str) -> list[tuple[str, Contour]]:
        dx, dz = (box.value() for box in self.shifts)
        found = self.contours(unit) if self.shown.isChecked() else []
        return [(name, replace(contour, x=contour.x + dx, z=contour.z + dz)) for name, contour in found]


# Scanners send faster than a screen shows, or an eye reads figures.
PAINT_MS = 30
OTHERS_COLOUR = "#c65cf0"  # not in the colour map of the intensity


class ProfileView(View):
    """A line scanner's profile, coloured by intensity, with its deviation from a reference.

    :param session: The session of a scanner.
    :param parent: The widget that holds the view.
    """

    def __init__(self, session: Session, parent: QWidget | None = None) -> None:
        super().__init__(session, parent)
        self.contour: Contour | None = None
        self.reference: Contour | None = None
        self.scale = ColourScale(self, "profile", "turbo")
        self.scale.set_levels(0, 255)
        self.bar = ColourBar(self.scale)
        self.plot = ProfilePlot()
        self.view_box = self.plot.view_box
        self.deviation = DeviationPlot(self.plot)
        self.deviation.hide()
        self.others = OtherProfiles(self, session)
        self.reference_menu = QMenu(self)
        self.reference_menu.aboutToShow.connect(self._fill_reference_menu)
        compare = action(self, "Reference", icon_name="differs", tip="Compare with a reference profile")
        compare.setMenu(self.reference_menu)
        self.title_actions = [
            compare,
            self.others.title_action,
            action(self, "Copy the deviation", self._copy, icon_name="copy"),
            *self.bar.title_actions,
            action(
                self,
                "Fit",
                self.plot.fitter.fit,
                icon_name="fit",
                tip="Show the whole range. The wheel zooms.",
            ),
        ]
        plots = QWidget()
        down(self.plot, self.deviation, on=plots, grow=self.plot, margins=(0, 0, 0, 0), spacing=0)
        self.place(plots, self.bar)
        self.setMinimumSize(280, 240)
        self._seen = QRectF()
        self._pause = make_timer(self, PAINT_MS, self._catch_up, once=True)
        for source in (self.scale, self.others):
            source.changed.connect(self.redraw)
        self.plot.scene().sigMouseMoved.connect(self._probe)

    def lacks(self, frame: Frame) -> str:
        return "" if is_profile(frame) else "a line scanner's profile"

    def offer(self, frame: Frame) -> None:
        self._newest = frame
        if self.isVisible() and not self._pause.isActive():
            self._pause.start()
            self.redraw()

    def set_reference(self, reference: Contour | None) -> None:
        self.reference = reference
        self.redraw()

    def show_frame(self, frame: Frame) -> None:
        contour, colours = Contour.of(frame), theme()
        if self.contour is None or contour.unit != self.contour.unit:
            self._seen = QRectF()
            self.plot.name_axis("bottom", f"x ({frame.unit('x')})")
            self.plot.name_axis("left", f"z ({contour.unit})")
            self.plot.fitter.fit()
        self.contour = contour
        self.scale.follow(contour.intensity)
        self.plot.dots.set_points(contour.x, contour.z, self.scale.colours(contour.intensity))
        overlays = self.others.overlays(contour.unit)
        beside = np.hstack([np.zeros((2, 0)), *([other.x, other.z] for _, other in overlays)])
        self.plot.others.set_points(beside[0], beside[1], OTHERS_COLOUR)
        self._frame_range(range_outline(frame), contour, beside.T)
        self.plot.set_lines(self._compare(contour))
        legend = [(colours.muted, "reference")] if self.deviation.isVisibleTo(self) else []
        self.footer.set_legend(legend + [(OTHERS_COLOUR, name) for name, _ in overlays])
        self.footer.set_note(_note(frame, len(contour.x)))

    def leaveEvent(self, event: QEvent) -> None:
        self.footer.set_probe("")

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.PaletteChange:
            QTimer.singleShot(0, self, self.redraw)

    def _catch_up(self) -> None:
        if self._newest is not None and self._newest is not self.frame:
            self.offer(self._newest)

    def _frame_range(self, outline: Array | None, contour: Contour, beside: Array) -> None:
        """Show the measuring range, or else all that was seen so far, so that the axes stand still."""
        self.plot.set_outline(outline)
        own = np.column_stack([contour.x, contour.z]) if outline is None else outline
        points = np.vstack([own, beside])
        if len(points):
            low, high = np.floor(points.min(axis=0)), np.floor(points.max(axis=0)) + 1
            area = QRectF(QPointF(*low), QPointF(*high))
            self._seen = self._seen.united(area) if outline is None or len(beside) else area
            self.plot.fitter.set_area(self._seen)

    def _compare(self, contour: Contour) -> list[str]:
        reference = self.reference
        comparable = reference is not None and reference.unit == contour.unit
        if comparable != self.deviation.isVisibleTo(self):
            self.deviation.setVisible(comparable)
            self.deviation.view_box.setXRange(*self.view_box.viewRange()[0], padding=0)
        if reference is None or not comparable:
            self.plot.reference.clear()
            return [] if reference is None else [f"The reference is in {reference.unit}"]
        self.plot.reference.set_points(reference.x, reference.z, theme().muted)
        deviation = contour.deviation_from(reference)
        known = np.isfinite(deviation)
        deviation = deviation[known]
        self.deviation.show_deviation(contour.x[known], deviation, contour.unit)
        if not len(deviation):
            return ["No point in common with the reference"]
        largest, rms = deviation[np.abs(deviation).argmax()], np.sqrt(np.mean(deviation**2))
        return [
            f"Largest deviation {length_text(largest, contour.unit)}",
            f"RMS deviation {length_text(rms, contour.unit)}",
        ]

    def _fill_reference_menu(self) -> None:
        menu, contour = self.reference_menu, self.contour
        menu.clear()
        take = menu.addAction("Use this profile as the reference", lambda: self.set_reference(self.contour))
        take.setEnabled(contour is not None and len(contour.x) > 1)
        for name, other in self.others.contours(contour.unit) if contour else ():
            text = without_mnemonics(f"Use the profile of {name}")
            menu.addAction(text, partial(self.set_reference, other)).setEnabled(len(other.x) > 1)
        clear = menu.addAction("Remove the reference", lambda: self.set_reference(None))
        clear.setEnabled(self.reference is not None)

    def _copy(self) -> None:
        if self.plot.lines:
            QGuiApplication.clipboard().setText("\n".join(self.plot.lines))
        else:
            self.session.notify("view", "Choose a reference first.", brief=True)

    def _probe(self, position: QPointF) -> None:
        contour, at = self.contour, self.view_box.mapSceneToView(position)
        if contour is None or not len(contour.x):
            return
        index = int(np.hypot(contour.x - at.x(), contour.z - at.y()).argmin())
        x, z = (length_text(values[index], contour.unit) for values in (contour.x, contour.z))
        self.footer.set_probe(f"Nearest point: x {x}  z {z}  intensity {contour.intensity[index]:g}")


def _note(frame: Frame, valid: int) -> str:
    if not valid:
        return "No points: the laser is off" if frame.meta.get("laser") is False else "No points in range"
    note = f"{valid} of {frame.shape[0]} points"
    if frame.unit("z") == "px":
        note += " · pixels, not linearised"
    return note
