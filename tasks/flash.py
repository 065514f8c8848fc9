"""Writing firmware or a calibration to a device, from the backup of its settings to their restoring."""

from __future__ import annotations

import itertools
import re
import time
import traceback
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from ..devices.device import Device
from ..devices.kit.driver import DeviceInfo
from ..devices.kit.events import Level
from ..devices.kit.firmware import (
    NOTHING_WRITTEN,
    FlashImage,
    ImageKind,
    Updater,
    UpdateStep,
    load_flash_image,
)
from ..devices.kit.folders import data_folder
from ..devices.registers.access import Caution
from ..devices.registers.entry import Keep
from ..devices.registers.text import check
from ..frames.advice import Message
from ..frames.errors import Cancelled, DeviceError, FileError, StudioError, UsageError, as_user_error
from ..frames.files import file_error, write_whole
from ..frames.formats.lens_files import axes_contradict, decode_table
from ..frames.progress import Progress
from .profiles.file import Profile, read_profile, save_profile
from .profiles.loading import Comparison, ProfileLoad, compare_profile, steps_of
from .sources import DeviceSource, FilePath
from .task import Task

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


@dataclass
class FlashResult:
    """How far an update has come. It is kept up to date while the update runs."""

    confirmed: bool = False
    """The device said that it wrote the file, and was then found running."""
    text: str = NOTHING_WRITTEN
    """What happened, in words."""
    way_back: str = field(default="", repr=False)
    """After a failure: the state of the device, and what to do."""
    restored: str = ""
    """What came of restoring the settings."""
    step: UpdateStep = field(default=UpdateStep.BACKUP, repr=False)
    can_cancel: bool = field(default=True, repr=False)
    stalled: bool = field(default=False, repr=False)
    """The device has been silent for longer than usual."""
    backup: Path | None = None
    """The profile with the settings from before the update."""
    calibration_backup: Path | None = field(default=None, repr=False)
    log: Path | None = field(default=None, repr=False)

    def files(self) -> list[str]:
        """What the update left on this computer, as lines for the user."""
        paths = {"Backup": self.backup, "Old lens calibration": self.calibration_backup, "Log": self.log}
        return [f"{name}: {path}" for name, path in paths.items() if path]


def updater_of(device: Device) -> Updater:
    if (updater := device.capability(Updater)) is None:
        raise UsageError(
            device.out_of_reach
            or f"{device.address} takes no firmware. Name a ToF camera by its control address."
        )
    return updater


def camera_facts(device: Device) -> list[tuple[str, str]]:
    """What the user should see of a camera before it is updated."""
    info, running = device.info, "Bootloader" if updater_of(device).in_bootloader else "Firmware"
    version = info.firmware.removesuffix(" (bootloader)")
    facts = {"Camera": info.title, "Serial": info.serial, running: version, "Address": device.address}
    return [(name, text or "unknown") for name, text in facts.items()]


