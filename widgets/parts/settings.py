"""What the window remembers between runs: an INI file whose values are JSON."""

from __future__ import annotations

import json
from functools import cache
from pathlib import Path
from typing import TypeVar

from PySide6.QtCore import QByteArray, QSettings

from ...devices.kit import settings_folder

T = TypeVar("T")

FORMAT_VERSION = 1

_in_use = False


def use_settings() -> None:
    """Until the window calls this, nothing is read or written, so views in a user's program leave the file alone."""
    global _in_use
    _in_use = True


def remembered(key: str, default: T) -> T:
    """The stored value, or `default` if there is none of its type."""
    try:
        value = json.loads(str(_store(settings_folder()).value(key))) if _in_use else default
    except (ValueError, RecursionError):
        return default
    return value if isinstance(value, type(default)) else default


def remember(key: str, value: object) -> None:
    if _in_use:
        store = _store(settings_folder())
        store.setValue("version", FORMAT_VERSION)
        store.setValue(key, json.dumps(value))


def remembered_names(key: str) -> list[str]:
    stored: list[object] = remembered(key, [])
    return [each for each in stored if isinstance(each, str)]


def remembered_state(key: str) -> QByteArray:
    """One of Qt's own layouts or geometries. It is empty if there is none."""
    return QByteArray.fromBase64(QByteArray(remembered(key, "").encode()))


def remember_state(key: str, state: QByteArray) -> None:
    remember(key, bytes(state.toBase64().data()).decode())


def save_settings() -> None:
    _store(settings_folder()).sync()


@cache
def _store(folder: Path) -> QSettings:
    return QSettings(str(folder / "settings.ini"), QSettings.Format.IniFormat)
