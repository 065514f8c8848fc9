"""What a device tells about itself that bears on a measurement: its settings, its filters and its temperatures."""

from __future__ import annotations

from ..devices.device import Device
from ..devices.kit.driver import DeviceInfo
from ..devices.registers.text import show
from ..devices.tof.models import has_manual
from ..frames.measure.findings import Origin

# Measurements name registers only here, and use each only where the device's map has it.
OFFSET_SWITCH = "ImgProcConfig.Offset"
_SETTINGS = (
    *("IntegrationTime", "ModulationFrequency", "Framerate", "ConfidenceThresLow", "ConfidenceThresHigh"),
    *(
        "DistCalibGradient",
        "ImgProcConfig.Wiggling",
        "ImgProcConfig.TemperatureCompensation",
        OFFSET_SWITCH,
    ),
)


_CAMERA_FILTERS = tuple(
    f"ImgProcConfig.{name}" for name in ("Median", "Average", "Gauss", "Bilateral", "SlidingAverage")
)


def camera_filters(device: Device) -> tuple[str, ...] | None:
    """The camera's own smoothing filters that are on, in words, or None if the device doesn't tell.

    A model without a manual may have filters that its map lacks, so it is never said to have none on.
    """
    register_map = device.registers.map
    values = device.registers.read_values(name for name in _CAMERA_FILTERS if name in register_map)
    on = tuple((register_map.find(name).label or name).lower() for name, raw in values.items() if raw)
    return on if on or (values and has_manual(register_map.model)) else None


def offset_register(device: Device, modulation_hz: float | None) -> str | None:
    """The register that the camera adds to its distances at this frequency, if it has one."""
    register_map = device.registers.map
    if modulation_hz and "ModulationFrequency" in register_map:
        entry = register_map.find("ModulationFrequency")
        for index, raw in enumerate(entry.choices):
            if abs(entry.physical(raw) * 1e6 - modulation_hz) < 1e4 and f"DistOffset{index}" in register_map:
                return f"DistOffset{index}"
    return None


def camera_title(info: DeviceInfo) -> str:
    return f"{info.title} (simulated)" if info.simulated else info.title


def origin_of(device: Device | None, modulation_hz: float | None = None) -> Origin:
    """Reads the registers that bear on a measurement's figures."""
    if device is None:
        return Origin()
    find, info = device.registers.map.find, device.info
    wanted = (*_SETTINGS, offset_register(device, modulation_hz))
    values = device.registers.read_values(name for name in wanted if name and name in device.registers.map)
    return Origin(
        camera_title(info),
        info.serial,
        info.firmware,
        device.address,
        settings=tuple((name, show(find(name), raw)) for name, raw in values.items()),
        smoothing=camera_filters(device),
        lowest_amplitude=values.get("ConfidenceThresLow"),
    )


def temperatures_c(device: Device) -> dict[str, float]:
    """What a live device's thermometers read now. They are finer, and more, than those in a frame's header."""
    entries = [e for e in device.registers.map.registers if e.unit == "°C" and e.volatile and not e.writable]
    values = device.registers.read_values(entries)
    return {
        entry.label or entry.name: entry.physical(raw)
        for entry in entries
        if (raw := values.get(entry.name)) and raw not in entry.special
    }
