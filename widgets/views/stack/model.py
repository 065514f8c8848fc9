"""The one stack of a session, which both views show, and its controls."""

from __future__ import annotations

from collections import deque
from pathlib import Path

from PySide6.QtCore import QObject, QTimer, Signal
from PySide6.QtWidgets import QComboBox, QDoubleSpinBox, QMenu, QSpinBox, QWidget
from shiboken6 import isValid

from ....devices.kit._events import Level
from ....frames import Frame
from ....frames.measure.scan_lines import ProfileStack, Travel
from ...parts.dialogs import choose_file
from ...parts.jobs import run_job
from ...parts.labels import action, add_form
from ...parts.settings import remember, remembered
from ...session.session import Session
from ..kinds import is_profile

REFRESH_MS = 125
LONGEST_STACK = 6000


class StackModel(QObject):
    """The one stack of a session, and its controls."""

    changed = Signal()

    @classmethod
    def of(cls, session: Session) -> StackModel:
        return session.findChild(cls) or cls(session)

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.stack = ProfileStack()
        self._session = session
        # The views skip profiles, so the stack takes each one from the worker's thread.
        self._arrived: deque[Frame] = deque(maxlen=LONGEST_STACK)
        unsubscribe = session.device.subscribe(self._receive)
        session.closing.connect(unsubscribe)
        self.destroyed.connect(lambda: unsubscribe())
        if (frame := session.raw_frame) and is_profile(frame) and not session.device.live:
            self.stack.add(frame)  # a paused file sends no other
        self._refresh = QTimer(self, interval=REFRESH_MS, singleShot=True)
        self._refresh.timeout.connect(self._take_arrived)
        session.frame_ready.connect(self._schedule)
        self.hold = action(self, "Hold", icon_name="pause", tip="Stop adding profiles", checkable=True)
        self.hold.toggled.connect(self._follow_hold)
        self.spacing = QComboBox()
        self.spacing.addItems(["By speed", "By encoder"])
        self.spacing.setCurrentIndex(remembered("stack/by_encoder", False))
        self.speed = _number("stack/speed_mm_s", Travel.speed_mm_s, " mm/s", 2)
        self.pitch = _number("stack/mm_per_count", Travel.mm_per_count, " mm", 6)
        self.length = QSpinBox(minimum=10, maximum=LONGEST_STACK, singleStep=100)
        self.length.setValue(min(max(remembered("stack/length", self.stack.length), 0), LONGEST_STACK))
        self.menu = QMenu()
        self.destroyed.connect(self.menu.deleteLater)
        fields = {"Spacing": self.spacing, "Speed": self.speed, "Travel per count": self.pitch}
        add_form(self.menu, fields | {"Profiles kept": self.length})
        self.menu.addSeparator()
        self.menu.addAction("Clear, and zero the height", self.clear)
        self.menu.addAction("Save the stack…", self._choose_file)
        tip = "How the profiles are spaced, and saving the stack"
        self.actions = [action(self, "Travel", icon_name="sliders", tip=tip, menu=self.menu), self.hold]
        self.views: list[QWidget] = []
        self._apply()
        self.spacing.currentIndexChanged.connect(self._apply)
        for box in (self.speed, self.pitch, self.length):
            box.setKeyboardTracking(False)
            box.valueChanged.connect(self._apply)

    def note(self) -> str:
        travel = self.stack.travel
        if self.stack.base_z() is None:
            return "No points yet"
        if travel.by_encoder and not self.stack.positions_mm().any():
            return "The encoder does not move: choose spacing by speed under Travel"
        spacing = (
            f"{travel.mm_per_count:g} mm a count" if travel.by_encoder else f"{travel.speed_mm_s:g} mm/s"
        )
        return f"{len(self.stack)} profiles at {spacing}"

    def clear(self) -> None:
        self._arrived.clear()
        self.stack.clear()
        self.changed.emit()

    def _apply(self) -> None:
        travel = self.stack.travel = Travel(
            bool(self.spacing.currentIndex()), self.speed.value(), self.pitch.value()
        )
        self.stack.resize(self.length.value())
        self.speed.setEnabled(not travel.by_encoder)
        self.pitch.setEnabled(travel.by_encoder)
        for name, value in {**vars(travel), "length": self.stack.length}.items():
            remember(f"stack/{name}", value)
        self.changed.emit()

    def _receive(self, frame: Frame) -> None:
        if is_profile(frame):
            self._arrived.append(frame)

    def _follow_hold(self, held: bool) -> None:
        if not held:  # what passed meanwhile is missing
            self.clear()

    def _schedule(self) -> None:
        if not self._refresh.isActive():
            self._refresh.start()

    def _take_arrived(self) -> None:
        frames = [self._arrived.popleft() for _ in range(len(self._arrived))]
        if frames and not self.hold.isChecked():
            for frame in frames:
                self.stack.add(frame)
            self.changed.emit()

    def _choose_file(self) -> None:
        from ....frames.formats.export.formats import export
        from ....frames.formats.export.job import ExportJob

        if self.stack.base_z() is None:
            self._session.notify(
                "view", "The stack holds no points yet, so there is nothing to save.", Level.ERROR
            )
            return
        cloud, parent = self.stack.cloud(), max(filter(isValid, self.views), key=QWidget.isVisible)

        def save(path: Path) -> None:
            run_job(
                parent,
                "Saving the stack",
                lambda progress: export([cloud], ExportJob(path, overwrite=True, progress=progress)),
                lambda _: self._session.notify("view", f"Saved {path}.", brief=True),
            )

        choose_file(parent, "Save the stack", "Points (*.ply *.pcd *.npz *.csv)", save, save_as="stack.ply")


def _number(key: str, default: float, suffix: str, decimals: int) -> QDoubleSpinBox:
    """Negative values turn the travel round."""
    box = QDoubleSpinBox(decimals=decimals, minimum=-1e5, maximum=1e5, suffix=suffix)
    box.setStepType(QDoubleSpinBox.StepType.AdaptiveDecimalStepType)
    box.setValue(remembered(key, default))
    return box
