"""The commands in Mode0."""

from __future__ import annotations

from ....frames import UsageError
from ...kit._driver import Action, Driver
from ...registers.access import Registers


def attach(camera: Driver) -> None:
    registers = camera.registers

    def trigger() -> str:
        require_trigger_mode(registers)
        registers.write("Mode0.Trigger", 1)
        return "Triggered."

    def clear_status() -> str:
        registers.write("Mode0.ClearStatus", 1)
        flags = registers.map.find("Status").field_values(registers.read("Status"))
        left = ", ".join(flag.label for flag, bits in flags if bits)
        return "Cleared the status flags." + (f" Still set: {left}." if left else "")

    camera.actions["trigger"] = Action("Trigger now", "Capture once, while video mode is off.", trigger)
    camera.actions["clear-status"] = Action("Clear status flags", "Clear the flags in Status.", clear_status)


def require_trigger_mode(registers: Registers) -> None:
    if registers.read("Mode0.VideoMode"):
        raise UsageError("In video mode the camera ignores triggers. Turn it off first: Mode0.VideoMode=0.")
