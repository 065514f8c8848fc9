"""The formulas that both manuals share."""

from __future__ import annotations

from collections.abc import Iterable

_LIGHT_MM_PER_S = 299_792_458_000
PHASES = 4
"""The exposures that make one frame."""


def range_of_setting_mm(modulation_raw: int) -> float:
    """The unambiguous range for a value of the register ModulationFrequency, which counts 10 kHz."""
    return _LIGHT_MM_PER_S / (2 * modulation_raw * 10_000)


def fitp(integration_times_us: Iterable[int], rate_hz: float) -> float:
    """The frame-rate integration-time product: the milliseconds of each second in which the LEDs shine."""
    return PHASES * sum(integration_times_us) / 1000 * rate_hz


def light_share(config_word: int) -> float:
    """How much of an illumination module shines, by its TempDevConfig.

    The factory value is 0 although a new camera gives light, so all switches off is read as all on.
    """
    enabled, first, second = (config_word >> bit & 1 for bit in range(3))
    return enabled * (first + second) / 2 if config_word & 0b111 else 1.0
