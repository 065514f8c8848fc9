"""What the firmware and the bootloader have in common: answering requests from a register file."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from enum import Enum, auto

from ...registers.entry import Entry
from ..protocol.control import HEADER_BYTES, Command, ControlReply, ControlRequest, Status, Version
from .board import Board
from .register_file import RegisterFile
from .update import Updater

# Its reads of several registers return wrong values.
_BAD_READS = Version(1, 7, 5)
_LARGEST_DATAGRAM = 65_507


class Boot(Enum):
    NORMAL = auto()
    BOOTLOADER = auto()
    BOOTLOADER_KEEP_NETWORK = auto()


class Program:
    def __init__(
        self, board: Board, version: Version, words: Mapping[int, int], restart: Callable[[Boot], None]
    ) -> None:
        self.board = board
        self.version = version
        self.registers = RegisterFile(board.model.map, {**board.factory.words, **words})
        self.registers["FirmwareInfo"] = version.word
        self.registers["ApplicationVersion"] = board.flash.version.word if board.flash.version else 0
        self._restart = restart
        self._updater = Updater(board, self.registers)
        self._started_s = self.board.clock.now()

    def answer(self, request: ControlRequest) -> ControlReply | None:
        if request.command == Command.READ_LENS_CALIBRATION:
            return self._lens_table(request)
        if request.command in self.board.model.flash_commands:
            return request.reply(self._updater.receive(request))
        if request.command in (Command.READ, Command.WRITE):
            return self._access(request)
        if request.command not in (Command.RESET, Command.KEEP_ALIVE):
            return request.reply(Status.UNKNOWN_COMMAND)
        if request.length:
            return request.reply(Status.LENGTH_NOT_ZERO)
        if request.command == Command.RESET:
            self._restart(Boot.NORMAL)
        return request.reply()

    def refresh(self) -> None:
        """Bring the registers up to date that are only worked out when someone looks."""
        self.registers["UpTime"] = int(self.board.clock.now() - self._started_s)
        self.registers["IOstate0"] = self.registers["IOstate0"] & 0xFF00 | self.board.inputs

    def written(self, entry: Entry) -> None:
        """Act on a register's new contents."""

    def _lens_table(self, request: ControlRequest) -> ControlReply | None:
        table, manner = self.board.flash.lens, self.board.faults.lens_table
        if manner == "ignore":
            return None
        if manner == "refuse" or self.registers["Status.Bootloader"]:
            return request.reply(Status.UNKNOWN_COMMAND)
        if not table:
            return request.reply(Status.ILLEGAL_READ)
        if self.board.model.scheme == "udp" and HEADER_BYTES + len(table) > _LARGEST_DATAGRAM:
            return request.reply(Status.TOO_LARGE)  # no source says what a real one answers
        return request.reply(data=table)

    def _access(self, request: ControlRequest) -> ControlReply:
        if request.length < 2:
            return request.reply(Status.LENGTH_IS_ZERO)
        registers = self.registers
        addresses = range(request.address, request.address + request.length // 2)
        unlisted = self.board.model.unlisted if request.command == Command.READ else ()
        known = all(address in registers.words or address in unlisted for address in addresses)
        if request.command == Command.READ:
            return request.reply(words=self._read(addresses)) if known else request.reply(Status.REGISTER_END)
        if not known or not all(registers.map.at(address).writable for address in addresses):
            return request.reply(Status.ILLEGAL_WRITE)
        for address, word in zip(addresses, request.words, strict=True):
            entry = registers.map.at(address)
            registers.words[address] = _taken(entry, registers.words[address], word)
            self.written(entry)
        return request.reply()

    def _read(self, addresses: range) -> list[int]:
        self.refresh()
        words = [self.registers.words.get(address, 0) for address in addresses]
        for entry in (self.registers.map.at(a) for a in addresses if a in self.registers.words):
            if not entry.pollable and self.board.model.result_clears_on_read:
                self.registers.words[entry.address] = 0
        return (
            words[:1] * len(words)
            if self.version == _BAD_READS and self.board.model.scheme == "udp"
            else words
        )


def _taken(entry: Entry, old: int, word: int) -> int:
    """What a register holds after a write: a number is held to its limits, and a wrong choice is ignored."""
    if entry.indexed and word < len(entry.choices):
        return list(entry.choices)[word]
    if entry.only_choices:
        return word if word in entry.choices or entry.is_command else old
    low, high = entry.limits
    word = min(max(entry.number(word), low), high) & 0xFFFF
    fixed = sum(field.parts[0].mask for field in entry.fields if not field.writable)
    return word & ~fixed | old & fixed
