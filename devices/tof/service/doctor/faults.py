"""The doctor's findings for a camera that answers: its settings, and the way of its stream to this computer."""

from __future__ import annotations

import math
import socket
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from ipaddress import IPv4Address
from pathlib import Path

from .....frames.progress import Progress
from ....kit.events import Level
from ....kit.findings import DoctorFinding, Fix
from ....kit.host_commands import add_route, allow_udp, link_errors, raise_receive_buffer, who_listens
from ...host import Interface, interface_to, interfaces
from ...models import USUAL_SHAPE
from ...protocol.packets import FACTORY_GROUP
from ...stream.sockets import BUFFER_BYTES, CannotListen, buffer_bytes, open_stream_socket
from ..discovery import listen, one_for_each, stream_socket
from ..probe import is_this_computer

Write = Callable[[str, int], object]

NAMES = (
    "Eth0Config.Streaming",
    "Eth0UdpStreamStride",
    "Eth0UdpStreamPort",
    "StreamAddress",
    "Mode0.VideoMode",
    "Mode0.Sleep",
    "Framerate",
    "FrameCounter",
    "Status.LedOverTemperature",
    "LedboardTemp",
    "MaxLedTemp",
)
SLOWEST_PERIOD_S = 3.0
_NO_SENSOR = 0xFFFF


def frame_period_s(values: Mapping[str, int]) -> float:
    return max(1, values.get("Eth0UdpStreamStride", 1)) / max(1, values.get("Framerate", 1))


def settings_faults(values: Mapping[str, int], write: Write) -> Iterator[DoctorFinding]:
    """`values` holds those of `NAMES` that the camera has."""

    def fix(label: str, name: str, value: int) -> Fix:
        return Fix(label, lambda: write(name, value))

    if values.get("Eth0Config.Streaming") == 0:
        turn_on = fix("Turn the stream on", "Eth0Config.Streaming", 1)
        yield DoctorFinding("stream-off", "The stream is off", "Eth0Config.Streaming is 0.", fix=turn_on)
    stride = values.get("Eth0UdpStreamStride", 1)
    if stride == 0 or frame_period_s(values) > SLOWEST_PERIOD_S:
        often = f"one frame every {frame_period_s(values):.0f} s" if stride else "no frame"
        every = fix("Stream every frame", "Eth0UdpStreamStride", 1)
        yield DoctorFinding(
            "stream-off", f"The camera sends {often}", f"Eth0UdpStreamStride is {stride}.", fix=every
        )
    if values.get("Mode0.Sleep"):
        wake = fix("Wake the camera", "Mode0.Sleep", 0)
        yield DoctorFinding(
            "asleep", "The camera is asleep", "Mode0.Sleep is 1, so it captures nothing.", fix=wake
        )
    if values.get("Mode0.VideoMode") == 0:
        text = "It sends one frame for each hardware or software trigger, and none otherwise."
        video = fix("Switch to video mode", "Mode0.VideoMode", 1)
        yield DoctorFinding("trigger-mode", "The camera waits for a trigger", text, fix=video)
    if too_hot := _over_temperature(values):
        yield too_hot


def _over_temperature(values: Mapping[str, int]) -> DoctorFinding | None:
    now, limit = values.get("LedboardTemp", _NO_SENSOR), values.get("MaxLedTemp")
    if now == _NO_SENSOR or limit is None or now & 0x8000:  # no sensor, or below freezing
        hot, facts = bool(values.get("Status.LedOverTemperature")), "Its status says so."
    else:
        # The status bit may stay set after it has cooled, so that alone is no fault.
        hot = now > limit or (bool(values.get("Status.LedOverTemperature")) and now > limit - 200)
        facts = f"Its LED board is at {now / 100:.1f} °C, and its limit is {limit / 100:.1f} °C."
    advice = "It streams again once it has cooled. Give it air, and lower IntegrationTime or Framerate."
    return DoctorFinding("over-temperature", "The camera is too hot", f"{facts} {advice}") if hot else None


# Three of the largest frames.
LEAST_BUFFER_BYTES = 450 * 1024
WORST_LOSS = 0.1
_SMALLEST_FRAME_BYTES = math.prod(USUAL_SHAPE) * 2


@dataclass(frozen=True)
class StreamPath:
    """From a camera to where it sends its stream."""

    camera: str
    interface: Interface
    """The one that the control connection uses."""
    target: IPv4Address
    port: int

    @property
    def is_broadcast(self) -> bool:
        return int(self.target) == 0xFFFFFFFF or self.target == self.interface.network.broadcast_address

    @property
    def is_for_us(self) -> bool:
        own = is_this_computer(str(self.target)) and self.target.is_loopback == self.interface.is_loopback
        return own or self.target.is_multicast or self.is_broadcast

    @property
    def is_routed(self) -> bool:
        return IPv4Address(self.camera) not in self.interface.network


@dataclass(frozen=True)
class StreamReception:
    """What came of a camera's stream while we listened."""

    interfaces: Sequence[str]
    """Those on which it arrived."""
    loss: float = 0.0
    """The share of its frames that were not whole."""
    unknown: str = ""
    """Which of its headers or modes we don't know, as a message."""
    unasked: bool = False
    """The camera can resend packets, and nobody asked it to."""