class Flash(Task[FlashResult]):
    """Writes a file to a camera's flash. After a failure, `run` may be called again.

    It backs the settings up first. A cancel takes effect in the next step that can be stopped safely. If none
    follows, the update is finished. `run` returns a `FlashResult`.

    :param device: An open camera, or its address.
    :param file: The firmware or calibration to write.
    :param kind: "application", "bootloader", "lens" or "generic".
    :param flash_address: Where a generic file goes.
    :param bank: The flash that a generic file goes to.
    :param restore: Put back, and save, the settings that the update has reset.
    :raises UsageError: If the device takes no firmware, or an option does not suit the kind.
    :raises FileError: If the file cannot be read.
    """

    def __init__(
        self,
        device: DeviceSource,
        file: FlashImage | FilePath,
        *,
        kind: str = "application",
        flash_address: int | str | None = None,
        bank: str | None = None,
        restore: bool = False,
    ) -> None:
        super().__init__(device)
        self._updater, self._restore = updater_of(self.device), restore
        image = file if isinstance(file, FlashImage) else load_flash_image(file, kind, bank, flash_address)
        self.image = image
        self.steps = UpdateStep.for_kind(image.kind)
        self.result = FlashResult()
        self._calibration = b""
        device_cautions = self._updater.review(image)
        texts = [f"This writes {image.path.name} to the camera's flash and restarts it."]
        if caution := _CAUTIONS.get(image.kind):
            if not image.kind.is_program:
                caution += self._read_calibration()
            texts.append(caution)
        if image.kind is ImageKind.LENS and axes_contradict(image.data):
            texts.append(_AXES)
        self.cautions = [*map(Caution, texts), *device_cautions]

    def lost_settings(self) -> list[str]:
        """After the update: the names of the settings that differ from the backup."""
        return lost_settings(self.device, self.result.backup) if self.result.backup else []

    def restore_settings(self, *, save: bool = True) -> str:
        """Put the backup back.

        :param save: Make the camera keep the settings across a restart.
        :return: What happened, in words.
        :raises UsageError: If there is no backup.
        :raises DeviceError: If the camera does not take a setting.
        """
        if self.result.backup is None:
            raise UsageError("There is no backup of the camera's settings. Load a profile instead.")
        log = _Reporter(self.result, self.image.kind, Progress())
        try:
            self.result.restored = restore_settings(self.device, self.result.backup, save=save)
        except StudioError as error:
            log.note(Message("Restoring the settings failed.", error))
            raise
        log.note(f"Restored the settings. {self.result.restored}")
        return self.result.restored

    def _run(self, progress: Progress) -> None:
        # The first attempt's backups are kept, since a later one may find only factory settings.
        last = self.result
        result = self.result = FlashResult(backup=last.backup, calibration_backup=last.calibration_backup)
        reporter = _Reporter(result, self.image.kind, progress)
        try:
            self._back_up(reporter)
            with self._updater.procedure(self.image, reporter, backed_up_values(result.backup)) as procedure:
                try:
                    for step in self.steps[1:]:
                        if step is not result.step:  # the transfer itself begins WRITE, with the file's end
                            reporter.begin(step)
                        result.text = procedure.take(step) or ""
                except Exception:
                    result.can_cancel = False
                    result.way_back = procedure.recover()
                    raise
        except Exception as error:
            if not isinstance(error, StudioError):
                reporter.note(traceback.format_exc())
            result.text = str(as_user_error(error))
            if result.step is UpdateStep.BACKUP:
                result.way_back = NOTHING_WRITTEN
            else:
                self._replace_kept_lens(written=False)
            reporter.note(f"Failed. {result.text} {result.way_back}")
            lines = [f"\n{line}" for line in (result.way_back, *result.files()) if line]
            failure = Cancelled if isinstance(error, Cancelled) else DeviceError
            raise failure("The update failed.", result.text, "".join(lines)) from error
        result.confirmed, result.can_cancel = True, False
        reporter.note(f"Confirmed. {result.text}")
        self._replace_kept_lens(written=True)
        if self._restore and self.lost_settings():
            self.restore_settings()

    def _replace_kept_lens(self, *, written: bool) -> None:
        if self.image.kind is not ImageKind.LENS:
            return
        table = None
        if written:
            with suppress(StudioError):  # the lens is then learned anew
                table = decode_table(self.image.data)
        try:
            self.device.lenses.replace_calibration(table)
        except FileError as error:
            text = Message("The lens that this computer keeps for the camera is out of date.", error)
            self.device.notices.post("lens", text, Level.ERROR)

    def _back_up(self, reporter: _Reporter) -> None:
        result, info = self.result, self.device.info
        result.log = _write_new(record_path("logs", info, ".update.log"), b"")
        for name, text in (*camera_facts(self.device), *self.image.facts()):
            reporter.note(f"{name}: {text}")
        for caution in self.cautions[1:]:
            reporter.note(caution.text)
        reporter.begin(UpdateStep.BACKUP)
        if result.backup is None and self._updater.in_bootloader:
            result.backup = newest_backup(info)
        elif result.backup is None:
            path = record_path("backups", info, ".toml")
            save_profile(self.device, path)
            result.backup = path
        reporter.note(f"Backup: {result.backup or 'none, since a bootloader has no settings'}")
        if self._calibration and result.calibration_backup is None:
            result.calibration_backup = _write_new(
                record_path("backups", info, ".lens.bin"), self._calibration
            )
            reporter.note(f"Old lens calibration: {result.calibration_backup}")

    def _read_calibration(self) -> str:
        """Returns, for the user, whether there will be a backup of it."""
        why = "The camera sent an empty file."
        try:
            self._calibration = self._updater.read_calibration()
        except DeviceError as error:
            why = str(error)
        if self._calibration:
            return " The present lens calibration was read back, and is saved as a backup first."
        return f" The present lens calibration could not be read back, so it has no backup. {why}"


