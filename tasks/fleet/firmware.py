"""Updating several cameras, one at a time."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence

from ...devices.device import Device
from ...devices.kit.firmware import FlashImage, ImageKind, load_flash_image
from ...devices.registers.access import Caution
from ...frames.errors import DeviceError, StudioError, UsageError
from ...frames.progress import Progress
from ..flash import Flash
from ..sources import DeviceSource, FilePath
from .group import CameraOutcome, FleetTask


class FleetFlash(FleetTask):
    """Writes one firmware to several cameras of one model, each as `Flash` does. It is a `FleetTask`.

    It stops at the first failure, so that a bad file costs one camera at most.

    :param devices: Open cameras, or their addresses.
    :param file: The firmware.
    :param restore: Put back, and save, the settings that the update has reset.
    :raises FileError: If the file cannot be read.
    :raises UsageError: If there are no devices.
    """

    _stops_at_failure = True

    def __init__(
        self, devices: Iterable[DeviceSource], file: FlashImage | FilePath, *, restore: bool = False
    ) -> None:
        self.image = file if isinstance(file, FlashImage) else load_flash_image(file, "application")
        if self.image.kind is ImageKind.LENS:
            raise UsageError("A lens calibration belongs to one camera. Name only that one.")
        self._restore = restore
        self.flashes: dict[CameraOutcome, Flash] = {}
        super().__init__(devices)

    def _check_all(self) -> None:
        """A file need not say which model it is for, but it cannot be for two."""
        infos = {each: self._group.devices[each].info for each in self._group.sound}
        models = Counter(info.model for info in infos.values())
        usual = max(infos.values(), key=lambda info: models[info.model], default=None)
        for outcome, info in infos.items():
            if usual is not None and info.model != usual.model:
                text = f"Its model is {info.title}, not {usual.title}. Update each model with its own file."
                outcome.fail(DeviceError(text))

    def _check(self, outcome: CameraOutcome, device: Device) -> Sequence[Caution]:
        flash = self.flashes[outcome] = Flash(device, self.image)
        return flash.cautions

    def _change(self, outcome: CameraOutcome, device: Device, progress: Progress) -> str:
        flash = self.flashes[outcome]
        result = flash.run(yes=True, progress=progress)
        try:
            lost = flash.lost_settings()
            if lost and self._restore:
                flash.restore_settings()
                return f"{result.text} Its settings were restored and saved."
        except StudioError as error:
            raise DeviceError(result.text, "Its settings could not be confirmed.", error) from error
        if lost:
            return f"{result.text} These settings differ from the backup {result.backup}: {', '.join(lost)}."
        return result.text
