"""What a ToF camera can do beyond single registers: actions, readouts and rules for its panels."""

from typing import TYPE_CHECKING

from ...._exports import lazily

if TYPE_CHECKING:
    from .actions import attach_actions
    from .lens import CameraLens
    from .model import adopt_own_list, mark_unchecked
    from .readouts import attach_readouts
    from .storage import save_settings
else:
    __getattr__, __dir__ = lazily(__name__)

__all__ = [
    "CameraLens", "adopt_own_list", "attach_actions", "attach_readouts", "mark_unchecked", "save_settings",
]
