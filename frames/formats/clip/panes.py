"""The views of a clip. Each sees all frames before it draws one, so that its ranges hold still."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import partial

import numpy as np
from PIL import Image

from ...channels import DEPTH_TITLES, depth_channels, derived_channels, unit_of, values_of
from ...checks.results import CheckResult
from ...colours import (
    BRIGHTNESS,
    NO_RAY,
    automatic_range,
    coloured,
    reason_table,
    sorted_sample,
    ticks,
    unpacked_rgb,
)
from ...errors import UsageError
from ...frame import Array, Frame, Reason
from ...geometry import can_make_points, geometry_caveat, has_depth, is_unorganised, valid_points_mm
from ...measure.degrees import CELSIUS
from ...measure.temperatures import summarise
from ...room_geometry import pixels_of
from .places import Projection, draw_checks
from .sheet import BORDER, COLD, HOT, LINE_PX, MUTED, Sheet

_MOST_PANES = 6


class Span:
    """A range that grows to hold the automatic range of all values that it is shown."""

    def __init__(self, clip_percent: float) -> None:
        self._clip_percent = clip_percent
        self._levels: tuple[float, float] | None = None

    @property
    def levels(self) -> tuple[float, float]:
        return self._levels or (0, 1)

    def take(self, values: Array) -> None:
        if not self._clip_percent and values.size:  # a sample could miss a hot spot of one pixel
            values = np.array([np.nanmin(values), np.nanmax(values)])
        if len(sample := sorted_sample(values)):
            low, high = automatic_range(sample, self._clip_percent)
            before = self._levels or (low, high)
            self._levels = min(low, before[0]), max(high, before[1])


class Pane(ABC):
    def __init__(self, title: str, colour_map: str | None, clip_percent: float = 1) -> None:
        self.title, self.colour_map, self.unit = title, colour_map, ""
        self.span = Span(clip_percent)

    @abstractmethod
    def shows(self, frame: Frame) -> bool: ...

    @abstractmethod
    def survey(self, frame: Frame) -> None:
        """Widen the ranges for a frame that it shows."""

    @abstractmethod
    def draw(self, sheet: Sheet, frame: Frame, results: Sequence[CheckResult]) -> None: ...

    def caveat(self, frame: Frame) -> str:
        return ""

    def marked_reasons(self, frame: Frame) -> Array | None:
        """Each pixel's reason, if the view paints invalid pixels."""
        return None

    def _colours(self, values: Array) -> Array:
        assert self.colour_map is not None
        return coloured(values, self.span.levels, self.colour_map)


