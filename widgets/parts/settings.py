"""What the window remembers between runs: an INI file whose values are JSON."""

from __future__ import annotations

import json
from functools import cache
from pathlib import Path
from typing import TypeVar

from PySide6.QtCore import QByteArray, QSettings
from PySide6.QtGui import QGuiApplication, QScreen
from PySide6.QtWidgets import QDockWidget, QWidget

from ...devices.kit.folders import settings_folder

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


def remembered_layout(key: str) -> QByteArray:
    """One of Qt's own layouts or geometries. It is empty if there is none, or if a screen that it used is gone."""
    present = {_describe(screen) for screen in QGuiApplication.screens()}
    if not present.issuperset(remembered_names(f"screens/{key}")):
        return QByteArray()
    return QByteArray.fromBase64(QByteArray(remembered(key, "").encode()))


def remember_layout(key: str, state: QByteArray, widget: QWidget) -> None:
    """With the screens that `widget` and its own pop-out docks are on."""
    docks = [dock for dock in widget.children() if isinstance(dock, QDockWidget) and dock.isFloating()]
    remember(key, bytes(state.toBase64().data()).decode())
    remember(f"screens/{key}", sorted({_describe(each.screen()) for each in (widget, *docks)}))


def _describe(screen: QScreen) -> str:
    return f"{screen.name()} {screen.size().width()}x{screen.size().height()}"


def save_settings() -> None:
    _store(settings_folder()).sync()


@cache
def _store(folder: Path) -> QSettings:
    return QSettings(str(folder / "settings.ini"), QSettings.Format.IniFormat)
