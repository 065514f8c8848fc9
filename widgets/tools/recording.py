"""Recording a live device, and saving its last seconds after the fact."""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QApplication, QCheckBox, QDialogButtonBox, QSizePolicy, QWidget

from ...devices.kit.events import Level
from ...frames.errors import FileError, StudioError, UsageError
from ...frames.frame import frames_text
from ...frames.progress import Progress
from ...tasks.fleet.names import file_stem
from ...tasks.recording.history import HISTORY_S, LastSeconds
from ...tasks.recording.journal import RecordingStatus
from ...tasks.recording.output import DEFAULT_SPLIT_S
from ...tasks.recording.recorder import Recorder, record
from ...tasks.snippets import python_for
from ..parts.dialogs import Dialog, ask, choose_file, choose_folder
from ..parts.fields import NumberBox
from ..parts.jobs import in_background, make_timer, run_job
from ..parts.labels import ElidedLabel, button, form_layout, label, set_role, set_tip
from ..parts.layouts import across
from ..parts.settings import remember, remembered
from ..parts.themes import icon
from ..workspace import Workspace

ORDER = 30

_FILTER = "Recordings (*.mcap)"
_RED = "#e5484d"
_LOW_SPACE_S = 120
_SAVE_LAST = f"Save the last {HISTORY_S} seconds"
_SAVE_LAST_SCRIPT = """import time

from tofstudio import devices, tasks

with devices.open({!r}) as device, tasks.LastSeconds(device) as last:
    time.sleep({})  # or wait for the event of interest
    print(last.save({!r}, clouds={}))
"""


def install(workspace: Workspace) -> None:
    if workspace.session.device.live:
        workspace.add_bar(RecordingBar(workspace, lambda: clouds.isChecked()))
        _LastSecondsMenu(workspace, lambda: clouds.isChecked())
        clouds: QAction = _option(
            workspace, "Record point clouds for ROS tools too", "recording/clouds", False
        )


