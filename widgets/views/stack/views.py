"""The two views of the stack. They follow the model, which sees every profile, and not the newest frame."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from PySide6.QtCore import QRectF

from ....frames import Frame, Reason
from ....frames.measure.scan_lines import HeightMap
from ...session.session import Session
from ..cloud import PointsView
from ..image import ImageView
from .model import StackModel

# More would only slow the window down: a saved stack holds them all.
MOST_CLOUD_PROFILES = 200


class HeightMapView(ImageView):
    """Seen from the head, with the travel to the right and x upwards."""

    def __init__(self, session: Session) -> None:
        super().__init__(session, "height", "viridis")
        self.map: HeightMap | None = None
        self.model = StackModel.of(session)
        self.model.changed.connect(self.redraw)
        self.title_actions[:0] = self.model.actions

    def offer(self, frame: Frame) -> None:
        self._newest = frame
        if self.frame is None:
            self.redraw()

    def show_frame(self, frame: Frame) -> None:
        stack = self.model.stack
        self.map = stack.height_map()
        self.footer.set_note(self.model.note())
        if self.map is None:
            heights, area = np.full((1, 4), np.nan, np.float32), QRectF()
        else:
            (left, right), (first, last) = self.map.x_range, self.map.travel_range
            heights = np.ascontiguousarray(self.map.heights.T[::-1])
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
        return f"travel {travel:z.1f} mm  x {x:.1f} {unit}  {measured}"


class StackCloudView(PointsView):
    def __init__(self, session: Session) -> None:
        super().__init__(session, "stack")
        self.model = StackModel.of(session)
        self.model.changed.connect(self.redraw)
        self.title_actions[:0] = self.model.actions
        self.canvas.orbit.elevation_deg = 35.0
        self._fitted_size = np.zeros(3)

    def offer(self, frame: Frame) -> None:
        self._newest = frame
        if self.frame is None:
            self.redraw()

    def show_frame(self, frame: Frame) -> None:
        stack = self.model.stack
        base_z, points = stack.base_z(), np.zeros((0, 3), np.float32)
        if base_z is not None:
            cloud = stack.cloud(MOST_CLOUD_PROFILES)
            valid = cloud["valid"]
            # The canvas has its floor under +y, which is where a belt lies when the head looks down.
            points = np.column_stack([cloud["y"][valid], cloud["z"][valid] - base_z, cloud["x"][valid]])
        self.show_points(points, -points[:, 1], stack.unit, self.model.note())
        size = np.ptp(points[::16], axis=0) if len(points) else np.zeros(3)
        # It follows the stack closely while that grows, but not each part that passes.
        if (np.abs(size - self._fitted_size) > np.array([0.01, 0.2, 0.2]) * size.max()).any():
            self._fitted_size = size
            self.canvas.fit(keep_users_view=True)
        if stack.unit != "mm" and self.canvas.guides is not None:
            self.canvas.guides = replace(self.canvas.guides, labels=())
            self.footer.set_note(f"Not to scale: x and z are in {stack.unit}")
