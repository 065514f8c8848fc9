"""A camera's state in words."""

from __future__ import annotations

from ...kit import Level, Reading
from ...registers import Registers, show

_TEMPERATURES = ("MainboardTemp", "LedboardTemp", "BaseboardTemp")
# The LEDs' temperature shows as a warning from this far below their limit, in 0.01 K.
_NEAR_LIMIT = 500

_FLAGS = {
    "Status.Bootloader": ("In its bootloader", Level.WARNING),
    "Status.LedOverTemperature": ("Illumination too hot", Level.ERROR),
    "Status.CalibrationMissing": ("Calibration data missing", Level.ERROR),
    "Status.LedSensorError": ("Illumination temperature sensor failed", Level.ERROR),
    "Status.MainSensorError": ("Main temperature sensor failed", Level.ERROR),
    "Status.BaseSensorError": ("Baseboard temperature sensor failed", Level.ERROR),
    "Status.Calibrating": ("Calibrating", Level.WARNING),
}

WAITS_FOR_TRIGGER = "It waits for a trigger. Trigger it, or set Mode0.VideoMode to 1."
# The register, the value at which it stops the stream, and what to say.
_STOPS = (
    (
        "Status.Bootloader",
        1,
        "It is in its bootloader. Restart it, or give it firmware with `tofstudio flash`.",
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


def readings(registers: Registers) -> list[Reading]:
    values = registers.read_values(
        [*_TEMPERATURES, "MaxLedTemp", "UpTime", "Status.FactorySettings", *_FLAGS]
    )
    lines = []
    for entry in map(registers.map.find, _TEMPERATURES):
        if (raw := values.get(entry.name)) is not None:
            limit = values.get("MaxLedTemp") if entry.name == "LedboardTemp" else None
            hot = limit and raw not in entry.special and entry.number(raw) >= limit - _NEAR_LIMIT
            text = show(entry, raw) if raw in entry.special else f"{entry.physical(raw):.1f} °C"
            lines.append(Reading(entry.label, text, Level.WARNING if hot else Level.INFO))
    if "Status.Bootloader" in values:
        flags = [flag for name, flag in _FLAGS.items() if values[name]] or [("No faults", Level.INFO)]
        texts, levels = zip(*flags, strict=True)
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
