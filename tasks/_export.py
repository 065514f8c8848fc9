"""What an export takes from a device, for the window and the command line alike."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from pathlib import Path

from ..devices._device import Device
from ..devices.kit._events import Level
from ..devices.kit._playback import FileDriver
from ..frames import Frame, StudioError
from ..frames._filters import FilterChain
from ..frames._frame import frames_text
from ..frames._progress import Progress
from ..frames.formats.export.job import ExportJob
from .recording.recorder import refuse_source

Filter = Callable[[Frame], Frame]

_NOTICE = "export-warning"


def job_for(
    device: Device, path: Path, count: int, *, overwrite: bool, channel: str | None, progress: Progress
) -> ExportJob:
    """It may ask the device for its type, so keep it off the GUI thread."""
    refuse_source(device, path)
    device_type = 0
    if path.suffix.lower() == ".bltstream":
        with suppress(StudioError, ValueError):
            stated = device.info.details.get("Device type")
            device_type = int(stated, 16) if stated else device.registers.read("DeviceType")
    device.notices.withdraw(_NOTICE)
    warn = partial(device.notices.post, _NOTICE, level=Level.WARNING)
    return ExportJob(path, count, overwrite, channel, device.info.serial, device_type, progress, warn)


def describe_loss(lost: int) -> str:
    return f"The export lost {frames_text(lost)} meanwhile. Record first, and export the recording."


def file_frames(device: FileDriver, span: range, apply: Filter | None) -> Iterator[Frame]:
    """An average begins with the frames before `span`, where there are some."""
    run_in = min(_run_in(apply), span.start)
    return _filtered(device.frames_in(range(span.start - run_in, span.stop)), apply, run_in)


def live_frames(frames: Iterable[Frame], apply: Filter | None) -> Iterator[Frame]:
    """An average gives its first frame only once it is full."""
    return _filtered(frames, apply, _run_in(apply))


def _run_in(apply: Filter | None) -> int:
    return (apply.settings.average_frames or 1) - 1 if isinstance(apply, FilterChain) else 0


def _filtered(frames: Iterable[Frame], apply: Filter | None, run_in: int) -> Iterator[Frame]:
    return islice(frames if apply is None else map(apply, frames), run_in, None)
