"""Examining a camera: first its control port, then its registers, and last the way of its stream."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from ipaddress import IPv4Address

from .....frames.errors import DeviceError, Refused
from .....frames.progress import Progress
from ....kit.events import Level, Notices
from ....kit.family import Address
from ....kit.findings import DoctorFinding, Examiner, Fix, FoundDevice
from ....kit.restore_note import RestoreNote, note_identity
from ....registers.access import Registers
from ...camera import Camera
from ...clock import CLOCK
from ...control.connect import open_link
from ...control.link import ControlLink
from ...host import interface_to, interfaces, resolve
from ...protocol.packets import STREAM_PORT
from ...stream.destination import Destination, Loans, offer, read_destination, reclaim, write_destination
from ...stream.sockets import CannotListen, open_stream_socket
from ..discovery import datagrams, discover_on
from ..probe import Place, identify, registers_of
from .faults import (
    NAMES,
    StreamPath,
    StreamReception,
    aimed_elsewhere,
    frame_period_s,
    hear,
    multicast_faults,
    port_taken,
    received_bytes,
    reception_faults,
    settings_faults,
    why_unheard,
)
from .unreachable import in_bootloader, nothing_found, why_unreachable

LISTEN_S = 1.5


def diagnose(address: Address | None, progress: Progress) -> list[DoctorFinding]:
    """Examine the camera at `address`, or all that discovery finds."""
    if address is not None:
        if address.scheme == "stream":  # it has no control port to ask
            return []
        address.allow_options([])
        return _Visit(Place(address.scheme, resolve(address.host), address.port)).examine(progress)
    found = discover_on(interfaces(), progress)
    findings = []
    for device in found:
        own = _Visit(Place.parse(device.address), found).examine(progress)
        named = (
            each if device.ip in each.title else replace(each, title=f"{device.ip}: {each.title}")
            for each in own
        )
        findings += [each for each in named if each.key != "other-camera"]
    return findings or [nothing_found()]


class _Visit(Examiner):
    """The examination of a camera that is not open, over a link of its own, which it closes again."""

    def __init__(self, place: Place, found: Sequence[FoundDevice] | None = None) -> None:
        self.place, self._found = place, found
        self._notices = Notices()

    def examine(self, progress: Progress) -> list[DoctorFinding]:
        progress.report(None, f"Asking {self.place.host}…")
        try:
            with self._registers() as registers:
                findings = self._examine(registers, progress)
        except DeviceError as error:
            findings = why_unreachable(self.place, error, progress, self._found)
        return findings + [
            DoctorFinding("restored", "An earlier run left a note of its changes", each.text, each.level)
            for each in self._notices.current.values()
        ]

    def _examine(self, registers: Registers, progress: Progress) -> list[DoctorFinding]:
        who = identify(registers)
        name = f"The {registers.map.title} at {self.place.host}"
        if who.in_bootloader:
            return [in_bootloader(str(self.place), name)]
        values = registers.read_values(each for each in NAMES if each in registers.map)
        findings = list(settings_faults(values, self._write))
        interface = interface_to(self.place.host)
        if interface is None or not {"StreamAddress", "Eth0UdpStreamPort"} <= values.keys():
            text = "So its stream could not be examined."
            return [*findings, DoctorFinding("no-frames", f"{name} does not tell where it streams", text)]
        way = StreamPath(
            self.place.host, interface, IPv4Address(values["StreamAddress"]), values["Eth0UdpStreamPort"]
        )
        aim_here = Fix("Send the stream to this computer", self._aim_here)
        if not (way.is_for_us and way.port):
            findings.append(aimed_elsewhere(way, aim_here))
        if findings:
            return findings
        findings = self._stream(way, registers, values, aim_here, progress)
        if not findings or all(each.level is Level.WARNING for each in findings):
            text = f"{name} answers, and its stream arrives on {interface.name}."
            findings.append(DoctorFinding("ok", "The camera works", text, Level.INFO))
        return findings

    def _stream(
        self,
        way: StreamPath,
        registers: Registers,
        values: Mapping[str, int],
        aim_here: Fix,
        progress: Progress,
    ) -> list[DoctorFinding]:
        progress.report(None, f"Listening at {way.target}:{way.port}…")
        before = received_bytes(way.interface)
        try:
            hearing = self._hear(way, max(LISTEN_S, 2.5 * frame_period_s(values)), progress)
        except CannotListen as error:
            return [port_taken(way.port, error)]
        after = received_bytes(way.interface)
        if hearing.unknown:
            return [
                DoctorFinding("unknown-format", "The stream arrives, in an unknown format", hearing.unknown)
            ]
        if hearing.interfaces:
            reception = reception_faults(way.interface, hearing.loss, hearing.unasked)
            return [*multicast_faults(way, hearing, aim_here), *reception]
        captured = (registers.read("FrameCounter") - values.get("FrameCounter", 0)) % 0x10000
        if not captured:
            text = "Its settings ask for frames, but FrameCounter stands still. If it is not calibrating, restart it."
            return [DoctorFinding("no-capture", "The camera captures nothing", text)]
        if way.interface.is_loopback and way.target.is_multicast:
            text = "A simulator on loopback sends no multicast, so opening it fetches its stream."
            return [DoctorFinding("ok", "The camera answers, and captures frames", text, Level.INFO)]
        arrived = None if before is None or after is None else after - before
        sent = captured // values.get("Eth0UdpStreamStride", 1)
        return [why_unheard(way, max(1, sent), arrived, aim_here)]

    def _write(self, name: str, value: int) -> None:
        with self._registers() as registers:
            change = registers.write(name, value, reviewed=True)
        if not change.taken:
            raise DeviceError(change.describe())

    def _link(self) -> ControlLink:
        link = open_link(self.place.scheme, self.place.host, self.place.port)
        self.place = Place.of(link)
        return link

    @contextmanager
    def _registers(self) -> Iterator[Registers]:
        with self._link() as link:
            who = identify(registers_of(link))
            if not who.in_bootloader:
                with suppress(Refused):
                    reclaim(link, Loans(who.device_type, who.serial))
                identity = note_identity(who.model, str(who.serial or ""), link.address)
                registers = registers_of(link, who.model)
                RestoreNote(registers, self._notices, identity, on_disk=True, address=link.address).recover()
            yield registers_of(link, who.model)

    def _hear(self, way: StreamPath, seconds: float, progress: Progress) -> StreamReception:
        return hear(way, seconds, progress)

    def _aim_here(self) -> None:
        """On trial. If the stream then arrives, it stays as the user's own setting until the camera restarts."""
        with self._link() as link:
            who = identify(registers_of(link))
            registers, loans = registers_of(link, who.model), Loans(who.device_type, who.serial)
            seconds = _await_capture(registers)
            own = read_destination(link)
            ours = Destination(link.local_host, own.port or STREAM_PORT)
            with open_stream_socket(*ours) as sock, ExitStack() as undo:
                undo.callback(loans.leave)
                loans.note(link.address, own, ours)
                arrived = False
                try:
                    write_destination(link, ours)
                    senders = (host for _, _, host in datagrams([sock], seconds, Progress()))
                    arrived = link.host in senders
                finally:
                    if not arrived:
                        write_destination(link, own)
                    loans.settle()
            if not arrived:
                raise DeviceError(
                    f"Sending the stream to {ours} brought nothing, so it goes to {own} again.",
                    offer(link.address),
                )


