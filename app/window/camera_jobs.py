"""What the table of "All devices" does to the selected cameras: a profile, saving, recording and firmware."""

from __future__ import annotations

import textwrap
from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from ...devices.device import Device
from ...devices.kit.events import Level, Notice
from ...frames.advice import Message
from ...frames.errors import StudioError
from ...tasks.fleet.firmware import FleetFlash
from ...tasks.fleet.group import FleetTask
from ...tasks.fleet.settings import FleetProfileLoad, FleetSave
from ...widgets.parts.dialogs import ask, choose_file, choose_folder
from ...widgets.parts.jobs import in_background
from ...widgets.parts.labels import button, label, paragraphs, set_role
from ...widgets.parts.layouts import across
from ...widgets.session.session import Session
from ...widgets.tools.profiles import choose_profile
from ...widgets.tools.recording import RecordingBar

_HOLD = "Several cameras are being changed. Wait for the end, or press Stop under All devices."
_MOST_PLANNED = 4
_HINT = "The buttons work on the selected cameras. Double-click a name to change it."
_LONGEST_PLAN = 400


class CameraJobs(QWidget):
    """The line under the table, which tells how a job goes. The table lays its `buttons` out."""

    reported = Signal(object, str, bool)
    """A Session, what became of it, and whether that is a failure."""
    profile_chosen = Signal(object, object)
    """The path and the Profile that is about to be applied."""
    ended = Signal()

    def __init__(self, selected: Callable[[], dict[Session, str]]) -> None:
        super().__init__()
        self._selected = selected
        self._sessions: dict[Session, str] = {}
        self._releases: list[Callable[[], object]] = []
        self._task: FleetTask | None = None
        self._heard: set[Session] = set()
        self.record = button("Record…", self._toggle_recording, icon_name="record")
        self.buttons = [
            button("Apply a profile…", lambda: choose_profile(self, "Apply a profile", self.apply_profile)),
            button("Save to camera…", self.save, icon_name="save"),
            self.record,
            button("Update firmware…", self._choose_firmware, icon_name="firmware"),
        ]
        self.status = label(wrap=True, selectable=True)
        self._stop = button("Stop after this camera", self._stop_soon)
        across(self.status, self._stop, on=self, grow=self.status, margins=(2, 0, 0, 0))
        self._stop.hide()
        self._say(_HINT, "muted")

    @property
    def busy(self) -> bool:
        return bool(self._releases)

    def follow(self) -> None:
        """Enable the buttons that suit the selection."""
        for each in self.buttons:
            each.setEnabled(bool(self._selected()) and not self.busy)
        self.record.setText("Stop recording" if self._recording() else "Record…")

    def apply_profile(self, path: Path) -> None:
        self._begin(f"Apply {path.name}", "Apply", partial(FleetProfileLoad, profile=path), path)

    def save(self) -> None:
        self._begin("Save the settings", "Save to camera", FleetSave)

    def update_firmware(self, path: Path) -> None:
        self._begin(f"Write {path.name}", "Update", partial(FleetFlash, file=path, restore=True))

    def _choose_firmware(self) -> None:
        choose_file(
            self, "Choose the firmware", "All files (*);;Firmware (*.ldr *.bin)", self.update_firmware
        )

    def _begin(
        self, what: str, verb: str, make: Callable[[list[Device]], FleetTask], profile: Path | None = None
    ) -> None:
        sessions = self._selected()
        for session, title in sessions.items():
            if session.held:
                self._say(f"{title} is busy. {session.held}", "error")
                return

        def checked(task: FleetTask) -> None:
            self._task = task
            for outcome, title in zip(task.result, sessions.values(), strict=True):
                outcome.name = title
            if isinstance(task, FleetProfileLoad):
                self.profile_chosen.emit(profile, task.profile)
            if not task.ready:
                self._end(None)
                return
            self._say(_HINT, "muted")
            text = paragraphs([f"{what} to {len(sessions)} of the cameras?", *_consequences(task)])
            ask(self, what, text, verb, partial(self._run, task), self._release)

        self._sessions = sessions
        self._releases = [session.hold(_HOLD) for session in sessions]
        self.follow()
        self._say("Checking the cameras…", "muted")
        devices = [session.device for session in sessions]
        in_background(self, lambda _: make(devices), checked, self._end)

    def _run(self, task: FleetTask) -> None:
        self._stop.setEnabled(True)
        self._stop.show()
        self._show_progress(None, "")
        in_background(
            self, partial(task.run, True), lambda _: self._end(None), self._end, self._show_progress
        )

    def _stop_soon(self) -> None:
        if self._task is not None:
            self._task.stop()
            self._stop.setEnabled(False)

    def _show_progress(self, fraction: float | None, text: str) -> None:
        if (task := self._task) is None:
            return
        step = text if fraction is None else f"{fraction:.0%} {text}"
        for session, outcome in zip(self._sessions, task.result, strict=True):
            words = {"untouched": "Waiting…", "running": step}.get(outcome.state, outcome.text)
            self.reported.emit(session, words, outcome.error is not None)
        if isinstance(task, FleetFlash):
            self._say("Updating one camera at a time. Do not unplug them.", "warning")
        else:
            self._say("Writing…", "muted")

    def _end(self, error: StudioError | None) -> None:
        task = self._task
        self._release()
        if task is None:
            self._say(str(error), "error")
            return
        for session, outcome in zip(self._sessions, task.result, strict=True):
            text = Message(f"{outcome.state.capitalize()}.", outcome.text)
            self.reported.emit(session, text, outcome.error is not None)
            if isinstance(task, FleetProfileLoad) and outcome in task.loads:
                session.registers.record(task.loads[outcome].result.changes)
            if isinstance(task, FleetSave) and outcome.state == "done":
                session.registers.acted.emit("save")
            if outcome.state == "done":
                session.registers.refresh_known()
        failures = [Message(f"{each.name}:", each.text) for each in task.result if each.error]
        self._say(Message(task.summary(), *failures[:1]), "error" if failures else "good")
        self.ended.emit()

    def _release(self) -> None:
        for release in self._releases:
            release()
        self._releases, self._task = [], None
        self._stop.hide()
        self.follow()

    def _say(self, text: str, role: str) -> None:
        self.status.setText(text)
        set_role(self.status, role)

    def _bars(self) -> dict[Session, RecordingBar]:
        """Each tab's own recorder is used, so that the tab shows the recording, and its closing finishes it."""
        return {session: bar for session in self._selected() for bar in _bar_of(session)}

    def _recording(self) -> list[RecordingBar]:
        return [bar for bar in self._bars().values() if bar.recorder is not None]

    def _toggle_recording(self) -> None:
        if running := self._recording():
            for bar in running:
                bar.stop()
            self.follow()
        else:
            choose_folder(self, "Record into", self.record_into)

    def record_into(self, folder: Path) -> None:
        taken: set[str] = set()
        self._say(_HINT, "muted")
        for session, bar in self._bars().items():
            if session not in self._heard:
                self._heard.add(session)
                session.noticed.connect(partial(self._hear_recording, session))
                session.closing.connect(partial(self._heard.discard, session))
                bar.started.connect(self.follow)
            self.reported.emit(session, f"Recording to {bar.start_in(folder, taken).name}", False)

    def _hear_recording(self, session: Session, notice: Notice, *_: object) -> None:
        if notice.key == "recording" and notice.text:
            self.reported.emit(session, notice.text, notice.level is Level.ERROR)
            self.follow()


def _bar_of(session: Session) -> list[RecordingBar]:
    workspace = session.parent()
    return list(workspace.findChildren(RecordingBar)) if workspace is not None else []


def _consequences(task: FleetTask) -> list[str]:
    """What the user should know before agreeing."""
    texts = []
    if isinstance(task, FleetProfileLoad):
        lines = [textwrap.shorten(line, _LONGEST_PLAN, placeholder=" …") for line in task.plan()]
        if len(lines) > _MOST_PLANNED:
            lines[_MOST_PLANNED:] = ["and more, which the column Differences shows"]
        texts += ["\n".join(lines), "Network settings and calibration are left alone."]
    if isinstance(task, FleetFlash):
        texts.append("\n".join(f"{name}: {text}" for name, text in task.image.facts()[2:4]))
        texts.append(
            "The cameras go one at a time, and the first failure stops the rest. "
            "Settings that the update resets are put back, and saved to the camera."
        )
    return [*texts, *(caution.text for caution in task.cautions)]
