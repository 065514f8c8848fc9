"""Writing frames that are given, and not taken from a device, as a recording."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sized
from contextlib import suppress
from itertools import chain
from pathlib import Path

from ...devices.device import Device
from ...devices.files.players import to_metadata
from ...frames.errors import Cancelled, FileError
from ...frames.files import write_whole
from ...frames.formats.mcap.marks import MarkKind, TimelineMark
from ...frames.formats.mcap.writer import RecordingWriter
from ...frames.frame import Frame, frames_text
from ...frames.progress import Progress
from ..feed import AcrossGaps
from .journal import RecordingStatus, check_target, free_bytes


def record_frames(
    frames: Iterable[Frame],
    path: Path,
    *,
    device: Device | None,
    seconds: float | None,
    count: int | None,
    clouds: bool,
    overwrite: bool,
    progress: Progress,
) -> RecordingStatus:
    """`record` for frames, which come from `device` if that is known.

    The file gets its name only at the end, since the frames may be read from the one that it replaces. If their
    source fails, the frames so far are kept, and then its error is raised.
    """
    check_target(device, path, overwrite=overwrite)
    if isinstance(frames, Sized):
        count = min(count or len(frames), len(frames))
    source = _UntilFailure(frames)
    if (first := next(source, None)) is None:
        raise source.failure or FileError(f"There is no frame to write to {path}.")
    with write_whole(path, overwrite=overwrite) as stream:
        writer = RecordingWriter(stream, path.parent, _facts_of(device), first.host_time_ns)
        gaps = 0
        try:
            for frame in chain([first], source):
                at_s = _seconds_between(first, frame)
                if at_s >= (seconds or math.inf):
                    break
                if source.dropped and frame is not first:
                    writer.add(TimelineMark(MarkKind.LOSS, f"Frames lost on the way: {source.dropped}"))
                    gaps += 1
                writer.add(frame, cloud=clouds, at_s=at_s)
                with suppress(Cancelled):
                    progress.report(writer.frames / count if count else None, frames_text(writer.frames))
                if writer.frames == count or progress.cancelled:
                    break
        except KeyboardInterrupt as interrupt:
            source.failure = interrupt
        except BaseException:
            writer.abandon()
            raise
        writer.finish()
    if source.failure is not None and not isinstance(source.failure, Cancelled):
        raise source.failure
    fit = writer.fit.describe() if writer.fit else ""
    poor = writer.fit is not None and writer.fit.poor
    return RecordingStatus(
        writer.frames,
        writer.size,
        writer.seconds,
        free_bytes(path),
        gaps,
        lens_fit=fit,
        lens_fit_is_poor=poor,
    )


class _UntilFailure(Iterator[Frame]):
    """Frames that go on after a gap, and end at any other error."""

    def __init__(self, frames: Iterable[Frame]) -> None:
        self.failure: BaseException | None = None
        self.dropped = 0
        """How many are missing just before the latest frame."""
        self._frames = AcrossGaps(frames)

    def __next__(self) -> Frame:
        before = self._frames.dropped
        try:
            frame = next(self._frames)
        except StopIteration:
            raise
        except Exception as error:
            self.failure = error
            raise StopIteration from None
        self.dropped = self._frames.dropped - before
        return frame


def _facts_of(device: Device | None) -> dict[str, str]:
    facts = {"model": ""} if device is None else to_metadata(device.info, device.registers)
    return facts | {"registers": "false"}


def _seconds_between(first: Frame, frame: Frame) -> float:
    """By this computer's clock, or by the device's where the frames have no time of arrival."""
    if frame.host_time_ns != first.host_time_ns:
        return (frame.host_time_ns - first.host_time_ns) / 1e9
    return (frame.timestamp_us - first.timestamp_us) / 1e6
