"""Giving a camera other network settings, and following it to where they put it."""

from __future__ import annotations

from contextlib import ExitStack, suppress
from ipaddress import IPv4Address

from ....frames import remedies
from ....frames.advice import Message
from ....frames.errors import Cancelled, ConnectionLost, DeviceError, UsageError
from ....frames.progress import Progress
from ...kit.host_commands import HostCommand, add_address, spare_address
from ...kit.network import NetworkResult, NetworkSettings, NetworkSetup
from ...kit.restore_note import Undo
from ...registers.access import Caution, Registers
from ..camera import Camera
from ..clock import CLOCK
from ..control.link import ControlLink, NoAnswer
from ..functions.storage import save_settings
from ..host import interface_to
from ..models import MODELS, UNKNOWN
from ..sibling_maps import no_manual
from ..stream.destination import Destination, read_destination, write_destination
from .following import REMINDERS, CameraFollower, Timing
from .probe import (
    FACTORY_PORTS,
    Place,
    beside,
    control_port_name,
    identify,
    is_this_computer,
    occupant,
    registers_of,
)

_DHCP = "Eth0Config.Dhcp"
_SAVED = "The camera has saved the settings"
_BY_DHCP = Message(
    "With DHCP, the server picks the address. The camera can be found while it streams to 224.0.0.1.",
    remedies.DISCOVER,
)


class CameraNetwork(NetworkSetup):
    def __init__(self, camera: Camera) -> None:
        self.timing = Timing()
        self._camera = camera

    def read(self) -> NetworkSettings:
        camera, registers = self._camera, self._camera.registers
        if camera.in_bootloader:
            raise DeviceError(
                "A bootloader has no network settings. Restart the camera, or update its firmware."
            )
        port = control_port_name(camera.link.scheme)
        names = ["IpAddress", "SubnetMask", "Gateway", "StreamAddress", "Eth0UdpStreamPort"]
        entries = [registers.map.find(name) for name in (*names, port, _DHCP) if name in registers.map]
        with registers.lock:
            words = registers.read_words(entries) | registers.borrowed
        raw = {entry.name: value for entry in entries if (value := entry.extract(words)) is not None}
        if missing := [name for name in names if name not in raw]:
            raise DeviceError(
                f"The camera does not tell its {', '.join(missing)}. Its firmware may be too old."
            )
        ip, mask, gateway, stream_ip = (IPv4Address(raw[name]) for name in names[:4])
        dhcp = bool(raw[_DHCP]) if _DHCP in raw else None
        ports = raw.get(port, camera.link.port), raw["Eth0UdpStreamPort"]
        return NetworkSettings(ip, mask, gateway, ports[0], stream_ip, ports[1], dhcp, self._here.is_loopback)

    def review(self, settings: NetworkSettings) -> list[Caution]:
        here, ip = self._here, str(settings.ip)
        cautions = settings.stream_caution() + ([Caution(_BY_DHCP)] if settings.dhcp else [])
        if not (model := MODELS.get(self._camera.model, UNKNOWN)).has_manual:
            cautions.append(Caution(f"{no_manual(model.title)}."))
        if here.is_loopback or settings.dhcp:
            return cautions
        if is_this_computer(ip):
            raise UsageError(f"{ip} is this computer's own address. Give the camera another.")
        if ip != here.host and beside(ip) and (other := occupant(ip)):
            raise UsageError(f"{other.capitalize()} already has the address {ip}. Choose another.")
        if self._is_direct(settings):
            return cautions
        text, steps = self._way_there(settings)
        lines = [f"This computer will be cut off from it. {text}", *(step.text for step in steps)]
        if self._may_be_routed(settings):
            lines = [f"This computer will reach it only through its gateway {settings.gateway}."]
        return [*cautions, Caution("\n".join(lines))]

    def apply(self, settings: NetworkSettings, progress: Progress) -> NetworkResult:
        camera, old = self._camera, self.read()
        follower = CameraFollower(identify(camera.registers), self._here, camera.log, self.timing)
        there = self._there(old, settings)
        progress.report(None, "Writing the settings, and saving them…")
        with camera.suspended():
            self._store(follower, old, settings)
            text, steps = self._way_there(settings)
            try:
                reached = self._follow(follower, there, settings, progress)
            except Cancelled:  # only the waiting can be given up
                reached, text = False, text if steps or settings.dhcp else f"Look for it at {there}."
            place = follower.place if reached else there
            camera.move_to(place.scheme, place.host, place.port)
        if not reached:
            return NetworkResult(False, str(place), Message(f"{_SAVED}, and restarts.", text), steps)
        if place != there and not settings.dhcp:
            raise DeviceError(f"The camera confirmed the save, but came back at {place} instead of {there}.")
        stays = place.is_loopback and not settings.ip.is_loopback
        note = f" A simulator stays on loopback, which stands for {settings.ip}." if stays else ""
        return NetworkResult(True, str(place), f"{_SAVED}, and answers at {place}.{note}")

    @property
    def _here(self) -> Place:
        return Place.of(self._camera.link)

    def _there(self, old: NetworkSettings, new: NetworkSettings) -> Place:
        here = self._here
        if not here.is_loopback:
            return Place(here.scheme, str(new.ip), new.control_port)
        # A simulator's own port stands for the factory's.
        stands_in = new.control_port == FACTORY_PORTS[here.scheme] and here.port != old.control_port
        port = here.port if stands_in or new.control_port == old.control_port else new.control_port
        return Place(here.scheme, str(new.ip) if new.ip.is_loopback else here.host, port)

    def _store(self, follower: CameraFollower, old: NetworkSettings, new: NetworkSettings) -> None:
        note = self._camera.restore_note()
        with follower.link() as link, ExitStack() as noted:
            registers, saving = registers_of(link, self._camera.model), False
            noted.callback(note.erase)
            note.write(_undos(link, registers, old, new))  # so that the next contact tells of a killed move
            try:
                _write(link, registers, old, new)
                _confirm(link, registers, old, new)  # or half an address would be saved
                noted.close()
                saving = True
                _save(link, registers)
                _confirm(link, registers, old, new)  # after a restart it saves what it started with
            except BaseException as error:
                state = "It may hold some of the new settings, unsaved, until it restarts."
                with suppress(DeviceError):  # or a later save would keep half an address
                    _write(link, registers, new, old)
                    state = "Its settings are as they were."
                if saving and isinstance(error, ConnectionLost):
                    state = f"It may have saved them, so after a restart look for it at {new.ip} too."
                if isinstance(error, DeviceError):
                    raise DeviceError(error, state) from None
                raise

    def _follow(
        self, follower: CameraFollower, there: Place, settings: NetworkSettings, progress: Progress
    ) -> bool:
        def waiting(waited_s: float) -> None:
            progress.report(None, f"Waiting for the camera at {there}, {waited_s:.0f} s so far")

        here = follower.place
        if here.is_loopback or settings.dhcp or self._may_be_routed(settings) or self._is_direct(settings):
            follower.reset()
            return follower.await_restart([there], waiting, beside(here.host) if settings.dhcp else None)
        for _ in range(1 + REMINDERS):  # all that can be seen is that it has left
            follower.reset()
            CLOCK.sleep(self.timing.poll_s)
            if not follower.look([here]):
                break
        return False

    def _may_be_routed(self, settings: NetworkSettings) -> bool:
        """It has a gateway, and so has this computer, on the interface that leads to the camera now."""
        now, then = interface_to(self._here.host), interface_to(str(settings.ip))
        return bool(int(settings.gateway) and now and then and now.name == then.name)

    def _is_direct(self, settings: NetworkSettings) -> bool:
        """Whether this computer and the camera will be neighbours on the cable that they share now."""
        now, then = interface_to(self._here.host), beside(str(settings.ip))
        return bool(now and then and now.name == then.name and IPv4Address(then.host) in settings.subnet)

    def _way_there(self, settings: NetworkSettings) -> tuple[str, tuple[HostCommand, ...]]:
        if settings.dhcp:
            return _BY_DHCP, ()
        if self._here.is_loopback or self._is_direct(settings):
            waited = f"It did not answer in {self.timing.boot_s:g} s."
            return f"{waited} Switch it off and on, then open it again.", ()
        now, then = beside(self._here.host), beside(str(settings.ip))
        if now is None:
            return f"Only a router that leads to {settings.subnet} lets this computer reach it.", ()
        if then and then.name != now.name:
            return f"To reach it at {settings.ip}, plug it into the network of {then.name}.", ()
        address = spare_address(settings.subnet, [settings.ip, settings.gateway])
        text = f"To reach it at {settings.ip}, move it to that network, or give {now.name} an address there:"
        return text, add_address(now.name, address)


