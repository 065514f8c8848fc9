"""Exporting frames from any source to files that other programs open.

An export checks its request, chooses its supply of frames, spools those of a live device, filters or stacks
them, and hands them to the writer of its format.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Literal

from ...devices.device import Device
from ...devices.kit.events import Level
from ...frames.advice import Message
from ...frames.checks.setup import Setup
from ...frames.errors import StudioError, UsageError
from ...frames.filters import FilterChain, Filters
from ...frames.formats.export.formats import check_job, frame_check, is_clip, write_frames
from ...frames.formats.export.writers import ExportJob
from ...frames.frame import Frame
from ...frames.pose import Pose
from ...frames.progress import Progress
from ..recording.journal import source_guard
from ..sources import FilePath, Source, check_is_device, opened_source, streaming_device
from .request import ExportRequest
from .result import ExportResult, FrameTally
from .spool import Spool, spooled
from .stacking import stack_check, stacked, travel_of
from .supply import Supply, from_file, from_frames, from_live_device


def export(
    source: Source,
    path: FilePath,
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
    seconds: float | None = None,
    setup: Setup | FilePath | None = None,
    time_lapse: float | None = None,
) -> ExportResult:
    """Write frames to files that other programs open. A failure leaves the folder as it was.

    Several frames of a live device go into a scratch recording first. If a lost link, a new format, Ctrl+C or
    `progress` ends that early, the frames so far are exported, and KeyboardInterrupt is raised only then. If they
    cannot be exported, the recording is kept beside `path`, and a notice of the device names it.

    :param source: An open device, an address, a path, a frame, or frames.
    :param path: The file, whose suffix names the format. Several clouds or images get a numbered file each.
    :param frames: How many frames to export, or "all" of a recording. Without it, the export takes all frames
        that are given, all of a recording for .npz, .bltstream, a clip and a stack, and else one.
    :param start: The index of a recording's first frame to export, from 0.
    :param start_s: The same as a time, in seconds from the recording's beginning.
    :param channel: The channel that a .png or .tiff holds. Without it, that is z for depth, and else the
        frame's main one. "distance" is radial, and "height" needs a pose. For a
        [clip](export.md#clips), its views, such as "distance,cloud".
    :param filters: The filters to run on the frames first.
    :param overwrite: Replace an earlier export of this name, whether that was one file or a series.
    :param device: Where given frames came from, for its pose and for the header of a .bltstream.
    :param progress: Watches and cancels the export.
    :param colour_by: The channel that colours the points of a cloud.
    :param mesh: Join the neighbouring points of a .ply by triangles.
    :param posed: Write a cloud in the room's axes: True for each frame's pose, or a `Pose`.
    :param stack: Join a scanner's profiles into one cloud.
    :param speed_mm_s: Space the stacked profiles by this speed.
    :param mm_per_count: Space the stacked profiles by the encoder, which travels this far for each count.
    :param seconds: How much of the recording a clip shows, instead of `frames`.
    :param setup: The checks that a clip shows, or their file. Without it, those that were recorded.
    :param time_lapse: How many times faster than the recording a clip plays.
    :return: The `files`, any `warnings`, and in `holds` the kind of depth or the axes.
    :raises UsageError: If an option does not suit the format or the source, or the format cannot hold a frame.
        Also before a clip that would be huge.
    :raises FileError: If a file exists already, or cannot be read or written.
    :raises DeviceError: If the device cannot be reached, or sends no frame.
    :raises Cancelled: If it was cancelled, and nothing was written.
    """
    if device is not None:
        check_is_device(device, "`device`")
    progress, warnings = progress or Progress(), list[str]()
    request = ExportRequest(
        path=Path(path).expanduser(),
        frames=frames,
        start=start,
        start_s=start_s,
        channel=channel,
        filters=filters or Filters(),
        overwrite=overwrite,
        colour_by=colour_by,
        mesh=mesh,
        posed=posed,
        travel=travel_of(stack, speed_mm_s, mm_per_count),
        seconds=seconds,
        setup=setup,
        time_lapse=time_lapse,
    )
    with opened_source(source, progress) as opened:
        if is_clip(request.path):
            return _export_clip(opened, request, progress)
        if not isinstance(opened, Device):
            streaming = streaming_device(source)
            device = device or streaming
            live = streaming is not None and streaming.live
            supply = from_frames(opened, request, warnings.append, live=live)
        elif opened.playback is not None:
            device, supply = opened, from_file(opened, opened.playback, request, warnings.append)
        else:
            device, supply = opened, from_live_device(opened, request, progress, warnings.append)
        return _Export(request, supply, device, progress, warnings).run()


def _export_clip(opened: object, request: ExportRequest, progress: Progress) -> ExportResult:
    if not isinstance(opened, Device) or opened.playback is None:
        raise UsageError("A clip is made from a recording. Record the frames first, and export that file.")
    from .clip import ClipExport  # no other import of the tasks needs Pillow

    with opened.running(progress):
        return ClipExport(opened, request, progress).run()


class _Export:
    """One export, from its supply of frames to its result."""

    def __init__(
        self,
        request: ExportRequest,
        supply: Supply,
        device: Device | None,
        progress: Progress,
        warnings: list[str],
    ) -> None:
        self._request, self._supply, self._device, self._warnings = request, supply, device, warnings
        self._job = ExportJob(
            request.path,
            1 if request.stacks else supply.count,
            request.overwrite,
            request.channel,
            progress=progress,
            warn=warnings.append,
            colour_by=request.colour_by,
            mesh=request.mesh,
            pose=request.pose_for(device),
            own_poses=request.posed is True,
        )

    def run(self) -> ExportResult:
        if (device := self._device) is None:
            return self._write(self._supply.frames)
        with ExitStack() as scratch:
            with device.running(self._job.progress):
                self._job = _with_device(self._job, device)
                if not self._supply.needs_spool:
                    return self._write(self._supply.frames)
                spool = self._fill_spool(device, scratch)
            result = self._write_spool(spool)  # closing the device need not wait for this
        if isinstance(spool.ended_by, KeyboardInterrupt):
            text = Message(f"{result.describe()}.", *result.warnings)
            device.notices.post("export", text, Level.WARNING)
            raise spool.ended_by
        return result

    def _fill_spool(self, device: Device, scratch: ExitStack) -> Spool:
        job, supply = self._job, self._supply
        assert supply.count is not None
        check_job(job)
        admit = stack_check(supply.count) if self._request.stacks else frame_check(job)
        wanted = supply.run_in + supply.count
        return scratch.enter_context(spooled(device, supply.frames, job.path, wanted, admit, job.progress))

    def _write_spool(self, spool: Spool) -> ExportResult:
        assert self._supply.count is not None
        if ended_early := spool.shortfall(self._supply.count, self._supply.run_in):
            self._warnings.append(ended_early)
        self._warnings.extend(spool.gap_warnings())
        if self._job.progress.cancelled:  # that has ended the taking, and is not meant for the writing
            self._job = replace(self._job, progress=Progress())
        with closing(spool.read()) as frames:
            return replace(self._write(frames), lost=spool.lost, ended_early=ended_early)

    def _write(self, frames: Iterable[Frame]) -> ExportResult:
        job, count, tally = self._job, self._supply.count, FrameTally()
        frames = tally.noting(self._filtered(frames))
        if (travel := self._request.travel) is not None:
            frames = stacked(islice(frames, count), count, travel, job.progress)
        written = write_frames(frames, job)
        return ExportResult(
            job.path,
            written,
            warnings=(*tally.warnings(), *tally.clipping.warnings(), *self._warnings),
            clipped=tally.clipping.pixels,
            holds=tally.holds(job),
            profiles=tally.count if self._request.stacks else 0,
        )

    def _filtered(self, frames: Iterable[Frame]) -> Iterator[Frame]:
        chain = FilterChain(
            self._request.filters, lambda text: self._warnings.append(Message("Warning:", text)), insist=True
        )
        filtered, run_in = map(chain, frames), self._supply.run_in
        for number, _ in enumerate(islice(filtered, run_in), 1):
            self._job.progress.report(None, f"Filling the average: frame {number} of {run_in + 1}")
        yield from filtered


def _with_device(job: ExportJob, device: Device) -> ExportJob:
    """The job with a guard for the device's own file, and with what a .bltstream says of the device."""
    job = replace(job, guard=source_guard(device), serial=device.info.serial)
    if job.path.suffix.lower() == ".bltstream":
        with suppress(StudioError, ValueError):
            stated = device.info.details.get("Device type")
            job = replace(job, device_type=int(stated, 16) if stated else device.registers.read("DeviceType"))
    return job
