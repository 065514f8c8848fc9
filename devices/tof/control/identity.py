"""Who a camera is, asked before its register map is known."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace

from ....frames._errors import ConnectionLost, DeviceError, Refused
from ...kit._driver import DeviceInfo
from ...registers.access import Registers
from ...registers.loader import load_map
from ..clock import CLOCK
from ..protocol.control import ControlRequest, Version
from .link import MAX_REGISTERS, Link, NoAnswer

COMMON_MAP = "tof-common"
MODELS = {0x9BA6: "argos3d-p310", 0x795C: "tim-up-19k-s3-eth"}

# The vendor's library gives these two types one register in each request, whatever their firmware.
_TIMS = (0x795C, 0xB620)
# It names this version as one that returns wrong values for longer reads.
_BAD_READS = Version(1, 7, 5)
# From the MAC address to the gateway: registers that stand still, and differ from each other.
_COMPARED_START, _COMPARED_COUNT = 0x0241, 9

_WHO = (
    "SerialNumber",
    "Status.Bootloader",
    "UpTime",
    "MacAddress",
    "HorizontalFov",
    "VerticalFov",
)


@dataclass(frozen=True)
class Identity:
    """A number that the camera doesn't tell is 0."""

    firmware: Version
    device_type: int
    serial: int
    in_bootloader: bool
    uptime_s: int
    mac: int
    lens: dict[str, float]

    @property
    def model(self) -> str:
        return MODELS.get(self.device_type, COMMON_MAP)

    def is_other_than(self, other: Identity) -> bool:
        """No manual says which numbers a bootloader tells, so a missing one proves nothing."""
        pairs = ((self.serial, other.serial), (self.device_type, other.device_type))
        return any(mine and theirs and mine != theirs for mine, theirs in pairs)

    def info(self, link: Link, *, simulated: bool) -> DeviceInfo:
        details = {"Control": link.address, "MAC address": self.mac.to_bytes(6).hex(":") if self.mac else ""}
        firmware = f"{self.firmware} (bootloader)" if self.in_bootloader else str(self.firmware)
        title = load_map(self.model).title
        return DeviceInfo(self.model, title, str(self.serial or ""), firmware, simulated, details)


class Uptime:
    """Tells from a camera's uptime whether it has restarted."""

    def __init__(self, uptime_s: int) -> None:
        self.runs = False
        """Whether it was seen to advance. Until then, only a smaller one means a restart."""
        self._uptime_s, self._at_s = uptime_s, CLOCK.now()

    def shows_restart(self, uptime_s: int, asked_s: float) -> bool:
        """Takes note of a fresh reading. It counts from when it was asked for, so a slow reply is no restart."""
        passed_s = max(0.0, 0.99 * (asked_s - self._at_s) - 1.5)  # it has whole seconds, and clocks drift
        restarted = uptime_s < self._uptime_s + passed_s * self.runs
        self.runs |= uptime_s > self._uptime_s
        self._uptime_s, self._at_s = uptime_s, CLOCK.now()
        return restarted


def identify(link: Link) -> Identity:
    """Also tells the link how many registers this camera takes in one request."""
    registers = Registers(load_map(COMMON_MAP), link)
    first = {name: registers.read_values([name]).get(name, 0) for name in ("FirmwareInfo", "DeviceType")}
    firmware = Version.from_word(first["FirmwareInfo"])
    # A bootloader may not tell its type, and only TIMs are known to be controlled over UDP.
    if first["DeviceType"] in _TIMS or link.scheme == "udp":
        link.largest_read = link.largest_write = 1
        if firmware != _BAD_READS and _long_read_is_right(link):
            link.largest_read = _COMPARED_COUNT
    else:
        link.largest_read = link.largest_write = MAX_REGISTERS
    values = registers.read_values(_WHO)
    serial, bootloader, uptime_s, mac, hfov, vfov = (values.get(name, 0) for name in _WHO)
    lens = {"hfov_deg": hfov / 100, "vfov_deg": vfov / 100} if 0 < hfov < 18000 and 0 < vfov < 18000 else {}
    device_type, erased = first["DeviceType"], serial == 0xFFFFFFFF
    return Identity(firmware, device_type, 0 if erased else serial, bool(bootloader), uptime_s, mac, lens)


def _long_read_is_right(link: Link) -> bool:
    """Whether one request for several registers gives what they give one by one."""
    together = link.try_read(_COMPARED_START, _COMPARED_COUNT)
    if together is None or len(set(together)) < 3:  # equal words would hide a mix-up
        return False
    try:
        return together == link.read(_COMPARED_START, _COMPARED_COUNT)
    except Refused:
        return False


KEEP_ALIVE_S = 2.0


class OtherCamera(ConnectionLost):
    """Another camera answers where ours did."""


class CheckedLink:
    """After each break it asks who answers, so that what was meant for this camera never reaches another."""

    def __init__(self, link: Link) -> None:
        self.who = identify(link)
        self.map = load_map(self.who.model)
        self.interruption = ""
        """The cause of a break that is over."""
        self.restarted = False
        self.refusal = ""
        """While it is set, a link that was interrupted refuses requests with this text."""
        self._uptime = Uptime(self.who.uptime_s)
        self.adopt(link)

    def adopt(self, link: Link) -> None:
        link.names, link.greet = self.map, self._greet
        self.link = link

    def check(self, *, suspicious: bool) -> None:
        """A keep-alive, if one is due. Raises ConnectionLost."""
        link = self.link
        if not (suspicious or link.broken or abs(CLOCK.wall() - link.answered_at_s) >= KEEP_ALIVE_S):
            return
        with suppress(Refused):
            link.request(ControlRequest.keep_alive(), tries=2)
        # Over UDP, a quick restart breaks nothing, and only the uptime tells of it.
        if suspicious or not self._uptime.runs:
            with suppress(Refused):
                asked_s = CLOCK.now()
                if self._uptime.shows_restart(Registers(self.map, link).read("UpTime"), asked_s):
                    self.restarted = True
                    self._identify()

    def reset(self, why: str) -> None:
        self.link.request(
            ControlRequest.keep_alive()
        )  # so that silence after the reset means that it was sent
        with suppress(NoAnswer):  # it may restart before it replies
            self.link.request(ControlRequest.reset(), tries=1)
        self.link.interrupt(why)
        self.restarted = True

    def _greet(self, why: str) -> None:
        if self.refusal:
            raise DeviceError(self.refusal)
        self._identify()
        self.interruption = why

    def _identify(self) -> None:
        asked_s, before, who = CLOCK.now(), self.who, identify(self.link)
        if who.is_other_than(before):
            raise OtherCamera(
                f"{self.link.host} is now another camera, with serial {who.serial} instead of {before.serial}. "
                "Open it anew to use it."
            )
        self.restarted |= (
            self._uptime.shows_restart(who.uptime_s, asked_s) or who.in_bootloader != before.in_bootloader
        )
        self.who = replace(
            who, serial=who.serial or before.serial, device_type=who.device_type or before.device_type
        )
