"""Profiles: a device's settings in a file that people can read and edit."""

from typing import TYPE_CHECKING

from ..._exports import lazily

if TYPE_CHECKING:
    from .file import Profile, is_kept, own_values, read_profile, save_profile
    from .loading import Comparison, ProfileLoad, ProfileResult, compare_profile, steps_of
else:
    __getattr__, __dir__ = lazily(__name__)

__all__ = [
    "Comparison", "Profile", "ProfileLoad", "ProfileResult", "compare_profile", "is_kept", "own_values",
    "read_profile", "save_profile", "steps_of",
]
