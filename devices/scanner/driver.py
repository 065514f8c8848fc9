"""One head of a card as a device, with the bus that puts the register map's addresses on it."""

from __future__ import annotations

import queue
import time

from ...frames import remedies
from ...frames.advice import Message
from ...frames.errors import ConnectionLost, DeviceError, Refused, UsageError
from ...frames.frame import Frame
from ...frames.progress import Progress
from ..kit.driver import Action, DeviceInfo, Driver, Stats
from ..kit.events import Exchange, Level, ProtocolLog, Reading
from ..registers.access import Change, Registers
from ..registers.loader import load_map
from ..registers.map import RegisterMap
from . import status
from .exposure import READOUTS, RULES
from .head import COMMANDS, INTERRUPT_BIT, POWER_BIT, TRIGGER_BIT, FoundHead, Head, Register, laser_may_be_on
from .reader import FifoReader
from .status import Eprom, HeadState

# The manual numbers both sets from 0, so the map moves the status registers up.
STATUS_BASE = 0x40
LASER = 0x80
INTERRUPT = 0x81
CONFIRM_S = 2.0

_CARD_BITS = {LASER: POWER_BIT, INTERRUPT: INTERRUPT_BIT}


class ScannerBus:
    def __init__(self, head: Head, reader: FifoReader, register_map: RegisterMap, log: ProtocolLog) -> None:
        self._head, self._reader, self._map, self._log = head, reader, register_map, log

    def read(self, address: int, count: int, *, once: bool = False) -> list[int]:
        return [self._read(each) for each in range(address, address + count)]

    def write(self, address: int, word: int, *, once: bool = False) -> None:
        began_s = time.perf_counter()
        sent = self._write(address, word)
        if not sent:
            raise DeviceError(f"The connection to {self._head} is closed. Open it again.")
        summary = f"Write {self._map.at(address).name} = {word:#04x}"
        self._log.add(Exchange(summary, "Sent", sent, b"", time.perf_counter() - began_s))

    def _read(self, address: int) -> int:
        reader = self._reader
        if address in _CARD_BITS:
            return int(bool(self._head.control & _CARD_BITS[address]))
        if address == Register.STATUS_SELECT:
            return reader.status.selected
        if address not in self._map or address < STATUS_BASE:
            raise _no_register(address)
        register = address - STATUS_BASE

        def settled() -> bool:
            silent = reader.triggered or reader.unpowered or reader.failure is not None
            return silent or register not in reader.status.wanted

        with reader.changed:
            reader.changed.wait_for(settled, CONFIRM_S)
            return reader.status.values[register]

    def _write(self, address: int, word: int) -> bytes:
        reader = self._reader
        if address in _CARD_BITS:
            sent = (
                reader.light()
                if address == LASER and word
                else self._head.switch(_CARD_BITS[address], bool(word))
            )
            reader.doubt_state()
            return sent
        if address > Register.RESET_HEAD:
            # On related heads, such numbers erase and program the EPROM with the calibration.
            raise _no_register(address)
        if address == Register.WITHOUT_FIFO:
            raise Refused("Register 0x18 makes the head run without its FIFO, so ToF Studio never writes it.")
        if address == Register.RESET_FIFO:
            return reader.reset_fifo()
        if address == Register.RESET_HEAD:
            return reader.reset_head()
        if address in COMMANDS:
            return self._head.send(address)
        return reader.write(address, word)


def _no_register(address: int) -> Refused:
    return Refused(f"The head has no register {address:#04x} to read or write.", remedies.LIST_REGISTERS)


MODEL = "m2df-isa"
IDENTIFY_S = 15.0

