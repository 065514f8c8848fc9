"""The guide that says which way to turn the camera, and the fitted plane in the 3D view."""

from __future__ import annotations

from ....frames.measure import TargetPlane
from ..._workspace import Workspace
from ...parts import label, set_tip
from ...views import CloudView

_FILL = "Fill the target region with a wall or a board."


class AimGuide:
    """Follows the plane of the latest frame, so that it answers at once when the camera turns."""

    def __init__(self, workspace: Workspace) -> None:
        self.label = label(_FILL, "strong", wrap=True)
        set_tip(self.label, "Left and right are the camera's own, as seen from behind it.")
        self._workspace = workspace

    def show_plane(self, plane: TargetPlane | None) -> None:
        self.label.setText(plane.aim if plane else _FILL)
        if isinstance(cloud := self._workspace.views.get("cloud"), CloudView):
            cloud.show_plane("quality", plane.corners_mm if plane and plane.flat else None)
