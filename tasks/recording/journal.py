"""All that a recording holds of a device, in the order in which it happens."""

from __future__ import annotations

import threading
from collections.abc import Callable, Mapping
from contextlib import suppress

from ...devices._device import Device
from ...devices.kit._playback import FileDriver
from ...devices.registers.access import Change
from ...frames import Frame, StudioError
from ...frames.formats.mcap.messages import Item, Mark, MarkKind, Words

# A silence is a gap when it is longer than this, and this many times the interval before it.
SHORTEST_GAP_S = 2.0
_GAP_FACTOR = 3


class DeviceJournal:
    """Listens to registers and link by itself. Frames come through `put`, from whoever receives them."""

    def __init__(self, device: Device, emit: Callable[[Item], object]) -> None:
        self._device = device
        self._emit = emit
        self._lock = threading.Lock()
        self._words: dict[int, int] = {}
        self._lost: int | None = None
        self._last_ns: int | None = None
        self._interval_s = 0.0
        self._disconnects = [
            device.registers.seen.connect(self._see),
            device.registers.changed.connect(self._note_change),
            device.link_changed.connect(self._note_link),
        ]

    def put(self, frame: Frame) -> None:
        if isinstance(self._device, FileDriver):
            for mark in self._device.marks:
                if mark.frame == self._device.position:
                    self._emit(mark)
        else:
            self._note_missing(frame)
        self._emit(frame)

    def read_registers(self) -> None:
        """It talks to the device. Frames are worth recording even when that doesn't answer."""
        with suppress(StudioError):
            self._device.registers.read_words()

    def close(self) -> None:
        for disconnect in self._disconnects:
            disconnect()

    def _note_missing(self, frame: Frame) -> None:
        lost = self._device.stats.lost
        if self._lost is not None and lost > self._lost:
            self._emit(Mark(MarkKind.LOSS, f"Frames lost on the way: {lost - self._lost}"))
        if self._last_ns is not None:
            silence_s = (frame.host_time_ns - self._last_ns) / 1e9
            if silence_s > max(SHORTEST_GAP_S, _GAP_FACTOR * self._interval_s):
                self._emit(Mark(MarkKind.GAP, f"No frames for {silence_s:.1f} s"))
            self._interval_s = silence_s
        self._lost, self._last_ns = lost, frame.host_time_ns

    def _see(self, words: Mapping[int, int]) -> None:
        with self._lock:
            news = {address: word for address, word in words.items() if self._words.get(address) != word}
            if news:
                self._words |= news
                known = self._device.registers.map
                self._emit(Words(news, {each: known.at(each).name for each in news if each in known}))

    def _note_change(self, change: Change) -> None:
        self._emit(Mark(MarkKind.CHANGE, change.describe()))

    def _note_link(self, linked: bool) -> None:
        if linked:  # it may have rebooted with other settings, and its frames must not wait for those
            threading.Thread(target=self.read_registers, name="registers", daemon=True).start()
        else:
            self._emit(Mark(MarkKind.GAP, "The connection was lost"))