def _await_capture(registers: Registers) -> float:
    """Raises unless FrameCounter moves. Returns how long to wait for a frame."""
    values = registers.read_values(each for each in NAMES if each in registers.map)
    seconds = 2 * max(LISTEN_S, 2.5 * frame_period_s(values))
    deadline_s = CLOCK.now() + seconds
    while "FrameCounter" in values and registers.read("FrameCounter") == values["FrameCounter"]:
        if CLOCK.now() > deadline_s:
            raise DeviceError(
                "The camera captures nothing, so its stream was left where it goes. Make it capture, and try again."
            )
        CLOCK.sleep(0.05)
    return seconds


class CameraExaminer(_Visit):
    """The open camera holds the control port and the stream's, so it is asked in their place."""

    def __init__(self, camera: Camera) -> None:
        super().__init__(Place.of(camera.link))
        self._camera = camera

    def examine(self, progress: Progress) -> list[DoctorFinding]:
        self.place = Place.of(self._camera.link)
        findings = super().examine(progress)
        return [
            replace(f, recover=self._camera.address) if f.recover == str(self.place) else f for f in findings
        ]

    @contextmanager
    def _registers(self) -> Iterator[Registers]:
        yield self._camera.registers

    def _hear(self, way: StreamPath, seconds: float, progress: Progress) -> StreamReception:
        if self._camera.stream_destination != (str(way.target), way.port):
            return super()._hear(way, seconds, progress)
        # Frames that went elsewhere before a fix count as lost when the next arrives.
        progress.sleep(seconds / 4)
        before, packets = self._camera.stats(), self._camera.stream_packets
        progress.sleep(seconds)
        after = self._camera.stats()
        if unknown := self._camera.unknown_stream:
            return StreamReception([way.interface.name], unknown=unknown)
        whole, lost = after.frames - before.frames, after.lost - before.lost
        # A frame that was cut off as the stream ended is counted as lost some time later, and is no sign of life.
        if whole + lost <= 0 or self._camera.stream_packets == packets:
            return StreamReception([])
        return StreamReception([way.interface.name], lost / (whole + lost))

    def _aim_here(self) -> None:
        _await_capture(self._camera.registers)
        self._camera.fetch_stream()
