"""The pictures of a device's frames. Each view needs only a Session."""

from typing import TYPE_CHECKING

from ..._exports import lazily

if TYPE_CHECKING:
    from .base import View, ViewKind, views_for
    from .cloud import CloudView
    from .cloud_renderer import NoOpenGL, renderer
    from .image import ColourView, DistanceView, ImageView
    from .mark_layer import Marks
    from .placement import placement_of
    from .profile import ProfileView
    from .stack import HeightMapView, StackCloudView
    from .temperatures import Marker, Temperature, degrees_choice, model_of
    from .thermal import ThermalView
else:
    __getattr__, __dir__ = lazily(__name__)

__all__ = [
    "CloudView", "ColourView", "DistanceView", "HeightMapView", "ImageView", "Marker", "Marks", "NoOpenGL",
    "ProfileView", "StackCloudView", "Temperature", "ThermalView", "View", "ViewKind", "degrees_choice",
    "model_of", "placement_of", "renderer", "views_for",
]
