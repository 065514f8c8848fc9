"""Measuring depth quality on a flat target, once or block after block."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import ExitStack

from ..devices import Device
from ..frames import DeviceError, Filters, Frame, Progress, Quality, Region, UsageError, frames_between
from ..frames.measure import REGION_FRACTION, USUAL_FRAMES, QualityMeter, Target


def measure_quality(
    source: Device | Iterable[Frame],
    *,
    distance_mm: float | None = None,
    frames: int = USUAL_FRAMES,
    region: Region | float = REGION_FRACTION,
    filters: Filters | None = None,
    progress: Progress | None = None,
) -> Quality:
    """The figures of a device's next frames, or of those given. A number as `region` is a share of each side."""
    target, filters, progress = Target(region, distance_mm), filters or Filters(), progress or Progress()
    if not frames >= 1 or frames % 1:
        raise UsageError(f"A measurement takes a whole number of frames, 1 or more, not {frames}.")
    with ExitStack() as stack:
        why = "no more were given"
        if isinstance(source, Device):
            stack.enter_context(source.running(progress))
            source, why = source.frames(progress=progress), "the file ends there"
        filtered = filters.apply(source)
        if (first := next(filtered, None)) is None:
            raise DeviceError(
                "There is no frame, or fewer than the average takes. Choose a longer recording."
            )
        meter = QualityMeter(target, first)
        while meter.frames < frames and (frame := next(filtered, None)) is not None:
            if not meter.accepts(frame):
                why = "the format changes there"
                break
            meter.add(frame)
            progress.report(meter.frames / frames, "Measuring")
    quality = meter.result()
    if meter.frames < frames:
        quality = quality.with_note(f"Measured {meter.frames} of {frames} frames: {why}.")
    return quality.with_filters(filters)


class LiveQuality:
    """Measures one block of frames after another."""

    def __init__(self, target: Target, block_frames: int) -> None:
        self._target = target
        self._block_frames = block_frames
        self._meter: QualityMeter | None = None
        self._last: Frame | None = None
        self._had_full_block = False

    def add(self, frame: Frame) -> Quality | None:
        """New figures at the end of each block, and with every frame until the first block is full.

        A change of format or a seek starts afresh. Raises UsageError for a frame that cannot be measured.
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
