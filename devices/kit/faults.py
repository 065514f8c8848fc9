"""What counts as a fault of a device."""

from __future__ import annotations

from collections.abc import Mapping

from ..registers.map import RegisterMap

FAULT_FLAGS = {
    "Status.LedOverTemperature": "Illumination too hot",
    "Status.CalibrationMissing": "Calibration data missing",
    "Status.LedSensorError": "Illumination temperature sensor failed",
    "Status.MainSensorError": "Main temperature sensor failed",
    "Status.BaseSensorError": "Baseboard temperature sensor failed",
    "Status.IlluminationError": "Illumination failed",
    "Status.CompanionTemperatureError": "Temperature error in the companion chip",
    "Status.PllError": "PLL error in the companion chip",
}

# The thermal modules and the scanner have no fault bits. Their drivers tell of faults by notices.
FAULT_NOTICES = {
    "laser-fault": "Laser fault",
    "video": "Video fault",
    "stream": "Stream fault",
    "format": "Unreadable frames",
    "receiving": "Receiving fault",
}


def fault_flags(known: RegisterMap, words: Mapping[int, int]) -> dict[str, bool]:
    """Whether each fault is set, by its text, for those that these register contents tell of."""
    raws = {text: known.find(name).extract(words) for name, text in FAULT_FLAGS.items() if name in known}
    return {text: bool(raw) for text, raw in raws.items() if raw is not None}
