"""An update from its first step to its last. The wizard and the command line both drive this."""

from __future__ import annotations

import logging
import time
import traceback
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ..devices._device import Device
from ..devices.kit._firmware import (
    UNTOUCHED,
    FlashImage,
    ImageKind,
    Procedure,
    Updater,
    UpdateStep,
    can_cancel,
    steps_for,
)
from ..devices.registers.access import Caution
from ..frames import StudioError, UsageError
from ..frames._errors import Cancelled, DeviceError
from ..frames._files import file_error
from ..frames._progress import Hook
from ..frames.formats.lens_files import axes_contradict
from ._backups import back_up, back_up_calibration, newest_backup, record_path

_CAUTIONS = {
    ImageKind.BOOTLOADER: "A wrong bootloader, or a power cut while it is written, leaves a camera that only its "
    "maker can mend. Write one only when the maker tells you to.",
    ImageKind.LENS: "This replaces the lens calibration.",
    ImageKind.GENERIC: "A generic file overwrites whatever is at its flash address, even the bootloader or the "
    "calibration.",
}
_AXES = (
    "The file's axes field contradicts its vectors. ToF Studio goes by the vectors, but software that goes by "
    "the field, as the vendor's library does, gets points with swapped axes."
)


@dataclass(frozen=True)
class FlashResult:
    confirmed: bool
    """The device said that it wrote the file, and was then found running."""
    text: str
    way_back: str = ""


def updater_of(device: Device) -> Updater:
    updater = device.capability(Updater)
    if updater is None:
        raise UsageError(f"{device.address} takes no firmware. Name a ToF camera by its control address.")
    return updater


def identity(device: Device) -> list[tuple[str, str]]:
    info = device.info
    running = "Bootloader" if updater_of(device).in_bootloader else "Firmware"
    facts = [
        ("Camera", info.title),
        ("Serial", info.serial),
        (running, info.firmware.removesuffix(" (bootloader)")),
    ]
    return [(name, text or "unknown") for name, text in (*facts, ("Address", device.address))]


