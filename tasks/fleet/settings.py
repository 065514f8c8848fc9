"""Giving several cameras the same settings: checking them against a profile, loading it, and saving to flash."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import closing

from ...devices.device import Device
from ...devices.registers.access import Caution
from ...devices.registers.entry import Keep
from ...frames.errors import DeviceError, UsageError
from ...frames.progress import Progress
from ..profiles.file import Profile, read_profile
from ..profiles.loading import Comparison, ProfileLoad, compare_profile
from ..sources import DeviceSource, FilePath
from .group import CameraGroup, CameraOutcome, FleetTask


def shared_part(profile: Profile | FilePath) -> Profile:
    """Without what belongs to one unit: its network settings and its calibration."""
    profile = profile if isinstance(profile, Profile) else read_profile(profile)
    values = {entry: raw for entry, raw in profile.values.items() if entry.keep is Keep.SETTING}
    if not values:
        raise UsageError(
            "This profile holds only network settings and calibration, which belong to one camera. "
            "Choose a profile with a [settings] section."
        )
    return Profile(profile.map, values, profile.about)


def check_profile(devices: Iterable[DeviceSource], profile: Profile | FilePath) -> list[CameraOutcome]:
    """Check all at once whether cameras hold a profile's settings. Nothing is written.

    What belongs to one unit, which is its network settings and its calibration, is left out.

    :param devices: Open devices, addresses, or the paths of recordings.
    :param profile: A profile, or the path of its file.
    :return: A `CameraOutcome` for each, in their order, whose state is "same", "differs" or "failed". A camera
        fails if it cannot be reached, is of another model, or is named twice.
    :raises FileError: If the file cannot be read.
    :raises UsageError: If there are no devices, or the profile has no setting that cameras can share.
    """
    shared = shared_part(profile)

    def check(outcome: CameraOutcome) -> None:
        rows = compare_profile(group.devices[outcome], shared)
        _refuse_silent(rows)
        outcome.differences = [row for row in rows if row.differs and row.entry.readable]
        if outcome.differences:
            names = ", ".join(row.entry.name for row in outcome.differences)
            outcome.state, outcome.text = "differs", f"It differs in {names}."
        else:
            outcome.state, outcome.text = "same", "It has the profile's settings."

    with closing(CameraGroup(devices)) as group:
        group.together(check)
    return group.outcomes


def _refuse_silent(rows: Sequence[Comparison]) -> None:
    if all(row.missing for row in rows):
        raise DeviceError("It gave none of the profile's settings. It may be in its bootloader.")


class FleetProfileLoad(FleetTask):
    """Applies a profile to several cameras, each as `ProfileLoad` does. It is a `FleetTask`.

    Network settings and calibration belong to one unit, and are never written. A camera that fails in its turn is
    put back as it was, and the others still get the profile.

    :param devices: Open devices, or addresses.
    :param profile: A profile, or the path of its file.
    :raises FileError: If the file cannot be read.
    :raises UsageError: If there are no devices, or the profile has no setting that cameras can share.
    """

    def __init__(self, devices: Iterable[DeviceSource], profile: Profile | FilePath) -> None:
        self.profile = shared_part(profile)
        self.loads: dict[CameraOutcome, ProfileLoad] = {}
        super().__init__(devices)

    def plan(self) -> list[str]:
        """What would be written, in words. Cameras that get the same changes share a line."""
        cameras: dict[str, list[CameraOutcome]] = {}
        for outcome in self._group.sound:
            changes = ("{0} {2} → {1}".format(*step.cells()) for step in self.loads[outcome].steps)
            cameras.setdefault(", ".join(changes) or "nothing to write", []).append(outcome)
        return [f"{self._who(outcomes)}: {changes}" for changes, outcomes in cameras.items()]

    def _check(self, outcome: CameraOutcome, device: Device) -> Sequence[Caution]:
        _refuse_silent(compare_profile(device, self.profile))
        load = self.loads[outcome] = ProfileLoad(device, self.profile)
        return load.cautions

    def _change(self, outcome: CameraOutcome, device: Device, progress: Progress) -> str:
        load = self.loads[outcome]
        return " ".join((load.run(yes=True, progress=progress).describe(), *load.remarks))


class FleetSave(FleetTask):
    """Makes several cameras keep their present settings across a restart. It is a `FleetTask`.

    :param devices: Open devices, or addresses.
    :raises UsageError: If there are none.
    """

    def _check(self, outcome: CameraOutcome, device: Device) -> Sequence[Caution]:
        if "save" not in device.actions:
            raise UsageError(f"{device.info.title} cannot keep settings. Save a profile instead.")
        device.status()  # an open device may have gone since
        return [Caution(device.actions["save"].warning)]

    def _change(self, outcome: CameraOutcome, device: Device, progress: Progress) -> str:
        return device.do("save", yes=True)