def _save(link: ControlLink, registers: Registers) -> None:
    """No command is ever repeated blindly, so a lost datagram fails it. Saving twice does no harm."""
    for _ in range(REMINDERS if link.scheme == "udp" else 0):
        with suppress(NoAnswer):
            return save_settings(registers)
    return save_settings(registers)


def _values(link: ControlLink, old: NetworkSettings, new: NetworkSettings) -> dict[str, int]:
    values = {"IpAddress": int(new.ip), "SubnetMask": int(new.mask), "Gateway": int(new.gateway)}
    if new.control_port != old.control_port:
        values[control_port_name(link.scheme)] = new.control_port
    if new.dhcp is not None:
        values[_DHCP] = int(new.dhcp)
    return values


def _undos(link: ControlLink, registers: Registers, old: NetworkSettings, new: NetworkSettings) -> list[Undo]:
    wanted = _values(link, old, new) | {
        "StreamAddress": int(new.stream_ip),
        "Eth0UdpStreamPort": new.stream_port,
    }
    held = registers.read_values(wanted)
    return [Undo(name, raw, (wanted[name],)) for name, raw in held.items() if raw != wanted[name]]


def _confirm(link: ControlLink, registers: Registers, old: NetworkSettings, new: NetworkSettings) -> None:
    """Over UDP a quick restart fails no request, and only takes back what was written before it."""
    values = _values(link, old, new)
    destination = Destination(str(new.stream_ip), new.stream_port)
    if registers.read_values(values) != values or read_destination(link) != destination:
        raise DeviceError("The camera has lost the new settings, as after a restart, and did not save them.")


def _write(link: ControlLink, registers: Registers, old: NetworkSettings, new: NetworkSettings) -> None:
    for name, raw in _values(link, old, new).items():
        if not (change := registers.write(name, raw)).taken:
            raise DeviceError(change.describe())
    # Even if it is unchanged, since the camera must not save one that was only borrowed.
    write_destination(link, Destination(str(new.stream_ip), new.stream_port))
