"""A range on the timeline, which is saved as a recording or as an animation."""

from __future__ import annotations

from pathlib import Path

from PySide6.QtCore import QObject, Qt
from PySide6.QtWidgets import QMenu

from ....devices.kit.playback import Playback
from ....frames.errors import UsageError
from ....frames.frame import frames_text
from ....frames.progress import Progress
from ....tasks.recording.journal import RecordingStatus, clock_text
from ....tasks.recording.recorder import record
from ...parts.dialogs import choose_file
from ...parts.jobs import run_job
from ...parts.labels import action, tool_button
from ...workspace import Workspace
from ..export import ExportDialog
from .slider import Timeline

_SAVE = "Save the range as a recording"


class MarkedRange(QObject):
    def __init__(self, workspace: Workspace, playback: Playback, timeline: Timeline) -> None:
        super().__init__(timeline)
        self._workspace, self._playback, self._timeline = workspace, playback, timeline
        add = workspace.add_action
        marking = [
            add("Edit", "Begin the range here", self._begin_here, shortcut="I"),
            add("Edit", "End the range here", self._end_here, shortcut="O"),
        ]
        self._needing_one = [
            add("Edit", "Clear the range", self._clear),
            add("File", f"{_SAVE}…", self._choose_recording, icon_name="record"),
            add("File", "Save the range as an animation…", self._animate, icon_name="picture"),
        ]
        menu = QMenu(timeline)
        menu.addActions([*marking, *self._needing_one])
        menu.insertSeparator(self._needing_one[1])
        tip = "Mark a range, also by dragging on the timeline with Shift, and save it"
        self._opener = action(self, "Range", icon_name="region", tip=tip, menu=menu)
        self.button = tool_button(self._opener)
        self.button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        timeline.span_dragged.connect(self.mark)
        self._clear()

    def mark(self, one_end: int, other_end: int) -> None:
        first, last = sorted((one_end, other_end))
        length_s = self._playback.time_at(last) - self._playback.time_at(first)
        self._show((first, last), f"Range {clock_text(length_s, decimals=1)}")

    def _clear(self) -> None:
        self._show(None, "Range")

    def _show(self, span: tuple[int, int] | None, text: str) -> None:
        self._timeline.set_span(span)
        self._opener.setText(text)
        for each in self._needing_one:
            each.setEnabled(span is not None)

    def _begin_here(self) -> None:
        here, span = max(self._playback.position, 0), self._timeline.span
        self.mark(here, span[1] if span and span[1] >= here else len(self._playback) - 1)

    def _end_here(self) -> None:
        here, span = max(self._playback.position, 0), self._timeline.span
        self.mark(span[0] if span and span[0] <= here else 0, here)

    def _animate(self) -> None:
        dialog = ExportDialog(self._workspace, span=self._timeline.span)
        dialog.format.setCurrentIndex(max(dialog.format.findData(".webp"), 0))
        dialog.open()

    def _choose_recording(self) -> None:
        assert self._timeline.span is not None
        (first, last), workspace = self._timeline.span, self._workspace
        address = workspace.session.device.address

        def chosen(path: Path) -> None:
            def save(progress: Progress) -> RecordingStatus:
                if path.resolve().is_relative_to(Path(address).resolve()):
                    raise UsageError("That is the recording which is open. Choose another place.")
                # Given the address, it opens the file again, so that the position in the window stays.
                count = last - first + 1
                return record(address, path, start=first, frames=count, overwrite=True, progress=progress)

            def saved(status: RecordingStatus) -> None:
                play = [("Play", lambda: workspace.open_requested.emit(str(path)))]
                text = f"Saved {path.name} with {frames_text(status.frames)}."
                workspace.session.notify("range", text, buttons=play)

            run_job(workspace, _SAVE, save, saved)

        name = f"{Path(address).stem}-{first + 1}-{last + 1}.mcap"
        choose_file(workspace, _SAVE, "Recording (*.mcap)", chosen, save_as=name)
