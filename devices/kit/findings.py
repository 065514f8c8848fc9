"""What discovery and the connection doctor report."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field

from ...frames.progress import Progress
from .events import Level
from .host_commands import HostCommand

NO_CAMERA_FOUND = "No camera was found. Check its power and its cable."


@dataclass(frozen=True)
class FoundDevice:
    """What a device told about itself. What it didn't tell is ""."""

    COLUMNS = ("Model", "Serial", "Firmware", "Address", "Interface", "State")

    address: str
    """As `devices.open` takes it."""
    ip: str
    interface: str
    """The network interface of this computer on which it was heard."""
    title: str
    model: str = ""
    serial: str = ""
    firmware: str = ""
    mac: str = ""
    mask: str = ""
    in_bootloader: bool = False
    other_subnet: bool = False
    """The interface has no address in the device's subnet, so the device cannot be opened yet."""
    answers: bool = True
    """False for a device that was heard, but whose control port is held or cannot be reached."""

    @property
    def state(self) -> str:
        notes = {
            "in its bootloader": self.in_bootloader,
            "on another subnet": self.other_subnet,
            "busy or out of reach": not self.answers and not self.other_subnet,
        }
        return ", ".join(text for text, holds in notes.items() if holds) or "ready"

    @property
    def opens(self) -> bool:
        return self.answers and not self.other_subnet

    def row(self) -> tuple[str, ...]:
        """The cells under `COLUMNS`."""
        cells = (self.title, self.serial, self.firmware, self.address, self.interface, self.state)
        return tuple(cell or "?" for cell in cells)


@dataclass(frozen=True)
class Fix:
    """A remedy that the program can apply itself. None of them changes what a device has stored."""

    label: str
    apply: Callable[[], object] = field(repr=False)


@dataclass(frozen=True)
class DoctorFinding:
    """At `Level.ERROR` it is a fault. A warning may cost frames, and `Level.INFO` is good news."""

    key: str
    """Stable, for scripts and the docs."""
    title: str
    text: str
    level: Level = Level.ERROR
    fix: Fix | None = None
    commands: tuple[HostCommand, ...] = ()
    """What the user can run where the program may not act."""
    recover: str = ""
    """The address of a device that needs a firmware update."""

    @property
    def is_fault(self) -> bool:
        return self.level is Level.ERROR


class Examiner(ABC):
    """The capability of an open device to say why it gives no picture."""

    @abstractmethod
    def examine(self, progress: Progress) -> list[DoctorFinding]:
        """It changes nothing."""
