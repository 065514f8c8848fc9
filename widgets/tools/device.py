"""Beside the views: who the device is, its state, and the settings that are changed most."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Sequence

from PySide6.QtCore import QTimer
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QLabel, QWidget

from ...devices.kit.capabilities import Companion
from ...devices.kit.events import Level, Reading
from ..editors.form import RegisterForm, available_rows
from ..parts.fields import FigureList
from ..parts.jobs import make_timer
from ..parts.labels import LEVEL_ROLES, label, scrolled, set_role
from ..parts.layouts import down
from ..session.session import Session
from ..workspace import Workspace

ORDER = 0


def install(workspace: Workspace) -> None:
    workspace.add_dock(
        "device",
        "Device",
        lambda: scrolled(DevicePanel(workspace.session), min_width=250),
        area="left",
        icon_name="info",
        shown=True,
    )
    other = workspace.session.device.capability(Companion)
    if other is not None:  # a second sensor gets its own tab
        workspace.add_action("Device", other.label, lambda: workspace.open_requested.emit(other.address))


class ReadingList(FigureList):
    def show_readings(self, readings: Sequence[Reading]) -> None:
        self.show_rows(list({reading.label: reading.text for reading in readings}.items()))
        for reading in readings:
            set_role(self.values[reading.label], LEVEL_ROLES[reading.level])


class CountList(ReadingList):
    """Its labels are long and its values short, so the labels wrap."""

    def _add_row(self, name: str) -> QLabel:
        self._form.addRow(label(name, "muted", wrap=True), value := label(selectable=True))
        return value


class DevicePanel(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._asking = False
        self._counts: deque[tuple[float, int]] = deque(maxlen=4)
        self.identity, self.stream, self.status = ReadingList(), CountList(), ReadingList()
        self._title, self._state = label(role="title", wrap=True), label(wrap=True)
        self._status_heading = label("Status", "heading")
        self._status_heading.hide()
        parts: list[QWidget] = [self._title, self._state, self.identity]
        if rows := available_rows(session.device, session.registers.map.quick):
            heading = "Controls" if session.device.live else "Recorded settings"
            parts += [label(heading, "heading"), RegisterForm(session, rows)]
        parts += [label("Stream", "heading"), self.stream, self._status_heading, self.status]
        down(*parts, None, on=self, margins=(10, 2, 10, 10), spacing=5)
        make_timer(self, 1000, self._update).start()

    def showEvent(self, event: QShowEvent) -> None:
        self._counts.clear()
        QTimer.singleShot(0, self, self._update)

    def _update(self) -> None:
        session, device = self._session, self._session.device
        if not self.isVisible() or session.closed:
            return
        info = device.info
        self._title.setText(info.title)
        state, role = self._state_in_words()
        self._state.setText(f"● {state}, simulated" if info.simulated else f"● {state}")
        set_role(self._state, role)
        facts = {"Serial": info.serial, "Firmware": info.firmware, **info.details}
        self.identity.show_readings([Reading(name, text) for name, text in facts.items() if text])
        self.stream.show_readings(self._stream_readings())
        if not self._asking and device.linked and not session.held:
            self._asking = True
            session.submit(device.status, self._show_status, lambda _: self._show_status([]))

    def _state_in_words(self) -> tuple[str, str]:
        if not self._session.device.live:
            return "Playback", "muted"
        if not self._session.device.linked:
            return "Connection lost", "error"
        if self._session.frozen and not self._session.stale:
            return "Picture frozen", "warning"
        return ("No frames", "warning") if self._session.stale else ("Live", "good")

    def _stream_readings(self) -> list[Reading]:
        stats = self._session.device.stats
        self._counts.append((time.monotonic(), stats.frames))
        (began_s, first), (now_s, last) = self._counts[0], self._counts[-1]
        rate = f"{(last - first) / (now_s - began_s):.1f} frames/s" if now_s - began_s > 0.5 else "–"
        return [
            Reading("Frame rate", rate),
            Reading("Frames", str(stats.frames)),
            Reading("Lost frames", str(stats.lost), Level.WARNING if stats.lost else Level.INFO),
            *(Reading(name, str(count)) for name, count in stats.details.items() if count),
        ]

    def _show_status(self, readings: Sequence[Reading]) -> None:
        self._asking = False
        self._status_heading.setVisible(bool(readings))
        self.status.show_readings(readings)
