"""Starts and stops the video so that the module keeps its settings, which PHYTEC's kernel driver overwrites."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import suppress

from ...frames.errors import DeviceError
from ..registers.access import Change, Registers
from .bus import I2cBus
from .media import Pipeline
from .state import (
    POWER_PAUSE_S,
    SHADOWED_FRAMES,
    CaptureMode,
    ModuleState,
    VideoFormat,
    longest_frame_s,
    read_state,
)
from .video import BufferLayout, Video

# In the order of restoring: the scaling mode goes before the window, and the size before the offsets.
_SETTINGS = (
    *("CONTROL2", "CONTROL3", "CONTROL4", "OUTPUT_CONTROL"),
    *("RES_X", "RES_Y", "OFFSET_X", "OFFSET_Y", "TEMP_WINDOW_MIN", "TEMP_WINDOW_MAX"),
)
# The bits of CONTROL1.
_SAMPLING, _POWER, _FAST_TIMING = 0x0001, 0x0002, 0x0100
# A node that sends without being asked must not hold the start up for ever.
_MOST_STRAY_FRAMES = 16


class Stream:
    """One thread starts and stops it. It holds the registers' lock meanwhile, so no write of the user's is lost."""

    def __init__(
        self,
        video: Video,
        pipeline: Pipeline | None,
        bus: I2cBus,
        registers: Registers,
        sleep: Callable[[float], object],
    ) -> None:
        self.video, self.pipeline = video, pipeline
        self._bus, self._registers, self._sleep = bus, registers, sleep
        self._format: VideoFormat | None = None
        """While it runs."""
        self._written = self._sampling_chosen = self._trigger_owed = False
        registers.changed.connect(self._note)

    def start(self) -> tuple[BufferLayout, ModuleState]:
        """Start, or start again, in the registers' format. No frame comes that has the kernel's settings."""
        with self._registers.lock:
            trigger, self._trigger_owed = self._trigger_owed, False
            state = read_state(self._registers.map, self._bus.peek)
            kept, control1 = {name: self._peek(name) for name in _SETTINGS}, self._peek("CONTROL1")
            if state.capture == CaptureMode.SOFTWARE_TRIGGER:
                control1 &= ~_SAMPLING
            elif not self._sampling_chosen:  # the end of any other program's stream leaves it off
                control1 |= _SAMPLING
            free_running = state.capture == CaptureMode.CONTINUOUS and ~control1 & (_SAMPLING | _POWER) == 0
            try:
                try:
                    layout = self._start_video(state.format)
                finally:
                    if not free_running:
                        self._restore_control1(control1 & ~_SAMPLING)
                    restored = self._restore(kept, state)
                if not free_running:
                    self._discard(_MOST_STRAY_FRAMES)
            finally:
                self._restore_control1(control1)
            if free_running and (self._written or set(restored) - {"CONTROL4"}):
                self._discard(SHADOWED_FRAMES)
            self._format, self._written = state.format, False
            if trigger:
                self._write("CONTROL1", control1 | _SAMPLING)
            return layout, state

    def postpones_trigger(self) -> bool:
        """A frame in a new format would be lost before the next start, so that start triggers it instead."""
        with self._registers.lock:
            if self._format in (None, read_state(self._registers.map, self._bus.peek).format):
                return False
            self._trigger_owed = True
            return True

    def close(self) -> None:
        """The module goes on sampling, so that its own readings stay fresh."""
        with self._registers.lock:
            control1 = None
            with suppress(DeviceError):
                control1 = self._peek("CONTROL1") if self._format else None
            self._format = None
            self.video.close()
            if control1 is not None:
                with suppress(DeviceError):
                    self._restore_control1(control1)

    def _start_video(self, wanted: VideoFormat) -> BufferLayout:
        self._format = None
        self.video.stop()
        if self.pipeline is not None:
            self.pipeline.configure(wanted)
            for name in ("OFFSET_X", "OFFSET_Y"):  # the kernel's link check takes them off the size
                if self._peek(name):
                    self._write(name, 0)
        return self.video.start(wanted.width, wanted.height, wanted.depth_bits)

    def _restore(self, kept: dict[str, int], state: ModuleState) -> Iterable[str]:
        """Returns the names of those that had changed. An end of the window that the module sets is left alone."""
        low_fixed, high_fixed = state.fixed_ends
        skipped = {"TEMP_WINDOW_MIN": not low_fixed, "TEMP_WINDOW_MAX": not high_fixed}
        restored = []
        for name, word in kept.items():
            fields = self._registers.map.find(name).fields
            mask = sum(field.parts[0].mask for field in fields if field.writable) or 0xFFFF
            if not skipped.get(name) and ((now := self._peek(name)) ^ word) & mask:
                self._write(name, now & ~mask | word & mask)
                restored.append(name)
        return restored

    def _restore_control1(self, word: int) -> None:
        now = self._peek("CONTROL1")
        if (now ^ word) & _FAST_TIMING:  # it may only change while the sensor is off
            self._write("CONTROL1", now & ~(_POWER | _SAMPLING))
            self._sleep(POWER_PAUSE_S)
            self._write("CONTROL1", now := word & ~(_POWER | _SAMPLING))
        if now != word:
            self._write("CONTROL1", word)

    def _discard(self, most: int) -> None:
        """Drop the frames that wait, and `most` more, or fewer if the module falls silent."""
        for _ in range(_MOST_STRAY_FRAMES):
            if not (self.video.waiting() and self.video.grab(0)):
                break
        patience_s = longest_frame_s(self._peek("CONTROL5"))
        for _ in range(most):
            if self.video.grab(patience_s) is None:
                return

    def _note(self, change: Change) -> None:
        self._written = True
        self._sampling_chosen |= change.entry.name in ("CONTROL1", "CONTROL1.SensorEnableSampling")

    def _peek(self, name: str) -> int:
        return self._bus.peek(self._registers.map.find(name).address)

    def _write(self, name: str, word: int) -> None:
        self._bus.write(self._registers.map.find(name).address, word)
