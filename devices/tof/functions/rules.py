"""Conditions that span registers."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

from ....frames import UsageError
from ...registers.access import Caution, Registers, Rule
from ...registers.map import RegisterMap

Values = Mapping[str, int]

_ANGLES = ("TopOpeningAngle", "BottomOpeningAngle")


def attach(registers: Registers) -> None:
    rules = (
        Rule(("IntegrationTime", "Mode1.Aec"), _by_hand),
        Rule(("ConfidenceThresLow", "ConfidenceThresHigh"), _thresholds),
        Rule(("ModulationFrequency",), partial(_frequency, registers.map)),
        Rule(("TopRow", "BottomRow"), _rows),
        Rule((*_ANGLES, "VerticalFov"), partial(_angles, registers.map)),
    )
    registers.rules += [rule for rule in rules if all(name in registers.map for name in rule.needs)]


def _by_hand(before: Values, after: Values) -> Caution | None:
    if before["Mode1.Aec"] and after["Mode1.Aec"]:
        return Caution("Automatic exposure is on, and will replace this integration time.", advisory=True)
    return None


def _thresholds(before: Values, after: Values) -> Caution | None:
    low, high = after["ConfidenceThresLow"], after["ConfidenceThresHigh"]
    if low > high:
        text = f"ConfidenceThresLow ({low}) is above ConfidenceThresHigh ({high}), so no pixel can be valid."
        return Caution(text, advisory=True)
    return None


def _frequency(register_map: RegisterMap, before: Values, after: Values) -> Caution | None:
    raw, calibrated = after["ModulationFrequency"], register_map.find("ModulationFrequency").choices
    if calibrated and raw not in calibrated and raw >= len(calibrated):
        text = f"The camera has no calibration for {raw / 100:g} MHz, so its distances will be unreliable."
        return Caution(text, advisory=True)
    return None


def _rows(before: Values, after: Values) -> None:
    if after["TopRow"] > after["BottomRow"]:
        raise UsageError(
            f"TopRow ({after['TopRow']}) cannot be greater than BottomRow ({after['BottomRow']}): "
            "rows count from the top."
        )


def _angles(register_map: RegisterMap, before: Values, after: Values) -> None:
    top, bottom = (register_map.find(name).physical(after[name]) for name in _ANGLES)
    if top < bottom:
        raise UsageError(f"TopOpeningAngle ({top:g}°) cannot be less than BottomOpeningAngle ({bottom:g}°).")
    half = after["VerticalFov"] / 200
    for name, angle in zip(_ANGLES, (top, bottom), strict=True):
        if half and after[name] != before[name] and abs(angle) > half + 0.01:
            raise UsageError(f"{name} must be within the field of view, from {-half:.2f}° to {half:.2f}°.")
