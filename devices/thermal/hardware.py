"""From a thermal:// address to a real module."""

from __future__ import annotations

import os
import re
import sys
from contextlib import suppress
from ctypes import Structure

from ...frames import remedies
from ...frames.errors import ConnectionLost, DeviceError, UsageError
from ..kit.family import Address
from .bus import ADDRESSES, I2cBus, Smbus
from .driver import ThermalDriver
from .emissivity import OPTIONS
from .media import Chip, System, bound_chips, find_pipeline
from .video import node_error

EXAMPLE = "thermal:///dev/video0?i2c=1&address=0x4a"
_ADDRESS_LIST = ", ".join(f"{each:#04x}" for each in ADDRESSES)


class Linux:
    """This computer's kernel, as a `System`."""

    def names_in(self, folder: str) -> list[str]:
        with suppress(OSError):
            return os.listdir(folder)
        return []

    def resolve(self, path: str) -> str:
        return os.path.realpath(path)

    def request(self, node: str, code: int, argument: Structure) -> None:
        import fcntl

        descriptor = os.open(node, os.O_RDWR | os.O_NOCTTY)
        try:
            fcntl.ioctl(descriptor, code, argument)
        finally:
            os.close(descriptor)


def open_hardware(address: Address) -> ThermalDriver:
    address.allow_options(("i2c", "address", *OPTIONS))
    if address.host:
        raise UsageError(f"{address.text} needs three slashes before the video node, as in {EXAMPLE}.")
    number = bus_number(address) if "i2c" in address.options else None
    place = chip_address(address.options["address"]) if "address" in address.options else None
    if sys.platform != "linux":
        raise DeviceError(
            "A thermal module needs Linux, for I²C and V4L2.", remedies.SERVE_THERMAL, "Or try sim://vm-050."
        )
    from .v4l2 import V4l2Video

    system, path = Linux(), address.path if address.path.strip("/") else ""
    chip = _choose_chip(system, number, place, path)
    # A bus without a node asks for the registers alone.
    pipeline = find_pipeline(system, chip, path) if path or number is None else None
    path = pipeline.video_node if pipeline else path
    node = f"/dev/i2c-{chip.bus}"
    bus = I2cBus(lambda: _open_smbus(node), node, chip.address)
    video = V4l2Video(path, mirrors_pad=pipeline is not None) if path else None
    try:
        driver = ThermalDriver(address.text, bus, video, pipeline, options=address.options)
        if video is not None:
            video.open()
    except BaseException as error:
        bus.close()
        if isinstance(error, ConnectionLost):
            raise DeviceError(error, f"Its jumpers choose one of {_ADDRESS_LIST}.") from error
        raise
    return driver


def _choose_chip(system: System, bus: int | None, place: int | None, video_node: str) -> Chip:
    """What the address leaves out comes from the modules that the kernel knows."""
    chips = [
        each for each in bound_chips(system) if bus in (None, each.bus) and place in (None, each.address)
    ]
    if video_node and len(chips) > 1:
        chips = [each for each in chips if find_pipeline(system, each, video_node)] or chips
    if len(chips) == 1:
        return chips[0]
    if bus is not None:
        return Chip(bus, place or ADDRESSES[0])
    if not chips:
        where = f" at address {place:#04x}" if place else ""
        raise DeviceError(
            f"The kernel knows no thermal module{where}. Check that the module's device tree overlay is on, and "
            f"`dmesg | grep vm050`. Without PHYTEC's driver, give the number of the I²C bus, as in {EXAMPLE}."
        )
    choices = []
    for chip in chips:
        pipeline = find_pipeline(system, chip)
        choices.append(
            f"thermal://{pipeline.video_node if pipeline else ''}?i2c={chip.bus}&address={chip.address:#04x}"
        )
    raise UsageError(f"This board has {len(chips)} thermal modules. Open one of: {', '.join(choices)}")


def bus_number(address: Address) -> int:
    text = address.options.get("i2c", "").strip()
    if match := re.fullmatch(r"(?:/dev/)?(?:i2c-)?([0-9]{1,5})", text):
        return int(match[1])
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
