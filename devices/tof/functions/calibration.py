"""The distance offset of the present modulation frequency."""

from __future__ import annotations

from collections.abc import Mapping

from ....frames import UsageError
from ....frames._errors import DeviceError, Refused
from ...kit._driver import Action, Driver, Readout
from ...kit._events import Level
from ...registers.access import Change, Registers
from ...registers.text import show
from ..clock import CLOCK
from ..protocol.image import FORMATS
from .storage import Unsaved

_CALIBRATE_OFFSET = 19
_DONE = 161
# Until the camera has begun, its state is that of the calibration before.
_BEGIN_S = 0.4
_LONGEST_S = 30.0


def attach(camera: Driver, unsaved: Unsaved) -> None:
    registers = camera.registers
    frequencies = registers.map.find("ModulationFrequency").choices
    offsets = {raw: f"DistOffset{index}" for index, raw in enumerate(frequencies)}

    def describe(values: Mapping[str, int]) -> tuple[str, Level]:
        name = offsets.get(values["ModulationFrequency"])
        if name is None:
            return "none: this frequency is not calibrated", Level.WARNING
        return f"{show(registers.map.find(name), values[name])} ({name})", Level.INFO

    def calibrate() -> str:
        with registers.lock:
            frequency = registers.read("ModulationFrequency")
            _check_setup(registers, frequency in offsets)
            entry = registers.map.find(offsets[frequency])
            before = registers.read(entry)
            _run(registers)
            after = registers.read(entry)
        unsaved.note(Change(entry, before, after, after))
        return (
            f"At {frequencies[frequency]}, {entry.name} went from {show(entry, before)} to {show(entry, after)}. "
            "Save to flash to keep it."
        )

    if not offsets:  # a camera of unknown type: nobody knows which register belongs to which frequency
        return
    camera.readouts["offset"] = Readout(
        "Offset",
        ("ModulationFrequency", *offsets.values()),
        describe,
        "What the camera adds to each distance at this modulation frequency.",
    )
    camera.actions["calibrate-offset"] = Action(
        "Calibrate offset…",
        "Set the distance offset so that the image's centre reads RealWorldXcoordinate.",
        calibrate,
        "This changes the camera's calibration at the present modulation frequency. Let the camera warm up "
        "first, and aim its centre squarely at a flat target at the distance that you entered.",
    )


def _check_setup(registers: Registers, calibrated_frequency: bool) -> None:
    if not registers.read("RealWorldXcoordinate"):
        raise UsageError("Enter the target's true distance first, as RealWorldXcoordinate in mm.")
    if not calibrated_frequency:
        raise UsageError("Only the listed modulation frequencies have an offset. Choose one of them first.")
    if "distance" not in FORMATS.get(registers.read("ImageDataFormat"), ()):
        raise UsageError("Calibration needs a format with distance. Set ImageDataFormat to 0 first.")
    if not registers.read("ImgProcConfig.Offset"):
        raise UsageError("The camera does not apply its offsets. Set ImgProcConfig.Offset to 1 first.")


def _run(registers: Registers) -> None:
    registers.write("CalibrationCommand", _CALIBRATE_OFFSET)
    CLOCK.sleep(_BEGIN_S)
    deadline_s = CLOCK.now() + _LONGEST_S
    while (
        registers.read("Status.Calibrating") or (state := registers.read("CalibrationExtended.State")) < _DONE
    ):
        if CLOCK.now() > deadline_s:
            raise DeviceError(
                f"The calibration has not ended in {_LONGEST_S:g} s. Check that frames are captured."
            )
        CLOCK.sleep(0.1)
    if state != _DONE:
        why = show(registers.map.find("CalibrationExtended.State"), state)
        raise Refused(
            f"The camera reports for the calibration: {why}. "
            "Check that the centre of the image is neither under- nor overexposed."
        )