def hear(way: StreamPath, seconds: float, progress: Progress) -> StreamReception:
    """A group is listened to on every interface, unless the camera is on loopback. Raises CannotListen."""
    others = [each for each in interfaces() if not (each.is_loopback or way.interface.is_loopback)]
    # A local program that has not bound its socket sends from 127.0.0.1.
    senders = {way.camera, way.interface.host if way.interface.is_loopback else way.camera}
    with ExitStack() as stack:

        def open_on(interface: Interface) -> socket.socket:
            return stack.enter_context(stream_socket(interface, str(way.target), way.port))

        sockets = {open_on(way.interface): way.interface}
        for interface in one_for_each([way.interface, *others])[1:] if way.target.is_multicast else ():
            with suppress(CannotListen):  # it has no multicast
                sockets[open_on(interface)] = interface
        heard = [each for each in listen(sockets, seconds, progress) if each.host in senders]
    return StreamReception(
        [each.interface.name for each in heard],
        min((each.loss for each in heard), default=0),
        max((each.unknown for each in heard), default=""),
        any(each.can_resend for each in heard),
    )


def aimed_elsewhere(way: StreamPath, aim_here: Fix) -> DoctorFinding:
    text = f"It streams to {way.target}, port {way.port}, and this computer is {way.interface.host}. "
    text += "Whoever receives it there loses it if it is sent here."
    return DoctorFinding("stream-elsewhere", "The stream goes to another computer", text, fix=aim_here)


def port_taken(port: int, error: CannotListen) -> DoctorFinding:
    title = f"The stream's UDP port {port} cannot be opened"
    return DoctorFinding("stream-port-held", title, str(error), commands=who_listens(port))


def why_unheard(way: StreamPath, frames: int, arrived: int | None, aim_here: Fix) -> DoctorFinding:
    """The camera sent about this many frames, and no packet of them reached us. `arrived` is in bytes."""
    name, group = way.interface.name, way.target.is_multicast
    if group and way.is_routed:
        text = f"The camera is reached through a router on {name}, and its multicast to {way.target} "
        text += "stays in its own network, where this computer has no interface."
        return DoctorFinding(
            "multicast-interface", "The multicast stream is on another network", text, fix=aim_here
        )
    if arrived is not None and arrived < frames * _SMALLEST_FRAME_BYTES / 2:
        text = f"The camera sends it to {way.target}, but next to nothing arrives on {name}. "
        text += "A switch may filter multicast." if group else "Check its gateway, and any router between."
        if not group:
            text += " If that destination is new, the camera may take it up only after a save and a restart."
        fix = None if str(way.target) == way.interface.host else aim_here
        return DoctorFinding("stream-lost", "The stream does not get to this computer", text, fix=fix)
    evidence = "The camera captures frames" if arrived is None else f"Packets pour in on {name}"
    text = f"{evidence}, but none reaches UDP port {way.port}. Let the camera's packets in."
    steps = allow_udp(IPv4Address(way.camera), way.port, way.port)
    return DoctorFinding("firewall", "A firewall blocks the stream", text, commands=steps)


def multicast_faults(way: StreamPath, hearing: StreamReception, aim_here: Fix) -> Iterator[DoctorFinding]:
    names = hearing.interfaces
    if not way.target.is_multicast or way.interface.is_loopback:
        return
    title, route = "The multicast stream is on another interface", interface_to(str(way.target))
    if way.interface.name not in names:
        text = f"It arrives on {names[0]}, while requests reach the camera through {way.interface.name}."
        steps = add_route(names[0], IPv4Address(way.camera))
        yield DoctorFinding("multicast-interface", title, text, fix=aim_here, commands=steps)
    elif route and route.name not in names and (str(way.target), sys.platform) != (FACTORY_GROUP, "linux"):
        text = f"It arrives on {names[0]}, but this computer joins {way.target} on {route.name} unless a "
        text += "program says otherwise. ToF Studio does, and gets the stream. Other programs may not."
        steps = add_route(names[0], way.target)
        yield DoctorFinding("multicast-interface", title, text, Level.WARNING, commands=steps)


def reception_faults(interface: Interface, loss: float, unasked: bool = False) -> Iterator[DoctorFinding]:
    with open_stream_socket(interface.host, 0) as sock:
        granted = buffer_bytes(sock)
    lossy, lost = loss > WORST_LOSS, f"{loss:.0%} of the frames {'lack a packet' if unasked else 'are lost'}"
    if granted < LEAST_BUFFER_BYTES:
        text = f"The system grants {granted // 1024} KiB, which is full within a few frames. "
        text += f"{lost}." if lossy else "Frames will be lost whenever this computer is busy."
        level, steps = (
            Level.ERROR if lossy else Level.WARNING,
            raise_receive_buffer(BUFFER_BYTES),
        )
        yield DoctorFinding("receive-buffer", "The receive buffer is too small", text, level, commands=steps)
    elif lossy and unasked:
        text = "The camera sends those again when it is opened by its address, which delays the frames. "
        text += "Use a cable rather than Wi-Fi, or try another cable or switch."
        yield DoctorFinding("packet-loss", lost, text, Level.WARNING, commands=link_errors(interface.name))
    elif lossy:
        text = "One missing packet costs a whole frame. Use a cable rather than Wi-Fi, try another cable or "
        text += "switch, or lower Framerate."
        yield DoctorFinding("packet-loss", lost, text, commands=link_errors(interface.name))


def received_bytes(interface: Interface) -> int | None:
    """All that the interface has taken in, before any firewall. Only Linux tells."""
    with suppress(OSError):
        for line in Path("/proc/net/dev").read_text(errors="replace").splitlines():
            name, _, counts = line.partition(":")
            if name.strip() == interface.name.partition(":")[0]:
                return int(counts.split()[0])
    return None