class ChannelPane(Pane):
    def __init__(self, channel: str) -> None:
        usual = "viridis" if channel in DEPTH_TITLES else "grey"
        colour_map = {"temperature": "ironbow", "colour": None}.get(channel, usual)
        title = DEPTH_TITLES.get(channel, channel.replace("_", " ").capitalize())
        super().__init__(title, colour_map, 0 if channel == "temperature" else 1)
        self._channel = channel

    def shows(self, frame: Frame) -> bool:
        return _is_picture(frame) and (self._channel in frame or self._channel in derived_channels(frame))

    def survey(self, frame: Frame) -> None:
        if self.colour_map is not None:
            values, reasons = values_of(frame, self._channel), self.marked_reasons(frame)
            self.unit = unit_of(frame, self._channel)
            self.span.take(values if reasons is None else values[reasons == 0])

    def marked_reasons(self, frame: Frame) -> Array | None:
        if self._channel in (*BRIGHTNESS, "colour", "valid"):
            return None
        reasons = np.where(frame.reason == Reason.UNKNOWN_SCALE, 0, frame.reason)  # `caveat` tells of them
        return np.where(np.isnan(values_of(frame, self._channel)) & (reasons == 0), NO_RAY, reasons)

    def caveat(self, frame: Frame) -> str:
        if self._channel != "temperature":
            return "" if self._channel in frame else geometry_caveat(frame)
        if (frame.reason == Reason.UNKNOWN_SCALE).any():
            return f"Approximate. {frame.meta.get('doubt') or 'The scale is unknown'}."
        emissivity = frame.meta.get("emissivity", 1)
        return "" if emissivity == 1 else f"Model: emissivity {emissivity}."

    def draw(self, sheet: Sheet, frame: Frame, results: Sequence[CheckResult]) -> None:
        picture = Image.fromarray(self._rgb(frame))
        room, size = np.array(sheet.image.size), np.array(picture.size)
        zoom = (room / size).min()
        corner = (room - size * zoom) // 2
        width, height = np.maximum(size * zoom, 1).round().astype(int).tolist()
        resampling = Image.Resampling.NEAREST if zoom >= 1 else Image.Resampling.BOX
        sheet.image.paste(picture.resize((width, height), resampling), (int(corner[0]), int(corner[1])))
        if self._channel == "colour":  # another lens took it
            return

        def placed(pixels: Array) -> Array:
            return np.asarray((pixels + 0.5) * zoom + corner)

        spaces: dict[str, Projection] = {"picture": placed}
        if frame.pose is not None and can_make_points(frame):
            spaces["room"] = lambda points: placed(pixels_of(frame, points))
        draw_checks(sheet, results, spaces)
        if self._channel == "temperature":
            found = summarise(frame)
            for extreme, colour in ((found.highest, HOT), (found.lowest, COLD)):
                if extreme.known:
                    place = placed(np.array([extreme.pixel]))
                    sheet.outline(place, colour)
                    sheet.tag(place[0, 0], place[0, 1], extreme.text(CELSIUS), colour)

    def _rgb(self, frame: Frame) -> Array:
        if self.colour_map is None:
            return frame["colour"]
        colours = self._colours(values_of(frame, self._channel))
        if (reasons := self.marked_reasons(frame)) is not None:
            colours = np.where(reasons == 0, colours, reason_table().take(reasons))
        return unpacked_rgb(colours)


class _PointPane(Pane):
    """Points on a plane, at one scale across and down."""

    def __init__(self, title: str, colour_map: str, clip_percent: float) -> None:
        super().__init__(title, colour_map, clip_percent)
        self._axes = Span(clip_percent), Span(clip_percent)

    def _take(self, points: Array, values: Array) -> None:
        self.span.take(values)
        for axis, places in zip(self._axes, points.T, strict=False):
            axis.take(places)

    def _fit(self, sheet: Sheet) -> tuple[float, Array]:
        """The pixels to a millimetre, and the place of the origin."""
        ends, room = np.array([axis.levels for axis in self._axes]), np.array(sheet.image.size)
        zoom = float(0.82 * (room / (ends[:, 1] - ends[:, 0])).min())
        return zoom, room / 2 - zoom * ends.mean(axis=1)


class ProfilePane(_PointPane):
    """z is the distance from the scanner, which looks down from above the plot."""

    def __init__(self) -> None:
        super().__init__("Profile: x across and z down, in mm", "turbo", 0)
        self.span.take(np.array([0, 255]))

    def shows(self, frame: Frame) -> bool:
        return len(frame.shape) == 1 and "x" in frame and "z" in frame

    def survey(self, frame: Frame) -> None:
        self._take(*self._points(frame))

    def draw(self, sheet: Sheet, frame: Frame, results: Sequence[CheckResult]) -> None:
        (zoom, origin), (width, height) = self._fit(sheet), sheet.image.size
        for x, text in ticks(-origin[0] / zoom, (width - origin[0]) / zoom, width / 70):
            sheet.draw.line((x * zoom + origin[0], 0, x * zoom + origin[0], height), BORDER)
            sheet.text(x * zoom + origin[0] + 3, height - LINE_PX, text, MUTED)
        for z, text in ticks(-origin[1] / zoom, (height - LINE_PX - origin[1]) / zoom, height / 70):
            sheet.draw.line((0, z * zoom + origin[1], width, z * zoom + origin[1]), BORDER)
            sheet.text(3, z * zoom + origin[1] - LINE_PX, text, MUTED)
        points, values = self._points(frame)
        sheet.dots(points * zoom + origin - 1, self._colours(values), 3)
        draw_checks(sheet, results, {"profile": lambda places: places * zoom + origin})

    def _points(self, frame: Frame) -> tuple[Array, Array]:
        valid = frame["valid"]
        values = frame["intensity"] if "intensity" in frame else np.full(frame.shape, 128)
        return np.column_stack([frame["x"][valid], frame["z"][valid]]), values[valid]


