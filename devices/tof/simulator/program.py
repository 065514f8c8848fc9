"""What the firmware and the bootloader have in common: answering requests, and taking updates."""

from __future__ import annotations

import zlib
from collections.abc import Callable, Mapping
from enum import Enum, auto
from typing import NamedTuple

from ...registers.entry import Entry
from ..models import BAD_READS
from ..protocol.control import HEADER_BYTES, Command, ControlReply, ControlRequest, Status, Version
from .board import FLASH_BYTES, Board, RegisterFile, label_of
from .quirks import misread, refuses_read

_LARGEST_DATAGRAM = 65_507


class Boot(Enum):
    NORMAL = auto()
    BOOTLOADER = auto()
    BOOTLOADER_KEEP_NETWORK = auto()


class Program:
    """The bootloader, and the base of the firmware."""

    def __init__(
        self, board: Board, version: Version, words: Mapping[int, int], restart: Callable[[Boot], None]
    ) -> None:
        self.board = board
        self.version = version
        self.registers = RegisterFile(board.model.firmware_map, {**board.factory.words, **words})
        self.registers["FirmwareInfo"] = version.word
        self.registers["ApplicationVersion"] = board.flash.version.word if board.flash.version else 0
        self._restart = restart
        self._updater = FlashProgram(board, self.registers)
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
        self.registers["UpTime"] = int((self.board.clock.now() - self._started_s) * self.board.heat.speed)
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
        known = known and not any(
            registers.map.at(a).name.startswith(self.board.model.lacks) for a in addresses
        )
        if request.command == Command.READ:
            known = known and not refuses_read(self.board.faults.quirks, addresses)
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
        words = misread(self.board.faults.quirks, addresses, words)
        garbled = self.version == BAD_READS and self.board.model.scheme == "udp"
        return words[:1] * len(words) if garbled else words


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


STEP_S = 0.1
_TOO_LARGE, _FILE_CHECKSUM, _RECEIVED, _SUCCESS, _PACKET_NUMBER = 2, 6, 7, 14, 15
_WRONG_IDENTIFIER, _PAST_THE_END, _INCONSISTENT, _RECEIVING = 18, 19, 20, 21
# Each step: its name, its status, and its status if it fails.


class _Step(NamedTuple):
    name: str
    status: int
    failed_status: int


_STEPS = (_Step("erase", 8, 11), _Step("write", 9, 12), _Step("verify", 10, 13))
_WRITING = (_RECEIVED, *(status for _, status, _ in _STEPS))


class FlashProgram:
    """Receives a file and writes it to flash, with FileUpdateStatus along the way."""

    def __init__(self, board: Board, registers: RegisterFile) -> None:
        self._board = board
        self._registers = registers
        self._chunks: list[bytes] = []
        self._version_before = board.flash.version or board.model.firmware

    def receive(self, request: ControlRequest) -> Status:
        if self._registers["FileUpdateStatus"] in _WRITING:
            return Status.INVALID_PACKET_NUMBER if request.packet_number else Status.INVALID_HANDLE
        if not request.data:
            return Status.LENGTH_IS_ZERO
        if not request.checked:
            return Status.DATA_CHECKSUM
        if max(request.length, request.file_size) > FLASH_BYTES:
            self._report(_TOO_LARGE)
            return Status.TOO_LARGE
        if self._board.model.scheme == "udp":
            return self._chunk(request)
        self._received(request, request.data)
        return Status.OK

    def _chunk(self, request: ControlRequest) -> Status:
        if request.packet_number == 1:
            self._chunks.clear()
        if request.packet_number != len(self._chunks) + 1:
            if request.packet_number > len(self._chunks) > 0:  # a gap, where a repeat does no harm
                self._report(_PACKET_NUMBER)
            return Status.INVALID_PACKET_NUMBER
        self._chunks.append(request.data)
        self._report(_RECEIVING)
        if sum(map(len, self._chunks)) >= request.file_size:
            data, self._chunks = b"".join(self._chunks), []
            if len(data) > request.file_size:
                self._report(_INCONSISTENT)
            elif zlib.crc32(data) != request.file_crc32:
                self._report(_FILE_CHECKSUM)
            else:
                self._received(request, data)
        return Status.OK

    def _received(self, request: ControlRequest, data: bytes) -> None:
        faults, label = self._board.faults, label_of(data)
        failure, faults.update_failure = faults.update_failure, 0
        if label and label[0] != self._board.model.name:
            failure = _WRONG_IDENTIFIER
        if request.command == Command.FLASH_GENERIC and request.header_data + len(data) > FLASH_BYTES:
            failure = _PAST_THE_END
        if failure and all(failure != failed for _, _, failed in _STEPS):
            self._report(failure)
            return
        self._report(_RECEIVED)
        self._board.timers.after(STEP_S, lambda: self._step(0, request, data, failure))

    def _step(self, index: int, request: ControlRequest, data: bytes, failure: int) -> None:
        if index and failure == _STEPS[index - 1].failed_status:
            self._report(failure)
            return
        name, status, _ = _STEPS[index] if index < len(_STEPS) else ("done", _SUCCESS, 0)
        written_bytes = {"erase": 0, "write": len(data) // 2}.get(name, len(data))
        self._store(request, data[:written_bytes], whole=name == "done")
        self._report(status)
        if name != "done":
            self._board.timers.after(STEP_S, lambda: self._step(index + 1, request, data, failure))
        self._board.faults.step(name)

    def _store(self, request: ControlRequest, data: bytes, *, whole: bool) -> None:
        """A program that is not whole doesn't start. One without a label counts as the next patch."""
        flash, label, before = self._board.flash, label_of(data), self._version_before
        if whole:
            flash.updates += 1
        if request.command == Command.FLASH_APPLICATION:
            version = label[1] if label else before._replace(patch=(before.patch + 1) % 64)
            flash.application, flash.version = data, version if whole else None
            self._registers["ApplicationVersion"] = version.word if whole else 0
        elif request.command == Command.FLASH_BOOTLOADER:
            version = label[1] if label else Version(1, 0, 1)
            flash.bootloader, flash.bootloader_version = data, version if whole else None
        elif request.command == Command.FLASH_LENS_CALIBRATION:
            flash.lens = data
            if whole:
                flash.missing_calibration.discard("NoLens")
            else:
                flash.missing_calibration.add("NoLens")
        else:
            flash.generic[request.sub_command, request.header_data] = data

    def _report(self, status: int) -> None:
        self._registers["FileUpdateStatus"] = status
