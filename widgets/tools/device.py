"""The device's state in the status bar, and a tool with its facts and its status in full."""

from __future__ import annotations

import re
import time
from collections import deque
from collections.abc import Callable, Sequence

from PySide6.QtCore import QObject, Qt, QTimer, Signal
from PySide6.QtGui import QMouseEvent, QShowEvent
from PySide6.QtWidgets import QLabel, QWidget

from ...devices.kit.capabilities import Companion
from ...devices.kit.events import Level, Reading
from ...frames.advice import worded
from ..parts.fields import FigureList
from ..parts.jobs import make_timer
from ..parts.labels import LEVEL_ROLES, label, scrolled, set_role, set_tip
from ..parts.layouts import across, down
from ..workspace import Workspace

ORDER = 0
_LONGEST_PX = 220
_CELSIUS = re.compile(r"-?\d+(\.\d+)? °C")


def install(workspace: Workspace) -> None:
    state = DeviceState(workspace)
    workspace.statusBar().addPermanentWidget(StatusFigures(state, lambda: workspace.show_dock("device")))
    workspace.add_dock(
        "device",
        "Device",
        lambda: scrolled(DevicePanel(state), min_width=250),
        icon_name="info",
        shortcut="Ctrl+I",
        tip="Its facts, the stream's counts and its status",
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


class DeviceState(QObject):
    """What the status bar and the Device tool show. It is read once a second, while either can be seen."""

    changed = Signal()

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.session = workspace.session
        self.viewers: list[QWidget] = []
        self.stream: list[Reading] = []
        self.status: Sequence[Reading] = []
        self._asking = False
        self._counts: deque[tuple[float, int]] = deque(maxlen=4)
        make_timer(self, 1000, self.update).start()

    def update(self) -> None:
        session, device = self.session, self.session.device
        if session.closed or not any(viewer.isVisible() for viewer in self.viewers):
            self._counts.clear()
            return
        self.stream = self._stream_readings()
        self.changed.emit()
        if not self._asking and device.linked and not session.held:
            self._asking = True
            session.submit(device.status, self._take_status, lambda _: self._take_status([]))

    def in_words(self) -> tuple[str, str]:
        """Whether frames arrive, and the role of a label that says so."""
        if not self.session.device.live:
            return "Playback", "muted"
        if not self.session.device.linked:
            return "Connection lost", "error"
        if self.session.frozen and not self.session.stale:
            return "Picture frozen", "warning"
        return ("No frames", "warning") if self.session.stale else ("Live", "good")

    def _stream_readings(self) -> list[Reading]:
        stats = self.session.device.stats
        if not self._counts or time.monotonic() - self._counts[-1][0] > 0.5:  # opening the tool also asks
            self._counts.append((time.monotonic(), stats.frames))
        (began_s, first), (now_s, last) = self._counts[0], self._counts[-1]
        rate = f"{(last - first) / (now_s - began_s):.1f} frames/s" if now_s - began_s > 0.5 else "–"
        return [
            Reading("Frame rate", rate),
            Reading("Frames", str(stats.frames)),
            Reading("Lost frames", str(stats.lost), Level.WARNING if stats.lost else Level.INFO),
            *(Reading(name, str(count)) for name, count in stats.details.items() if count),
        ]

    def _take_status(self, readings: Sequence[Reading]) -> None:
        self._asking, self.status = False, readings
        self.changed.emit()


class _StateViewer(QWidget):
    def __init__(self, state: DeviceState) -> None:
        super().__init__()
        self._state = state
        self.link = label()
        state.viewers.append(self)
        state.changed.connect(self._show_state)

    def showEvent(self, event: QShowEvent) -> None:
        QTimer.singleShot(0, self, self._state.update)

    def _show_state(self) -> None:
        words, role = self._state.in_words()
        self.link.setText(
            f"● {words}, simulated" if self._state.session.device.info.simulated else f"● {words}"
        )
        set_role(self.link, role)


class StatusFigures(_StateViewer):
    """Rate, loss, the highest temperature, and the status's worst warning. A click opens the Device tool."""

    def __init__(self, state: DeviceState, clicked: Callable[[], object]) -> None:
        super().__init__(state)
        self._clicked = clicked
        self.warning, self.rate, self.loss, self.temperature = label(), label(), label(), label()
        self.rate.setMinimumWidth(self.fontMetrics().horizontalAdvance("000.0 frames/s"))
        self.rate.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        parts = (self.warning, self.link, self.rate, self.loss, self.temperature)
        across(*parts, on=self, margins=(8, 0, 8, 0), spacing=14)
        self.setCursor(Qt.CursorShape.PointingHandCursor)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self._clicked()

    def _show_state(self) -> None:
        super()._show_state()
        rate, _, loss, *_ = self._state.stream
        self.rate.setText(rate.text)
        self.loss.setText(f"{loss.text} lost")
        set_role(self.loss, LEVEL_ROLES[loss.level])
        status = self._state.status
        temperatures = [each for each in status if _CELSIUS.fullmatch(each.text)]
        temperatures.sort(key=lambda each: float(each.text.split()[0]), reverse=True)
        self._show_worst(self.temperature, temperatures)
        self._show_worst(self.warning, [each for each in status if each.level and each not in temperatures])
        set_tip(self, "\n".join(f"{each.label}: {each.text}" for each in status))

    def _show_worst(self, shown: QLabel, readings: Sequence[Reading]) -> None:
        shown.setVisible(bool(readings))
        if readings:
            worst = max(readings, key=lambda reading: reading.level)
            text = f"{worst.label}: {worded(worst.text, 'window')}"
            shown.setText(self.fontMetrics().elidedText(text, Qt.TextElideMode.ElideRight, _LONGEST_PX))
            set_role(shown, LEVEL_ROLES[worst.level])


class DevicePanel(_StateViewer):
    def __init__(self, state: DeviceState) -> None:
        super().__init__(state)
        self.identity, self.stream, self.status = ReadingList(), CountList(), ReadingList()
        self._title = label(role="title", wrap=True)
        self._status_heading = label("Status", "heading")
        self._status_heading.hide()
        parts: list[QWidget] = [self._title, self.link, self.identity]
        parts += [label("Stream", "heading"), self.stream, self._status_heading, self.status]
        down(*parts, None, on=self, margins=(10, 2, 10, 10), spacing=5)

    def _show_state(self) -> None:
        if not self.isVisible():
            return
        super()._show_state()
        info = self._state.session.device.info
        self._title.setText(info.title)
        facts = {"Serial": info.serial, "Firmware": info.firmware, **info.details}
        self.identity.show_readings([Reading(name, text) for name, text in facts.items() if text])
        self.stream.show_readings(self._state.stream)
        self._status_heading.setVisible(bool(self._state.status))
        self.status.show_readings(self._state.status)