class CloudPane(_PointPane):
    """Seen from above and beside the camera, or upright in the room where there is a pose."""

    def __init__(self) -> None:
        super().__init__("Point cloud, coloured by distance", "viridis", 1)
        self.unit = "mm"

    def shows(self, frame: Frame) -> bool:
        return has_depth(frame) and can_make_points(frame)

    def caveat(self, frame: Frame) -> str:
        return geometry_caveat(frame)

    def survey(self, frame: Frame) -> None:
        self._take(*self._points(frame))

    def draw(self, sheet: Sheet, frame: Frame, results: Sequence[CheckResult]) -> None:
        (zoom, origin), (points, distances) = self._fit(sheet), self._points(frame)
        order = np.argsort(-points[:, 2])
        places = points.T[:2].take(order, axis=1) * zoom + origin[:, None]
        sheet.dots(places.T, self._colours(distances.take(order)), 2)
        if frame.pose is not None:
            draw_checks(sheet, results, {"room": partial(_room_on_sheet, zoom, origin)})

    def _points(self, frame: Frame) -> tuple[Array, Array]:
        points = valid_points_mm(frame)
        x, y, z = points.T  # an axis at a time, since numpy is slow on rows of three
        upright = np.stack([x, z, -y]).T if frame.pose is None else frame.pose.apply(points)
        return _viewed(upright), np.sqrt(x * x + y * y + z * z)


def _viewed(points: Array) -> Array:
    """The room's points as right, down and away, for an eye that is turned by 25° and looks down by 25°."""
    cos, sin = np.cos(np.radians(25)), np.sin(np.radians(25))
    axes = np.array([(cos, sin, 0), (sin * sin, -cos * sin, -cos), (-sin * cos, cos * cos, -sin)])
    x, y, z = points.T.astype(float, order="C")
    return np.stack([along_x * x + along_y * y + along_z * z for along_x, along_y, along_z in axes]).T


def _room_on_sheet(zoom: float, origin: Array, points: Array) -> Array:
    return np.asarray(_viewed(points)[:, :2] * zoom + origin)


def _is_picture(frame: Frame) -> bool:
    return len(frame.shape) == 2 and not is_unorganised(frame)


def usual_views(frame: Frame) -> list[str]:
    """Those that the window opens for such a frame."""
    if len(frame.shape) == 1:
        return ["profile"]
    names = []
    if _is_picture(frame):
        others = [name for name in (*BRIGHTNESS, "temperature", "colour") if name in frame]
        names = [*depth_channels(frame)[:1], *others] or list(frame.channels)[:4]
    if CloudPane().shows(frame):
        names.append("cloud")
    return names


def pane_named(name: str) -> Pane:
    if name == "cloud":
        return CloudPane()
    return ProfilePane() if name == "profile" else ChannelPane(name)


def chosen_views(typed: str) -> list[str]:
    names = list(dict.fromkeys(typed.lower().replace(",", " ").split()))
    if not 0 < len(names) <= _MOST_PANES:
        raise UsageError(f"A clip shows 1 to {_MOST_PANES} views. Name them like distance,amplitude,cloud.")
    return names


def offered_views(frame: Frame) -> list[str]:
    names = [*usual_views(frame), *frame.channels, *derived_channels(frame)]
    return [name for name in dict.fromkeys(names) if pane_named(name).shows(frame)]
