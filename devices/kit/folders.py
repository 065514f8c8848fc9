"""Where the user's settings, logs and backups live. TOFSTUDIO_HOME puts them all in one folder."""

from __future__ import annotations

import os
from pathlib import Path

import platformdirs

_NAME = "tofstudio"


def settings_folder() -> Path:
    return Path(os.environ.get("TOFSTUDIO_HOME") or platformdirs.user_config_dir(_NAME, appauthor=False))


def data_folder(name: str) -> Path:
    """A folder such as "logs" or "backups". The caller creates it."""
    return Path(os.environ.get("TOFSTUDIO_HOME") or platformdirs.user_data_dir(_NAME, appauthor=False)) / name
