"""Measuring depth quality on a flat target, once or block after block."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from ..devices.device import Device
from ..devices.kit.playback import Playback
from ..frames.averaging import frames_between
from ..frames.errors import UsageError
from ..frames.filters import Filters
from ..frames.frame import Frame
from ..frames.measure.findings import Origin
from ..frames.measure.meter import QualityMeter
from ..frames.measure.quality import REGION_FRACTION, USUAL_FRAMES, Quality, Target
from ..frames.measure.regions import Region
from ..frames.measure.sameness import LONGEST_BURST, burst_place, change_at, passed_over_note
from ..frames.measure.target_plane import TargetPlane
from ..frames.progress import Progress
from .feed import checked_frames, feed_of
from .recording.timeline import seek_start
from .sources import Source, opened_source


def measure_quality(
    source: Source,
    *,
    distance_mm: float | None = None,
    frames: int = USUAL_FRAMES,
    region: Region | float = REGION_FRACTION,
    filters: Filters | None = None,
    progress: Progress | None = None,
    start: int | None = None,
    start_s: float | None = None,
) -> Quality:
    """Measure fill rate, noise, flatness and error on a flat target.

    The measurement ends early, with a note, where the format or the exposure changes, and where a recorded camera
    restarts. Of a burst, only the first frame is measured.

    :param source: An open device, an address, a path, or frames. An open file goes on from its position. If it has
        been read to its end, its last frames are measured.
    :param distance_mm: The target's true distance along the optical axis. Without it there is no error figure.
    :param frames: How many frames to measure.
    :param region: Pixels, or the centred share of each side.
    :param filters: Filters to apply first. The figures then say that they are filtered.
    :param progress: Watches and cancels the work.
    :param start: The index of the file's frame to begin at, from 0.
    :param start_s: The time to begin at, in seconds from the file's beginning.
    :return: The figures, with their uncertainty, their doubts and notes.
    :raises UsageError: If the source has no depth, or an argument is wrong.
    :raises DeviceError: If no frame comes, or a live camera restarts.
    :raises FileError: If a file cannot be read.
    :raises Cancelled: If it was cancelled.
    """
    target, filters, progress = Target(region, distance_mm), filters or Filters(), progress or Progress()
    wanted, origin = checked_frames(frames), Origin()

    def begin(first: Frame) -> QualityMeter:
        nonlocal origin
        meter, origin = QualityMeter(target, first), feed.origin(first)
        return meter

    with opened_source(source, progress) as opened:
        if isinstance(opened, Device):
            seek_start(opened, start, start_s)
        elif start is not None or start_s is not None:
            raise UsageError(
                "Only a file can start later. Leave the start out, and give the frames that you want."
            )
        with feed_of(opened, progress, last_frames=wanted) as feed:
            for meter in feed.measure(begin, wanted, filters, progress):
                if meter.frames > 1:
                    progress.report(meter.frames / wanted, "Measuring")
            shortfall = feed.shortfall(meter.frames, wanted)
    quality = meter.result()
    quality = replace(quality, origin=origin, notes=(*shortfall, *quality.notes, *feed.notes))
    if feed.device is not None:
        quality = quality.with_camera_filters(origin.smoothing)
    return quality.with_filters(filters)


def frames_around(playback: Playback, wanted: int) -> Iterator[Frame]:
    """The block that ends at a file's position, filled up with later frames if need be. It spans no change."""
    position = max(playback.position, 0)
    shown, ends, count = playback[position], [], 1
    for indices in (range(position - 1, -1, -1), range(position + 1, len(playback))):
        end, last = position, shown
        for index in indices:
            if count >= wanted or abs(index - end) > LONGEST_BURST:
                break
            frame = playback[index]
            if burst_place(frame) != burst_place(shown):
                continue
            earlier, later = (frame, last) if index < position else (last, frame)
            if change_at(later, earlier, earlier):
                break
            end, last, count = index, frame, count + 1
        ends.append(end)
    return (playback[index] for index in range(ends[0], ends[1] + 1))


class LiveQuality:
    """Measures one block of frames after another."""

    def __init__(self, target: Target, block_frames: int) -> None:
        self._target = target
        self._block_frames = block_frames
        self._meter: QualityMeter | None = None
        self._first: Frame | None = None
        self._last: Frame | None = None
        self._passed_over = 0
        self._notes: dict[str, None] = {}
        self._had_full_block = False

    @property
    def plane(self) -> TargetPlane | None:
        """That of the latest frame, for aiming."""
        return self._meter.plane if self._meter else None

    def add(self, frame: Frame) -> Quality | None:
        """New figures at the end of each block, and with every frame until the first block is full.

        A seek, or a new format or exposure, starts afresh. Raises UsageError for a frame that cannot be measured.
        """
        first, last = self._first, self._last
        if first is None or last is None:
            afresh = True
        elif (last.counter, last.host_time_ns) == (frame.counter, frame.host_time_ns):
            return None  # counting a frame twice would lower the noise
        elif burst_place(frame) > burst_place(first) and self._passed_over < LONGEST_BURST:
            self._passed_over += 1
            self._notes[passed_over_note(first, frame)] = None
            return None
        else:
            step = frames_between(last, frame)
            afresh = step is None or step > self._block_frames * (self._passed_over + 1)
            afresh |= burst_place(frame) != burst_place(first) or bool(change_at(frame, first, last))
        self._last, self._passed_over = frame, 0
        if afresh:
            self._meter, self._had_full_block = None, False
        if self._meter is None or self._meter.frames == self._block_frames:
            self._first, self._notes = frame, {}
            self._meter = QualityMeter(self._target, frame)
        else:
            self._meter.add(frame)
        full = self._meter.frames == self._block_frames
        self._had_full_block |= full
        if self._had_full_block and not full:
            return None
        quality = self._meter.result()
        return replace(quality, notes=(*quality.notes, *self._notes))
