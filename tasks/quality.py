"""Measuring depth quality on a flat target, once or block after block."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace

from ..devices.device import Device
from ..frames.errors import DeviceError, UsageError
from ..frames.filters import Filters, frames_between
from ..frames.frame import Frame
from ..frames.measure.meter import QualityMeter, Sameness
from ..frames.measure.quality import REGION_FRACTION, USUAL_FRAMES, Quality, Target
from ..frames.measure.regions import Region
from ..frames.measure.target_plane import TargetPlane
from ..frames.progress import Progress
from .gaps import AcrossGaps
from .origin import camera_filters, origin_of
from .recording.timeline import seek_start
from .restarts import RestartWatch


def measure_quality(
    source: Device | Iterable[Frame],
    *,
    distance_mm: float | None = None,
    frames: int = USUAL_FRAMES,
    region: Region | float = REGION_FRACTION,
    filters: Filters | None = None,
    progress: Progress | None = None,
    start: int | None = None,
    start_s: float | None = None,
) -> Quality:
    """The figures of a device's next frames, or of those given. A number as `region` is a share of each side.

    A file is measured from the frame of the index `start`, from `start_s` seconds after its beginning, or else
    from its position. The measurement ends early, with a note, where the format or the exposure changes, and
    where a recorded camera restarts. It fails if a live camera restarts.
    """
    target, filters, progress = Target(region, distance_mm), filters or Filters(), progress or Progress()
    if not frames >= 1 or frames % 1:
        raise UsageError(f"A measurement takes a whole number of frames, 1 or more, not {frames}.")
    if isinstance(source, Frame):
        raise UsageError("This takes several frames. Put a single one into a list.")
    if isinstance(source, Device):
        seek_start(source, start, start_s)
    elif start is not None or start_s is not None:
        raise UsageError(
            "Only a file can start later. Leave the start out, and give the frames that you want."
        )
    with ExitStack() as stack:
        if isinstance(source, Device):
            stack.enter_context(source.running(progress))
        stretch = _Stretch(source, progress)
        filtered = filters.apply(stretch)
        if (first := next(filtered, None)) is None:
            raise DeviceError(
                f"There is no frame, or fewer than the average takes: {stretch.end}. Choose a longer recording."
            )
        meter = QualityMeter(target, first)
        while meter.frames < frames and (frame := next(filtered, None)) is not None:
            meter.add(frame)
            progress.report(meter.frames / frames, "Measuring")
        stretch.restarts.finish()
    quality = meter.result()
    if meter.frames < frames:
        short = f"Measured {meter.frames} of {frames} frames: {stretch.end}."
        quality = replace(quality, notes=(short, *quality.notes))
    for note in stretch.frames.notes:
        quality = quality.with_note(note)
    if stretch.other_lenses:
        quality = quality.with_note("The camera has several lenses, and only the first one was measured.")
    if isinstance(source, Device):
        quality = replace(quality, origin=origin_of(source)).with_camera_filters(stretch.camera_filters)
    return quality.with_filters(filters)


class _Stretch:
    """A source's frames, for as long as they are taken as the first one was."""

    def __init__(self, source: Device | Iterable[Frame], progress: Progress) -> None:
        self.camera_filters: tuple[str, ...] | None = None
        self.other_lenses = False
        self.restarts = RestartWatch(source)
        self._device = source if isinstance(source, Device) else None
        self._playback = self._device.playback if self._device else None
        self.frames = AcrossGaps(source.frames(progress=progress) if isinstance(source, Device) else source)
        self.end = "no more were given" if self._device is None else "the file ends there"
        """Why there are no more frames, as a clause."""

    def __iter__(self) -> Iterator[Frame]:
        sameness, lens = None, None
        for frame in self.frames:
            if sameness is None:
                sameness, lens = Sameness(frame), frame.meta.get("lens_index")
                self.camera_filters = self._filters_now()
            if frame.meta.get("lens_index") != lens:
                self.other_lenses = True
                continue
            self.restarts.see(frame)
            change = sameness.change(frame)
            # A file's registers follow its frames, and cost nothing to read.
            if self._playback is not None and not change and self._filters_now() != self.camera_filters:
                change = "the camera's own filters change there"
            if change:
                self.end = change + self._advice()
                return
            yield frame

    def _filters_now(self) -> tuple[str, ...] | None:
        return None if self._device is None else camera_filters(self._device)

    def _advice(self) -> str:
        if self._playback is not None:
            return f". Start at frame {self._playback.position + 1} to measure what follows"
        return "" if self._device is None else ". Keep the settings as they are, and automatic exposure off"


class LiveQuality:
    """Measures one block of frames after another."""

    def __init__(self, target: Target, block_frames: int) -> None:
        self._target = target
        self._block_frames = block_frames
        self._meter: QualityMeter | None = None
        self._last: Frame | None = None
        self._had_full_block = False

    @property
    def plane(self) -> TargetPlane | None:
        """That of the latest frame, for aiming."""
        return self._meter.plane if self._meter else None

    def add(self, frame: Frame) -> Quality | None:
        """New figures at the end of each block, and with every frame until the first block is full.

        A seek, or a new format or exposure, starts afresh. Raises UsageError for a frame that cannot be measured.
        """
        last, self._last = self._last, frame
        if last is not None and (last.counter, last.host_time_ns) == (frame.counter, frame.host_time_ns):
            return None  # counting a frame twice would lower the noise
        step = None if last is None else frames_between(last, frame)
        meter = self._meter
        if meter is None or step is None or step > self._block_frames or not meter.accepts(frame):
            self._meter, self._had_full_block = None, False
        if self._meter is None or self._meter.frames == self._block_frames:
            self._meter = QualityMeter(self._target, frame)
        else:
            self._meter.add(frame)
        full = self._meter.frames == self._block_frames
        self._had_full_block |= full
        return self._meter.result() if full or not self._had_full_block else None
