"""Control frames of protocol version 3, in both directions. No I/O."""

from __future__ import annotations

import socket
import struct
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any, NamedTuple, Self

import crcmod.predefined

from ....frames.errors import DeviceError

TCP_PORT = 10001
UDP_PORT = 10003
DISCOVERY_PORT = 11003
FACTORY_HOST = "192.168.0.10"

HEADER_BYTES = 64
PREAMBLE = b"\xa1\xec"
VERSION = 3
# A reply holds at most the whole address space, unless it is a file, as a request may be too.
MAX_REPLY_BYTES = 2 * 0x10000
MAX_FILE_BYTES = 64 * 1024 * 1024

crc16: Callable[[bytes], int] = crcmod.predefined.mkCrcFun("xmodem")
crc32: Callable[[bytes], int] = crcmod.predefined.mkCrcFun("crc-32")

_NO_DATA_CHECKSUM = 0x0001
_HEADER = struct.Struct(
    ">"
    "B"  # 0x02 protocol version
    "B"  # 0x03 command
    "B"  # 0x04 sub-command
    "B"  # 0x05 status
    "H"  # 0x06 flags
    "I"  # 0x08 length
    "I"  # 0x0C header data: a register address in its upper half, or a flash address
    "B"  # 0x10 callback IP version
    "4s"  # 0x11 callback address
    "H"  # 0x15 callback port
    "I"  # 0x17 packet number
    "I"  # 0x1B file size
    "I"  # 0x1F file checksum
    "23x"
    "I"  # 0x3A data checksum
)


class Command(IntEnum):
    READ = 0x03
    WRITE = 0x04
    RESET = 0x07
    FLASH_BOOTLOADER = 0x0B
    FLASH_APPLICATION = 0x0C
    FLASH_GENERIC = 0x0D
    FLASH_LENS_CALIBRATION = 0x15
    READ_LENS_CALIBRATION = 0x79
    RESEND = 0xF1
    DISCOVERY = 0xFD
    KEEP_ALIVE = 0xFE


FLASH_COMMANDS = frozenset(command for command in Command if command.name.startswith("FLASH_"))
# No manual lists these. The vendor's library reads a file with the command that writes it, plus 100.
_READ_BACK = 100
FLASH_READS = range(Command.FLASH_BOOTLOADER + _READ_BACK, 150)


class Status(IntEnum):
    OK = 0
    INVALID_HANDLE = 13
    ILLEGAL_WRITE = 15
    ILLEGAL_READ = 16
    REGISTER_END = 17
    INVALID_PACKET_NUMBER = 248
    IP_VERSION = 249
    TOO_LARGE = 250
    HEADER_CHECKSUM = 251
    DATA_CHECKSUM = 252
    LENGTH_IS_ZERO = 253
    LENGTH_NOT_ZERO = 254
    UNKNOWN_COMMAND = 255


_STATUS_TEXTS: dict[int, str] = {
    Status.OK: "OK",
    Status.INVALID_HANDLE: "the camera had an internal error (invalid handle)",
    Status.ILLEGAL_WRITE: "the register doesn't exist or is read-only",
    Status.ILLEGAL_READ: "the register doesn't exist",
    Status.REGISTER_END: "the address lies beyond the camera's registers",
    Status.INVALID_PACKET_NUMBER: "the packet's number is not the one that the camera expects",
    Status.IP_VERSION: "the camera doesn't support the IP version of the reply address",
    Status.TOO_LARGE: "the file is too large for the camera's memory",
    Status.HEADER_CHECKSUM: "the request's header arrived with a wrong checksum",
    Status.DATA_CHECKSUM: "the request's data arrived with a wrong checksum",
    Status.LENGTH_IS_ZERO: "the command needs a length above zero",
    Status.LENGTH_NOT_ZERO: "the command takes no data",
    Status.UNKNOWN_COMMAND: "the camera doesn't know the command",
}


def status_text(status: int) -> str:
    return _STATUS_TEXTS.get(status, "the manuals don't list this result code")


class ProtocolError(DeviceError):
    """Bytes that are no valid frame. `status` is what a camera answers to them, or None if it is silent."""

    def __init__(self, message: str, status: Status | None = None) -> None:
        super().__init__(message)
        self.status = status


class Version(NamedTuple):
    major: int
    minor: int
    patch: int

    @classmethod
    def from_word(cls, word: int) -> Version:
        return cls(word >> 11, word >> 6 & 0x1F, word & 0x3F)

    @property
    def word(self) -> int:
        return self.major << 11 | self.minor << 6 | self.patch

    def __str__(self) -> str:
        return f"{self.major}.{self.minor}.{self.patch}"


