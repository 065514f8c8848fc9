"""The point cloud view."""

from __future__ import annotations

from functools import partial

import numpy as np
from PySide6.QtWidgets import QMenu

from ...frames import Frame
from ...frames._frame import Array
from ...frames._geometry import geometry_caveat, has_own_points, has_point, lens_of, points_mm
from ..parts.labels import action
from ..session.session import Session
from .base import View
from .cloud_canvas import CloudCanvas
from .cloud_guides import length_text
from .cloud_orbit import VIEWPOINTS
from .colour_bar import ColourBar
from .colour_scale import ColourScale


class PointsView(View):
    """A cloud with its colour bar and viewpoints. Subclasses call `show_points` from `show_frame`."""

    def __init__(self, session: Session, key: str = "cloud") -> None:
        super().__init__(session)
        self.scale = ColourScale(self, key, "viridis")
        self.bar = ColourBar(self.scale)
        self.canvas = CloudCanvas()
        self.viewpoints = QMenu(self)
        for name in VIEWPOINTS:
            self.viewpoints.addAction(name, partial(self.canvas.look_from, name))
        choose = action(self, "Viewpoint", icon_name="cube")
        choose.setMenu(self.viewpoints)
        self.title_actions = [
            choose,
            *self.bar.title_actions,
            action(self, "Fit", self.canvas.fit, icon_name="fit"),
        ]
        self.place(self.canvas, self.bar)
        self.scale.changed.connect(self.redraw)

    def show_points(self, points: Array, values: Array, unit: str, note: str = "") -> None:
        """(n, 3) valid points in millimetres, coloured by `values`."""
        if unit != self.scale.unit:
            self.scale.unit = unit
            self.scale.set_automatic(True)
        self.canvas.set_points(points, self.scale.colours(values))
        guides = self.canvas.guides
        grid = f"Grid {length_text(guides.step_mm, guides.step_mm)}" if guides else ""
        self.footer.set_note(
            " · ".join(part for part in (grid, note) if part) if len(points) else "No valid points"
        )


class CloudView(PointsView):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.by_amplitude = action(
            self,
            "Colour by amplitude",
            self.redraw,
            icon_name="picture",
            tip="Colour by amplitude, not by depth",
            checkable=True,
        )
        self.title_actions.insert(1, self.by_amplitude)

    def show_frame(self, frame: Frame) -> None:
        before = self.canvas.lens
        lens = self.canvas.lens = lens_of(frame)
        valid = np.flatnonzero(has_point(frame))
        points = points_mm(frame).reshape(-1, 3).take(valid, axis=0)
        note = "" if has_own_points(frame) else f"Computed with {lens.description}"
        caveat = geometry_caveat(frame)
        self.footer.set_caution("Approximate: see Tools → Lens" if caveat else "", caveat)
        self.by_amplitude.setEnabled("amplitude" in frame)
        if self.by_amplitude.isChecked() and "amplitude" in frame:
            self.show_points(points, frame["amplitude"].take(valid), "", note)
        else:
            self.show_points(points, points[:, 2], "z mm", note)
        if before not in (None, lens):
            self.canvas.fit(keep_users_view=True)  # the grid and the frustum were those of the old lens
