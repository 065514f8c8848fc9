"""All that the commands and the window do, for scripts too. Nothing here prints or loads Qt."""

from typing import TYPE_CHECKING

from .._exports import lazily

if TYPE_CHECKING:
    from ._doctor import diagnose, discover
    from ._export import ExportResult, export
    from ._flash import Flash, FlashResult, camera_facts, made_folder, updater_of
    from ._lens import LensLearning, current_lens, forget_lens, load_lens
    from ._merge import MergeResult, merge_clouds
    from ._network import NetworkChange, network_settings
    from ._pose import find_pose, forget_pose, mounting_name, placed_like, pose_of, set_pose
    from ._quality import LiveQuality, camera_filters, measure_quality
    from ._registers import RegisterWrite
    from ._simulate import simulate
    from ._snippets import python_for, python_for_action
    from ._task import Task
    from ._unsaved import UnsavedSettings
    from .profiles import Comparison, Profile, ProfileLoad, ProfileResult, compare_profile, read_profile, save_profile
    from .recording import LastSeconds, Recorder, RecordingStatus, record
    from .serving import Server, serve
    from .studies import (
        OffsetCorrection, SettingsComparison, Study, compare, measure_linearity, measure_precision,
        measure_scene, measure_warmup,
    )
    from .sweep import NotRestored, Sweep, SweepResult, SweepStep
else:
    __getattr__, __dir__ = lazily(__name__)

__all__ = [
    "Comparison", "ExportResult", "Flash", "FlashResult", "LastSeconds", "LensLearning", "LiveQuality",
    "MergeResult", "NetworkChange", "NotRestored", "OffsetCorrection", "Profile", "ProfileLoad",
    "ProfileResult", "Recorder", "RecordingStatus", "RegisterWrite", "Server", "SettingsComparison", "Study",
    "Sweep", "SweepResult", "SweepStep", "Task", "UnsavedSettings", "camera_facts", "camera_filters",
    "compare", "compare_profile", "current_lens", "diagnose", "discover", "export", "find_pose",
    "forget_lens", "forget_pose", "load_lens", "made_folder", "measure_linearity", "measure_precision",
    "measure_quality", "measure_scene", "measure_warmup", "merge_clouds", "mounting_name", "network_settings",
    "placed_like", "pose_of", "python_for", "python_for_action", "read_profile", "record", "save_profile",
    "serve", "set_pose", "simulate", "updater_of",
]
