"""Receiving a file and writing it to flash, with FileUpdateStatus along the way."""

from __future__ import annotations

import zlib
from typing import TYPE_CHECKING

from ..protocol.control import Command, ControlRequest, Status, Version
from .flash import FLASH_BYTES, label_of
from .register_file import RegisterFile

if TYPE_CHECKING:
    from .board import Board

STEP_S = 0.1
_TOO_LARGE, _FILE_CHECKSUM, _RECEIVED, _SUCCESS, _PACKET_NUMBER = 2, 6, 7, 14, 15
_WRONG_IDENTIFIER, _PAST_THE_END, _INCONSISTENT, _RECEIVING = 18, 19, 20, 21
# Each step: its name, its status, and its status if it fails.
_STEPS = (("erase", 8, 11), ("write", 9, 12), ("verify", 10, 13))
_WRITING = (_RECEIVED, *(status for _, status, _ in _STEPS))


class Updater:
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
        if index and failure == _STEPS[index - 1][2]:
            self._report(failure)
            return
        name, status, _ = _STEPS[index] if index < len(_STEPS) else ("done", _SUCCESS, 0)
        self._store(request, data[: (0, len(data) // 2, len(data), len(data))[index]], whole=name == "done")
        self._report(status)
        if name != "done":
            self._board.timers.after(STEP_S, lambda: self._step(index + 1, request, data, failure))
        self._board.faults.step(name)

    def _store(self, request: ControlRequest, data: bytes, *, whole: bool) -> None:
        """A program that is not whole doesn't start. One without a label counts as the next patch."""
        flash, label, before = self._board.flash, label_of(data), self._version_before
        flash.updates += whole
        if request.command == Command.FLASH_APPLICATION:
            version = label[1] if label else before._replace(patch=(before.patch + 1) % 64)
            flash.application, flash.version = data, version if whole else None
            self._registers["ApplicationVersion"] = version.word if whole else 0
        elif request.command == Command.FLASH_BOOTLOADER:
            version = label[1] if label else Version(1, 0, 1)
            flash.bootloader, flash.bootloader_version = data, version if whole else None
        elif request.command == Command.FLASH_LENS_CALIBRATION:
            flash.lens = data
            (flash.missing_calibration.discard if whole else flash.missing_calibration.add)("NoLens")
        else:
            flash.generic[request.sub_command, request.header_data] = data

    def _report(self, status: int) -> None:
        self._registers["FileUpdateStatus"] = status