# The settings that status register 1 confirms, with their value while its bit is set.
_MODES = {
    Register.LINEARISE: (HeadState.LINEAR, 1),
    Register.SHUTTER_CONTROL: (HeadState.MANUAL_SHUTTER, 1),
    Register.IMAGE: (HeadState.IMAGE, 1),
    Register.TRIGGER: (HeadState.TRIGGERED, TRIGGER_BIT),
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
    def __init__(
        self, address: str, head: Head, found: FoundHead, progress: Progress, *, simulated: bool
    ) -> None:
        register_map, log = load_map(MODEL), ProtocolLog()
        self._head = head
        self.reader = FifoReader(head, found.needs_laser_power, self._fail)
        registers = Registers(register_map, ScannerBus(head, self.reader, register_map, log))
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
        try:
            self.reader.start()
            self._identify(progress)
            self._adopt_modes(found.modes)
        except BaseException:
            self.reader.stop()
            raise

    def start(self) -> None:
        self.reader.wanted = True

    def read(self, timeout_s: float) -> Frame | None:
        self.start()
        try:
            frame = self.reader.frames.get(timeout=timeout_s)
        except queue.Empty:
            if (failure := self.reader.failure) is not None:
                raise ConnectionLost(str(failure)) from None
            return None
        self._delivered += 1
        return frame

    def reconnect(self) -> None:
        """The reader never stops listening, so this only asks whether the head is back."""
        if (failure := self.reader.failure) is not None:
            raise DeviceError(str(failure))
        self._identify(Progress())

    def frames_per_trigger(self) -> int:
        """A trigger gives three fields, of which the first is stale. A camera image takes both the others."""
        if not self.reader.triggered:
            return 0
        return 1 if self.reader.imaging else 2

    def silence(self) -> str:
        if self.reader.unpowered:
            return "This head only runs while its laser is on."
        if self.reader.triggered:
            return "The head waits for a trigger. Send one, or set Trigger to continuous."
        if self.reader.imaging and self.reader.interlacer.misfits:
            return (
                "The camera images have an unexpected size. Set the read-out window, or return to profiles."
            )
        return "Check the head's cable."

    def stats(self) -> Stats:
        reader = self.reader
        details = {
            "Damaged fields": reader.decoder.damaged + reader.interlacer.misfits,
            "Stale fields": reader.sequence.stale,
            "Not read in time": reader.dropped,
        }
        return Stats(self._delivered, reader.sequence.lost + reader.dropped, details)

    def status(self) -> list[Reading]:
        reader = self.reader
        with reader.changed:
            values, written = dict(reader.status.values), dict(reader.written)
            current = status.STATE not in reader.status.wanted
        hours = status.number(values, status.HOURS) * status.HOURS_TICK_S / 3600
        readings = [
            Reading("Laser", "ON", Level.ERROR) if self._head.laser else Reading("Laser", "off"),
            Reading("Head temperature", f"{status.temperature_c(values[status.TEMPERATURE])} °C"),
            Reading("Operating time", f"{hours:.1f} h"),
            Reading("Power-ons", str(status.number(values, status.POWER_ONS))),
            Reading("Data format", f"version {reader.version}"),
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
        self.notices.withdraw("laser-fault")  # so that one which still holds is said again
        self._turn_laser_off()
        self.reader.stop()
        try:
            self._head.close()
        except DeviceError as error:
            self.notices.post("laser-fault", str(error), Level.ERROR)

    def write_standard(self) -> str:
        for entry in map(self.registers.map.find, _STANDARD):
            assert entry.default is not None
            self.registers.write(entry, entry.default, reviewed=True)
        return "The head has the standard settings."

    def _identify(self, progress: Progress) -> None:
        reader = self.reader
        with reader.changed:
            reader.changed.wait_for(lambda: reader.eprom or reader.failure or progress.cancelled, IDENTIFY_S)
            eprom, values = reader.eprom, dict(reader.status.values)
        progress.check()
        if eprom is None:
            raise reader.failure or DeviceError(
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
        for register, value in {Register.FORMAT: self.reader.version - 1, **modes}.items():
            self.registers.write(register, value, reviewed=True)

    def _note_change(self, change: Change) -> None:
        if change.entry.address == LASER and change.after:
            self.notices.withdraw("laser-fault")
        elif change.entry.address == Register.RESET_HEAD:
            self._turn_laser_off()
            self.known_restarts += 1
            self.registers.forget_written()
            self._adopt_modes({})

    def _trigger(self) -> str:
        if not self.reader.triggered:
            raise UsageError("The head measures continuously. Set Trigger to 'On trigger' first.")
        self.registers.write("Shot", 1)
        return "Triggered."

    def _reset(self) -> str:
        self.registers.write("ResetHead", 1)
        return "The head was reset, and the laser is off."

    def _fail(self, error: DeviceError) -> None:
        if self._head.laser and self._turn_laser_off():
            self.notices.post(
                "laser-fault", Message("The laser was turned off after a fault.", error), Level.WARNING
            )

    def _turn_laser_off(self) -> bool:
        """Past the registers' lock, which another thread may hold."""
        try:
            self._head.switch(POWER_BIT, False)
        except Exception as error:
            self.notices.post("laser-fault", laser_may_be_on(error), Level.ERROR)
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
