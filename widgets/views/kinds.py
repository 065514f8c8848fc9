"""Which views a frame gets. That depends on its channels, never on the device that sent it."""

from __future__ import annotations

import importlib
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ...frames import Frame
from ...frames._geometry import has_depth

if TYPE_CHECKING:
    from ..session.session import Session
    from .base import View


@dataclass(frozen=True)
class ViewKind:
    key: str
    title: str
    source: str
    """`module.Class` in this package, imported when it is first needed."""
    arguments: tuple[str, ...] = ()
    column: int = 0
    """Where it starts out. Views of one column stand above each other."""

    def build(self, session: Session) -> View:
        module, name = self.source.split(".")
        view: View = getattr(importlib.import_module(f".{module}", __package__), name)(
            session, *self.arguments
        )
        return view


def views_for(frame: Frame) -> tuple[ViewKind, ...]:
    """The main view comes first."""
    if len(frame.shape) == 1:
        if not ("x" in frame and "z" in frame):
            return ()
        return (
            ViewKind("profile", "Profile", "profile.ProfileView"),
            ViewKind("height-map", "Height map", "stack.HeightMapView", column=1),
            ViewKind("stack", "3D stack", "stack.StackCloudView", column=1),
        )
    if "temperature" in frame:
        return (ViewKind("thermal", "Temperature", "thermal.ThermalView"),)
    depth = has_depth(frame)
    plain = [name for name in frame.channels if not (depth and name in ("distance", "x", "y", "z"))]
    images = tuple(
        ViewKind(name, name.capitalize(), "image.ImageView", (name,), column=0 if depth else index % 2)
        for index, name in enumerate(plain)
    )
    if not depth:
        return images
    distance = ViewKind("distance", "Distance", "image.DistanceView")
    return (distance, *images, ViewKind("cloud", "Point cloud", "cloud.CloudView", column=1))
