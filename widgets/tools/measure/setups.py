"""The camera's set-up: kept at each change, brought back when the camera opens, and saved or loaded as a file."""

from __future__ import annotations

from pathlib import Path

from PySide6.QtCore import QObject

from ....devices.examples import example_setup
from ....devices.kit.events import Level
from ....frames.advice import Message
from ....frames.checks.setup import Setup
from ....frames.errors import StudioError
from ....tasks.checks.file import read_setup, save_setup
from ....tasks.checks.kept import keep_setup, kept_setup
from ....tasks.recording.timeline import recorded_setup
from ...parts.dialogs import ask, choose_file, tell
from ...session.checks import checks_of
from ...views.placement import placement_of
from ...workspace import Workspace

SOUND = "checks/sound"
_FILES = "Set-ups (*.toml)"


class SetupKeeper(QObject):
    """The pose has a store of its own, so only a saved file repeats it."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self._workspace, self._session = workspace, workspace.session
        self._running = checks_of(workspace.session)
        try:
            self._bring_back()
        except StudioError as error:
            self._session.notify("setup", Message("The set-up did not come back.", error), Level.WARNING)
        self._running.setup_changed.connect(self._keep)

    def choose_to_save(self) -> None:
        def save(path: Path) -> None:
            try:
                save_setup(self._running.setup, path, overwrite=True)
            except StudioError as error:
                tell(self._workspace, "Save the set-up", str(error))
            else:
                self._session.notify("setup", f"Saved {path}.", brief=True)

        choose_file(self._workspace, "Save the set-up", _FILES, save, save_as="setup.toml")

    def choose_to_load(self) -> None:
        choose_file(self._workspace, "Load a set-up", _FILES, self.load)

    def load(self, path: Path) -> None:
        """It asks before it replaces checks or a pose."""

        def use() -> None:
            try:
                self._use(setup)
            except StudioError as error:
                tell(self._workspace, "Load a set-up", str(error))

        try:
            setup = read_setup(path)
        except StudioError as error:
            tell(self._workspace, "Load a set-up", str(error))
            return
        pose, lost = placement_of(self._session).pose, []
        if any(check not in setup.checks for check in self._running.checks):
            lost.append("checks")
        if pose is not None and setup.pose not in (None, pose):
            lost.append(f"pose ({pose.describe()})")
        if lost:
            text = f"{path.name} replaces the present {' and '.join(lost)}."
            ask(self._workspace, "Load a set-up", text, "Replace", use)
        else:
            use()

    def _bring_back(self) -> None:
        device = self._session.device
        setup = kept_setup(device) or recorded_setup(device)
        example = example_setup(device.address)
        if example is not None and (setup is None or not setup.checks):
            setup = read_setup(example)
        if setup is not None:
            has_pose = placement_of(self._session).pose is not None
            self._use(Setup(setup.checks, setup.filters, None if has_pose else setup.pose))

    def _use(self, setup: Setup) -> None:
        if setup.pose is not None:
            placement_of(self._session).set_pose(setup.pose)
        self._session.use_filters(setup.filters)
        self._running.set_checks(setup.checks)

    def _keep(self) -> None:
        try:
            keep_setup(self._session.device, self._running.checker.setup)
        except StudioError as error:
            text = Message("The set-up will be lost when this tab closes, unless you save it.", error)
            self._session.notify("setup", text, Level.WARNING, [("Save…", self.choose_to_save)])
