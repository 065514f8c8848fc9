"""Which devices can be tuned. The window asks at its start, so this imports little."""

from __future__ import annotations

from ...devices.device import Device
from ...devices.kit.capabilities import Exposure


def can_tune(device: Device) -> bool:
    exposure, registers = device.capability(Exposure), device.registers
    if exposure is None or not device.live or registers.read_only:
        return False
    return all(name in registers.map for name in ("IntegrationTime", "ModulationFrequency", "Framerate"))
