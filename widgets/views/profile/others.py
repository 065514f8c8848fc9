"""The profiles of other open heads and recordings, drawn into this one's plot."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QDoubleSpinBox, QMenu, QWidget, QWidgetAction

from ....frames.measure.scan_lines import Contour
from ...parts.labels import action, form_layout
from ...session.session import Session
from ..kinds import views_for

_open: list[Session] = []


def _forget(session: Session) -> None:
    if session in _open:
        _open.remove(session)


def name_of(session: Session) -> str:
    if not session.device.live:
        return Path(session.device.address).name
    head = session.frame.meta.get("head") if session.frame else None
    return f"head {head}" if head else session.device.info.title


class Others(QObject):
    changed = Signal()

    def __init__(self, parent: QWidget, session: Session) -> None:
        super().__init__(parent)
        self._session = session
        if session not in _open:
            _open.append(session)
            session.closing.connect(lambda: _forget(session))
        self.shown = action(self, "Show other open profiles", self.changed.emit, checkable=True)
        self.shown.setChecked(True)
        self.shifts = [QDoubleSpinBox(minimum=-9999, maximum=9999) for _ in "xz"]
        editor = QWidget()
        form = form_layout(editor)
        form.setContentsMargins(10, 6, 10, 6)
        for axis, box in zip("xz", self.shifts, strict=True):
            form.addRow(f"Shift them in {axis}", box)
            box.setKeyboardTracking(False)
            box.valueChanged.connect(self.changed)
        menu = QMenu(parent)
        holder = QWidgetAction(menu)
        holder.setDefaultWidget(editor)
        menu.addActions([self.shown, holder])
        self.title_action = action(
            self, "Other heads", icon_name="laser", tip="Other open heads and recordings"
        )
        self.title_action.setMenu(menu)

    def contours(self, unit: str) -> list[tuple[str, Contour]]:
        """The newest profile of each other source in this unit, with the source's name."""
        found = []
        for session in _open:
            frame = session.frame
            if session is self._session or frame is None or (session.stale and not session.device.linked):
                continue
            if any(kind.key == "profile" for kind in views_for(frame)) and frame.unit("z") == unit:
                found.append((name_of(session), Contour.of(frame)))
        return found

    def overlays(self, unit: str) -> list[tuple[str, Contour]]:
        dx, dz = (box.value() for box in self.shifts)
        found = self.contours(unit) if self.shown.isChecked() else []
        return [(name, replace(contour, x=contour.x + dx, z=contour.z + dz)) for name, contour in found]
