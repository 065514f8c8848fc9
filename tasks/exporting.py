"""Exporting frames, from a device or as they are given, to files that other programs open."""

from __future__ import annotations

import itertools
import math
import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Literal

from ..devices.device import Device
from ..devices.kit.events import Level
from ..devices.receiver import FrameQueue, FramesDropped
from ..frames.errors import StudioError, UsageError
from ..frames.filters import FilterChain, Filters
from ..frames.formats.export.facts import WORLD_AXES
from ..frames.formats.export.formats import (
    DEPTH_KINDS,
    check_job,
    format_of,
    frame_check,
    targets,
    write_frames,
)
from ..frames.formats.export.writers import ExportJob, main_channel
from ..frames.frame import Frame, frames_text
from ..frames.measure.regions import emptiness
from ..frames.measure.scan_lines import ProfileStack, Travel
from ..frames.pose import Pose
from ..frames.progress import Progress
from .pose import pose_of
from .recording.journal import check_count, source_guard
from .recording.timeline import start_index
from .spool import Spool, spooled

_LIVE_STACK, _LONGEST_STACK = 300, 50_000


@dataclass(frozen=True)
class ExportResult:
    """What an export wrote."""

    path: Path
    frames: int
    lost: int = 0
    """Frames of a live device that are missing between those that were written."""
    warnings: tuple[str, ...] = ()
    holds: str = ""
    """Which kind of depth the images hold, or which axes the points are in."""
    profiles: int = 0
    """How many were stacked into its one frame."""
    ended_early: str = ""
    """Why a live device gave fewer frames than were asked for, or "" if it gave all. It is among the warnings."""

    @property
    def files(self) -> list[Path]:
        return list(targets(self.path, self.frames))

    def describe(self) -> str:
        first, *others = self.files
        last = f" … {others[-1].name}" if others else ""
        what = frames_text(self.profiles, "stacked profile") if self.profiles else frames_text(self.frames)
        return f"Exported {what} to {first}{last}" + f" ({self.holds})" * bool(self.holds)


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
    colour_by: str | None = None,
    mesh: bool = False,
    posed: bool | Pose = False,
    stack: bool = False,
    speed_mm_s: float | None = None,
    mm_per_count: float | None = None,
    start_s: float | None = None,
) -> ExportResult:
    """Write frames in the format that the suffix of `path` names. A failure leaves the folder as it was.

    Several frames of a live device go into a scratch recording first. If a lost link, a new format, Ctrl+C or
    `progress` ends that early, the frames so far are exported, and KeyboardInterrupt is raised only then. If they
    cannot be exported, the recording is kept beside `path`, and a notice of the device names it.

    Without `frames`, it takes all frames that are given, all of a recording for .npz and .bltstream, and else
    one. `start` is an index into a recording, and `start_s` a time in it. `device` is where given frames came
    from, which a .bltstream names.

    A cloud takes `colour_by`, a channel's name, and a .ply also `mesh`. `posed` writes it in the room's axes, with
    the device's pose or a given one. `stack` joins a scanner's profiles into one cloud, which are spaced by
    `speed_mm_s` or by the encoder's `mm_per_count`.
    """
    path, filters, warnings = Path(path).expanduser(), filters or Filters(), list[str]()
    kind = format_of(path)
    if isinstance(source, str | os.PathLike):
        raise UsageError(f"Open {source} with devices.open, and export the device that it gives.")
    if channel and not kind.one_channel:
        raise UsageError(f"A channel is for .png and .tiff. Leave it out for {path.suffix}.")
    if (colour_by or posed) and not kind.is_cloud:
        raise UsageError(f"Colours and the pose are for .ply and .pcd. Leave them out for {path.suffix}.")
    if mesh and path.suffix.lower() != ".ply":
        raise UsageError(f"A mesh is for .ply. Leave it out for {path.suffix}.")
    travel = _travel(stack, speed_mm_s, mm_per_count, warnings)
    count = None if frames == "all" else frames
    check_count(count)
    device = source if isinstance(source, Device) else device
    live = source is device and device.live
    if count is not None and isinstance(source, FrameQueue) and isinstance(source.owner, Device):
        device = device or source.owner
        live = source.owner.live
    pose = _pose(posed, device)
    watched, spool, ended_early = progress or Progress(), None, ""
    with ExitStack() as scratch, ExitStack() as running:
        if device is not None:
            running.enter_context(device.running(watched))
        # An average is filled with the frames before the first exported one, as far as there are some.
        run_in = int(filters.average_frames or 1) - 1
        if isinstance(source, Device) and (playback := source.playback) is not None:
            start = start if start_s is None else start_index(source, start, start_s)
            span = _span(
                source, start or 0, count or (None if frames or kind.archive or stack else 1), warnings
            )
            if span.start < run_in:
                warnings.append(_short_average(span.start + 1, run_in + 1, len(playback)))
            count, run_in = len(span), min(run_in, span.start)
            given: Iterable[Frame] = (playback[index] for index in range(span.start - run_in, span.stop))
        elif start is not None or start_s is not None or (live and frames == "all"):
            raise UsageError("A start, and all frames, are for recordings. Give only a number of frames.")
        elif isinstance(source, Device):
            count, given = count or (_LIVE_STACK if stack else 1), _on_demand(source, watched)
        else:
            given = [source] if isinstance(source, Frame) else source
            if isinstance(given, Sized) and len(given):
                run_in = min(run_in, len(given) - 1)
                count = min(count or len(given), len(given) - run_in)
            if not live or run_in + (count or 0) <= 1:  # or else the spool takes them
                given = _until_dropped(given, warnings)
        job = ExportJob(path, count, overwrite, channel, progress=watched, warn=warnings.append)
        job = replace(job, colour_by=colour_by, mesh=mesh, pose=pose)
        if device is not None:
            job = replace(job, guard=source_guard(device))
            job = replace(job, serial=device.info.serial, device_type=_type_of(device, path))
        lost_before = device.stats.lost if device else 0
        if device is not None and live and count is not None and run_in + count > 1:
            check_job(replace(job, count=1) if stack else job)
            admit = _stack_check(count) if stack else frame_check(job)
            spool = scratch.enter_context(spooled(device, given, path, run_in + count, admit, watched))
            if ended_early := _shortfall(spool, count, run_in):
                warnings.append(ended_early)
            if spool.restarted:
                warnings.append(
                    f"{device.address} restarted or lost its link meanwhile. The frames have a gap there, "
                    "and the later ones may have other settings."
                )
            if watched.cancelled:  # that has ended the taking, and is not meant for the writing
                watched = Progress()
            job = replace(job, progress=watched)
            given = scratch.enter_context(closing(spool.read()))
            running.close()  # closing the device need not wait for the writing
        lost = device.stats.lost - lost_before if device and spool else 0
        chain = FilterChain(filters, lambda text: warnings.append(f"Warning: {text}"))
        seen = _Seen()
        taken = seen.noting(islice(map(chain, given), run_in, None))
        if travel is not None:
            taken, job = _stacked(islice(taken, count), count, travel, watched), replace(job, count=1)
        written = write_frames(taken, job)
    if empty := seen.empty:
        which = "The frame" if seen.count == 1 else f"{empty.total()} of the {seen.count} frames"
        warnings.insert(0, f"{which} held no valid measurement: {empty.most_common()[0][0]}.")
    if lost:
        warnings.append(
            f"The export lost {frames_text(lost)} on the way. Check the link, and the disk's speed."
        )
    holds = ""
    if kind.is_cloud:
        holds = "world axes" if seen.in_world_axes else "optical axes: x right, y down, z forward"
        holds = f"world axes: {pose.describe()}" if pose else holds
    elif kind.one_channel:
        names = [channel] if channel else seen.main_channels
        holds = "; ".join(f"{name}: {DEPTH_KINDS[name]}" for name in names if name in DEPTH_KINDS)
    result = ExportResult(path, written, lost, tuple(warnings), holds, seen.count * stack, ended_early)
    if device is not None and spool is not None and isinstance(spool.ended_by, KeyboardInterrupt):
        device.notices.post("export", " ".join([f"{result.describe()}.", *warnings]), Level.WARNING)
        raise spool.ended_by
    return result


