"""What a ToF camera does on request: triggers, calibration, the watchdog, and a simulator's faults."""

from __future__ import annotations

import threading
from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING

from ....frames.errors import DeviceError, Refused, UsageError
from ...kit.capabilities import MovableWall
from ...kit.driver import Action, Driver, Readout
from ...kit.events import Level
from ...registers.access import Change, Registers
from ...registers.text import show
from ..camera import Camera
from ..clock import CLOCK
from ..control.health import unknown_bits
from ..protocol.image_header import FORMATS
from ..triggering import require_trigger_mode
from .storage import Unsaved, attach_storage

if TYPE_CHECKING:
    from ..simulator.simulator import Simulator


def attach_actions(camera: Camera) -> None:
    """It sends nothing."""
    unsaved = Unsaved(camera.registers)
    _attach_trigger(camera)
    attach_storage(camera, unsaved)
    _attach_calibration(camera)
    Watchdog(camera)
    if camera.simulator is not None:
        _attach_simulated(camera, camera.simulator)


def _attach_trigger(camera: Camera) -> None:
    registers = camera.registers

    def trigger() -> str:
        camera.triggering.trigger()
        return "Triggered."

    def clear_status() -> str:
        registers.write("Mode0.ClearStatus", 1)
        status, word = registers.map.find("Status"), registers.read("Status")
        flags = [flag.label for flag, bits in status.field_values(word) if bits]
        left = ", ".join(flags + unknown_bits(status, word))
        return "Cleared the status flags." + (f" Still set: {left}." if left else "")

    camera.actions["trigger"] = Action("Trigger now", "Capture once, while video mode is off.", trigger)
    camera.actions["clear-status"] = Action("Clear status flags", "Clear the flags in Status.", clear_status)


_CALIBRATE_OFFSET = 19
_DONE = 161
# Until the camera has begun, its state is that of the calibration before.
_BEGIN_S = 0.4
_LONGEST_S = 30.0


def _attach_calibration(camera: Driver) -> None:
    """The distance offset of the present modulation frequency."""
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
            restarts, before = camera.restarts(), registers.read(entry)
            _calibrate(registers)
            after = registers.read(entry)
            if camera.restarts() != restarts:
                raise DeviceError("The camera restarted, and lost the calibration. Calibrate it again.")
        registers.changed.emit(Change(entry, before, after, after))
        return (
            f"At {frequencies[frequency]}, {entry.name} went from {show(entry, before)} to {show(entry, after)}. "
            "Save to the camera to keep it."
        )

    if not offsets:  # without a modulation list, nobody knows which register belongs to which frequency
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


def _calibrate(registers: Registers) -> None:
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


_TIMEOUT, _RESET = "CommKeepAliveTimeout", "CommKeepAliveReset"
_FOOD = 0xCA82
_LONGEST_PAUSE_S = 2.0