class RecordingBar(QWidget):
    """Under the views, for as long as a recording runs."""

    started = Signal()

    def __init__(self, workspace: Workspace, with_clouds: Callable[[], bool]) -> None:
        super().__init__(workspace)
        self.recorder: Recorder | None = None
        self._workspace, self._session, self._with_clouds = workspace, workspace.session, with_clouds
        self._switch = workspace.add_action(
            "File",
            "Record…",
            self._toggle,
            icon_name="record",
            shortcut="Ctrl+R",
            tip="Record every frame and the registers, unfiltered",
            checkable=True,
            toolbar=True,
        )
        self._in_parts = workspace.add_action("File", "Record in parts…", self._ask_for_parts)
        self._parts: dict[str, Any] = {}
        """The options that make the running recording one in parts."""
        self._progress, self._space, self._name = label(), ElidedLabel("muted"), ElidedLabel("muted")
        self._name.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        stop = button("Stop", self.stop, icon_name="stop")
        parts = label("● Recording", "error"), self._progress, self._space, self._name, stop
        across(*parts, on=self, grow=self._name, margins=(10, 3, 6, 3), spacing=12)
        self._timer = make_timer(self, 250, self._follow)
        self.hide()

    def start(self, path: Path, *, overwrite: bool = True, **parts: Any) -> None:
        """Usually it replaces a file at `path`, which the file dialog has asked about.

        With `split_s` or `keep_bytes` as `parts`, it records into the folder `path`.
        """
        self._parts = parts
        session, clouds = self._session, self._with_clouds()

        def begun(recorder: Recorder) -> None:
            self.recorder = recorder
            self._name.setText(path.name)
            set_tip(self, str(path))
            self._show_state()
            self._follow()
            self.started.emit()

        self._switch.setEnabled(False)
        self._in_parts.setEnabled(False)
        session.notify("recording", "")
        session.submit(
            lambda: Recorder(session.device, path, overwrite=overwrite, clouds=clouds, **parts),
            begun,
            self._fail,
        )

    def start_in(self, folder: Path, taken: set[str]) -> Path:
        """Record under a new name. `taken` has those of the recordings that start with it, and gets this one."""
        first = path = folder / _new_name(self._workspace)
        number = 1
        while path.name.casefold() in taken or os.path.exists(path):
            number += 1
            path = first.with_stem(f"{first.stem}-{number}")
        taken.add(path.name.casefold())
        self.start(path, overwrite=False)
        return path

    def stop(self) -> None:
        if (recorder := self.recorder) is None:
            return

        def finished(status: RecordingStatus) -> None:
            self._show_state()
            script = partial(
                python_for, self._session.device.address, record, clouds=self._with_clouds(), **self._parts
            )
            _announce(
                self._workspace, recorder.path, status, partial(script, seconds=round(status.seconds) or 1)
            )

        self.recorder = None
        self._show_state()
        self._switch.setEnabled(False)
        in_background(self, lambda _: recorder.finish(), finished, self._fail)

    def _toggle(self) -> None:
        if self.recorder is None:
            self._switch.setChecked(False)
            choose_file(self._workspace, "Record to", _FILTER, self.start, save_as=_new_name(self._workspace))
        else:
            self.stop()

    def _ask_for_parts(self) -> None:
        PartsDialog(self._workspace, self.start).open()

    def _fail(self, error: StudioError) -> None:
        self._show_state()
        self._session.notify("recording", str(error), Level.ERROR)

    def _show_state(self) -> None:
        running = self.recorder is not None
        self._switch.setEnabled(True)
        self._in_parts.setEnabled(not running)
        self._switch.setChecked(running)
        self._switch.setText("Stop recording" if running else "Record…")
        self._switch.setIconText("Record")
        self._switch.setIcon(icon("record", _RED, filled=True) if running else icon("record"))
        self.setVisible(running)
        if running:
            self._timer.start()
        else:
            self._timer.stop()

    def _follow(self) -> None:
        if self.recorder is None or self.recorder.failure is not None:
            self.stop()
            return
        status = self.recorder.status
        self._progress.setText(status.describe() if status.frames else "Waiting for a frame…")
        set_role(self._progress, "warning" if status.gaps else "")
        self._space.setText(status.describe_space())
        low = status.seconds_left is not None and status.seconds_left < _LOW_SPACE_S
        set_role(self._space, "warning" if low else "muted")


class PartsDialog(Dialog):
    """Asks how long a part is and how much to keep, and then for the place of the recording's own folder."""

    def __init__(self, workspace: Workspace, start: Callable[..., None]) -> None:
        super().__init__(workspace, "Record in parts", QDialogButtonBox.StandardButton.Cancel)
        self._workspace, self._start = workspace, start
        self.minutes = NumberBox("Length of a part", 0.1, 1440, "min", decimals=1)
        self.minutes.setValue(DEFAULT_SPLIT_S / 60)
        self.deletes = QCheckBox("Delete the oldest parts beyond")
        self.gigabytes = NumberBox("Size to keep", 0.1, 100_000, "GB", decimals=1)
        self.gigabytes.setValue(20)
        self.gigabytes.setEnabled(False)
        self.deletes.toggled.connect(self.gigabytes.setEnabled)
        self.buttons.addButton("Choose a place…", QDialogButtonBox.ButtonRole.AcceptRole)
        self.buttons.accepted.connect(self._choose)
        about = (
            "The parts go into a new folder at the place that you choose. That folder opens as one recording."
        )
        form = form_layout(self)
        form.setContentsMargins(12, 12, 12, 12)
        form.setVerticalSpacing(10)
        form.addRow(label(about, "muted", wrap=True))
        form.addRow("Length of a part", self.minutes)
        form.addRow(self.deletes, self.gigabytes)
        form.addRow(self.buttons)

    def _choose(self) -> None:
        workspace, start = self._workspace, self._start
        parts: dict[str, float] = {"split_s": self.minutes.value() * 60}
        if self.deletes.isChecked():
            parts["keep_bytes"] = round(self.gigabytes.value() * 1e9)
        self.accept()
        choose_folder(
            workspace,
            "Record into a new folder in",
            lambda place: start(place / _new_name(workspace).removesuffix(".mcap"), **parts),
        )


