"""Which program a simulated camera runs, and how a request reaches that program."""

from __future__ import annotations

from collections import deque
from contextlib import suppress
from dataclasses import replace

from ..protocol.control import Command, ControlReply, ControlRequest, ProtocolError, Status, Version
from .board import Board
from .faults import Fault
from .firmware import Firmware
from .ports import CameraSockets, NetworkPresence, Peer
from .program import Boot, Program

_LAST_WORDS_S = 0.02
_NETWORK = ("IpAddress", "SubnetMask", "Gateway", "MacAddress")
_REPLIES_TO_SENDER_SINCE = Version(1, 6, 0)
_ARRIVALS: dict[Fault | None, int] = {Fault.LOSE_REQUEST: 0, Fault.DUPLICATE_REQUEST: 2}


class Control:
    """Powers and restarts the camera, and takes each request to its reply, with the faults asked for."""

    def __init__(
        self, board: Board, ports: CameraSockets, whereabouts: NetworkPresence, boot_s: float
    ) -> None:
        self._board = board
        self._ports = ports
        self._whereabouts = whereabouts
        self.boot_s = boot_s
        self.program: Program | None = None
        """None while it is off or starting."""
        self.powered = True
        self.boots = 0
        self.requests: deque[ControlRequest] = deque(maxlen=10_000)
        ports.on_frame = self.receive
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

    def receive(self, frame: bytes, peer: Peer) -> None:
        program = self.program
        if program is None:
            return
        try:
            request = ControlRequest.decode(frame)
        except ProtocolError as error:
            if error.status is not None and not peer.discovery_only:
                request = _salvage(frame)
                self._send(program, request, request.reply(error.status), peer, None)
            return
        if peer.discovery_only and request.command != Command.DISCOVERY:
            return
        self.requests.append(request)
        fault = self._board.faults.fate(request)
        for _ in range(_ARRIVALS.get(fault, 1)):
            # Deciding its fate may have cut the power or pulled the cable.
            if self.program is program and self._ports.reaches(peer.host):
                damaged = fault is Fault.DAMAGE_REQUEST
                reply = (
                    request.reply(Status.DATA_CHECKSUM) if damaged else self._answer(program, request, peer)
                )
                if reply is not None:
                    self._send(program, request, reply, peer, fault)

    def _answer(self, program: Program, request: ControlRequest, peer: Peer) -> ControlReply | None:
        if peer.connection is not None:
            return program.answer(request)
        if request.callback_ip_version != 4:
            return request.reply(Status.IP_VERSION)
        if request.command != Command.DISCOVERY:
            return program.answer(request)
        if request.address not in (0, program.registers["DeviceType"]):
            return None
        program.refresh()
        found = self._whereabouts.describe(program.registers, self._ports.host, self._ports.port)
        return request.reply(data=found.encode())

    def _send(
        self, program: Program, request: ControlRequest, reply: ControlReply, peer: Peer, fault: Fault | None
    ) -> None:
        if peer.connection is None:
            host = "" if request.callback_host == "0.0.0.0" else request.callback_host
            too_old = (
                program.version < _REPLIES_TO_SENDER_SINCE and not program.registers["Status.Bootloader"]
            )
            if too_old and not (host and request.callback_port):
                return
            peer = replace(peer, host=host or peer.host, port=request.callback_port or peer.port)
        if fault is Fault.DROP_CONNECTION:
            self._ports.drop_connection()
        if fault in (Fault.LOSE_REPLY, Fault.DROP_CONNECTION):
            return
        frame = reply.encode()
        delay_s = self._board.faults.late_s if fault is Fault.LATE_REPLY else self._board.faults.reply_delay_s
        for _ in range(2 if fault is Fault.DUPLICATE_REPLY else 1):
            if delay_s:
                self._ports.timers.after(delay_s, lambda: self._ports.reply(frame, peer))
            else:
                self._ports.reply(frame, peer)


def _salvage(frame: bytes) -> ControlRequest:
    """As much of a damaged request as its reply can repeat."""
    with suppress(ProtocolError):
        return ControlRequest.decode_header(frame)
    return ControlRequest(frame[3], header_data=int.from_bytes(frame[12:16], "big"))
