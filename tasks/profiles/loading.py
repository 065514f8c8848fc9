"""Comparing a profile with a device, and applying it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from ...devices.device import Device
from ...devices.kit.passing import NotRestored, PassingChange
from ...devices.registers.access import Caution, Change
from ...devices.registers.entry import Entry, Keep
from ...devices.registers.text import show
from ...devices.tof.models import COMMON_MAP, had_common_map
from ...frames.advice import Message, in_lines
from ...frames.errors import Cancelled, DeviceError, FileError, Refused, StudioError, UsageError
from ...frames.progress import Progress
from ..lasting import all_or_nothing
from ..sources import DeviceSource, FilePath, opened_device
from ..task import Task
from .file import Profile, own_values, read_profile


@dataclass(frozen=True)
class Comparison:
    """One setting's raw value in a profile and in a device.

    :ivar entry: The setting, which has a `name`.
    :ivar file: The raw value in the profile.
    :ivar device: The raw value in the device. It is None where the device lacks the register, or where that is
        write-only and was not written yet.
    """

    entry: Entry
    file: int
    device: int | None
    automatic_in_file: bool = False
    """With the profile's settings the device chooses this value, so the file's is only that of one moment."""
    automatic_in_device: bool = False

    @property
    def differs(self) -> bool:
        """Whether the device differs. A value that it would choose by itself under the profile never does."""
        return not self.automatic_in_file and (self.automatic_in_device or self.file != self.device)

    @property
    def missing(self) -> bool:
        return self.device is None and self.entry.readable

    def cells(self) -> tuple[str, ...]:
        """The name, and what the file, the device and the factory have."""
        return (
            self.entry.name,
            self._cell(self.file, automatic=self.automatic_in_file),
            self._cell(self.device, automatic=self.automatic_in_device),
            self._cell(self.entry.default, automatic=False),
        )

    def _cell(self, raw: int | None, *, automatic: bool) -> str:
        text = "–" if raw is None else show(self.entry, raw)
        return f"{text} (automatic)" if automatic else text

    def __repr__(self) -> str:
        return "<Comparison of {}: {} in the file, {} in the device>".format(*self.cells())


@dataclass
class ProfileResult:
    """How far loading a profile got."""

    unwritten: list[Comparison]
    """Beginning with the one that failed."""
    changes: list[Change] = field(default_factory=list)
    failure: StudioError | None = None
    in_doubt: bool = False
    """The failed write may have arrived, or a part of it."""
    undone: bool = False
    """The load failed, and what it had written was put back."""

    @property
    def complete(self) -> bool:
        """Whether every setting was written, and the device took each value."""
        return not (self.unwritten or self.failure) and all(change.taken for change in self.changes)

    @property
    def undo_writes(self) -> list[tuple[Entry, int]]:
        """What puts the device back as it was."""
        writes = [(change.entry, change.before) for change in self.changes]
        if self.in_doubt:
            writes.append((self.unwritten[0].entry, self.unwritten[0].device))
        return [(entry, raw) for entry, raw in reversed(writes) if raw is not None]

    def describe(self) -> str:
        """Say how far the load got.

        :return: Sentences that tell what was written, and what was not.
        """
        if self.undone:
            return in_lines(
                self.failure, "The profile was not applied, and what had been written was put back."
            )
        if self.failure and not self.unwritten:
            return "All settings were written, but could not be confirmed."
        if not self.unwritten:
            altered = (change.describe() for change in self.changes if not change.taken)
            count = len(self.changes)
            if count == 0:
                done = "Nothing needed to be written."
            elif count == 1:
                done = "Wrote 1 setting."
            else:
                done = f"Wrote {count} settings."
            return " ".join((done, *altered))
        names = [each.entry.name for each in self.unwritten]
        lines = [
            Message(f"Stopped at {names[0]}:", self.failure) if self.failure else "Not finished.",
            f"Written: {'; '.join(change.describe().rstrip('.') for change in self.changes) or 'nothing'}.",
        ]
        if self.in_doubt:
            lines.append(f"May or may not be written: {names.pop(0)}.")
        if names:
            lines.append(f"Not written: {', '.join(names)}.")
        return in_lines(*lines)

    def __repr__(self) -> str:
        return f"<ProfileResult: {self.describe()}>"


def compare_profile(device: DeviceSource, profile: Profile | FilePath) -> list[Comparison]:
    """Compare a profile with what a device holds. Nothing is written.

    :param device: An open device, an address, or the path of a recording.
    :param profile: A profile, or the path of its file.
    :return: A `Comparison` for each setting of the profile, whether it differs or not.
    :raises FileError: If the file cannot be read, or the profile is for another model.
    :raises DeviceError: If the device does not answer.
    """
    profile = profile if isinstance(profile, Profile) else read_profile(profile)
    with opened_device(device) as opened:
        return _compare(opened, profile)


def _compare(device: Device, profile: Profile) -> list[Comparison]:
    own = device.registers.map
    if profile.map.model != own.model and not (profile.map.model == COMMON_MAP and had_common_map(own.model)):
        here = f"the {own.title}" if own.registers else "a source without registers"
        raise FileError(
            f"This profile is for the {profile.map.title}, but {device.address} is {here}. Nothing was written."
        )
    modes = [profile.map.find(name) for entry in profile.values for name in entry.automatic]
    held = own_values(device, [*profile.values, *modes])
    now, then = (
        {entry.name: raw for entry, raw in each.items()} for each in (held, {**held, **profile.values})
    )
    return [
        Comparison(entry, raw, held.get(entry), entry.is_automatic(then), entry.is_automatic(now))
        for entry, raw in profile.values.items()
    ]


def steps_of(rows: Sequence[Comparison], *, network: bool, calibration: bool) -> list[Comparison]:
    """What has to be written, in a safe order."""
    wanted = {Keep.SETTING: True, Keep.NETWORK: network, Keep.CALIBRATION: calibration}
    return sorted(
        (row for row in rows if row.differs and wanted[row.entry.keep] and not row.missing), key=_place
    )


class ProfileLoad(Task[ProfileResult]):
    """Applies a [profile](registers.md#profiles): it writes the settings that differ. `run` returns a `ProfileResult`.

    It ends by reading the profile back. If that fails, a write fails, the device restarts or the load is
    cancelled, what was written is put back.

    :param device: An open device, or an address. For `undo` on an address, use the task in a `with` block.
    :param profile: A profile, or the path of its file.
    :param network: Also write the network settings, such as the device's address.
    :param calibration: Also write the calibration.
    :raises FileError: If the file cannot be read, is for another model, or has a value that is out of range.
    :raises DeviceError: If the device does not answer.
    """

    def __init__(
        self,
        device: DeviceSource,
        profile: Profile | FilePath,
        *,
        network: bool = False,
        calibration: bool = False,
    ) -> None:
        super().__init__(device)
        device = self.device
        profile = profile if isinstance(profile, Profile) else read_profile(profile)
        differing = [each for each in compare_profile(device, profile) if each.differs]
        self.steps = steps_of(differing, network=network, calibration=calibration)
        """What `run` writes, in its order."""
        self.remarks = _remarks([each for each in differing if each not in self.steps])
        """What differs too but is left alone, in words."""
        self.result = ProfileResult(list(self.steps))
        self._profile, self._network, self._calibration = profile, network, calibration
        try:
            self.cautions = device.registers.review([(each.entry, each.file) for each in self.steps])
        except UsageError as error:
            raise FileError(
                "The profile cannot be applied.", error, "Nothing was written. Correct or delete that line."
            ) from None
        serial = profile.about.get("serial", "")
        if serial != device.info.serial and any(each.entry.keep is not Keep.SETTING for each in self.steps):
            source = f"the device with serial {serial}" if serial else "an unknown device"
            text = f"This profile comes from {source}. Its addresses and calibration may not fit this one."
            self.cautions = [Caution(text), *self.cautions]

    def undo(self) -> None:
        """Put back what `run` wrote.

        :raises DeviceError: If the device does not answer, or takes another value.
        """
        with self.device.running():
            for entry, raw in self.result.undo_writes:
                if not (change := self.device.registers.write(entry, raw, reviewed=True)).taken:
                    raise DeviceError(change.describe())

    def _run(self, progress: Progress) -> None:
        result = self.result = ProfileResult(list(self.steps))
        try:
            with all_or_nothing(self.device) as change:
                self._write(change, self.steps, progress)
                self._write(change, self._moved(), progress)
                change.check()  # first, since a restart is the better explanation of what differs
                self._read_back()
        except NotRestored as error:
            result.failure = result.failure or Cancelled("It was interrupted.")
            raise NotRestored(in_lines(result.describe(), error)) from error
        except (Cancelled, KeyboardInterrupt):
            self.result = ProfileResult(
                list(self.steps), failure=Cancelled("It was interrupted."), undone=True
            )
            raise
        except StudioError as error:
            where = f"Stopped at {result.unwritten[0].entry.name}:" if result.failure else ""
            self.result = ProfileResult(list(self.steps), failure=DeviceError(where, error), undone=True)
            raise DeviceError(self.result.describe()) from error
        if not result.complete:
            raise DeviceError(result.describe())

    def _read_back(self) -> None:
        """The whole profile, since a restart before the first write takes settings that needed no writing."""
        altered = {change.entry for change in self.result.changes if not change.taken}
        rows = steps_of(
            compare_profile(self.device, self._profile), network=self._network, calibration=self._calibration
        )
        names = [
            row.entry.name
            for row in rows
            if row.entry not in altered and row.entry.readable and not row.entry.volatile
        ]
        if names:
            raise DeviceError(
                f"The device does not hold the profile's {', '.join(names)}. It may have restarted, or "
                "another program may have changed it. Load the profile again."
            )

    def _moved(self) -> list[Comparison]:
        """Writing one mode of an automatic value may have changed another, as on a thermal module."""
        profile, written = self._profile, {step.entry.name for step in self.steps}
        steered = [each for each in profile.values if len(each.automatic) > 1 and written & {*each.automatic}]
        names = {name for each in steered for name in (each.name, *each.automatic)}
        values = {entry: raw for entry, raw in profile.values.items() if entry.name in names}
        rows = compare_profile(self.device, Profile(profile.map, values)) if values else []
        return steps_of(rows, network=False, calibration=False)

    def _write(self, change: PassingChange, steps: list[Comparison], progress: Progress) -> None:
        result = self.result
        result.unwritten = list(steps)
        for index, step in enumerate(steps):
            progress.report(index / len(steps), step.entry.name)
            result.in_doubt = True
            try:
                written = change.write(step.entry, step.file)
                if not written.taken:  # the device may alter the value, or have restarted just then
                    written = replace(change.write(step.entry, step.file), before=written.before)
                result.changes.append(written)
            except StudioError as error:
                refused_whole = isinstance(error, Refused) and len(step.entry.parts) == 1
                result.failure, result.in_doubt = error, not (refused_whole or isinstance(error, UsageError))
                raise
            result.unwritten, result.in_doubt = steps[index + 1 :], False


def _remarks(left_alone: Sequence[Comparison]) -> list[str]:
    reasons: dict[str, list[str]] = {}
    for each in left_alone:
        reason = "The device lacks" if each.missing else f"Left alone as {each.entry.keep} settings"
        reasons.setdefault(reason, []).append(each.entry.name)
    return [f"{reason}: {', '.join(names)}." for reason, names in reasons.items()]


def _place(step: Comparison) -> tuple[int, bool, int]:
    # Values that fall are written first, so that a product such as heat never overshoots.
    entry = step.entry
    return (
        entry.order,
        step.device is None or entry.number(step.file) > entry.number(step.device),
        entry.address,
    )
