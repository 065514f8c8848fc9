"""Successive profiles as a height map and as a cloud. Both show the session's one stack of all profiles."""

from __future__ import annotations

from collections import deque
from contextlib import suppress
from dataclasses import replace
from itertools import dropwhile
from pathlib import Path

import numpy as np
from PySide6.QtCore import QObject, QRectF, Signal
from PySide6.QtWidgets import QDoubleSpinBox, QMenu, QSpinBox, QWidget
from shiboken6 import isValid

from ...devices.kit.events import Level
from ...devices.kit.playback import Playback
from ...frames.errors import FileError
from ...frames.frame import Frame, Reason
from ...frames.measure.scan_lines import NO_TRAVEL, HeightMap, ProfileStack, Travel
from ..parts.dialogs import choose_file
from ..parts.fields import drop_down
from ..parts.jobs import make_timer, run_job
from ..parts.labels import action, add_form
from ..parts.settings import remember, remembered
from ..session.session import Session
from .base import View, is_profile
from .cloud import PointsView
from .image import ImageView

REFRESH_MS = 125
LONGEST_STACK = 6000
_MOST_CAUGHT_UP = 300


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
        self._caught_up: set[int] = set()
        if session.device.playback is not None:
            self._catch_up(session.device.playback)
        self._refresh = make_timer(self, REFRESH_MS, self._take_arrived, once=True)
        session.frame_ready.connect(self._schedule)
        self.hold = action(self, "Hold", icon_name="pause", tip="Stop adding profiles", checkable=True)
        self.hold.toggled.connect(self._follow_hold)
        self.spacing = drop_down(items=["By speed", "By encoder"])
        self.spacing.setCurrentIndex(remembered("stack/by_encoder", False))
        self.speed = _ScaleBox(" mm/s", 2)
        self.pitch = _ScaleBox(" mm", 6)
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
        if not travel.known:
            missing = "travel per count" if travel.by_encoder else "speed"
            return f"Along time, {np.ptp(self.stack.positions()):.1f} s: Travel has no {missing}"
        if travel.by_encoder and not self.stack.positions().any():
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
        # The speed and the encoder's scale are not kept, since the next belt or recording may have others.
        remember("stack/by_encoder", travel.by_encoder)
        remember("stack/length", self.stack.length)
        self.changed.emit()

    def _catch_up(self, playback: Playback) -> None:
        """A file has played on while its views were built, and a paused one sends no further profile."""
        last = playback.position
        for index in range(max(0, last + 1 - _MOST_CAUGHT_UP), last + 1):
            with suppress(FileError):  # the playback reports damage
                frame = playback[index]
                self.stack.add(frame)
                self._caught_up.add(frame.timestamp_us)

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
        if self._session.frozen:
            return
        frames = [self._arrived.popleft() for _ in range(len(self._arrived))]
        frames = list(dropwhile(lambda frame: frame.timestamp_us in self._caught_up, frames))
        self._caught_up.clear()
        if frames and not self.hold.isChecked():
            for frame in frames:
                self.stack.add(frame)
            self.changed.emit()

    def _choose_file(self) -> None:
        from ...tasks.exports.run import export

        if self.stack.base_z() is None:
            self._session.notify(
                "view", "The stack holds no points yet, so there is nothing to save.", Level.ERROR
            )
            return
        if not self.stack.travel.known:
            self._session.notify("view", NO_TRAVEL, Level.ERROR)
            return
        cloud, parent = self.stack.cloud(), max(filter(isValid, self.views), key=QWidget.isVisible)

        def save(path: Path) -> None:
            run_job(
                parent,
                "Saving the stack",
                lambda progress: export(cloud, path, overwrite=True, progress=progress),
                lambda _: self._session.notify("view", f"Saved {path}.", brief=True),
            )

        choose_file(parent, "Save the stack", "Points (*.ply *.pcd *.npz *.csv)", save, save_as="stack.ply")


class _ScaleBox(QDoubleSpinBox):
    """Negative values turn the travel round, and 0 stands for not known."""

    def __init__(self, suffix: str, decimals: int) -> None:
        super().__init__(decimals=decimals, minimum=-1e5, maximum=1e5, suffix=suffix)
        self.setStepType(QDoubleSpinBox.StepType.AdaptiveDecimalStepType)
        self.setToolTip(
            "At 0 it is not known, and the stack shows time. A negative value turns the travel round."
        )


