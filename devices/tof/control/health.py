"""A camera's state in words."""

from __future__ import annotations

from ....frames import remedies
from ....frames.advice import Message
from ...kit.events import Level, Reading
from ...kit.faults import FAULT_FLAGS
from ...registers.access import Registers
from ...registers.entry import Entry
from ...registers.text import show

TEMPERATURES = ("MainboardTemp", "LedboardTemp", "BaseboardTemp")
# The LEDs' temperature shows as a warning from this far below their limit, in 0.01 K.
_NEAR_LIMIT = 500

_FLAGS = {
    "Status.Bootloader": ("In its bootloader", Level.WARNING),
    **{name: (text, Level.ERROR) for name, text in FAULT_FLAGS.items()},
    "Status.FirmwareRestored": ("The previous firmware was restored", Level.WARNING),
    "Status.Calibrating": ("Calibrating", Level.WARNING),
}

WAITS_FOR_TRIGGER = "It waits for a trigger. Trigger it, or set Mode0.VideoMode to 1."
# The register, the value at which it stops the stream, and what to say.
_STOPS = (
    (
        "Status.Bootloader",
        1,
        Message("It is in its bootloader.", remedies.FLASH),
    ),
    (
        "Status.LedOverTemperature",
        1,
        "Its illumination is too hot. It goes on once that is below MaxLedTemp.",
    ),
    ("Eth0Config.Streaming", 0, "Its stream is switched off. Set Eth0Config.Streaming to 1."),
    ("Eth0UdpStreamStride", 0, "It is set to send no frames. Set Eth0UdpStreamStride to 1."),
    ("Mode0.Sleep", 1, "It is asleep. Set Mode0.Sleep to 0."),
    ("Status.Calibrating", 1, "It is calibrating. Wait until it has finished."),
    ("Mode0.VideoMode", 0, WAITS_FOR_TRIGGER),
    ("Framerate", 0, "Its frame rate is 0. Set Framerate."),
)


def unknown_bits(status: Entry, word: int) -> list[str]:
    """A phrase for each set bit that has no meaning in this model's map."""
    unknown = word & ~sum(field.parts[0].mask for field in status.fields)
    return [
        f"Bit {bit} is set (meaning unknown)" for bit in range(unknown.bit_length()) if unknown >> bit & 1
    ]


def readings(registers: Registers) -> list[Reading]:
    known = [name for name in _FLAGS if name in registers.map]
    values = registers.read_values(
        [*TEMPERATURES, "MaxLedTemp", "UpTime", "Status", "Status.FactorySettings", *known]
    )
    lines = []
    for entry in map(registers.map.find, TEMPERATURES):
        if values.get("Status.Bootloader"):  # it measures nothing, and its registers read 0
            lines.append(Reading(entry.label, "–"))
        elif (raw := values.get(entry.name)) is not None:
            limit = values.get("MaxLedTemp") if entry.name == "LedboardTemp" else None
            hot = limit and raw not in entry.special and entry.number(raw) >= limit - _NEAR_LIMIT
            text = show(entry, raw) if raw in entry.special else f"{entry.physical(raw):.1f} °C"
            lines.append(Reading(entry.label, text, Level.WARNING if hot else Level.INFO))
    if "Status.Bootloader" in values:
        flags = [_FLAGS[name] for name in known if values[name]]
        unknown = unknown_bits(registers.map.find("Status"), values["Status"])
        flags += [(text, Level.WARNING) for text in unknown]
        texts, levels = zip(*(flags or [("No faults", Level.INFO)]), strict=True)
        settings = "factory settings" if values["Status.FactorySettings"] else "saved settings"
        lines += [Reading("Status", ", ".join(texts), max(levels)), Reading("Started with", settings)]
    if "UpTime" in values:
        minutes, seconds = divmod(values["UpTime"], 60)
        lines.append(Reading("Uptime", f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"))
    return lines


def why_stopped(registers: Registers) -> str:
    """What in its registers keeps the camera from streaming, or "" if nothing does."""
    values = registers.read_values(name for name, _, _ in _STOPS if name in registers.map)
    return next((text for name, value, text in _STOPS if values.get(name) == value), "")
