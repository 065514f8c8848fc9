"""The commands of CalibrationCommand."""

from __future__ import annotations

import numpy as np

from ..protocol.image import FORMATS
from .board import Board
from .capture import Capture
from .models import SHAPE
from .register_file import RegisterFile

_DURATION_S = 0.3
_OFFSET = 19
_DONE, _NEEDS_DISTANCE, _BAD_FREQUENCY, _FAILED = 161, 246, 248, 255
_CENTRE = np.s_[SHAPE[0] // 2 - 5 : SHAPE[0] // 2 + 5, SHAPE[1] // 2 - 5 : SHAPE[1] // 2 + 5]
_FRAMES = 8
# By command: the state while it runs, the data that it concerns, and whether that is missing afterwards.
_COMMANDS = {
    1: (1, "NoFpn", False),
    2: (3, "", False),
    3: (3, "", False),
    4: (6, "NoDistance", False),
    13: (19, "NoFppn", False),
    14: (18, "NoDistance", False),
    15: (20, "NoFpn", True),
    16: (20, "NoFppn", True),
    17: (20, "NoDistance", True),
    18: (20, "NoLens", True),
    _OFFSET: (0, "", False),
}


class Calibration:
    def __init__(self, board: Board, registers: RegisterFile, capture: Capture) -> None:
        self._board = board
        self._registers = registers
        self._capture = capture

    def start(self, code: int) -> None:
        if code not in self._registers.map.find("CalibrationCommand.Code").choices:
            self._end(_FAILED)
        elif code:
            self._registers.update({"CalibrationExtended.State": _COMMANDS[code][0]})
            self._registers.update({"CalibrationExtended.Error": 0, "Status.Calibrating": 1})
            self._board.timers.after(_DURATION_S, lambda: self._end(self._run(code)), "calibration")

    def report_missing(self) -> None:
        missing = self._board.flash.missing_calibration
        for name in ("NoFpn", "NoFppn", "NoDistance", "NoLens"):
            self._registers[f"CalibrationExtended.{name}"] = name in missing
        self._registers["Status.CalibrationMissing"] = bool(missing)

    def _run(self, code: int) -> int:
        if code == _OFFSET:
            return self._calibrate_offset()
        _, data, erased = _COMMANDS[code]
        missing = self._board.flash.missing_calibration
        (missing.add if erased else missing.discard)(data)
        if data == "NoLens":
            self._board.flash.lens = b""
        return _DONE

    def _calibrate_offset(self) -> int:
        registers, offset = self._registers, self._registers.offset_register
        if offset is None:
            return _BAD_FREQUENCY
        if "distance" not in FORMATS[registers["ImageDataFormat"]]:
            return _NEEDS_DISTANCE
        forward = self._board.calibrated_lens.rays[..., 2]
        frames = (
            self._capture.measure(registers["IntegrationTime"], self._board.frame_timers.now())
            for _ in range(_FRAMES)
        )
        z_mm = np.array([(frame.distance * forward)[_CENTRE] for frame in frames])
        if np.isnan(z_mm).mean() > 0.5:
            return _FAILED
        applied_mm = registers.physical(offset) * registers["ImgProcConfig.Offset"]
        offset_mm = round(applied_mm + registers["RealWorldXcoordinate"] - float(np.nanmean(z_mm)))
        if abs(offset_mm) > 0x7FFF:
            return _FAILED
        registers[offset] = offset_mm
        return _DONE

    def _end(self, state: int) -> None:
        self._registers.update(
            {"CalibrationExtended.State": state, "CalibrationExtended.Error": state != _DONE}
        )
        self._registers["Status.Calibrating"] = 0
        self.report_missing()