@dataclass
class _Reporter:
    """Passes a procedure's news on to the result, the log and the progress, and a cancel back where it is safe."""

    result: FlashResult
    kind: ImageKind
    progress: Progress

    def begin(self, step: UpdateStep) -> None:
        if step is not UpdateStep.WRITE:  # by then the file may have left, and a cancel comes too late
            self._stop_if_cancelled()
        self.result.step, self.result.can_cancel = step, step.can_cancel(self.kind)
        self.note(f"Step: {step.value}")
        self._show(None, step.value, stalled=False)

    def report(self, fraction: float | None, text: str) -> None:
        self._stop_if_cancelled()
        self._show(fraction, text, stalled=False)

    def stall(self, text: str) -> None:
        self._stop_if_cancelled()
        if not self.result.stalled:
            self.note(text)
        self._show(None, text, stalled=True)

    def note(self, text: str) -> None:
        if log := self.result.log:
            with suppress(OSError), log.open("a", encoding="utf-8") as stream:  # a full disk ends no flash
                stream.write(f"{time.strftime('%Y-%m-%d %H:%M:%S')}  {text.rstrip()}\n")

    def _stop_if_cancelled(self) -> None:
        if self.progress.cancelled and self.result.can_cancel:
            raise Cancelled("The update was cancelled.")

    def _show(self, fraction: float | None, text: str, *, stalled: bool) -> None:
        self.result.stalled = stalled
        with suppress(Cancelled):
            self.progress.report(fraction, text)


def _write_new(path: Path, data: bytes) -> Path:
    with write_whole(path, overwrite=False) as stream:
        stream.write(data)
    return path


def ensure_data_folder(name: str) -> Path:
    place = data_folder(name)
    try:
        place.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise file_error("write", place, error) from error
    return place


def record_path(folder: str, info: DeviceInfo, suffix: str) -> Path:
    """A new name in one of the user's folders. A device's names sort by age."""
    place, stem = ensure_data_folder(folder), _prefix(info) + time.strftime("%Y%m%d-%H%M%S")
    paths = (place / f"{stem}-{number}{suffix}" for number in itertools.count(1))
    return next(path for path in paths if not path.exists())


def backed_up_values(backup: Path | None) -> dict[str, int]:
    """By name. A backup that cannot be read has none, since it must not stop a recovery."""
    try:
        return {entry.name: raw for entry, raw in read_profile(backup).values.items()} if backup else {}
    except FileError:
        return {}


def newest_backup(info: DeviceInfo) -> Path | None:
    """Only a serial tells whose a backup is."""
    return max(data_folder("backups").glob(f"{_prefix(info)}*.toml"), default=None) if info.serial else None


def lost_settings(device: Device, backup: Path) -> list[str]:
    return [row.entry.name for row in _lost(device, read_profile(backup))]


def restore_settings(device: Device, backup: Path, *, save: bool) -> str:
    """Returns what happened, in words. With `save`, the device keeps the settings in its flash."""
    profile = read_profile(backup)
    # A camera may have held a value outside the manual's limits, which must not cost the other settings.
    unwritable = [row.entry for row in _lost(device, profile) if not _within_limits(row)]
    rest = {entry: raw for entry, raw in profile.values.items() if entry not in unwritable}
    load = ProfileLoad(device, replace(profile, values=rest), network=True, calibration=True)
    try:
        lines = [load.run(yes=True).describe(), *load.remarks]
    except DeviceError as error:
        raise DeviceError(error, f"Nothing was saved to flash. The backup is {backup}.") from error
    if unwritable:
        names = ", ".join(entry.name for entry in unwritable)
        lines.append(f"Outside their limits, so not restored: {names}.")
    lines.append(device.actions["save"].run() if save else "They last until the camera restarts.")
    if save and any(step.entry.keep is Keep.NETWORK for step in load.steps):
        lines.append("A restored address or control port takes effect at the next restart.")
    return " ".join(lines)


def _lost(device: Device, backup: Profile) -> list[Comparison]:
    # It is this very device's, so its address and calibration belong to it too.
    return steps_of(compare_profile(device, backup), network=True, calibration=True)


def _within_limits(row: Comparison) -> bool:
    try:
        check(row.entry, row.file)
    except UsageError:
        return False
    return True


def _prefix(info: DeviceInfo) -> str:
    return re.sub(r"[^\w-]", "_", f"{info.model}-{info.serial or 'unknown'}-")
