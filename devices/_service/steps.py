"""The steps of an update, and what a family implements for them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from contextlib import AbstractContextManager
from enum import Enum
from pathlib import Path
from typing import Protocol

from .._registers.access import Caution
from .image import Image, Kind

UNTOUCHED = "Nothing was written to the camera."


class Step(Enum):
    """In their order. The value is what the user reads."""

    BACKUP = "Back up the settings"
    CHECK = "Check the camera and the network"
    ENTER = "Enter the bootloader"
    FIND = "Find the camera in its bootloader"
    TRANSFER = "Transfer the file"
    WRITE = "Wait while the camera writes its flash"
    REBOOT = "Restart the camera"
    CONFIRM = "Confirm the version"


def steps_for(kind: Kind) -> tuple[Step, ...]:
    """Programs are written by the bootloader, and data by whatever runs."""
    return tuple(step for step in Step if kind.is_program or step not in (Step.ENTER, Step.FIND))


def can_cancel(step: Step, kind: Kind) -> bool:
    """A device may write while it receives, and a bootloader that is half written cannot be mended."""
    if step is Step.TRANSFER:
        return kind is not Kind.BOOTLOADER
    return step in (Step.BACKUP, Step.CHECK, Step.FIND)


def needs_power(step: Step) -> bool:
    return step in (Step.TRANSFER, Step.WRITE)


def power_advice(step: Step, kind: Kind) -> str:
    if not needs_power(step):
        return "Unplugging the camera now would do it no harm."
    if kind is Kind.BOOTLOADER:
        return "Do not unplug the camera. Without its bootloader, only its maker can mend it."
    return "Do not unplug the camera. If its power fails, run the update again."


class Reporter(Protocol):
    """What a procedure tells, and how it learns that the user has cancelled."""

    def begin(self, step: Step) -> None: ...

    def report(self, fraction: float | None, text: str) -> None:
        """Raises Cancelled once the user has cancelled."""

    def stall(self, text: str) -> None:
        """Like `report`, while the device has been silent for longer than usual."""

    def note(self, text: str) -> None:
        """A line for the log."""


class Procedure(Protocol):
    """One attempt, on a device that the driver has let go of. Each step raises DeviceError if it fails."""

    def check(self) -> None: ...

    def enter_bootloader(self) -> None: ...

    def find_bootloader(self) -> None: ...

    def transfer(self) -> None: ...

    def await_write(self) -> None:
        """Returns only when the device says that it has written the file."""

    def reboot(self) -> None: ...

    def confirm(self) -> str:
        """Find the device running again, and say what it runs."""

    def recover(self) -> str:
        """After a failure, start the old firmware if it is whole. Returns the device's state, and what to do."""


class Updater(ABC):
    """The capability of a device to take files into its flash memory."""

    @property
    @abstractmethod
    def in_bootloader(self) -> bool: ...

    @abstractmethod
    def review(self, image: Image) -> list[Caution]:
        """Change nothing. Raises DeviceError if the update could not finish, or returns why to ask first."""

    @abstractmethod
    def read_calibration(self) -> bytes:
        """The lens calibration in its flash. Raises DeviceError if the device doesn't hand it out."""

    @abstractmethod
    def sample_file(self) -> Path:
        """Firmware for a simulated device, which is written to the user's folder."""

    @abstractmethod
    def procedure(
        self, image: Image, reporter: Reporter, backup: Path | None
    ) -> AbstractContextManager[Procedure]:
        """Takes the device from its driver, and hands it back at the end, wherever it is by then."""
