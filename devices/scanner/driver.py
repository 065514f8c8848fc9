"""One head of a card as a device."""

from __future__ import annotations

import atexit
import logging
import queue

from ...frames import Frame, UsageError
from ...frames._errors import ConnectionLost, DeviceError
from ..kit._driver import Action, DeviceInfo, Driver, Stats
from ..kit._events import Level, ProtocolLog, Reading
from ..registers.access import Change, Registers
from ..registers.loader import load_map
from . import status
from .bus import LASER, ScannerBus
from .exposure import READOUTS, RULES
from .head import POWER_BIT, TRIGGER_BIT, Head, Register
from .probe import Found
from .receiver import Receiver
from .status import Eprom, State

MODEL = "m2df-isa"
IDENTIFY_S = 15.0

# The settings that status register 1 confirms, with their value while its bit is set.
_MODES = {
    Register.LINEARISE: (State.LINEAR, 1),
    Register.SHUTTER_CONTROL: (State.MANUAL_SHUTTER, 1),
    Register.IMAGE: (State.IMAGE, 1),
    Register.TRIGGER: (State.TRIGGERED, TRIGGER_BIT),
}
# In an order that breaks no rule on the way.
_STANDARD = (
    "Sync",
    "ShutterControl",
    "Shutter",
    "MaxShutter",
    "Gain",
    "WindowBegin",
    "WindowEnd",
    "Linearise",
)


