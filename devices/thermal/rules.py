"""The manual's conditions that span registers."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

from ...frames import UsageError
from ..registers.access import Caution, Rule
from .models import Metering, Model, fixed_ends

Values = Mapping[str, int]

_POWER, _TIMING = "CONTROL1.SensorPowerOn", "CONTROL1.SensorInterfacePerformance"
_METERING, _SCALING = "CONTROL2.AutoScaleMetering", "CONTROL2.AutoScaleMode"
_ENDS = ("TEMP_WINDOW_MIN", "TEMP_WINDOW_MAX")


def rules(model: Model) -> list[Rule]:
    return [
        Rule(("RES_X", "OFFSET_X", "RES_Y", "OFFSET_Y"), partial(_image_fits, model)),
        Rule((_POWER, _TIMING), _timing_changes_unpowered),
        Rule((*_ENDS, _METERING, _SCALING), _window_holds),
    ]


def _image_fits(model: Model, _: Values, after: Values) -> None:
    if after["RES_Y"] > model.height and (after["RES_X"] != model.width or after["OFFSET_Y"]):
        raise UsageError(
            f"The embedded rows (RES_Y = {after['RES_Y']}) need the whole image: RES_X = {model.width} and "
            f"no offsets. For a smaller image, set RES_Y to {model.height} or less first."
        )
    for axis, room, unit in (("X", model.width, "columns"), ("Y", model.height, "rows")):
        size, offset = min(after[f"RES_{axis}"], room), after[f"OFFSET_{axis}"]
        if offset + size > room:
            raise UsageError(
                f"OFFSET_{axis} = {offset} and RES_{axis} = {size} reach beyond the sensor's {room} {unit}. "
                "Lower the other one first."
            )


def _timing_changes_unpowered(before: Values, after: Values) -> None:
    if before[_TIMING] != after[_TIMING] and before[_POWER]:
        raise UsageError(
            f"{_TIMING} may only change while the sensor is off. Turn {_POWER} off first, "
            "or use the action switch-timing, which does it all."
        )


def _window_holds(before: Values, after: Values) -> Caution | None:
    low, high = (after[name] for name in _ENDS)
    moved = [before[name] != after[name] for name in _ENDS]
    if any(moved) and after[_METERING] == Metering.MANUAL and low >= high:
        raise UsageError("TEMP_WINDOW_MIN must stay below TEMP_WINDOW_MAX. Move the other end first.")
    fixed = fixed_ends(after[_METERING], after[_SCALING])
    if lost := [name for name, moves, stays in zip(_ENDS, moved, fixed, strict=True) if moves and not stays]:
        return Caution(
            f"Scaling is automatic, so the module overwrites {' and '.join(lost)} with its next frame. "
            f"To keep a window, set {_METERING} to Manual.",
            advisory=True,
        )
    return None
