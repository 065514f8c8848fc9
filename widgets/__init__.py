"""Views and register forms, for the window and for your own Qt program."""

from typing import TYPE_CHECKING

from .._exports import lazily

if TYPE_CHECKING:
    from ._host import collect_all_soon, prepare
    from ._start_page import StartPage
    from ._toolbox import install_start_tools, install_tools, installing_steps, preloading_steps
    from ._view_area import ViewChoice
    from ._workspace import MENUS, Workspace
    from .editors import RegisterForm
    from .session import Session
    from .views import (
        CloudView, ColourView, DistanceView, HeightMapView, ImageView, ProfileView, StackCloudView,
        ThermalView,
    )
else:
    __getattr__, __dir__ = lazily(__name__)

__all__ = [
    "MENUS", "CloudView", "ColourView", "DistanceView", "HeightMapView", "ImageView", "ProfileView",
    "RegisterForm", "Session", "StackCloudView", "StartPage", "ThermalView", "ViewChoice", "Workspace",
    "collect_all_soon", "install_start_tools", "install_tools", "installing_steps", "preloading_steps",
    "prepare",
]