# Time has no length, so it is drawn this many times as long as the profiles are wide.
_TIME_ASPECT = 2
# More would only slow the window down: a saved stack holds them all.
MOST_CLOUD_PROFILES = 200


class _StackView(View):
    """It follows the model, which sees every profile, and not the newest frame."""

    def join_stack(self) -> None:
        self.model = StackModel.of(self.session)
        self.model.views.append(self)
        self.model.changed.connect(self.redraw)
        self.title_actions[:0] = self.model.actions

    def lacks(self, frame: Frame) -> str:
        return "" if is_profile(frame) else "a line scanner's profiles"

    def offer(self, frame: Frame) -> None:
        self._newest = frame
        if self.frame is None:
            self.redraw()


class HeightMapView(_StackView, ImageView):
    """Successive profiles seen from the head, with the travel to the right and x upwards.

    :param session: The session of a scanner.
    :param parent: The widget that holds the view.
    """

    def __init__(self, session: Session, parent: QWidget | None = None) -> None:
        ImageView.__init__(self, session, "height", "viridis", parent)
        self.map: HeightMap | None = None
        self.join_stack()

    def show_frame(self, frame: Frame) -> None:
        stack = self.model.stack
        self.map = stack.height_map()
        self.footer.set_note(self.model.note())
        if self.map is None:
            heights, area = np.full((1, 4), np.nan, np.float32), QRectF()
        else:
            (left, right), (first, last) = self.map.x_range, self.map.travel_range
            heights = np.ascontiguousarray(self.map.heights.T[::-1])
            if not stack.travel.known:
                first, last = _TIME_ASPECT * (left - right), 0
            area = QRectF(first, -right, last - first, right - left)
        reasons = np.isnan(heights).view(np.uint8) * np.uint8(Reason.NO_RETURN)
        self.show_values(heights, reasons, stack.unit, area)

    def probe_text(self, column: int, row: int) -> str:
        if self.map is None or self.shown is None:
            return ""
        (rows, columns), unit = self.shown.shape, self.model.stack.unit
        travel = np.interp(column + 0.5, (0, columns), self.map.travel_range)
        x = np.interp(rows - row - 0.5, (0, rows), self.map.x_range)
        height = self.shown[row, column]
        measured = "no return" if np.isnan(height) else f"height {height:z.2f} {unit}"
        along = f"travel {travel:z.1f} mm" if self.model.stack.travel.known else f"time {travel:z.2f} s"
        return f"{along}  x {x:.1f} {unit}  {measured}"


class StackCloudView(_StackView, PointsView):
    """Successive profiles as points in 3D.

    :param session: The session of a scanner.
    :param parent: The widget that holds the view.
    """

    def __init__(self, session: Session, parent: QWidget | None = None) -> None:
        PointsView.__init__(self, session, "stack", parent)
        self.canvas.orbit.elevation_deg = 35.0
        self._fitted_size = np.zeros(3)
        self.join_stack()

    def show_frame(self, frame: Frame) -> None:
        stack = self.model.stack
        base_z, points = stack.base_z(), np.zeros((0, 3), np.float32)
        if base_z is not None:
            cloud = stack.cloud(MOST_CLOUD_PROFILES)
            valid = cloud["valid"]
            # The canvas has its floor under +y, which is where a belt lies when the head looks down.
            points = np.column_stack([cloud["y"][valid], cloud["z"][valid] - base_z, cloud["x"][valid]])
            if not stack.travel.known and len(points) and (span_s := np.ptp(cloud["y"])):
                points[:, 0] *= _TIME_ASPECT * np.ptp(points[:, 2]) / span_s
        self.show_points(points, -points[:, 1], stack.unit, self.model.note())
        size = np.ptp(points[::16], axis=0) if len(points) else np.zeros(3)
        # It follows the stack closely while that grows, but not each part that passes.
        if (np.abs(size - self._fitted_size) > np.array([0.01, 0.2, 0.2]) * size.max()).any():
            self._fitted_size = size
            self.canvas.fit(keep_users_view=True)
        if self.canvas.guides is not None and (stack.unit != "mm" or not stack.travel.known):
            self.canvas.guides = replace(self.canvas.guides, labels=())
            self.footer.set_note(self.model.note())  # without the size of the grid
        if base_z is not None and stack.unit != "mm":
            self.footer.set_note(f"Not to scale: x and z are in {stack.unit}")
