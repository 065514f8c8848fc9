"""`stream://`: a camera's stream without its control port. It sends nothing but the joining of a group."""

from __future__ import annotations

from dataclasses import replace
from ipaddress import IPv4Address

from ...frames import remedies
from ...frames.advice import Message
from ...frames.errors import UsageError
from ...frames.frame import Frame
from ..kit.driver import DeviceInfo, Driver, Stats
from ..kit.events import Reading
from ..kit.family import Address, parse_address
from ..kit.frame_state import temperature_readings
from .host import interfaces, resolve
from .protocol.packets import STREAM_PORT
from .stream.receiver import StreamReceiver, sender_text
from .stream.sockets import open_stream_socket


class Listener(Driver):
    def __init__(self, address: Address) -> None:
        address.allow_options(["from", "interface"])
        if address.port == 0:
            raise UsageError("The port must be a number from 1 to 65535.")
        host, port = resolve(address.host), address.port or STREAM_PORT
        camera = parse_address(address.options["from"]) if "from" in address.options else None
        wanted = (resolve(camera.host), camera.port) if camera else None
        joined = _interfaces(host, address.options.get("interface"))
        super().__init__(address.text, DeviceInfo("tof-stream", "ToF stream"))
        self._place = f"{host}:{port}"
        self._latest: Frame | None = None
        self._others = 0
        self._chosen = bool(camera)
        self._receiver = StreamReceiver(
            self.notices, lambda sender: wanted in (None, sender, (sender[0], None))
        )
        self._receiver.listen(open_stream_socket(host, port, joined))

    def read(self, timeout_s: float) -> Frame | None:
        frame, sorter = self._receiver.read(timeout_s), self._receiver.sorter
        if frame is None or sorter.sender is None:
            return frame
        if self._latest is None or frame.meta["firmware"] != self.info.firmware:
            self.info = replace(
                self.info, firmware=str(frame.meta["firmware"]), details={"Camera": sorter.sender[0]}
            )
        self._latest = frame
        if len(sorter.others) > self._others and not self._chosen:
            self._others = len(sorter.others)
            others = [each[0] if each[0] != sorter.sender[0] else sender_text(each) for each in sorter.others]
            text = f"Several cameras send to {self._place}. This is {sender_text(sorter.sender)}."
            options = " or ".join(f"?from={each}" for each in others)
            remedy = remedies.CHOOSE_SENDER.filled(options=options, senders=", ".join(others))
            self.notices.post("senders", Message(text, remedy))
        return frame

    def stats(self) -> Stats:
        return self._receiver.stats()

    def status(self) -> list[Reading]:
        return temperature_readings(self._latest.meta if self._latest else {})

    def silence(self) -> str:
        return self._receiver.trouble() or Message(
            f"Nothing arrives at {self._place}. Check that a camera streams there, and that no firewall blocks "
            "the UDP port.",
            remedies.DIAGNOSE_NETWORK,
        )

    def close(self) -> None:
        self._receiver.close()


def _interfaces(host: str, wanted: str | None) -> list[str]:
    """The addresses of the adapters on which to join the group `host`: one for each."""
    if not IPv4Address(host).is_multicast:
        if wanted is not None:
            raise UsageError(f"The option interface is for a multicast group, and {host} is none.")
        return []
    known = interfaces()
    chosen = {each.name: each.host for each in known if wanted in (None, each.name, each.host)}
    if not chosen:
        names = ", ".join(f"{each.name} ({each.host})" for each in known)
        raise UsageError(f"This computer has no interface {wanted!r}. It has: {names}.")
    return list(chosen.values())