def _shortfall(spool: Spool, count: int, run_in: int) -> str:
    """Why it has fewer than `count` frames after the `run_in`, or "". With none, the cause is raised."""
    if spool.ended_by is not None and spool.frames <= run_in:
        raise spool.ended_by
    if spool.frames == run_in + count:
        return ""
    return f"The export ended early, and keeps {spool.frames - run_in} of {frames_text(count)}. {spool.why_short}"


def _until_dropped(frames: Iterable[Frame], warnings: list[str]) -> Iterator[Frame]:
    try:
        for frame in frames:  # noqa: UP028 - `yield from` would close the caller's iterator
            yield frame
    except FramesDropped as gap:
        warnings.append(
            f"The export ended early, because it fell behind and lost {frames_text(gap.count)}. "
            "Give it the device and a number of frames, and it loses none."
        )


def _pose(posed: bool | Pose, device: Device | None) -> Pose | None:
    if isinstance(posed, Pose) or not posed:
        return posed or None
    if device is None:
        raise UsageError("Frames don't know their camera's pose. Give the `device`, or a Pose as `posed`.")
    if (pose := pose_of(device)) is None:
        raise UsageError(
            f"{device.address} has no pose. Give it one with `tofstudio pose`, or leave out --posed."
        )
    return pose


def _travel(
    stack: bool, speed_mm_s: float | None, mm_per_count: float | None, warnings: list[str]
) -> Travel | None:
    given = [value for value in (speed_mm_s, mm_per_count) if value is not None]
    if len(given) > stack:
        raise UsageError("A stack is spaced by a speed or by the encoder. Give --stack, and one of the two.")
    if not all(value and math.isfinite(value) for value in given):
        raise UsageError("The speed, or the travel per count, must be a number other than 0.")
    if stack and not given:
        warnings.append(
            f"Lengths along the travel (y) assume {Travel.speed_mm_s:g} mm/s. Give --speed or --mm-per-count."
        )
    travel = Travel(bool(mm_per_count), speed_mm_s or Travel.speed_mm_s, mm_per_count or Travel.mm_per_count)
    return travel if stack else None


