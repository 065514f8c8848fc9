"""Whether a camera's distances are millimetres. No frame header tells, so this follows the register."""

from __future__ import annotations

import time
from collections.abc import Mapping

from ...frames.frame import Frame
from ...frames.lengths import MILLIMETRES, unscaled
from ..registers.access import Change, Registers

# A frame that was begun before a change may arrive this much later.
_UNDER_WAY_NS = 200_000_000


class Scaling:
    """The manuals give no scale for unscaled distances, so those are counts."""

    def __init__(self, registers: Registers) -> None:
        self._registers = registers
        self._field = registers.map.find(MILLIMETRES) if MILLIMETRES in registers.map else None
        self._is_on = True
        self._counts_until_ns = 0
        registers.seen.connect(self._note)
        registers.changed.connect(self._await_frames_under_way)

    def read_setting(self) -> None:
        if self._field is not None:
            self._registers.read_words([self._field])

    def apply(self, frame: Frame) -> Frame:
        if self._is_on and frame.host_time_ns >= self._counts_until_ns:
            return frame
        return unscaled(frame)

    def _note(self, words: Mapping[int, int]) -> None:
        if self._field is None or (bit := self._field.extract(words)) is None:
            return
        if bit and not self._is_on:
            self._counts_until_ns = time.time_ns() + _UNDER_WAY_NS
        self._is_on = bool(bit)

    def _await_frames_under_way(self, _: Change) -> None:
        """So that a frame which is taken after the write is in millimetres."""
        if (left_ns := self._counts_until_ns - time.time_ns()) > 0:
            time.sleep(min(left_ns, _UNDER_WAY_NS) / 1e9)
