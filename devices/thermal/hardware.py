"""From a thermal:// address to a real module."""

from __future__ import annotations

import re
import sys

from ...frames import ConnectionLost, DeviceError, UsageError
from ..kit import Address
from .bus import ADDRESSES, I2cBus, Smbus
from .driver import ThermalDriver
from .video import node_error

EXAMPLE = "thermal:///dev/video0?i2c=1&address=0x4a"
_ADDRESS_LIST = ", ".join(f"{each:#04x}" for each in ADDRESSES)


def open_hardware(address: Address) -> ThermalDriver:
    address.allow_options(("i2c", "address"))
    if address.host:
        raise UsageError(f"{address.text} needs three slashes before the video node, as in {EXAMPLE}.")
    node = bus_node(address)
    chip = chip_address(address.options.get("address", hex(ADDRESSES[0])))
    if sys.platform != "linux":
        raise DeviceError(
            "A thermal module needs Linux, for I²C and V4L2. Run `tofstudio record` on the module's board "
            "and open the recording here, or try sim://vm-050."
        )
    from .v4l2 import V4l2Video

    bus = I2cBus(lambda: _open_smbus(node), node, chip)
    video = V4l2Video(address.path) if address.path.strip("/") else None
    try:
        driver = ThermalDriver(address.text, bus, video)
        if video is not None:
            video.open()
    except BaseException as error:
        bus.close()
        if isinstance(error, ConnectionLost):
            raise DeviceError(f"{error} Its jumpers choose one of {_ADDRESS_LIST}.") from error
        raise
    return driver


def bus_node(address: Address) -> str:
    text = address.options.get("i2c", "").strip()
    if match := re.fullmatch(r"(?:/dev/)?(?:i2c-)?([0-9]{1,5})", text):
        return f"/dev/i2c-{int(match[1])}"
    raise UsageError(
        f"{address.text} needs the number of the I²C bus, as in {EXAMPLE}. `i2cdetect -l` lists the buses. "
        "In a shell, put the address in quotes."
    )


def chip_address(text: str) -> int:
    """The 7-bit address, from that or the manual's 8-bit spelling, in hex or decimal."""
    typed = text.strip().lower()
    readings = []
    if match := re.fullmatch(r"(?:0x)?([0-9a-f]{1,4})h?", typed):
        readings.append(int(match[1], 16))
    if re.fullmatch(r"[0-9]{1,3}", typed):
        readings.append(int(typed))
    found = {each for each in ADDRESSES for number in readings if number in (each, each << 1)}
    if len(found) > 1:
        raise UsageError(f"The address {typed} could mean 0x{typed} or {int(typed):#x}. Write one of these.")
    if not found:
        manual = ", ".join(f"{each << 1:#04x}" for each in ADDRESSES)
        raise UsageError(
            f"A module cannot have the I²C address {text!r}. It has one of {_ADDRESS_LIST}, "
            f"which the manual writes as {manual}."
        )
    return found.pop()


def _open_smbus(node: str) -> Smbus:
    from smbus2 import SMBus

    smbus = SMBus()
    try:
        smbus.open(node)
    except OSError as error:
        smbus.close()
        raise node_error(
            node, error, "i2c", "Check the bus number, and run `sudo modprobe i2c-dev`."
        ) from error
    return smbus