@dataclass(frozen=True)
class _Message:
    """Requests and replies share one layout."""

    command: int
    sub_command: int = 0
    status: int = Status.OK
    checked: bool = False
    """Whether the data carries a checksum. The vendor's library sends one only when flashing."""
    length: int = 0
    header_data: int = 0
    callback_ip_version: int = 4
    callback_host: str = "0.0.0.0"
    callback_port: int = 0
    packet_number: int = 0
    file_size: int = 0
    file_crc32: int = 0
    data: bytes = b""

    @property
    def address(self) -> int:
        """The first register of a read or write, or the device type that a discovery asks for."""
        return self.header_data >> 16

    @property
    def words(self) -> list[int]:
        return list(struct.unpack_from(f">{len(self.data) // 2}H", self.data))

    def encode(self) -> bytes:
        header = _HEADER.pack(
            VERSION,
            self.command,
            self.sub_command,
            self.status,
            0 if self.checked else _NO_DATA_CHECKSUM,
            self.length,
            self.header_data,
            self.callback_ip_version,
            socket.inet_aton(self.callback_host),
            self.callback_port,
            self.packet_number,
            self.file_size,
            self.file_crc32,
            self._data_checksum() if self.checked else 0,
        )
        return PREAMBLE + header + crc16(header).to_bytes(2, "big") + self.data

    @classmethod
    def decode_header(cls, frame: bytes) -> Self:
        """The first 64 bytes, without the data."""
        if frame[:2] != PREAMBLE or len(frame) < HEADER_BYTES:
            raise ProtocolError(f"the bytes {frame[:8].hex(' ')} begin no control frame")
        if crc16(frame[2:62]) != int.from_bytes(frame[62:64], "big"):
            raise ProtocolError("the header's checksum is wrong", Status.HEADER_CHECKSUM)
        version, command, sub, status, flags, length, head, ip, host, port, number, size, file_crc, _ = (
            _HEADER.unpack_from(frame, 2)
        )
        if version != VERSION:
            raise ProtocolError(f"it has protocol version {version}, and only {VERSION} is known")
        checked, callback = not flags & _NO_DATA_CHECKSUM, socket.inet_ntoa(host)
        return cls(command, sub, status, checked, length, head, ip, callback, port, number, size, file_crc)

    @classmethod
    def frame_bytes(cls, header: bytes) -> int:
        """The size of the whole frame that begins with these 64 bytes, for reading it from TCP."""
        return HEADER_BYTES + cls.decode_header(header)._data_bytes()

    @classmethod
    def decode(cls, frame: bytes) -> Self:
        head = cls.decode_header(frame)
        size = head._data_bytes()
        message = replace(head, data=bytes(frame[HEADER_BYTES : HEADER_BYTES + size]))
        if len(message.data) < size:
            raise ProtocolError(f"it has {len(message.data)} of {size} data bytes", Status.DATA_CHECKSUM)
        if size and head.checked and message._data_checksum() != int.from_bytes(frame[58:62], "big"):
            raise ProtocolError("the data's checksum is wrong", Status.DATA_CHECKSUM)
        return message

    def _data_bytes(self) -> int:
        raise NotImplementedError

    def _data_checksum(self) -> int:
        # crcmod may be pure Python, which is too slow for a firmware file. zlib gives the same value.
        is_file = self.command in FLASH_COMMANDS or self.command in FLASH_READS
        return zlib.crc32(self.data) if is_file else crc32(self.data)

    def _length_up_to(self, limit: int) -> int:
        if self.length > limit:
            raise ProtocolError(
                f"it claims {self.length} data bytes, over the limit of {limit}", Status.TOO_LARGE
            )
        return self.length


