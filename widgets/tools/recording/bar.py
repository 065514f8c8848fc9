"""Starting, showing and stopping a recording."""

from __future__ import annotations

import logging
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QHBoxLayout, QSizePolicy, QWidget

from ....devices.kit._events import Level
from ....frames import StudioError
from ....tasks.recording.recorder import RecordingStatus
from ..._workspace import Workspace
from ...parts.dialogs import choose_file
from ...parts.jobs import in_background
from ...parts.labels import ElidedLabel, button, label, set_role, tooltip
from ...parts.themes import icon
from .shared import FILTER, announce, new_name

if TYPE_CHECKING:
    from ....tasks.recording.recorder import Recorder

_RED = "#e5484d"
_LOW_SPACE_S = 120


class RecordingBar(QWidget):
    """Under the views, for as long as a recording runs."""

    def __init__(self, workspace: Workspace, with_clouds: Callable[[], bool]) -> None:
        super().__init__(workspace)
        self.recorder: Recorder | None = None
        self._workspace, self._session, self._with_clouds = workspace, workspace.session, with_clouds
        self._release: Callable[[], object] = lambda: None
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
        self._progress, self._space, self._name = label(), ElidedLabel("muted"), ElidedLabel("muted")
        self._name.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        row = QHBoxLayout(self)
        row.setContentsMargins(10, 3, 6, 3)
        row.setSpacing(12)
        row.addWidget(label("● Recording", "error"))
        row.addWidget(self._progress)
        row.addWidget(self._space)
        row.addWidget(self._name, 1)
        row.addWidget(button("Stop", self.stop, icon_name="stop"))
        self._timer = QTimer(self, interval=250)
        self._timer.timeout.connect(self._follow)
        self.hide()

    def start(self, path: Path) -> None:
        """It replaces a file at `path`, which the file dialog has asked about."""
        session, clouds = self._session, self._with_clouds()

        def begin() -> tuple[Recorder, Callable[[], object]]:
            from ....tasks.recording.recorder import Recorder

            recorder = Recorder(session.device, path, overwrite=True, clouds=clouds)
            removers = [
                session.device.subscribe(recorder.put),
                session.device.closing.connect(lambda _: _finish_unseen(recorder)),
            ]
            if session.closed:
                _finish_unseen(recorder)
            return recorder, lambda: [remove() for remove in removers]

        def begun(result: tuple[Recorder, Callable[[], object]]) -> None:
            self.recorder, self._release = result
            self._name.setText(path.name)
            self.setToolTip(tooltip(str(path)))
            self._show_state()
            self._follow()

        self._switch.setEnabled(False)
        session.notify("recording", "")
        session.submit(begin, begun, self._fail)

    def stop(self) -> None:
        recorder, release = self.recorder, self._release
        if recorder is None:
            return

        def finish(_: object) -> RecordingStatus:
            try:
                return recorder.finish()
            finally:
                release()

        def finished(status: RecordingStatus) -> None:
            self._show_state()
            announce(self._workspace, recorder.path, status)

        self.recorder = None
        self._show_state()
        self._switch.setEnabled(False)
        in_background(self, finish, finished, self._fail)

    def _toggle(self) -> None:
        if self.recorder is None:
            self._switch.setChecked(False)
            choose_file(self._workspace, "Record to", FILTER, self.start, save_as=new_name(self._workspace))
        else:
            self.stop()

    def _fail(self, error: StudioError) -> None:
        self._show_state()
        self._session.notify("recording", str(error), Level.ERROR)

    def _show_state(self) -> None:
        running = self.recorder is not None
        self._switch.setEnabled(True)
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


def _finish_unseen(recorder: Recorder) -> None:
    """The tab is closing, so only the log can tell of a failure."""
    try:
        recorder.finish()
    except StudioError as error:
        logging.getLogger("tofstudio").log(
            logging.ERROR if recorder.status.frames else logging.INFO, "%s", error
        )