class Update:
    """After a failure, `run` may be called again. A listener that fails does not disturb it."""

    def __init__(self, device: Device, image: FlashImage) -> None:
        self.device = device
        self.image = image
        self.steps = steps_for(image.kind)
        self.step = self.steps[0]
        self.stepped = Hook[UpdateStep]()
        self.progressed = Hook[tuple[float | None, str]]()
        self.stalled = Hook[str]()
        """Once for each time that the device falls silent. `progressed` tells of it all along."""
        self.backup: Path | None = None
        self.calibration_backup: Path | None = None
        self.log: Path | None = None
        self._updater = updater_of(device)
        self._cancelled = self._in_stall = False
        self._calibration: bytes | DeviceError | None = None
        """What came of reading the lens calibration back."""

    def review(self) -> list[Caution]:
        """Change nothing. Raises DeviceError if the update could not finish, or returns why to ask first."""
        kind, theirs = self.image.kind, self._updater.review(self.image)
        own = [Caution(_CAUTIONS[kind])] if kind in _CAUTIONS else []
        if not kind.is_program:
            own = [Caution(f"{_CAUTIONS[kind]} {self._read_calibration()}")]
        if kind is ImageKind.LENS and axes_contradict(self.image.data):
            own.append(Caution(_AXES))
        return own + theirs

    def files(self) -> list[str]:
        """What the last run left on this computer, as lines for the user."""
        paths = {"Backup": self.backup, "Old lens calibration": self.calibration_backup, "Log": self.log}
        return [f"{name}: {path}" for name, path in paths.items() if path]

    def cancel(self) -> bool:
        """From any thread. False if this step must run to its end."""
        self._cancelled = can_cancel(self.step, self.image.kind)
        return self._cancelled

    def run(self) -> FlashResult:
        self.step, self._cancelled = self.steps[0], False
        try:
            self._start_log()
            self.begin(UpdateStep.BACKUP)
            self._back_up()
            with self._updater.procedure(self.image, self, self.backup) as procedure:
                try:
                    outcome = FlashResult(True, self._walk(procedure))
                except Exception as error:
                    self._cancelled = False
                    outcome = FlashResult(False, self._explain(error), procedure.recover())
        except Exception as error:
            outcome = FlashResult(
                False, self._explain(error), UNTOUCHED if self.step is UpdateStep.BACKUP else ""
            )
        self.note(f"{'Confirmed' if outcome.confirmed else 'Failed'}. {outcome.text} {outcome.way_back}")
        return outcome

    def begin(self, step: UpdateStep) -> None:
        if step is not UpdateStep.WRITE:  # by then the file may have left, and a cancel comes too late
            self._heed_cancel()
        self.step, self._cancelled, self._in_stall = step, False, False
        self.note(f"Step: {step.value}")
        self.stepped.emit(step)

    def report(self, fraction: float | None, text: str) -> None:
        self._heed_cancel()
        self._in_stall = False
        self.progressed.emit((fraction, text))

    def stall(self, text: str) -> None:
        self._heed_cancel()
        if not self._in_stall:
            self._in_stall = True
            self.note(text)
            self.stalled.emit(text)
        self.progressed.emit((None, text))

    def note(self, text: str) -> None:
        if self.log is not None:
            with (
                suppress(OSError),
                self.log.open("a", encoding="utf-8") as stream,
            ):  # a full disk ends no flash
                stream.write(f"{time.strftime('%Y-%m-%d %H:%M:%S')}  {text.rstrip()}\n")

    def _walk(self, procedure: Procedure) -> str:
        for step, take in (
            (UpdateStep.CHECK, procedure.check),
            (UpdateStep.ENTER, procedure.enter_bootloader),
            (UpdateStep.FIND, procedure.find_bootloader),
            (UpdateStep.TRANSFER, procedure.transfer),
            (UpdateStep.WRITE, procedure.await_write),
            (UpdateStep.REBOOT, procedure.reboot),
        ):
            if step in self.steps:
                if step is not self.step:
                    self.begin(step)
                take()
        self.begin(UpdateStep.CONFIRM)
        return procedure.confirm()

    def _heed_cancel(self) -> None:
        if self._cancelled and can_cancel(self.step, self.image.kind):
            raise Cancelled("The update was cancelled.")

    def _start_log(self) -> None:
        path = record_path("logs", self.device.info, ".update.log")
        try:
            path.touch()
        except OSError as error:
            raise file_error("write", path, error) from error
        self.log = path
        for name, text in (*identity(self.device), *self.image.facts()):
            self.note(f"{name}: {text}")

    def _back_up(self) -> None:
        """The first attempt's backup is kept, since a later one may hold only factory settings."""
        if self.backup is None:
            stranded = self._updater.in_bootloader
            self.backup = newest_backup(self.device.info) if stranded else back_up(self.device)
        self.note(f"Backup: {self.backup or 'none, since a bootloader has no settings'}")
        if not self.image.kind.is_program and self.calibration_backup is None:
            if self._calibration is None:
                self._read_calibration()
            if isinstance(self._calibration, bytes):
                self.calibration_backup = back_up_calibration(self.device.info, self._calibration)
                self.note(f"Old lens calibration: {self.calibration_backup}")
            else:
                self.note(f"The lens calibration was not read back. {self._calibration}")

    def _read_calibration(self) -> str:
        """Returns, for the user, whether there will be a backup of it."""
        try:
            self._calibration = self._updater.read_calibration() or DeviceError(
                "The camera sent an empty file."
            )
        except DeviceError as error:
            self._calibration = error
        if isinstance(self._calibration, bytes):
            return "The present lens calibration was read back, and is saved as a backup first."
        return (
            f"The present lens calibration could not be read back, so it has no backup. {self._calibration}"
        )

    def _explain(self, error: Exception) -> str:
        if isinstance(error, StudioError):
            return str(error)
        logging.getLogger("tofstudio").error("Unexpected error", exc_info=error)
        self.note("".join(traceback.format_exception(error)))
        return f"Something unexpected went wrong ({type(error).__name__}: {error})."
