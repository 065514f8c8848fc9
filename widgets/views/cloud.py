"""The point cloud of one camera or of all posed ones, with its colours and a ruler."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from PySide6.QtCore import QLineF, QSignalBlocker, Signal
from PySide6.QtGui import QAction, QActionGroup, QHideEvent, QPainter, QPixmap, QShowEvent
from PySide6.QtWidgets import QMenu, QWidget

from ...frames.advice import Face, worded
from ...frames.frame import Array, Frame
from ...frames.geometry import (
    approximated,
    awaits_lens,
    geometry_caveat,
    has_depth,
    has_own_points,
    has_point,
    is_unorganised,
    lens_of,
    lens_question,
    point_at,
    thinned_points_mm,
)
from ...frames.lengths import lacks_unit
from ...frames.lens import Lens
from ...frames.measure.regions import Pixel, Region
from ..parts.jobs import make_timer
from ..parts.labels import action
from ..session.session import Session
from .base import View
from .cloud_canvas import Cloud, CloudCanvas
from .cloud_geometry import ROOM_TO_CANVAS, VIEWPOINTS, affine, length_text, moved, plane_lines
from .cloud_renderer import vertices
from .colours import ColourBar, ColourScale, packed_rgb
from .pens import PLAIN, SELECTED, draw_span
from .placement import Placement, placement_of


class PointsView(View):
    """A cloud with its colour bar and viewpoints. Subclasses call `show_points` from `show_frame`."""

    def __init__(self, session: Session, key: str, parent: QWidget | None) -> None:
        super().__init__(session, parent)
        self.scale = ColourScale(self, key, "viridis")
        self.bar = ColourBar(self.scale)
        self.canvas = CloudCanvas()
        self.canvas.patient = session.in_workspace
        self.viewpoints = QMenu(self)
        for name in VIEWPOINTS:
            self.viewpoints.addAction(name, partial(self.canvas.look_from, name))
        self.shading = action(self, "Shading", self._shade, checkable=True)
        self.shading.setChecked(True)
        self.bar.extra_actions.append(self.shading)
        choose = action(self, "Viewpoint", icon_name="cube", menu=self.viewpoints)
        self.title_actions = [
            choose,
            *self.bar.title_actions,
            action(self, "Fit", self.canvas.fit, icon_name="fit"),
        ]
        self.place(self.canvas, self.bar)
        self.scale.changed.connect(self.redraw)

    def show_points(self, points: Array, values: Array, unit: str, note: str = "") -> None:
        """(n, 3) valid points in millimetres, coloured by `values`."""
        self.canvas.set_points(points, self._scaled(values, None, unit))
        self._set_note(note)

    def picture(self) -> QPixmap:
        self.canvas.patient = False
        return super().picture()

    def _shade(self) -> None:
        self.canvas.shaded = self.shading.isChecked()
        self.canvas.update()

    def _scaled(self, values: Array, valid: Array | None, unit: str) -> Array:
        if unit != self.scale.unit:
            self.scale.unit = unit
            with QSignalBlocker(self.scale):  # or this frame would be drawn twice
                self.scale.set_automatic(True)
            self.bar.automatic.setChecked(True)
        self.scale.follow(values, valid, self.frame)
        return self.scale.colours(values)

    def _set_note(self, *notes: str) -> None:
        guides, floor = self.canvas.guides, "Floor grid" if self.canvas.on_floor else "Grid"
        grid = f"{floor} {length_text(guides.step_mm, guides.step_mm)}" if guides else ""
        any_points = any(len(cloud.vertices) for cloud in self.canvas.clouds)
        self.footer.set_note(" · ".join(filter(None, (grid, *notes))) if any_points else "No valid points")


@dataclass(frozen=True, eq=False)
class _Camera:
    """One camera's part of the picture."""

    placement: Placement
    frame: Frame
    thinning: int
    kept: tuple[slice, slice]
    """The rows and columns that are drawn."""
    valid: Array
    """Which of the kept pixels have a point, flattened like `points`."""
    points: Array
    placing: Array

    @classmethod
    def of(cls, placement: Placement, frame: Frame, thinning: int) -> _Camera:
        pose, step = placement.pose, thinning**2 if is_unorganised(frame) else thinning
        kept = np.s_[::step, ::step]
        placing = placement.orientation.matrix if pose is None else ROOM_TO_CANVAS @ pose.matrix
        # `frame` stays as it is, so a preview gives no figures.
        points = thinned_points_mm(approximated(frame), kept).reshape(-1, 3)
        return cls(placement, frame, thinning, kept, has_point(frame)[kept].ravel(), points, placing)

    def cloud(self, colours: Array | int) -> Cloud:
        return Cloud(vertices(self.points, colours).compress(self.valid, axis=0), self.placing, self.lens)

    def pixel_of(self, point_index: int) -> Pixel:
        step = self.kept[0].step
        row, column = divmod(
            int(np.flatnonzero(self.valid)[point_index]), math.ceil(self.frame.shape[1] / step)
        )
        return column * step, row * step

    @property
    def lens(self) -> Lens | None:
        """A cloud without rows and columns has none."""
        return None if is_unorganised(self.frame) else lens_of(self.frame)

    def heights_mm(self) -> Array:
        return affine(-self.placing[1], self.points.T)


