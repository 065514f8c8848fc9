"""Saving the settings to a profile, and comparing and applying one."""

from __future__ import annotations

from pathlib import Path

from ..._workspace import Workspace
from ...parts.dialogs import choose_file

ORDER = 12
_FILTER = "Profiles (*.toml);;All files (*)"


def install(workspace: Workspace) -> None:
    model = workspace.session.registers
    if not model.map.registers:
        return
    workspace.add_action(
        "File",
        "Save profile…",
        lambda: choose_file(
            workspace,
            "Save profile",
            _FILTER,
            lambda path: _save(workspace, path),
            save_as=f"{model.map.model}.toml",
        ),
        icon_name="save",
        shortcut="Ctrl+S",
        tip="Save the device's settings to a file",
    )
    workspace.add_action(
        "File",
        "Compare with a profile…" if model.read_only else "Load profile…",
        lambda: choose_file(workspace, "Open profile", _FILTER, lambda path: _open(workspace, path)),
        icon_name="file",
        shortcut="Ctrl+Shift+O",
    )
    workspace.dropped[".toml"] = lambda path: _open(workspace, path)


def _save(workspace: Workspace, path: Path) -> None:
    from ....tasks.profiles.file import capture, save_profile

    session = workspace.session

    def save() -> str:
        profile = capture(session.device)
        save_profile(profile, path, overwrite=True)
        return f"Saved {len(profile.values)} settings to {path}."

    session.submit(save, lambda text: session.notify("request", text, brief=True))


def _open(workspace: Workspace, path: Path) -> None:
    from ....tasks.profiles.file import load_profile
    from ....tasks.profiles.loading import compare
    from .preview import Preview

    session = workspace.session
    session.submit(
        lambda: (profile := load_profile(path), compare(session.device, profile)),
        lambda found: Preview(workspace, path, *found).open(),
    )
