"""Saving what a live device delivered just before the user asked."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from ....frames import FileError, Frame, UsageError
from ....frames._progress import Progress
from ....frames.formats.mcap.messages import Item
from ....tasks.recording.history import HISTORY_S, History
from ....tasks.recording.recorder import RecordingStatus
from ..._workspace import Workspace
from ...parts.dialogs import ask, choose_file
from ...parts.jobs import run_job
from .shared import FILTER, announce, new_name, option

_SAVE_LAST = f"Save the last {HISTORY_S} seconds"


class LastSeconds:
    """The entries of the File menu that keep and save the device's history. Their actions keep it alive."""

    def __init__(self, workspace: Workspace, with_clouds: Callable[[], bool]) -> None:
        self._workspace, self._session, self._with_clouds = workspace, workspace.session, with_clouds
        self._history: History | None = None
        self._remove_sink: Callable[[], object] = lambda: None
        self._save = workspace.add_action(
            "File",
            f"{_SAVE_LAST}…",
            self._choose,
            icon_name="history",
            shortcut="Ctrl+Shift+R",
        )
        keep = option(workspace, f"Keep the last {HISTORY_S} seconds in memory", "recording/history")
        keep.toggled.connect(lambda wanted: self._keep(wanted))
        self._session.closing.connect(lambda: self._keep(False))
        self._keep(keep.isChecked())

    def _keep(self, wanted: bool) -> None:
        if self._history is not None:
            self._remove_sink()
            self._history.close()
        self._history = History(self._session.device) if wanted else None
        if self._history is not None:
            self._remove_sink = self._session.device.subscribe(self._history.put)
        self._save.setEnabled(wanted)

    def _choose(self) -> None:
        assert self._history is not None
        items = self._history.snapshot()  # now, because choosing a name takes as long as the history lasts
        if any(isinstance(item, Frame) for item in items):
            self._ask_for_name(items)
        else:
            self._session.notify("recording", "No frame has been kept yet, so there is nothing to save.")

    def _ask_for_name(self, items: Sequence[Item]) -> None:
        workspace = self._workspace
        choose_file(workspace, _SAVE_LAST, FILTER, partial(self._write, items), save_as=new_name(workspace))

    def _write(self, items: Sequence[Item], path: Path) -> None:
        from ....tasks.recording.history import save_history

        workspace, device, clouds = self._workspace, self._session.device, self._with_clouds()

        def work(progress: Progress) -> RecordingStatus | FileError | UsageError:
            try:
                return save_history(device, items, path, progress, clouds=clouds)
            except (FileError, UsageError) as error:
                return error

        def done(result: RecordingStatus | FileError | UsageError) -> None:
            if isinstance(result, RecordingStatus):
                announce(workspace, path, result)
            else:  # these seconds never come back, so a wrong name or a full disk must not cost them
                ask(workspace, _SAVE_LAST, str(result), "Save elsewhere…", partial(self._ask_for_name, items))

        run_job(workspace, f"Saving {path.name}", work, done)