# What can give the colours, with its entry in the menu.
_COLOURINGS = {
    "depth": "By depth",
    "height": "By height above the floor",
    "amplitude": "By amplitude",
    "confidence": "By confidence",
    "colour": "From the colour picture",
    "camera": "One colour for each camera",
    "plain": "One plain colour",
}
_PLAIN_COLOUR = 0xFFB8C2CE
_CAMERA_COLOURS = (0xFF3D9BE9, 0xFFE69F00, 0xFF00B386, 0xFFCC79A7, 0xFFD55E00, 0xFF9C8CF0, 0xFFB5B52A)
# Colour may be empty in any frame. The last picture tints the cloud for this long, so that it doesn't flicker.
_TINT_LASTS_NS = 1_000_000_000
_OTHERS_MS = 100


class CloudView(PointsView):
    """A depth image as points in 3D, over a metric grid. With a pose, that grid is the floor.

    :param session: The session of a depth camera. The view uses the pose that is kept for that camera.
    :param parent: The widget that holds the view.
    """

    spanned = Signal(object, object)
    """The two pixels between which the user has measured by clicking."""

    def __init__(self, session: Session, parent: QWidget | None = None) -> None:
        super().__init__(session, "cloud", parent)
        self.placement = placement_of(session)
        self.colourings: dict[str, QAction] = {}
        self.menu, group = QMenu(self), QActionGroup(self)
        for key, text in _COLOURINGS.items():
            self.colourings[key] = group.addAction(action(self, text, self._recolour, checkable=True))
        self.colourings["depth" if self.placement.pose is None else "height"].setChecked(True)
        self.together = action(self, "Show all posed cameras", checkable=True)
        self.together.toggled.connect(self._follow_others)
        self.menu.addActions(group.actions())
        self.menu.addSeparator()
        self.menu.addActions([self.shading, self.together])
        self.title_actions.insert(
            1, action(self, "Colouring and cameras", icon_name="layers", menu=self.menu)
        )
        self.canvas.describe_mouse(" Click two points to measure between them, and press Esc to clear that.")
        self._cameras: list[_Camera] = []
        self._ends: list[tuple[Placement, Pixel]] = []
        self._tints: dict[Placement, Frame] = {}
        self._marks: Array | None = None
        self._layout: object = None
        self._framed_levels: object = None
        self._frame_at_last_look: Frame | None = None
        self._posed = self.placement.pose is not None
        self._others_timer = make_timer(self, _OTHERS_MS, self._catch_up)
        self.placement.changed.connect(self._follow_placement)
        self.canvas.rescaled.connect(self._follow_zoom)
        self.canvas.clicked.connect(self._pick)
        self.canvas.cleared.connect(self.clear_ruler)
        self.canvas.decorations.append(self._paint_ruler)

    def lacks(self, frame: Frame) -> str:
        return "" if len(frame.shape) == 2 and has_depth(frame) else "a depth image"

    def show_frame(self, frame: Frame) -> None:
        face: Face = "window" if self.session.in_workspace else "script"
        self.canvas.message = worded(lens_question(approximated(frame)), face)
        self.together.setEnabled(self._posed)
        if self.canvas.message:
            self._cameras = []
            self.bar.hide()
            self.canvas.set_clouds(())
            self.footer.set_note("")
            if lacks_unit(frame):
                self.footer.set_caution("", "")
            else:
                self.ask_for_lens()
            return
        sources = [(self.placement, frame), *self._others()]
        thinning = self.canvas.thinning(sum(each.reason.size for _, each in sources))
        self._cameras = cameras = [self._camera(*each, thinning) for each in sources]
        colours, colour_note = self._colours(cameras)
        if self._marks is not None and self._marks.shape == frame.shape:
            marks = self._marks[cameras[0].kept].ravel()
            colours = [np.where(marks, marks, colours[0]), *colours[1:]]
        self.canvas.on_floor = self._posed
        self.canvas.set_clouds(
            [camera.cloud(shades) for camera, shades in zip(cameras, colours, strict=True)]
        )
        if self.scale.unit and self.scale.levels != self._framed_levels:  # only a lasting change moves these
            self._framed_levels = self.scale.levels
            self.canvas.fit_if_lost()
        layout = [(cloud.lens, cloud.placing.tobytes()) for cloud in self.canvas.clouds]
        if self._layout not in (None, layout):
            self.canvas.fit(
                keep_users_view=True
            )  # the grid and the frusta were those of another lens or pose
        self._layout = layout
        pose = self.placement.pose
        self.canvas.viewpoints["From the sensor"] = (-pose.yaw_deg, pose.pitch_deg) if pose else (0, 0)
        if awaits_lens(frame):
            caution = "Preview only: see Tools → Lens" if self.session.in_workspace else "Preview only"
            self.footer.set_caution(caution, worded(lens_question(frame), face))
        else:
            self.show_caveat(next(filter(None, (geometry_caveat(camera.frame) for camera in cameras)), ""))
        self._set_note(
            self._company_note() if self.together.isChecked() and pose else "",
            "" if pose else self.placement.orientation.describe(),
            colour_note,
            "" if has_own_points(frame) else f"From {lens_of(frame).description}",
        )
        self._update_probe()

    def show_plane(self, key: str, corners_mm: Array | None) -> None:
        """Draw a tool's plane, from its four corners in order and in optical axes. None takes it away."""
        if corners_mm is None:
            self.canvas.lines.pop(key, None)
        else:
            self.canvas.lines[key] = vertices(plane_lines(np.asarray(corners_mm, float)), SELECTED.rgba())
        self.canvas.update()

    def mark_pixels(self, colours: Array | None) -> None:
        """Give this camera's points these 0xAARRGGBB colours, except where they are 0. None takes them away."""
        changed = (colours is None) != (self._marks is None)
        self._marks = colours
        if changed:  # otherwise the next frame shows them, and none is drawn twice
            self.redraw()

    def point_of(self, pixel: Pixel, placement: Placement | None = None) -> Array | None:
        """What a pixel sees now, in the canvas's axes."""
        camera = next((c for c in self._cameras if c.placement is (placement or self.placement)), None)
        if camera is None or not Region(*pixel, 1, 1).fits(camera.frame.shape):
            return None
        point = point_at(camera.frame, pixel[1], pixel[0])
        return None if point is None else moved(point, camera.placing)

    def clear_ruler(self) -> None:
        self._ends = []
        self._update_probe()
        self.canvas.update()

    def showEvent(self, event: QShowEvent) -> None:
        self._follow_others()

    def hideEvent(self, event: QHideEvent) -> None:
        self._others_timer.stop()

    def _others(self) -> list[tuple[Placement, Frame]]:
        return self.placement.posed_others() if self._posed and self.together.isChecked() else []

    def _camera(self, placement: Placement, frame: Frame, thinning: int) -> _Camera:
        """Another camera's points are computed once for each of its frames."""
        if placement is not self.placement and placement.pose is not None:
            placing = ROOM_TO_CANVAS @ placement.pose.matrix
            for old in self._cameras:
                same = old.placement is placement and old.frame is frame and old.thinning == thinning
                if same and (old.placing == placing).all():
                    return old
        return _Camera.of(placement, frame, thinning)

    def _follow_zoom(self) -> None:
        count = sum(camera.frame.reason.size for camera in self._cameras)
        if self._cameras and self.canvas.thinning(count) != self._cameras[0].thinning:
            self.redraw()

    def _company_note(self) -> str:
        count, silent = len(self._cameras), sum(c.placement.session.stale for c in self._cameras[1:])
        if count == 1:
            return "No other open camera has a pose"
        if silent:
            return f"{count} cameras, {silent} without new frames"
        return f"{count} cameras"

    def _follow_others(self) -> None:
        if self.together.isChecked() and self.isVisible():
            self._others_timer.start()
        else:
            self._others_timer.stop()
        self.redraw()

    def _catch_up(self) -> None:
        """The other cameras move on, also while this one is paused."""
        if self.frame is self._frame_at_last_look and self._cameras:
            self.redraw()
        self._frame_at_last_look = self.frame

    def _follow_placement(self) -> None:
        if self._posed != (posed := self.placement.pose is not None):
            self._posed = posed
            if self.colourings["depth" if posed else "height"].isChecked():
                self.colourings["height"].setEnabled(True)
                self.colourings["height" if posed else "depth"].setChecked(True)
        self._recolour()

    def _recolour(self) -> None:
        self.scale.restart()
        self.redraw()

    def _colours(self, cameras: Sequence[_Camera]) -> tuple[Sequence[Array | int], str]:
        """For each camera, and what the footer must say of them."""
        self._tints = {c.placement: tint for c in cameras if (tint := self._tint(c)) is not None}
        possible = {name: all(name in c.frame for c in cameras) for name in ("amplitude", "confidence")}
        possible |= {"depth": True, "plain": True, "height": self._posed, "camera": len(cameras) > 1}
        possible["colour"] = len(self._tints) == len(cameras)
        for key, entry in self.colourings.items():
            entry.setEnabled(possible[key])
        chosen = next(key for key, entry in self.colourings.items() if entry.isChecked())
        how = chosen if possible[chosen] else "depth"
        self.bar.setVisible(how not in ("camera", "colour", "plain"))
        legend = [(c, _CAMERA_COLOURS[n % len(_CAMERA_COLOURS)]) for n, c in enumerate(cameras)]
        self.footer.set_legend([(f"#{rgb:x}", c.placement.title) for c, rgb in legend if how == "camera"])
        if how == "plain":
            return [_PLAIN_COLOUR] * len(cameras), ""
        if how == "camera":
            return [rgb for _, rgb in legend], ""
        if how == "colour":
            old = any(self._tints[c.placement] is not c.frame for c in cameras)
            tints = [packed_rgb(self._tints[c.placement]["colour"][c.kept]).ravel() for c in cameras]
            return tints, "Colour of an earlier frame" if old else ""
        if how == "depth":
            values = [c.points[:, 2] for c in cameras]
        elif how == "height":
            values = [c.heights_mm() for c in cameras]
        else:
            values = [c.frame[how][c.kept].ravel() for c in cameras]
        unit = {"depth": "z mm", "height": "height mm"}.get(how, "")
        shades = self._scaled(np.concatenate(values), np.concatenate([c.valid for c in cameras]), unit)
        note = "No colour matches the pixels" if chosen == "colour" else ""
        return np.split(shades, np.cumsum([len(each) for each in values])[:-1]), note

    def _tint(self, camera: _Camera) -> Frame | None:
        """The newest frame whose colour matches the depth pixel for pixel."""
        frame = camera.frame
        tint = frame if "colour" in frame else self._tints.get(camera.placement)
        if tint is None or tint["colour"].shape[:2] != frame.shape:
            return None
        return tint if abs(frame.host_time_ns - tint.host_time_ns) <= _TINT_LASTS_NS else None

    def _pick(self, hit: tuple[int, int] | None) -> None:
        if hit is None:
            self.clear_ruler()
            return
        camera_index, point_index = hit
        camera = self._cameras[camera_index]
        self._ends = [*self._ends[: len(self._ends) % 2], (camera.placement, camera.pixel_of(point_index))]
        self._update_probe()
        self.canvas.update()
        if [placement for placement, _ in self._ends] == [self.placement] * 2:
            self.spanned.emit(*(pixel for _, pixel in self._ends))

    def _ruler(self) -> tuple[list[Array], str]:
        """The clicked points that are valid now, and the sign that stands before their figures."""
        points = [self.point_of(pixel, placement) for placement, pixel in self._ends]
        sign = "≈ " if self.footer.caution else ""
        return [point for point in points if point is not None], sign

    def _update_probe(self) -> None:
        points, about = self._ruler()
        if self._ends and self._cameras and awaits_lens(self._cameras[0].frame):
            self.footer.set_probe(
                "A preview gives no coordinates or lengths. They need the camera's own lens."
            )
        elif len(points) < len(self._ends):
            self.footer.set_probe("A clicked pixel has no point in this frame")
        elif points:
            # Turning and mirroring change the picture, and never a figure.
            back = (ROOM_TO_CANVAS if self._posed else self.placement.orientation.matrix)[:3, :3].T
            x, y, z = way = back @ (points[0] if len(points) == 1 else points[1] - points[0])
            third = "height" if self._posed else "z"
            self.footer.set_probe(
                f"{about}x {x:z.0f}  y {y:z.0f}  {third} {z:z.0f} mm    Click a second point"
                if len(points) == 1
                else f"{about}{np.linalg.norm(way):.1f} mm    Δx {x:z.0f}  Δy {y:z.0f}  Δ{third} {z:z.0f}"
            )
        else:
            self.footer.set_probe("")

    def _paint_ruler(self, painter: QPainter) -> None:
        points, about = self._ruler()
        if ends := [at for point in points if (at := self.canvas.project(point)) is not None]:
            text = f"{about}{np.linalg.norm(points[1] - points[0]):.0f} mm" if len(ends) == 2 else ""
            draw_span(painter, QLineF(ends[0], ends[-1]), text, PLAIN)