class ScannerDriver(Driver):
    def __init__(self, address: str, head: Head, found: Found, *, simulated: bool) -> None:
        register_map, log = load_map(MODEL), ProtocolLog()
        self._head = head
        self._receiver = Receiver(head, found.needs_laser_power, self._fail)
        registers = Registers(register_map, ScannerBus(head, self._receiver, register_map, log))
        super().__init__(address, DeviceInfo(MODEL, register_map.title, simulated=simulated), registers, log)
        self._delivered = 0
        registers.rules += RULES
        registers.changed.connect(self._note_change)
        self.readouts |= READOUTS
        self.actions = {
            "trigger": Action("Trigger", "Measures once, in trigger mode.", self._trigger),
            "standard": Action(
                "Write standard settings",
                "Sets shutter, gain, window, sync and linearisation to known values.",
                self.write_standard,
            ),
            "reset": Action(
                "Reset the head…",
                "Restarts the head with its power-on settings.",
                self._reset,
                "The head forgets all settings, and the laser goes off.",
            ),
        }
        atexit.register(self.close)  # a script that forgets to close must not leave the laser on
        try:
            self._receiver.start()
            self._identify()
            self._adopt_modes(found.modes)
        except BaseException:
            self.close()
            raise

    def start(self) -> None:
        if self._receiver.frames is None:
            self._receiver.frames = queue.SimpleQueue()

    def read(self, timeout_s: float) -> Frame | None:
        self.start()
        assert self._receiver.frames is not None
        try:
            frame = self._receiver.frames.get(timeout=timeout_s)
        except queue.Empty:
            if (failure := self._receiver.failure) is not None:
                raise ConnectionLost(str(failure)) from None
            return None
        self._delivered += 1
        return frame

    def reconnect(self) -> None:
        """The receiver never stops listening, so this only asks whether the head is back."""
        if (failure := self._receiver.failure) is not None:
            raise DeviceError(str(failure))
        self._identify()

    def silence(self) -> str:
        if self._receiver.unpowered:
            return "This head only runs while its laser is on."
        if self._receiver.triggered:
            return "The head waits for a trigger. Send one, or set Trigger to continuous."
        if self._receiver.imaging and self._receiver.interlacer.misfits:
            return (
                "The camera images have an unexpected size. Set the read-out window, or return to profiles."
            )
        return "Check the head's cable."

    def stats(self) -> Stats:
        receiver = self._receiver
        details = {
            "Damaged fields": receiver.decoder.damaged + receiver.interlacer.misfits,
            "Stale fields": receiver.sequence.stale,
            "Not read in time": receiver.dropped,
        }
        return Stats(self._delivered, receiver.sequence.lost + receiver.dropped, details)

    def status(self) -> list[Reading]:
        receiver = self._receiver
        with receiver.changed:
            values, written = dict(receiver.status.values), dict(receiver.written)
            current = status.STATE not in receiver.status.wanted
        hours = status.number(values, status.HOURS) * status.HOURS_TICK_S / 3600
        readings = [
            Reading("Laser", "ON", Level.ERROR) if self._head.laser else Reading("Laser", "off"),
            Reading("Head temperature", f"{status.temperature_c(values[status.TEMPERATURE])} °C"),
            Reading("Operating time", f"{hours:.1f} h"),
            Reading("Power-ons", str(status.number(values, status.POWER_ONS))),
            Reading("Data format", f"version {receiver.version}"),
        ]
        refused = [
            self.registers.map.at(register).name
            for register, value in _modes_of(values[status.STATE]).items()
            if current and written.get(register, value) != value
        ]
        if refused:
            readings.append(Reading("Not confirmed", ", ".join(refused), Level.WARNING))
        return readings

    def close(self) -> None:
        atexit.unregister(self.close)
        self._turn_laser_off()
        self._receiver.stop()
        try:
            self._head.close()
        except Exception:
            logging.getLogger("tofstudio").exception("Closing %s failed", self._head)

    def write_standard(self) -> str:
        for entry in map(self.registers.map.find, _STANDARD):
            assert entry.default is not None
            self.registers.write(entry, entry.default, reviewed=True)
        return "The head has the standard settings."

    def _identify(self) -> None:
        receiver = self._receiver
        with receiver.changed:
            receiver.changed.wait_for(lambda: receiver.eprom or receiver.failure, IDENTIFY_S)
            eprom, values = receiver.eprom, dict(receiver.status.values)
        if eprom is None:
            raise receiver.failure or DeviceError(
                f"Profiles come from {self._head}, but it does not answer status requests. Check the head's cable."
            )
        details = {
            "Card": f"{self._head.base:#x}, head {self._head.number}",
            "Camera": f"{eprom.columns} × {eprom.rows}, v{status.version_text(values[status.CAMERA_VERSION])}",
            **_range_details(eprom),
        }
        firmware = status.version_text(values[status.ELECTRONICS_VERSION])
        self.info = DeviceInfo(
            MODEL, self.info.title, str(eprom.serial), firmware, self.info.simulated, details
        )
        if eprom.calibrated:
            self.notices.withdraw("eprom")
        else:
            text = (
                "The head's EPROM holds no measuring range, so points are in counts and not in millimetres."
            )
            self.notices.post("eprom", text, Level.WARNING)

    def _adopt_modes(self, earlier: dict[int, int]) -> None:
        """Write back what the head says it holds, so that the write-only registers show it."""
        modes = _modes_of(self.registers.read("State")) | earlier
        for register, value in {Register.FORMAT: self._receiver.version - 1, **modes}.items():
            self.registers.write(register, value, reviewed=True)

    def _note_change(self, change: Change) -> None:
        if change.entry.address == LASER and change.after:
            self.notices.withdraw("laser-fault")
        elif change.entry.address == Register.RESET_HEAD:
            self._turn_laser_off()
            self.registers.forget_written()
            self._adopt_modes({})

    def _trigger(self) -> str:
        if not self._receiver.triggered:
            raise UsageError("The head measures continuously. Set Trigger to 'On trigger' first.")
        self.registers.write("Shot", 1)
        return "Triggered."

    def _reset(self) -> str:
        self.registers.write("ResetHead", 1)
        return "The head was reset, and the laser is off."

    def _fail(self, error: DeviceError) -> None:
        if self._head.laser and self._turn_laser_off():
            self.notices.post(
                "laser-fault", f"The laser was turned off after a fault. {error}", Level.WARNING
            )

    def _turn_laser_off(self) -> bool:
        """Past the registers' lock, which another thread may hold."""
        try:
            self._head.switch(POWER_BIT, False)
        except Exception as error:
            text = f"The laser could not be turned off, and may still be on: {error} Switch the computer off."
            self.notices.post("laser-fault", text, Level.ERROR)
            return False
        self.registers.seen.emit({LASER: 0})
        return True


def _modes_of(state: int) -> dict[int, int]:
    return {register: value if state & bit else 0 for register, (bit, value) in _MODES.items()}


def _range_details(eprom: Eprom) -> dict[str, str]:
    if not eprom.calibrated:
        return {}
    return {
        "Range": f"{eprom.begin_mm:g} to {eprom.begin_mm + eprom.range_mm:g} mm",
        "Scan width": f"{eprom.near_width_mm:g} to {eprom.far_width_mm:g} mm",
    }
