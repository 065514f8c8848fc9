"""A camera's software trigger, and what its registers tell of its bursts."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping

from ...frames.errors import UsageError
from ..registers.access import Registers
from .models import has_manual
from .stream.bursts import LONGEST_BURST, BurstSettings
from .stream.receiver import StreamReceiver

_BURST = ("NofSequ", "IntegrationTime", "IntTimeSeq1")
_COUNTERS = 1 << 16
# The longest frame takes four phases of 25 ms, and its readout.
_FRAME_S = 0.15
_BEGIN_S, _POLL_S = 1.0, 0.02
_REREAD_S = 2.0


def require_trigger_mode(registers: Registers) -> None:
    if registers.read("Mode0.VideoMode"):
        raise UsageError("In video mode the camera ignores triggers. Turn it off first: Mode0.VideoMode=0.")


class Triggering:
    """Without a manual we know no register for a burst's length, so the frames of each trigger are counted."""

    def __init__(self, registers: Registers, receiver: StreamReceiver) -> None:
        self._registers = registers
        self._receiver = receiver
        self._has_manual = has_manual(registers.map.model)
        self._burst = [registers.map.find(name) for name in _BURST if "NofSequ" in registers.map]
        self._video = registers.map.find("Mode0.VideoMode")
        self._words: dict[int, int] = {}
        self._counted = 1
        self._read_at_s = 0.0
        if self._has_manual:
            receiver.bursts.settings = BurstSettings()
        registers.seen.connect(self._note)

    def read_settings(self) -> None:
        self._read_at_s = time.monotonic()
        self._receiver.bursts.is_surprised = False
        self._registers.read_words(self._burst)

    def tend(self) -> None:
        """Another program may have changed the burst."""
        if self._receiver.bursts.is_surprised and time.monotonic() - self._read_at_s > _REREAD_S:
            self.read_settings()

    def frames_per_trigger(self) -> int:
        """With a stride it is the most that can come, since no register tells which frame is sent next."""
        names = ("Mode0.VideoMode", "NofSequ", "Eth0UdpStreamStride")
        values = self._registers.read_values(name for name in names if name in self._registers.map)
        video, captured, stride = (values.get(name, 0) for name in names)
        if video:
            return 0
        if not self._has_manual:
            self._receiver.bursts.may_hold = False  # a held frame would pass for the coming trigger's
            return self._counted * self._receiver.frames_per_image
        return math.ceil(max(captured, 1) / max(stride, 1))

    def trigger(self) -> None:
        """Without a manual it returns once the camera has stopped capturing."""
        registers = self._registers
        require_trigger_mode(registers)
        values = {} if self._has_manual else registers.read_values(["FrameCounter", "TriggerDelay"])
        if "FrameCounter" not in values:
            registers.write("Mode0.Trigger", 1)
            return
        before, places = values["FrameCounter"], self._receiver.bursts.triggered
        counters = [(before + 1 + place) % _COUNTERS for place in range(LONGEST_BURST)]
        places.update({counter: place for place, counter in enumerate(counters)})
        captured = 0
        try:
            registers.write("Mode0.Trigger", 1)
            captured = self._count_from(before, values.get("TriggerDelay", 0) / 1000)
        finally:
            for counter in counters[captured:]:
                places.pop(counter, None)
        self._counted = max(captured, 1)

    def _count_from(self, before: int, delay_s: float) -> int:
        captured, deadline_s = 0, time.monotonic() + delay_s + _BEGIN_S
        while captured < LONGEST_BURST:
            time.sleep(_POLL_S)
            is_last_look = time.monotonic() > deadline_s
            count = (self._registers.read("FrameCounter") - before) % _COUNTERS
            if count != captured:
                captured, deadline_s = count, time.monotonic() + _FRAME_S
            elif is_last_look:
                break
        return min(captured, LONGEST_BURST)

    def _note(self, words: Mapping[int, int]) -> None:
        if self._video.extract(words):
            self._receiver.bursts.may_hold = True
        if news := {entry.address: words[entry.address] for entry in self._burst if entry.address in words}:
            self._words |= news
            known = (self._words.get(entry.address, 0) for entry in self._burst)
            self._receiver.bursts.settings = BurstSettings(*known)
