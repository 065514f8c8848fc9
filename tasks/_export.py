"""Exporting frames, from a device or as they are given, to files that other programs open."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Sized
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Literal

from ..devices import Device
from ..frames import FilterChain, Filters, Frame, Progress, StudioError, UsageError, frames_text
from ..frames.formats.export import ExportJob, format_of, targets, write_frames
from ..frames.measure import emptiness
from .recording import check_count, refuse_source


@dataclass(frozen=True)
class ExportResult:
    """What an export wrote."""

    path: Path
    frames: int
    lost: int = 0
    """Frames of a live device that are missing between those that were written."""
    warnings: tuple[str, ...] = ()

    @property
    def files(self) -> list[Path]:
        return list(targets(self.path, self.frames))

    def describe(self) -> str:
        first, *others = self.files
        last = f" … {others[-1].name}" if others else ""
        return f"Exported {frames_text(self.frames)} to {first}{last}"


def export(
    source: Device | Frame | Iterable[Frame],
    path: str | os.PathLike[str],
    *,
    frames: int | Literal["all"] | None = None,
    start: int | None = None,
    channel: str | None = None,
    filters: Filters | None = None,
    overwrite: bool = False,
    device: Device | None = None,
    progress: Progress | None = None,
) -> ExportResult:
    """Write frames in the format that the suffix of `path` names. A failure leaves the folder as it was.

    Without `frames`, it takes all frames that are given, all of a recording for .npz and .bltstream, and else
    one. `start` is an index into a recording. `device` is where given frames came from, which a .bltstream names.
    """
    path, filters, warnings = Path(path).expanduser(), filters or Filters(), list[str]()
    kind = format_of(path)
    if isinstance(source, str | os.PathLike):
        raise UsageError(f"Open {source} with devices.open, and export the device that it gives.")
    if channel and not kind.one_channel:
        raise UsageError(f"A channel is for .png and .tiff. Leave it out for {path.suffix}.")
    count = None if frames == "all" else frames
    check_count(count)
    device = source if isinstance(source, Device) else device
    live = source is device and device.live
    with device.running(progress) if device else nullcontext(progress or Progress()) as watched:
        # An average is filled with the frames before the first exported one, as far as there are some.
        run_in = int(filters.average_frames or 1) - 1
        if isinstance(source, Device) and (playback := source.playback) is not None:
            span = _span(source, start or 0, count or (None if frames or kind.archive else 1), warnings)
            count, run_in = len(span), min(run_in, span.start)
            given: Iterable[Frame] = (playback[index] for index in range(span.start - run_in, span.stop))
        elif start is not None or (live and frames == "all"):
            raise UsageError("A start, and all frames, are for recordings. Give only a number of frames.")
        elif isinstance(source, Device):
            count, given = count or 1, _on_demand(source, watched)
        else:
            given = [source] if isinstance(source, Frame) else source
            if isinstance(given, Sized) and len(given):
                run_in = min(run_in, len(given) - 1)
                count = min(count or len(given), len(given) - run_in)
        job = ExportJob(path, count, overwrite, channel, progress=watched, warn=warnings.append)
        if device is not None:
            refuse_source(device, path)
            job = replace(job, serial=device.info.serial, device_type=_type_of(device, path))
        lost_before = device.stats.lost if device else 0
        chain = FilterChain(filters, lambda text: warnings.append(f"Warning: {text}"))
        empty = Counter[str]()
        written = write_frames(_noting_empty(islice(map(chain, given), run_in, None), empty), job)
        lost = device.stats.lost - lost_before if device and live and written > 1 else 0
    if empty:
        which = "The frame" if written == 1 else f"{empty.total()} of the {written} frames"
        warnings.insert(0, f"{which} held no valid measurement: {empty.most_common()[0][0]}.")
    if lost:
        warnings.append(
            f"The export lost {frames_text(lost)} meanwhile. Record first, and export the recording."
        )
    return ExportResult(path, written, lost, tuple(warnings))


def _span(recording: Device, start: int, count: int | None, warnings: list[str]) -> range:
    length = len(recording.playback or ())
    if not 0 <= start < length:
        raise UsageError(f"{recording.address} has {frames_text(length)}. Start at one of them.")
    if start + (count or 0) > length:
        warnings.append(f"{recording.address} ends after {frames_text(length)}.")
    return range(start, length)[:count]


def _noting_empty(frames: Iterable[Frame], causes: Counter[str]) -> Iterator[Frame]:
    for frame in frames:
        if why := emptiness(frame):
            causes[why] += 1
        yield frame


def _on_demand(device: Device, progress: Progress) -> Iterator[Frame]:
    """The stream starts only once the target is known to be free."""
    yield from device.frames(progress=progress)


def _type_of(device: Device, path: Path) -> int:
    if path.suffix.lower() == ".bltstream":
        with suppress(StudioError, ValueError):
            stated = device.info.details.get("Device type")
            return int(stated, 16) if stated else device.registers.read("DeviceType")
    return 0
