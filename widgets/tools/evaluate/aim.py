"""The guide that says which way to turn the camera, and the fitted plane in the 3D view."""

from __future__ import annotations

from ....frames.frame import Array
from ....frames.measure.target_plane import TargetPlane
from ...parts.labels import label, set_tip
from ...views.cloud import CloudView
from ...workspace import Workspace

_FILL = "Fill the target region with a wall or a board."
_LIFT_SHARE = 0.02


class AimGuide:
    """Follows the plane of the latest frame, so that it answers at once when the camera turns."""

    def __init__(self, workspace: Workspace) -> None:
        self.label = label(_FILL, "strong", wrap=True)
        set_tip(self.label, "Left and right are the camera's own, as seen from behind it.")
        self._workspace = workspace

    def show_plane(self, plane: TargetPlane | None) -> None:
        self.label.setText(plane.aim if plane else _FILL)
        if isinstance(cloud := self._workspace.views.get("cloud"), CloudView):
            cloud.show_plane("evaluate", _in_front(plane) if plane and plane.flat else None)


def _in_front(plane: TargetPlane) -> Array | None:
    """The plane's corners, lifted off the target, whose points would hide them."""
    if (corners := plane.corners_mm) is None:
        return None
    lifted: Array = corners - plane.normal * (3 * plane.rms_mm + _LIFT_SHARE * plane.centre_mm[2])
    return lifted
