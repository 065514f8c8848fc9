"""An export behind its progress dialog."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from ....devices.kit._events import Level
from ....devices.kit._playback import FileDriver
from ....frames import Frame
from ....frames._errors import Cancelled
from ....frames._progress import Progress
from ....frames.formats.export.formats import describe_export, export, targets
from ....tasks._export import describe_loss, file_frames, job_for, live_frames
from ..._workspace import Workspace
from ...parts.dialogs import ask
from ...parts.jobs import run_job

_LONGEST_SILENCE_S = 5.0


@dataclass(frozen=True)
class ExportChoice:
    frames: Frame | range
    """The frame on display; or indices into a file; or, from 0, the next frames of a live device."""
    channel: str | None
    filtered: bool

    @property
    def count(self) -> int:
        return len(self.frames) if isinstance(self.frames, range) else 1


def start_export(workspace: Workspace, request: ExportChoice, path: Path) -> None:
    """The file dialog has asked about `path` itself, but not about the numbered files of a series."""

    def existing(progress: Progress) -> int:
        found = 0
        for target in targets(path, request.count):
            progress.check()
            found += target != path and target.exists()
        return found

    def confirm(found: int) -> None:
        if found:
            first = next(targets(path, request.count)).name
            text = f"{found} of the numbered files from {first} on already exist."
            ask(workspace, "Replace files?", text, "Replace", lambda: _run(workspace, request, path))
        else:
            _run(workspace, request, path)

    run_job(workspace, "Export", existing, confirm)


def _run(workspace: Workspace, request: ExportChoice, path: Path) -> None:
    session, device, chosen = workspace.session, workspace.session.device, request.frames
    apply = session.make_filter() if request.filtered else None

    def work(progress: Progress) -> tuple[int, int]:
        job = job_for(device, path, request.count, overwrite=True, channel=request.channel, progress=progress)
        if isinstance(chosen, Frame):
            return export([chosen], job), 0
        if isinstance(device, FileDriver):
            return export(file_frames(device, chosen, apply), job), 0
        with session.listen() as feed:
            lost = device.stats.lost
            release = session.device.closing.connect(lambda _: feed.end(Cancelled("The device was closed.")))
            try:
                written = export(live_frames(feed.frames(_LONGEST_SILENCE_S), apply), job)
            finally:
                release()
            return written, feed.dropped + device.stats.lost - lost

    def done(result: tuple[int, int]) -> None:
        written, lost = result
        text = describe_export(path, request.count, written)
        if lost:
            text += f". {describe_loss(lost)}"
        session.notify("export", text, Level.WARNING if lost else Level.INFO, brief=not lost)

    run_job(workspace, f"Exporting {path.name}", work, done)