@dataclass(frozen=True)
class ControlRequest(_Message):
    @classmethod
    def read(cls, address: int, count: int = 1) -> ControlRequest:
        return cls(Command.READ, length=2 * count, header_data=address << 16)

    @classmethod
    def write(cls, address: int, words: Sequence[int]) -> ControlRequest:
        data = _pack_words(words)
        return cls(Command.WRITE, length=len(data), header_data=address << 16, data=data)

    @classmethod
    def reset(cls) -> ControlRequest:
        return cls(Command.RESET)

    @classmethod
    def keep_alive(cls) -> ControlRequest:
        return cls(Command.KEEP_ALIVE)

    @classmethod
    def discovery(cls, device_type: int = 0) -> ControlRequest:
        # The manual calls the sub-command ignored, but the vendor's library sends 1.
        return cls(Command.DISCOVERY, sub_command=1, checked=True, header_data=device_type << 16)

    @classmethod
    def flash(cls, command: int, data: bytes, *, flash_address: int = 0, **fields: Any) -> ControlRequest:
        """A whole file for TCP, or with `packet_number`, `file_size` and `file_crc32`, one chunk for UDP."""
        return cls(command, checked=True, length=len(data), header_data=flash_address, data=data, **fields)

    @classmethod
    def read_flash(cls, command: int) -> ControlRequest:
        """Asks for the file that `command` writes."""
        return cls(command + _READ_BACK, checked=True)

    @classmethod
    def resend(cls, frame_counter: int, numbers: Sequence[int], host: str, port: int) -> ControlRequest:
        """Asks for these packets of a frame again, for the stream that goes to this host and port."""
        data = struct.pack(f"<{len(numbers)}H", *numbers)
        request = cls(Command.RESEND, length=len(data), header_data=frame_counter << 16, data=data)
        return request.with_callback(host, port)

    @property
    def missing_packets(self) -> list[int]:
        """The packets that a resend request asks for. Their frame's counter is its `address`."""
        return list(struct.unpack_from(f"<{len(self.data) // 2}H", self.data))

    def with_callback(self, host: str, port: int) -> ControlRequest:
        return replace(self, callback_host=host, callback_port=port)

    def reply(self, status: int = Status.OK, *, data: bytes = b"", words: Sequence[int] = ()) -> ControlReply:
        """A camera's answer, which repeats the request's header."""
        data = data or _pack_words(words)
        return replace(ControlReply(**vars(self)), status=status, checked=True, length=len(data), data=data)

    def _data_bytes(self) -> int:
        # A read's length is that of its reply.
        return 0 if self.command == Command.READ else self._length_up_to(MAX_FILE_BYTES)


@dataclass(frozen=True)
class ControlReply(_Message):
    def answers(self, request: ControlRequest) -> bool:
        if self.command != request.command:
            return False
        if self.command in (Command.READ, Command.WRITE):
            return self.address == request.address
        # The TIM repeats a chunk's number. The P310 leaves those bytes undefined, and gets no chunks.
        return request.packet_number == 0 or self.packet_number in (0, request.packet_number)

    def _data_bytes(self) -> int:
        return self._length_up_to(MAX_FILE_BYTES if self.command in FLASH_READS else MAX_REPLY_BYTES)


_DISCOVERED = struct.Struct(">6sB4s4s4sB4sHHHHHIIHHH")
_ORDER_NUMBER = struct.Struct(">HHH")


@dataclass(frozen=True)
class Discovered:
    """The data of a discovery reply."""

    mac: str
    host: str
    mask: str
    gateway: str
    stream_host: str
    stream_port: int
    udp_control_port: int
    tcp_data_port: int
    tcp_control_port: int
    device_type: int
    serial: int
    uptime_s: int
    mode0: int
    status: int
    firmware: Version
    order_number: str = ""
    """Only newer cameras send it."""

    def encode(self) -> bytes:
        data = _DISCOVERED.pack(
            bytes.fromhex(self.mac.replace(":", "")),
            4,
            *map(socket.inet_aton, (self.host, self.mask, self.gateway)),
            4,
            socket.inet_aton(self.stream_host),
            *(self.stream_port, self.udp_control_port, self.tcp_data_port, self.tcp_control_port),
            *(self.device_type, self.serial, self.uptime_s, self.mode0, self.status, self.firmware.word),
        )
        return data + (
            _ORDER_NUMBER.pack(*map(int, self.order_number.split("-"))) if self.order_number else b""
        )

    @classmethod
    def decode(cls, data: bytes) -> Discovered:
        if len(data) < _DISCOVERED.size:
            raise ProtocolError(
                f"a discovery reply has {len(data)} of at least {_DISCOVERED.size} data bytes"
            )
        mac, _, host, mask, gateway, _, stream_host, *numbers, firmware = _DISCOVERED.unpack_from(data)
        order = ""
        if len(data) >= _DISCOVERED.size + _ORDER_NUMBER.size:
            parts = _ORDER_NUMBER.unpack_from(data, _DISCOVERED.size)
            order = "{:03}-{:04}-{}".format(*parts) if any(parts) else ""
        hosts = map(socket.inet_ntoa, (host, mask, gateway, stream_host))
        fields: list[Any] = [mac.hex(":"), *hosts, *numbers, Version.from_word(firmware), order]
        return cls(*fields)


def _pack_words(words: Sequence[int]) -> bytes:
    return struct.pack(f">{len(words)}H", *words)
