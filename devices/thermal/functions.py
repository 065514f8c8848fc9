"""The actions and derived figures of the panels, and the manual's conditions that span registers."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial

from ...frames.errors import DeviceError, UsageError
from ..kit.driver import Action, Readout
from ..kit.events import Level
from ..registers.access import Caution, Change, Registers, Rule
from ..registers.text import show
from .state import (
    DEPTH_BITS,
    EMBEDDED_ROWS,
    MAX_DEAD_PIXELS,
    POWER_PAUSE_S,
    CaptureMode,
    Metering,
    ModuleModel,
    fixed_ends,
)

RESET_S = 0.2
RESET_TIMEOUT_S = 3.0

DEAD_PIXEL_ENTRIES = ("CONTROL3.DeadPixelCount", *(f"DEAD_PIX_ADDR_{n:02}" for n in range(MAX_DEAD_PIXELS)))
_DEPTH = "OUTPUT_CONTROL.TemperatureResolution"
_SAMPLING = "CONTROL1.SensorEnableSampling"
_POWER, _TIMING = "CONTROL1.SensorPowerOn", "CONTROL1.SensorInterfacePerformance"
_METERING, _SCALING = "CONTROL2.AutoScaleMetering", "CONTROL2.AutoScaleMode"
_ENDS = ("TEMP_WINDOW_MIN", "TEMP_WINDOW_MAX")

Values = Mapping[str, int]


def dead_pixels(values: Values) -> list[int]:
    """Their numbers, from the values of DEAD_PIXEL_ENTRIES."""
    count, *names = DEAD_PIXEL_ENTRIES
    return [values[name] for name in names[: values.get(count, 0)] if name in values]


class ModuleFunctions:
    def __init__(
        self, model: ModuleModel, registers: Registers, postpones_trigger: Callable[[], bool]
    ) -> None:
        self._model, self._registers, self._postpones_trigger = model, registers, postpones_trigger
        registers.changed.connect(self._resume_sampling)

    def actions(self) -> dict[str, Action]:
        return {
            "trigger": Action("Trigger", "Take one frame, in software trigger mode.", self._trigger),
            "hold-window": Action(
                "Hold this window", "Turn to manual scaling, with the window as it is now.", self._hold_window
            ),
            "full-image": Action(
                "Whole image", "Send every pixel, without the embedded rows.", lambda: self._whole_image(0)
            ),
            "embed-rows": Action(
                "Whole image with embedded rows",
                "Send every pixel, and two rows of the module's own information.",
                lambda: self._whole_image(EMBEDDED_ROWS),
            ),
            "switch-timing": Action(
                "Switch the sensor timing",
                "Change between fast and conservative timing, with the sensor off meanwhile.",
                self._switch_timing,
            ),
            "reset-sensor": Action(
                "Reset the sensor", "Restart the sensor. The settings stay.", lambda: self._reset("Sensor")
            ),
            "reset": Action(
                "Reset the module…",
                "Restart the module with its factory settings.",
                lambda: self._reset("Module"),
                "The module restarts and forgets all its settings.",
            ),
        }

    def readouts(self) -> dict[str, Readout]:
        timing = self._registers.map.find(_TIMING)
        return {
            "step": Readout(
                "Step",
                (*_ENDS, _DEPTH),
                _step,
                "The temperature from one pixel number to the next.",
            ),
            "dead": Readout(
                "At", DEAD_PIXEL_ENTRIES, self._dead, "Column and row on the sensor, before any flip."
            ),
            "timing": Readout(
                timing.label,
                (_TIMING,),
                lambda values: (show(timing, values[_TIMING]), Level.INFO),
                timing.help,
            ),
        }

    def _dead(self, values: Values) -> tuple[str, Level]:
        places = (divmod(number, self._model.width) for number in dead_pixels(values))
        return ", ".join(f"({column}, {row})" for row, column in places) or "none", Level.INFO

    def _trigger(self) -> str:
        if self._registers.read("CONTROL2.SnapshotMode") != CaptureMode.SOFTWARE_TRIGGER:
            raise UsageError(
                "The module is not waiting for a software trigger. Set CONTROL2.SnapshotMode to 2."
            )
        with self._registers.lock:
            if not self._postpones_trigger():
                self._registers.write(_SAMPLING, 1)
        return "Triggered."

    def _resume_sampling(self, change: Change) -> None:
        """The software trigger clears the sampling bit, so without this no other mode would start again."""
        mode = self._registers.map.find("CONTROL2.SnapshotMode")
        if change.before is None or change.entry.address != mode.address:
            return
        before, after = (mode.extract(change.entry.insert({}, raw)) for raw in (change.before, change.after))
        if before == CaptureMode.SOFTWARE_TRIGGER != after:
            self._registers.write(_SAMPLING, 1)

    def _hold_window(self) -> str:
        self._registers.write(_METERING, Metering.MANUAL)
        return "Scaling is manual now."

    def _whole_image(self, more_rows: int) -> str:
        width, height = self._model.width, self._model.height
        window = {"OFFSET_X": 0, "OFFSET_Y": 0, "RES_X": width, "RES_Y": height + more_rows}
        for name, value in window.items():
            self._registers.write(name, value, reviewed=True)
        return f"The module sends {width}×{height} pixels" + (" and the embedded rows." if more_rows else ".")

    def _switch_timing(self) -> str:
        registers = self._registers
        powered = registers.read(_POWER)
        registers.write(_POWER, 0)
        try:
            time.sleep(POWER_PAUSE_S)
            change = registers.write(_TIMING, 1 - registers.read(_TIMING))
        finally:
            registers.write(_POWER, powered)
        return change.describe()

    def _reset(self, part: str) -> str:
        bit = f"CONTROL1.{part}Reset"
        self._registers.write(bit, 1)
        deadline = time.monotonic() + RESET_TIMEOUT_S
        while time.monotonic() < deadline:
            time.sleep(RESET_S)
            with suppress(DeviceError):  # a restarting module doesn't answer
                if not self._registers.read(bit):
                    return f"The {part.lower()} has restarted."
        raise DeviceError(
            f"The {part.lower()} is not back after {RESET_TIMEOUT_S:g} s. Turn the board off and on."
        )


def _step(values: Values) -> tuple[str, Level]:
    bits, span_dk = DEPTH_BITS.get(values[_DEPTH]), values["TEMP_WINDOW_MAX"] - values["TEMP_WINDOW_MIN"]
    if bits == 16:
        return "0.1 K, whatever the window", Level.INFO
    if bits is None or span_dk <= 0:
        return "unknown", Level.WARNING
    return f"{span_dk / 10 / ((1 << bits) - 1):.2g} K", Level.INFO


def rules(model: ModuleModel, on_pipeline: bool) -> list[Rule]:
    board_rules = [Rule((_DEPTH,), _depth_is_carried)] if on_pipeline else []
    return [
        *board_rules,
        Rule(("RES_X", "OFFSET_X", "RES_Y", "OFFSET_Y"), partial(_image_fits, model)),
        Rule((_POWER, _TIMING), _timing_changes_unpowered),
        Rule((*_ENDS, _METERING, _SCALING), _window_holds),
    ]


def _image_fits(model: ModuleModel, _: Values, after: Values) -> None:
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


def _depth_is_carried(_: Values, after: Values) -> Caution | None:
    if DEPTH_BITS.get(after[_DEPTH]) != 16:
        return None
    return Caution(
        "No known kernel for PHYTEC's boards can capture 16 bits. Choose 12 bits instead.", advisory=True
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
    fixed = fixed_ends(after[_METERING], after[_SCALING])
    if any(moved) and all(fixed) and low >= high:
        raise UsageError("TEMP_WINDOW_MIN must stay below TEMP_WINDOW_MAX. Move the other end first.")
    if lost := [name for name, moves, stays in zip(_ENDS, moved, fixed, strict=True) if moves and not stays]:
        return Caution(
            f"Scaling is automatic, so the module overwrites {' and '.join(lost)} with its next frame. "
            f"To keep a window, set {_METERING} to Manual.",
            advisory=True,
        )
    return None
