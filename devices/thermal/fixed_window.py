"""Makes a fixed temperature window stay.

The manual's table fixes the window with AutoScaleMetering 0, and PHYTEC's kernel driver with AutoScaleMode 0.
Nobody knows which a module obeys. So the user's way is tried out, and the other is added if the window moves.
"""

from __future__ import annotations

import threading
from collections.abc import Callable

from ..kit.events import Level, Notices
from ..registers.access import Change, Registers
from .bus import I2cBus
from .state import CaptureMode, ModuleState, longest_frame_s, read_state

METERING, SCALING = "CONTROL2.AutoScaleMetering", "CONTROL2.AutoScaleMode"
# The trial widens the window by this much, which automatic scaling would take back.
_TRIAL_DK = 100
# More moves in a row than the last automatic frames, or another program's writes, can explain.
_MOVES = 4


class FixedWindow:
    def __init__(
        self, bus: I2cBus, registers: Registers, notices: Notices, sleep: Callable[[float], object]
    ) -> None:
        self._bus, self._registers, self._notices, self._sleep = bus, registers, notices, sleep
        self._busy = threading.Lock()
        self._obeyed: set[tuple[bool, bool]] = set()
        """The ways that passed the trial: whether metering, and whether the mode, is 0."""
        self._moves = 0
        registers.changed.connect(self._follow_write)

    def watch(self, before: ModuleState, after: ModuleState) -> None:
        """For each frame, since no trial is possible while the module waits for triggers."""
        moved = (before.window.low_dk, before.window.high_dk) != (after.window.low_dk, after.window.high_dk)
        if before.automatic or after.automatic or not moved:
            self._moves = 0
            return
        if not self._busy.acquire(blocking=False):
            return
        try:
            self._moves += 1
            if self._moves == _MOVES and self._add_other_way():
                self._notices.post(
                    "window",
                    "The module moved the fixed temperature window, so it is now fixed in both ways. "
                    "Set TEMP_WINDOW_MIN and TEMP_WINDOW_MAX again.",
                    Level.WARNING,
                )
        finally:
            self._busy.release()

    def _follow_write(self, change: Change) -> None:
        if not self._busy.acquire(blocking=False):  # one of our own
            return
        try:
            self._moves = 0
            self._notices.withdraw("window")
            if change.entry.name in (METERING, SCALING) and change.before == 0 != change.after:
                other = SCALING if change.entry.name == METERING else METERING
                if not self._registers.read(other):  # it would keep the window fixed
                    self._registers.write(other, 1, reviewed=True)
            elif change.entry.name in (METERING, SCALING, "CONTROL2"):
                self._make_sure()
        finally:
            self._busy.release()

    def _make_sure(self) -> None:
        state = read_state(self._registers.map, self._bus.peek)
        running = self._registers.read_values(("CONTROL1.SensorPowerOn", "CONTROL1.SensorEnableSampling"))
        if state.automatic or state.capture != CaptureMode.CONTINUOUS or not all(running.values()):
            return
        if self._way() in self._obeyed:
            return
        try:
            while not (
                self._stays(state) or self._stays(state)
            ):  # the last automatic frame may spoil one trial
                if not self._add_other_way():
                    return
            self._obeyed.add(self._way())
        finally:
            self._write_ends(state.window.low_dk, state.window.high_dk)

    def _stays(self, state: ModuleState) -> bool:
        ends = max(state.window.low_dk - _TRIAL_DK, 0), min(state.window.high_dk + _TRIAL_DK, 0xFFFF)
        self._write_ends(*ends)
        self._sleep(longest_frame_s(self._registers.read("CONTROL5")))
        window = read_state(self._registers.map, self._bus.peek).window
        return (window.low_dk, window.high_dk) == ends

    def _add_other_way(self) -> bool:
        """False if both ways are in use already."""
        by_metering, by_mode = self._way()
        if by_metering and by_mode:
            self._notices.post(
                "window",
                "The module keeps moving the temperature window, although scaling is manual. "
                f"Try {METERING}=1 and then {SCALING}=0, or use automatic scaling.",
                Level.WARNING,
            )
            return False
        self._registers.write(SCALING if by_metering else METERING, 0, reviewed=True)
        self._moves = 0
        return True

    def _way(self) -> tuple[bool, bool]:
        return not self._registers.read(METERING), not self._registers.read(SCALING)

    def _write_ends(self, low_dk: int, high_dk: int) -> None:
        with self._registers.lock:  # a stream that starts meanwhile would put the trial's window back
            for name, word in (("TEMP_WINDOW_MIN", low_dk), ("TEMP_WINDOW_MAX", high_dk)):
                self._bus.write(self._registers.map.find(name).address, word)
