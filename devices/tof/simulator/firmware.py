"""The camera's firmware: what each written register sets off."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from ipaddress import IPv4Address

import numpy as np

from ...registers.entry import Entry
from ..protocol.control import Command, ControlReply, ControlRequest, Version
from ..protocol.image_header import FORMATS
from .board import Board
from .capture import Capture
from .ports import CameraSockets
from .program import Boot, Program

_FLASH_PASSWORD, _TEST_PASSWORD = 0x4877, 0x5E6B
_SAVE, _LOAD, _LOAD_FACTORY, _ERASE = 0xDD9E, 0x9E20, 0x909A, 0xC2AE
_SUCCESS, _FAILURE = 1, 2
_FOOD = 0xCA82
_COMMAND_S = 0.05
_REFUSAL_S = 0.5
_HEAT_INTERVAL_S = 0.25
_CALIBRATION_S = 0.3
_OFFSET = 19
_DONE, _NEEDS_DISTANCE, _BAD_FREQUENCY, _FAILED = 161, 246, 248, 255
_FRAMES = 8
# By command: the state while it runs, the data that it concerns, and whether that is missing afterwards.
_CALIBRATIONS = {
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


class Firmware(Program):
    def __init__(
        self, board: Board, version: Version, restart: Callable[[Boot], None], ports: CameraSockets
    ) -> None:
        super().__init__(board, version, {}, restart)
        self.capture = Capture(board, self.registers, ports, self._destination)
        self._report_missing()
        self._commands: dict[str, Callable[[], object]] = {
            "Mode0": self._mode,
            "ImageDataFormat": self._check_format,
            "CmdExec": self._settings_command,
            "CalibrationCommand": self._calibration_command,
            "CommKeepAliveTimeout": self._wind_watchdog,
            "CommKeepAliveReset": self._feed_watchdog,
            "TestConfig": self._self_test,
            "MaxLedTemp": self.watch_heat,
        }
        self._load(board.flash.settings)
        self._check_format()
        self.take_up_destination()
        self.watch_heat()

    def answer(self, request: ControlRequest) -> ControlReply | None:
        if request.command != Command.RESEND or not self.board.wire.resend:
            return super().answer(request)
        if "resend" not in self.board.faults.quirks:
            self.capture.resend(request)
        return None

    def written(self, entry: Entry) -> None:
        if entry.name in self._commands:
            self._commands[entry.name]()
        self.capture.segments.follow(entry.name)
        self.capture.plan()

    def watch_heat(self) -> None:
        self.board.heat.update(self.registers, self.capture.fitp)
        self.board.timers.after(_HEAT_INTERVAL_S, self.watch_heat, "heat")

    def take_up_destination(self) -> None:
        self._first_destination = self._written_destination()

    def _destination(self) -> tuple[str, int]:
        late = self.board.faults.new_destination == "after-restart"
        return self._first_destination if late else self._written_destination()

    def _written_destination(self) -> tuple[str, int]:
        return str(IPv4Address(self.registers["StreamAddress"])), self.registers["Eth0UdpStreamPort"]

    def _take(self, name: str) -> int:
        """A command's value, which doesn't stay in its register."""
        raw = self.registers.get(name)
        self.registers.update({name: 0})
        return raw

    def _unlocked(self, password: int) -> bool:
        return self._take("CmdEnablePasswd") == password

    def _check_format(self) -> None:
        """A mode that it lacks is refused without a word, and even reads back for a moment."""

        def settle() -> None:
            self.registers["ImageDataFormat"] = self.capture.format

        if self.capture.format != self.registers["ImageDataFormat"]:
            self.board.timers.after(_REFUSAL_S, settle, "format")

    def _mode(self) -> None:
        if self._take("Mode0.Trigger") and "trigger" not in self.board.faults.quirks:
            self.capture.trigger()
        if self._take("Mode0.ClearStatus"):
            self.registers["Status"] = 0
            self._report_missing()
            self.watch_heat()
        plain = self._take("Mode0.StartBootloader")
        keep_network = self._take("Mode0.StartBootloaderKeepNetwork")
        if (plain or keep_network) and self._unlocked(_TEST_PASSWORD):
            self._restart(Boot.BOOTLOADER_KEEP_NETWORK if keep_network else Boot.BOOTLOADER)

    def _settings_command(self) -> None:
        command, unlocked = self._take("CmdExec"), self._unlocked(_FLASH_PASSWORD)

        def run() -> None:
            self.registers["CmdExecResult"] = _SUCCESS if unlocked and self._execute(command) else _FAILURE

        if command:
            self.registers["CmdExecResult"] = 0
            self.board.timers.after(_COMMAND_S, run)

    def _execute(self, command: int) -> bool:
        flash = self.board.flash
        if command in (_SAVE, _ERASE) and not self.board.faults.settings_flash_fails:
            flash.settings = self.registers.settings() if command == _SAVE else None
        elif command == _LOAD_FACTORY or (command == _LOAD and flash.settings):
            self._load(flash.settings if command == _LOAD else None)
        else:
            return False
        return True

    def _load(self, saved: Mapping[int, int] | None) -> None:
        self.registers.words.update(saved or self.board.factory.settings())
        self.registers["Status.FactorySettings"] = not saved
        if "TopRow" in self.registers.map:
            self.capture.segments.follow("TopRow")
            self.capture.segments.follow("BottomRow")
        self.board.timers.cancel("watchdog")  # a loaded timeout waits for its first feeding
        self.capture.plan()

    def _feed_watchdog(self) -> None:
        if self._take("CommKeepAliveReset") == _FOOD:
            self._wind_watchdog()

    def _wind_watchdog(self) -> None:
        self.board.timers.cancel("watchdog")
        if timeout_s := self.registers["CommKeepAliveTimeout"]:
            self.board.timers.after(timeout_s, lambda: self._restart(Boot.NORMAL), "watchdog")

    def _self_test(self) -> None:
        if self._take("TestConfig.WatchdogTest") and self._unlocked(_TEST_PASSWORD):
            self._restart(Boot.NORMAL)

    def _calibration_command(self) -> None:
        code = self._take("CalibrationCommand.Code")
        if code not in self.registers.map.find("CalibrationCommand.Code").choices:
            self._end_calibration(_FAILED)
        elif code:
            self.registers.update({"CalibrationExtended.State": _CALIBRATIONS[code][0]})
            self.registers.update({"CalibrationExtended.Error": 0, "Status.Calibrating": 1})
            self.board.timers.after(
                _CALIBRATION_S, lambda: self._end_calibration(self._calibrate(code)), "calibration"
            )

    def _report_missing(self) -> None:
        missing = self.board.flash.missing_calibration
        for name in ("NoFpn", "NoFppn", "NoDistance", "NoLens"):
            self.registers[f"CalibrationExtended.{name}"] = name in missing
        self.registers["Status.CalibrationMissing"] = bool(missing)

    def _calibrate(self, code: int) -> int:
        if code == _OFFSET:
            return self._calibrate_offset()
        _, data, erased = _CALIBRATIONS[code]
        missing = self.board.flash.missing_calibration
        (missing.add if erased else missing.discard)(data)
        if data == "NoLens":
            self.board.flash.lens = b""
        return _DONE

    def _calibrate_offset(self) -> int:
        registers, offset = self.registers, self.registers.offset_register
        if offset is None:
            return _BAD_FREQUENCY
        if "distance" not in FORMATS.get(self.capture.format, ()):
            return _NEEDS_DISTANCE
        forward = self.board.calibrated_lens.rays[..., 2]
        frames = (
            self.capture.measure(registers["IntegrationTime"], self.board.frame_timers.now())
            for _ in range(_FRAMES)
        )
        centre = tuple(slice(size // 2 - 5, size // 2 + 5) for size in forward.shape)
        z_mm = np.array([(frame.distance * forward)[centre] for frame in frames])
        if np.isnan(z_mm).mean() > 0.5:
            return _FAILED
        applied_mm = registers.physical(offset) * registers["ImgProcConfig.Offset"]
        offset_mm = round(applied_mm + registers["RealWorldXcoordinate"] - float(np.nanmean(z_mm)))
        if abs(offset_mm) > 0x7FFF:
            return _FAILED
        registers[offset] = offset_mm
        return _DONE

    def _end_calibration(self, state: int) -> None:
        self.registers.update(
            {"CalibrationExtended.State": state, "CalibrationExtended.Error": state != _DONE}
        )
        self.registers["Status.Calibrating"] = 0
        self._report_missing()