def _stacked(
    profiles: Iterable[Frame], count: int | None, travel: Travel, progress: Progress
) -> Iterator[Frame]:
    """The one frame that the profiles make. They are read only once the target is known to be free."""
    stack = ProfileStack(_LONGEST_STACK)
    stack.travel = travel
    for number, frame in enumerate(profiles, 1):
        progress.report(count and number / count, f"Profile {number}")
        _add_profile(stack, frame, number, count)
    if travel.by_encoder and len(stack) and not stack.positions_mm().any():
        raise UsageError("The encoder did not move. Space the profiles with --speed.")
    if len(stack):
        yield stack.cloud()


def _add_profile(stack: ProfileStack, frame: Frame, number: int, count: int | None) -> None:
    if len(frame.shape) != 1 or "x" not in frame or "z" not in frame:
        raise UsageError("Only a line scanner's profiles can be stacked. Leave out --stack.")
    if max(number, count or 0) > _LONGEST_STACK:
        raise UsageError(
            f"A stack holds at most {_LONGEST_STACK} profiles. Choose a part with --start and --frames."
        )
    if not stack.goes_on_with(frame):
        raise UsageError(
            f"The format or the clock starts anew at profile {number}. Stack each part by itself."
        )
    stack.add(frame)


def _stack_check(count: int) -> Callable[[Frame], None]:
    """A check for each profile in turn, which raises at one that cannot join the stack."""
    latest, numbers = ProfileStack(2), itertools.count(1)
    return lambda frame: _add_profile(latest, frame, next(numbers), count)


def _span(recording: Device, start: int, count: int | None, warnings: list[str]) -> range:
    length = len(recording.playback or ())
    if not 0 <= start < length:
        raise UsageError(f"{recording.address} has {frames_text(length)}. Start at one of them.")
    if start + (count or 0) > length:
        warnings.append(f"{recording.address} ends after {frames_text(length)}.")
    return range(start, length)[:count]


def _short_average(found: int, wanted: int, length: int) -> str:
    cure = f"Start at frame {wanted} or later." if wanted <= length else f"The file has only {length}."
    return f"The first average is of {frames_text(found)}, not {wanted}, since it takes earlier ones. {cure}"


class _Seen:
    """What the frames that passed were like, for the report."""

    def __init__(self) -> None:
        self.count = 0
        self.in_world_axes = False
        self.empty = Counter[str]()
        self.main_channels: dict[str, None] = {}

    def noting(self, frames: Iterable[Frame]) -> Iterator[Frame]:
        for frame in frames:
            self.count += 1
            self.in_world_axes = bool(frame.meta.get(WORLD_AXES))
            self.main_channels[main_channel(frame)] = None
            if why := emptiness(frame):
                self.empty[why] += 1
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