class _LastSecondsMenu:
    """The entries of the File menu that keep and save the device's last seconds. Their actions keep it alive."""

    def __init__(self, workspace: Workspace, with_clouds: Callable[[], bool]) -> None:
        self._workspace, self._session, self._with_clouds = workspace, workspace.session, with_clouds
        self._last: LastSeconds | None = None
        self._save = workspace.add_action(
            "File", f"{_SAVE_LAST}…", self._choose, icon_name="history", shortcut="Ctrl+Shift+R"
        )
        keep = _option(workspace, f"Keep the last {HISTORY_S} seconds in memory", "recording/history", True)
        keep.toggled.connect(lambda wanted: self._keep(wanted))
        self._session.closing.connect(lambda: self._keep(False))
        self._keep(keep.isChecked())

    def _keep(self, wanted: bool) -> None:
        if self._last is not None:
            self._last.close()
        self._last = LastSeconds(self._session.device) if wanted else None
        self._save.setEnabled(wanted)

    def _choose(self) -> None:
        if self._last is not None and self._last.frames:
            held = self._last.snapshot()  # now, because choosing a name takes as long as it lasts
            self._ask_for_name(held)
        else:
            self._session.notify("recording", "No frame has been kept yet, so there is nothing to save.")

    def _ask_for_name(self, held: LastSeconds) -> None:
        workspace = self._workspace
        choose_file(workspace, _SAVE_LAST, _FILTER, partial(self._write, held), save_as=_new_name(workspace))

    def _write(self, held: LastSeconds, path: Path) -> None:
        workspace, clouds = self._workspace, self._with_clouds()

        def work(progress: Progress) -> RecordingStatus | FileError | UsageError:
            try:
                return held.save(path, clouds=clouds, overwrite=True, progress=progress)
            except (FileError, UsageError) as error:
                return error

        def done(result: RecordingStatus | FileError | UsageError) -> None:
            if isinstance(result, RecordingStatus):
                script = partial(_SAVE_LAST_SCRIPT.format, held.device.address, held.seconds)
                _announce(workspace, path, result, lambda name: script(name, clouds))
            else:  # these seconds never come back, so a wrong name or a full disk must not cost them
                ask(workspace, _SAVE_LAST, str(result), "Save elsewhere…", partial(self._ask_for_name, held))

        run_job(workspace, f"Saving {path.name}", work, done)


def _option(workspace: Workspace, text: str, key: str, default: bool) -> QAction:
    switch = workspace.add_action("File", text, lambda: remember(key, switch.isChecked()), checkable=True)
    switch.setChecked(remembered(key, default))
    return switch


def _new_name(workspace: Workspace) -> str:
    return f"{file_stem(workspace.session.device)}-{time.strftime('%Y%m%d-%H%M%S')}.mcap"


def _announce(
    workspace: Workspace, path: Path, status: RecordingStatus, script: Callable[[str], str]
) -> None:
    """The `script` gets a new file name, so that it spares this recording."""
    new_name = _new_name(workspace)
    if path.is_dir():
        new_name = new_name.removesuffix(".mcap")
    dropped = f" {frames_text(status.dropped)} could not be written." if status.dropped else ""
    fit = " Other programs get only a rough lens from it." if status.lens_fit_is_poor else ""
    workspace.session.notify(
        "recording",
        f"Saved {path.name}: {status.describe()}.{dropped}{fit}",
        Level.WARNING if status.gaps else Level.INFO,
        [
            ("Play", lambda: workspace.open_requested.emit(str(path))),
            ("Copy as Python", lambda: QApplication.clipboard().setText(script(new_name))),
        ],
    )
