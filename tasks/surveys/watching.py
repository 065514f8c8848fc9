"""The survey's questions that need only registers and frames, and so also reach a device on another computer."""

from __future__ import annotations

from contextlib import suppress
from itertools import islice

import numpy as np

from ...devices.device import Device
from ...devices.kit.survey import Answer, CannotTry, FrameSource, Question
from ...frames.errors import DeviceError
from ...frames.frame import Frame, Reason

FRAME_S = 5.0
# A scanner sends many more of them a second.
_FRAMES, _SCAN_LINES = 10, 100
_MOST_SILENT_REGISTERS = 3
_ZERO_C_K = 273.15
_ROOM_C = (-20, 80)


class Watching:
    """It changes nothing, and keeps the registers and the frames that it saw."""

    def __init__(self, device: Device, frames: FrameSource) -> None:
        self.words: dict[int, int] = {}
        self.seen: list[Frame] = []
        self._device, self._frames = device, frames
        self._has_waited = False

    def register_question(self) -> Question:
        return Question("registers", "The device has each register of our map.", self._registers)

    def frame_questions(self) -> list[Question]:
        questions = [Question("frames", "Frames arrive, and none is damaged.", self._whole_frames)]
        if "TEMP_MEAN" in self._device.registers:
            questions += [
                Question("temperature-unit", "The registers count in 0.1 K.", self._temperature_unit),
                Question("pixel-scale", "The pixels' temperatures agree with the readings.", self._scale),
            ]
        if "Laser" in self._device.registers:
            questions.append(
                Question("no-echo", "A point without an echo has the intensity 0.", self._no_echo)
            )
        return questions

    def _registers(self) -> Answer:
        registers = self._device.registers
        entries = [registers.map.find(name) for name in registers]
        try:
            self.words = registers.read_words(entries)
        except DeviceError:  # one that it ignores must not cost the others
            self._read_singly()
        self.words |= registers.borrowed
        if missing := [entry.name for entry in entries if entry.address not in self.words]:
            return Answer(False, f"These give no value: {', '.join(missing)}.")
        return Answer(True, f"All {len(entries)} that are safe to read give a value.")

    def _read_singly(self) -> None:
        silent = 0
        for name in self._device.registers:
            try:
                self.words |= self._device.registers.read_words([name])
                silent = 0
            except DeviceError:
                silent += 1
                if silent == _MOST_SILENT_REGISTERS:
                    raise

    def _watch(self) -> list[Frame]:
        if not self._has_waited:
            self._has_waited = True
            count = _SCAN_LINES if "Laser" in self._device.registers else _FRAMES
            with suppress(DeviceError):  # those that came are enough
                self.seen.extend(islice(self._frames(FRAME_S), count))
        if not self.seen:
            raise CannotTry("No frame arrived. The survey neither triggers the device nor lights a laser.")
        return self.seen

    def _damaged(self) -> int:
        details = self._device.stats.details
        return sum(count for label, count in details.items() if label.startswith(("Damaged", "Wrong size")))

    def _whole_frames(self) -> Answer:
        before = self._damaged()
        count = len(self._watch())
        damaged = self._damaged() - before
        return Answer(not damaged, f"{count} frames were whole, and {damaged} were damaged.")

    def _temperature_unit(self) -> Answer:
        self._watch()
        mean_c = self._device.registers.read("TEMP_MEAN") / 10 - _ZERO_C_K
        low_c, high_c = _ROOM_C
        detail = (
            f"That makes the scene {mean_c:.1f} °C on average. A room lies between {low_c} and {high_c} °C."
        )
        return Answer(low_c <= mean_c <= high_c, detail)

    def _scale(self) -> Answer:
        frames = self._watch()
        doubted = [frame for frame in frames if frame.meta.get("doubt")]
        detail = f"They agree in {len(frames) - len(doubted)} of {len(frames)} frames."
        return Answer(len(doubted) <= len(frames) / 2, detail)

    def _no_echo(self) -> Answer:
        lines = [frame for frame in self._watch() if "intensity" in frame and len(frame.shape) == 1]
        levels = [frame["intensity"][frame.reason == Reason.NO_RETURN] for frame in lines]
        if not any(each.size for each in levels):
            raise CannotTry("No point without an echo was seen. Let the head look past the part.")
        brightest = int(np.concatenate(levels).max())
        return Answer(brightest == 0, f"The greatest intensity of such a point is {brightest}.")