class Watchdog:
    """Feeds the camera's keep-alive watchdog (CKA), but only one that the user armed through this connection.

    Feeding a dormant one would arm it, and the camera would then reboot after we close.
    """

    def __init__(self, camera: Camera) -> None:
        self._camera = camera
        self._stop = threading.Event()
        self._stop.set()
        camera.registers.changed.connect(self._written)
        camera.closing.connect(lambda _: self._stop.set())
        camera.restarted.connect(lambda _: self._stop.set())
        camera.actions["feed-watchdog"] = Action(
            "Arm and feed…",
            "Feed the watchdog now, and for as long as the camera is open.",
            self._feed_from_now,
            "Feeding arms the watchdog. Once no program feeds it, the camera reboots and loses its unsaved settings.",
        )
        camera.actions["starve-watchdog"] = Action(
            "Stop feeding…",
            "Stop feeding the watchdog, to see the camera reboot.",
            self._starve,
            "An armed watchdog then reboots the camera, which loses its unsaved settings.",
        )
        camera.readouts["watchdog"] = Readout(
            "Watchdog",
            (_TIMEOUT, "UpTime"),
            self._describe,
            "Whether ToF Studio keeps the camera from rebooting.",
        )

    def _written(self, change: Change) -> None:
        if change.entry.name == _TIMEOUT:
            self._feed_within(change.after)

    def _feed_from_now(self) -> str:
        timeout_s = self._timeout_s()
        self._feed()
        self._feed_within(timeout_s)
        return f"Fed the watchdog. The camera reboots {timeout_s} s after the last feeding."

    def _starve(self) -> str:
        timeout_s = self._timeout_s()
        self._stop.set()
        return f"The watchdog is not fed. If it is armed, the camera reboots within {timeout_s} s."

    def _timeout_s(self) -> int:
        if timeout_s := self._camera.registers.read(_TIMEOUT):
            return timeout_s
        raise UsageError(f"The watchdog is off. Set {_TIMEOUT} to a number of seconds first.")

    def _feed_within(self, timeout_s: int) -> None:
        self._stop.set()
        if timeout_s:
            self._stop = threading.Event()
            pause_s = min(timeout_s / 4, _LONGEST_PAUSE_S)
            threading.Thread(
                target=self._run, args=(self._stop, pause_s), name="watchdog", daemon=True
            ).start()

    def _run(self, stop: threading.Event, pause_s: float) -> None:
        while not CLOCK.sleep(pause_s, stop):
            if self._camera.linked:  # otherwise the camera reconnects by itself, or is being serviced
                with suppress(DeviceError):
                    self._feed()

    def _feed(self) -> None:
        # Past the registers' lock, which a save or a calibration holds for longer than a short timeout.
        self._camera.link.write(self._camera.registers.map.find(_RESET).address, _FOOD)

    def _describe(self, values: Mapping[str, int]) -> tuple[str, Level]:
        if not values[_TIMEOUT]:
            return "off", Level.INFO
        return (
            ("not fed from here", Level.WARNING) if self._stop.is_set() else ("fed by ToF Studio", Level.INFO)
        )


_OUTAGE_S = 8
_LOSS = 0.01


def _attach_simulated(camera: Driver, simulator: Simulator) -> None:
    """A simulated camera's pins, cable, lens cap, wall and power switch, and the pose that its scene states."""

    def hardware_trigger() -> str:
        require_trigger_mode(camera.registers)
        simulator.hardware_trigger()
        return "Pulsed the trigger input."

    def toggle_input() -> str:
        simulator.board.inputs ^= 1
        return f"The first input is now {'high' if simulator.board.inputs & 1 else 'low'}."

    def lose_packets() -> str:
        simulator.faults.loss = 0 if simulator.faults.loss else _LOSS
        return f"The network now loses {simulator.faults.loss * 100:g} % of the stream's packets."

    from ..simulator.staging import Stage

    stage = Stage(simulator.board)
    camera.poses.own = getattr(simulator.board.scene, "pose", None)
    camera.capabilities.append(MovableWall(stage.wall_distance_mm, stage.move_wall, stage.put_back))

    def cover_lens() -> str:
        stage.cover_lens()
        return "Covered the lens."

    def uncover_lens() -> str:
        stage.uncover_lens()
        return "Uncovered the lens."

    def pull_cable() -> str:
        simulator.pull_cable()
        simulator.later(_OUTAGE_S, simulator.plug_cable)
        return f"Pulled the cable for {_OUTAGE_S} s."

    def cut_power() -> str:
        simulator.cut_power()
        simulator.later(_OUTAGE_S, simulator.restore_power)
        return f"Cut the power for {_OUTAGE_S} s."

    def overheat() -> str:
        simulator.overheat()
        return "The LEDs are above their limit, and will take a few seconds to cool."

    camera.actions |= {
        "hardware-trigger": Action(
            "Simulate a hardware trigger", "Pulse the simulated trigger input.", hardware_trigger
        ),
        "toggle-input": Action("Simulate an input change", "Toggle the first simulated input.", toggle_input),
        "lose-packets": Action(
            "Packet loss on or off", "Simulate a network that loses packets.", lose_packets
        ),
        "cover-lens": Action("Cover the lens", "Simulate a cap that lets no light in.", cover_lens),
        "uncover-lens": Action("Uncover the lens", "Take the simulated cap off.", uncover_lens),
        "pull-cable": Action("Pull the cable", "Simulate a short break in the network.", pull_cable),
        "cut-power": Action("Cut the power", "Simulate a short power cut.", cut_power),
        "overheat": Action("Overheat the LEDs", "Simulate over-temperature.", overheat),
    }
