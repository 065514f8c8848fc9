"""Power, restarts, and the choice between firmware and bootloader."""

from __future__ import annotations

from .board import Board
from .firmware import Firmware
from .ports import Ports
from .program import Boot, Program
from .whereabouts import Whereabouts

_LAST_WORDS_S = 0.02
_NETWORK = ("IpAddress", "SubnetMask", "Gateway", "MacAddress")


class Booter:
    def __init__(self, board: Board, ports: Ports, whereabouts: Whereabouts, boot_s: float) -> None:
        self._board = board
        self._ports = ports
        self._whereabouts = whereabouts
        self.boot_s = boot_s
        self.program: Program | None = None
        """None while it is off or starting."""
        self.powered = True
        self.boots = 0
        self._kept: dict[int, int] = {}
        """The network settings that the TIM's bootloader was asked to keep. A power cut loses them."""

    def cut_power(self) -> None:
        self._halt()
        self.powered, self._kept = False, {}

    def restore_power(self, boot: Boot) -> None:
        if not self.powered:
            self.powered = True
            self._reset(boot)

    def start(self, boot: Boot = Boot.NORMAL) -> None:
        """The end of the boot time."""
        board, flash = self._board, self._board.flash
        if flash.bootloader_version is None:
            return  # only the factory can help now
        if boot is Boot.NORMAL and flash.version and board.faults.firmware_starts:
            if self._kept:
                flash.settings, self._kept = (flash.settings or board.factory.settings()) | self._kept, {}
            program: Program = Firmware(board, flash.version, self._restart, self._ports)
        else:
            program = Program(board, flash.bootloader_version, self._kept, self._restart)
            program.registers["Status.Bootloader"] = 1
            if boot is Boot.NORMAL:
                program.registers["BootloaderStatus.LoadCounter"] = 3
        self.program = program
        self.boots += 1
        self._ports.open(*self._whereabouts.take_up(program.registers))
        board.faults.step("firmware" if isinstance(program, Firmware) else "bootloader")

    def _restart(self, boot: Boot) -> None:
        """The reply to the request that asked for it still gets out."""
        if boot is Boot.BOOTLOADER_KEEP_NETWORK and self.program:
            registers = self.program.registers
            self._kept = {
                a: registers.words[a] for name in _NETWORK for a in registers.map.find(name).addresses
            }
        self.program = None
        self._board.stop_timers()
        self._board.timers.after(_LAST_WORDS_S, lambda: self._reset(boot))

    def _reset(self, boot: Boot) -> None:
        self._halt()
        self._ports.drop_connection()
        self._board.timers.after(self.boot_s, lambda: self.start(boot))
        self._board.faults.step("boot")

    def _halt(self) -> None:
        self.program = None
        self._board.stop_timers()
        self._ports.shut()
