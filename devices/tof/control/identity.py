"""Who a camera is, asked before its register map is known."""

from __future__ import annotations

from dataclasses import dataclass

from ....frames.errors import Refused
from ...kit.driver import DeviceInfo
from ...registers.access import Registers
from ...registers.loader import load_map
from ..models import BAD_READS, COMMON_MAP, map_name, model_of
from ..protocol.control import Version
from ..traits import Traits, any_kept, kept_traits
from .link import MAX_REGISTERS, ControlLink

# From the MAC address to the gateway: registers that stand still, and differ from each other.
_COMPARED_START, COMPARED_COUNT = 0x0241, 9

_WHO = ("SerialNumber", "Status.Bootloader", "UpTime", "MacAddress", "HorizontalFov", "VerticalFov")


@dataclass(frozen=True)
class Identity:
    """Who a camera says it is. A number that the camera doesn't tell is 0."""

    firmware: Version
    device_type: int
    serial: int
    in_bootloader: bool
    uptime_s: int
    mac: int
    lens: dict[str, float]
    traits: Traits

    @property
    def model(self) -> str:
        return map_name(self.device_type)

    def is_other_than(self, other: Identity) -> bool:
        """No manual says which numbers a bootloader tells, so a missing one proves nothing."""
        pairs = ((self.serial, other.serial), (self.device_type, other.device_type))
        return any(mine and theirs and mine != theirs for mine, theirs in pairs)

    def info(self, link: ControlLink, *, simulated: bool) -> DeviceInfo:
        details = {"Control": link.address, "MAC address": self.mac.to_bytes(6).hex(":") if self.mac else ""}
        firmware = f"{self.firmware} (bootloader)" if self.in_bootloader else str(self.firmware)
        title = load_map(self.model).title
        return DeviceInfo(self.model, title, str(self.serial or ""), firmware, simulated, details)


def identify(link: ControlLink) -> Identity:
    """Also tells the link how many registers this camera takes in one request."""
    registers = Registers(load_map(COMMON_MAP), link)
    first = {name: registers.read_values([name]).get(name, 0) for name in ("FirmwareInfo", "DeviceType")}
    firmware = Version.from_word(first["FirmwareInfo"])
    model, traits = map_name(first["DeviceType"]), Traits(str(firmware))
    if any_kept(model, link.host):
        link.largest_read = 1  # a longer read may give a wrong serial number
        serial = registers.read_values(["SerialNumber"]).get("SerialNumber", 0)
        traits = kept_traits(model, serial, link.host, firmware)
    single_reads = link.single_reads or traits.single_reads
    # A bootloader may not tell its type, and only TIMs are known to be controlled over UDP.
    if model_of(first["DeviceType"]).single_registers or link.scheme == "udp":
        link.largest_read = link.largest_write = 1
        if not single_reads and firmware != BAD_READS and _long_read_is_right(link):
            link.largest_read = COMPARED_COUNT
    else:
        link.largest_read, link.largest_write = 1 if single_reads else MAX_REGISTERS, MAX_REGISTERS
    values = registers.read_values(_WHO)
    serial, bootloader, uptime_s, mac, hfov, vfov = (values.get(name, 0) for name in _WHO)
    lens = {"hfov_deg": hfov / 100, "vfov_deg": vfov / 100} if 0 < hfov < 18000 and 0 < vfov < 18000 else {}
    device_type, erased = first["DeviceType"], serial == 0xFFFFFFFF
    serial = 0 if erased else serial
    return Identity(firmware, device_type, serial, bool(bootloader), uptime_s, mac, lens, traits)


def _long_read_is_right(link: ControlLink) -> bool:
    """Whether one request for several registers gives what they give one by one."""
    together = link.try_read(_COMPARED_START, COMPARED_COUNT)
    if together is None or len(set(together)) < 3:  # equal words would hide a mix-up
        return False
    try:
        return together == link.read(_COMPARED_START, COMPARED_COUNT)
    except Refused:
        return False
