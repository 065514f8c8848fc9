"""Three ways to find a camera: the TIM's discovery command, a stream, and the factory address."""

from __future__ import annotations

import selectors
import socket
import time
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from ipaddress import IPv4Address

from ....frames.errors import DeviceError, UsageError
from ....frames.progress import Progress
from ...kit.findings import FoundDevice
from ...registers.loader import load_map
from ..host import Interface, interfaces
from ..protocol.control import (
    DISCOVERY_PORT,
    FACTORY_HOST,
    Command,
    ControlReply,
    ControlRequest,
    Discovered,
    ProtocolError,
    Version,
)
from ..protocol.image import check_image
from ..protocol.image_header import ImageError, UnknownFormat
from ..protocol.packets import (
    FACTORY_GROUP,
    PACKET_HEADER_BYTES,
    STREAM_PORT,
    PacketHeader,
    parse_header,
    unknown_header,
)
from ..stream.sockets import CannotListen, open_stream_socket
from .probe import Place, ProbedCamera, beside, probe_all

MOST_SENDERS = 256
_IMAGE_MARK = b"\xff\xff\x00"


@dataclass
class HeardStream:
    """One camera's stream on one interface."""

    interface: Interface
    host: str
    firmware: Version | None = None
    image_bytes: int = 0
    image_starts: set[int] = field(default_factory=set)
    """The hash of each image's first packet, which tells one camera from another."""
    unknown: str = ""
    """Which of its headers or modes we don't know, as a message."""
    _payload_bytes: int = 1
    _packets: Counter[int] = field(default_factory=Counter)
    _headers: dict[int, PacketHeader] = field(default_factory=dict)

    def add(self, header: PacketHeader, payload: bytes) -> None:
        self._packets[header.frame_counter] += 1
        self._payload_bytes = max(self._payload_bytes, header.payload_bytes)
        self.image_bytes, self._headers[header.frame_counter] = header.image_bytes, header
        if header.packet_number == 0 or (header.packet_number == 1 and payload.startswith(_IMAGE_MARK)):
            self.image_starts.add(hash(payload))
            try:
                stamp = check_image(payload, header.image_bytes)
            except UnknownFormat as error:
                self.unknown = str(error)
            except ImageError:
                pass
            else:
                self.unknown = ""
                self.firmware = (
                    Version.from_word(stamp.firmware_word) if stamp.has_pictures else self.firmware
                )

    @property
    def can_resend(self) -> bool:
        return any(header.can_resend for header in self._headers.values())

    @property
    def loss(self) -> float:
        """The share of frames that lack a packet, apart from those that the listening cut short."""
        short = [
            self._packets[counter] < (header.packets or -(-header.image_bytes // self._payload_bytes))
            for counter, header in list(self._headers.items())[1:-1]
        ]
        return sum(short) / max(1, len(short))


def one_for_each(interfaces: Iterable[Interface]) -> list[Interface]:
    """The first address of each adapter."""
    first: dict[str, Interface] = {}
    for interface in interfaces:
        first.setdefault(interface.name, interface)
    return list(first.values())


def stream_socket(interface: Interface, target: str, port: int) -> socket.socket:
    """Takes what is sent to `target`, and robs no other receiver of it. Raises CannotListen."""
    broadcast = target in ("255.255.255.255", str(interface.network.broadcast_address))
    return open_stream_socket("0.0.0.0" if broadcast else target, port, [interface.host])


def datagrams(
    sockets: Iterable[socket.socket], seconds: float, progress: Progress
) -> Iterator[tuple[socket.socket, bytes, str]]:
    """Each datagram with its socket and its sender, for this long."""
    deadline_s = time.monotonic() + seconds
    with selectors.DefaultSelector() as selector:
        for sock in sockets:
            sock.setblocking(False)
            selector.register(sock, selectors.EVENT_READ)
        while selector.get_map() and time.monotonic() < deadline_s:
            progress.check()
            for key, _ in selector.select(0.05):
                assert isinstance(key.fileobj, socket.socket)
                try:
                    data, (host, _) = key.fileobj.recvfrom(0x10000)
                except OSError:  # a bad UDP checksum, or on Windows, news of a closed port
                    continue
                yield key.fileobj, data, host


def note_stream(
    heard: dict[tuple[str, str], HeardStream], interface: Interface, data: bytes, host: str
) -> None:
    header, payload = parse_header(data), data[PACKET_HEADER_BYTES:]
    key = (interface.name, host)
    if key not in heard and len(heard) >= MOST_SENDERS:
        return
    if header is not None and not header.is_notice and header.payload_bytes <= len(payload):
        heard.setdefault(key, HeardStream(interface, host)).add(header, payload)
    elif (unknown := unknown_header(data)) and key not in heard:
        heard[key] = HeardStream(interface, host, unknown=unknown)


def listen(
    sockets: Mapping[socket.socket, Interface], seconds: float, progress: Progress
) -> list[HeardStream]:
    heard: dict[tuple[str, str], HeardStream] = {}
    for sock, data, host in datagrams(sockets, seconds, progress):
        note_stream(heard, sockets[sock], data, host)
    return list(heard.values())


# The vendor's firewall rules open these already.
REPLY_PORTS = range(11004, 11024)
ROUNDS = 4
ROUND_S = 0.3

_EVERYONE = "255.255.255.255"


def discover(names: Collection[str], progress: Progress) -> list[FoundDevice]:
    """Look on the interfaces with these names or addresses, or on all when none is named."""
    known = interfaces()
    for name in names:
        if not any(name in (each.name, each.host) for each in known):
            choices = ", ".join(f"{each.name} ({each.host})" for each in known)
            raise UsageError(f"No network interface {name!r} has an IPv4 address. Choose from: {choices}.")
    return discover_on([each for each in known if not names or {each.name, each.host} & {*names}], progress)


def discover_on(chosen: Sequence[Interface], progress: Progress) -> list[FoundDevice]:
    progress.report(None, "Looking for cameras…")
    replies, streams = _ask_and_listen(chosen, progress)
    found = [_from_reply(reply, interface) for reply, interface in replies]
    # By interface too, since new cameras all have one address.
    unnamed = {(heard.host, heard.interface.name): _from_stream(heard) for heard in _once_each(streams)}
    named = {(device.ip, device.interface) for device in found}
    candidates = {*unnamed, *((FACTORY_HOST, each.name) for each in chosen)} - named
    to_ask = {host: name for host, name in candidates if _is_next_door(host, name)}
    progress.report(None, "Asking who they are…")
    for asked, answer in probe_all(Place("", host) for host in to_ask).items():
        if not isinstance(answer, DeviceError):
            unnamed[asked.host, to_ask[asked.host]] = _from_identity(*answer, to_ask[asked.host])
    found += [device for key, device in unnamed.items() if key not in named]
    return sorted(found, key=lambda device: (IPv4Address(device.ip), device.interface, device.serial))


def _is_next_door(host: str, interface: str) -> bool:
    """Never through a router: beyond it, the address is somebody else's."""
    way = beside(host)
    return way is not None and way.name == interface


def _once_each(streams: list[HeardStream]) -> list[HeardStream]:
    """Where two interfaces are on one network, such as by cable and Wi-Fi, both hear the same images."""
    kept: list[HeardStream] = []
    for heard in sorted(streams, key=lambda each: not _is_next_door(each.host, each.interface.name)):
        if not any(heard.host == other.host and heard.image_starts & other.image_starts for other in kept):
            kept.append(heard)
    return kept


def _ask_and_listen(
    chosen: Sequence[Interface], progress: Progress
) -> tuple[list[tuple[Discovered, Interface]], list[HeardStream]]:
    replies: dict[tuple[str, int], tuple[Discovered, Interface]] = {}
    streams: dict[tuple[str, str], HeardStream] = {}
    with ExitStack() as stack:
        asking = {stack.enter_context(_reply_socket(each)): each for each in chosen}
        hearing: dict[socket.socket, Interface] = {}
        for interface in chosen:
            for target in (FACTORY_GROUP, interface.host):
                if target == interface.host or interface in one_for_each(chosen):
                    with suppress(CannotListen):  # the port is taken, or the interface has no multicast
                        sock = stream_socket(interface, target, STREAM_PORT)
                        hearing[stack.enter_context(sock)] = interface
        for _ in range(ROUNDS):
            for sock, interface in asking.items():
                _ask(interface, sock.getsockname()[1])
            for sock, data, host in datagrams([*asking, *hearing], ROUND_S, progress):
                if sock in hearing:
                    note_stream(streams, hearing[sock], data, host)
                elif (reply := _decode(data)) and len(replies) < MOST_SENDERS:
                    key = (reply.mac, reply.serial)
                    if key not in replies or _is_next_door(reply.host, asking[sock].name):
                        replies[key] = (reply, asking[sock])
    return list(replies.values()), list(streams.values())


def _reply_socket(interface: Interface) -> socket.socket:
    """Each interface has a port of its own, so a reply tells which one it came by."""
    sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    for port in (*REPLY_PORTS, 0):
        with suppress(OSError):
            sock.bind((interface.host if interface.is_loopback else "", port))
            break
    return sock


def _ask(interface: Interface, reply_port: int) -> None:
    # A camera in another subnet has no route to our address, so it is also asked to answer to everyone.
    reply_hosts = (interface.host,) if interface.is_loopback else (interface.host, _EVERYONE)
    with suppress(OSError), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:  # it may be unplugged
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        sock.bind((interface.host, 0))  # the source address picks the interface
        for reply_host in reply_hosts:
            request = ControlRequest.discovery().with_callback(reply_host, reply_port)
            sock.sendto(request.encode(), (_EVERYONE, DISCOVERY_PORT))


def _decode(data: bytes) -> Discovered | None:
    try:
        reply = ControlReply.decode(data)
        return Discovered.decode(reply.data) if reply.command == Command.DISCOVERY else None
    except ProtocolError:
        return None


def _seen_at(place: Place, interface: str) -> FoundDevice:
    own = [each.network for each in interfaces() if each.name == interface]
    apart = not any(IPv4Address(place.host) in network for network in own)
    return FoundDevice(str(place), place.host, interface, "ToF camera", other_subnet=apart)


def _from_reply(reply: Discovered, interface: Interface) -> FoundDevice:
    place = Place("udp", reply.host, reply.udp_control_port or None)
    if not reply.udp_control_port and reply.tcp_control_port:
        place = Place("tcp", reply.host, reply.tcp_control_port)
    who = ProbedCamera(
        reply.device_type, reply.serial, 0, reply.firmware, bool(reply.status & 1), reply.uptime_s
    )
    device = _from_identity(place, who, interface.name)
    return replace(device, mac=reply.mac, mask=reply.mask, answers=_is_next_door(reply.host, interface.name))


def _from_identity(place: Place, who: ProbedCamera, interface: str) -> FoundDevice:
    return replace(
        _seen_at(place, interface),
        model=who.model,
        title=load_map(who.model).title,
        serial=str(who.serial or ""),
        firmware=str(who.firmware),
        in_bootloader=who.in_bootloader,
    )


def _from_stream(heard: HeardStream) -> FoundDevice:
    device = _seen_at(Place("", heard.host), heard.interface.name)
    return replace(device, firmware=str(heard.firmware or ""), answers=False)
