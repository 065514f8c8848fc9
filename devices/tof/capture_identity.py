"""Who the cameras in a capture are. Their stream doesn't say, but their control replies over UDP do."""

from __future__ import annotations

from contextlib import suppress

from .models import map_name
from .protocol.control import PREAMBLE, Command, ControlReply, Discovered, ProtocolError, Status

_DEVICE_TYPE, _SERIAL_LOW, _SERIAL_HIGH = _WANTED = (0x0006, 0x000C, 0x000D)
_NO_SERIAL = (0, 0xFFFFFFFF)
_MOST_HOSTS = 256


class CapturedIdentities:
    def __init__(self) -> None:
        self._words: dict[str, dict[int, int]] = {}

    def note(self, host: str, datagram: bytes) -> None:
        """Anything but a reply that tells the type or the serial number is passed over."""
        if datagram[:2] != PREAMBLE or (host not in self._words and len(self._words) >= _MOST_HOSTS):
            return
        with suppress(ProtocolError):
            if words := _told_in(ControlReply.decode(bytes(datagram))):
                self._words.setdefault(host, {}).update(words)

    def of(self, host: str) -> tuple[str, str]:
        """The model and the serial number, or "" for both."""
        words = self._words.get(host, {})
        if len(words) < len(_WANTED):
            return "", ""
        serial = words[_SERIAL_HIGH] << 16 | words[_SERIAL_LOW]
        if serial in _NO_SERIAL:
            return "", ""
        return map_name(words[_DEVICE_TYPE]), str(serial)


def _told_in(reply: ControlReply) -> dict[int, int]:
    if reply.status != Status.OK:
        return {}
    if reply.command == Command.DISCOVERY:
        found = Discovered.decode(reply.data)
        high, low = divmod(found.serial, 0x10000)
        return {_DEVICE_TYPE: found.device_type, _SERIAL_LOW: low, _SERIAL_HIGH: high}
    if reply.command == Command.READ:
        return {at: word for at, word in enumerate(reply.words, reply.address) if at in _WANTED}
    return {}
