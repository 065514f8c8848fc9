"""Comparing a profile with a device, and applying it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ...devices._device import Device
from ...devices.registers.access import Caution, Change
from ...devices.registers.entry import Entry, Keep
from ...devices.registers.text import show
from ...frames import FileError, StudioError, UsageError
from ...frames._errors import Cancelled, Refused
from .file import Profile, own_values


@dataclass(frozen=True)
class Comparison:
    entry: Entry
    file: int
    device: int | None
    """None where the device lacks the register, or where it is write-only and was not written yet."""

    @property
    def differs(self) -> bool:
        return self.file != self.device

    @property
    def missing(self) -> bool:
        return self.device is None and self.entry.readable

    def cells(self) -> tuple[str, ...]:
        """The name, and what the file, the device and the factory have."""
        values = (self.file, self.device, self.entry.default)
        return (self.entry.name, *("–" if raw is None else show(self.entry, raw) for raw in values))


@dataclass(frozen=True)
class ProfilePlan:
    steps: Sequence[Comparison]
    """In the order of writing."""
    left_alone: Sequence[Comparison]
    """They differ too, but were not asked for or the device lacks them."""
    cautions: Sequence[Caution]

    def remarks(self) -> list[str]:
        """What is left alone, in words."""
        reasons: dict[str, list[str]] = {}
        for each in self.left_alone:
            reason = "The device lacks" if each.missing else f"Left alone as {each.entry.keep} settings"
            reasons.setdefault(reason, []).append(each.entry.name)
        return [f"{reason}: {', '.join(names)}." for reason, names in reasons.items()]


@dataclass(frozen=True)
class ProfileResult:
    changes: Sequence[Change]
    unwritten: Sequence[Comparison] = ()
    """Beginning with the one that failed."""
    failure: StudioError | None = None

    @property
    def complete(self) -> bool:
        return self.failure is None and all(change.taken for change in self.changes)

    @property
    def undo_writes(self) -> list[tuple[Entry, int]]:
        """What puts the device back as it was."""
        writes = [(change.entry, change.before) for change in self.changes]
        if self._in_doubt:
            writes.append((self.unwritten[0].entry, self.unwritten[0].device))
        return [(entry, raw) for entry, raw in reversed(writes) if raw is not None]

    @property
    def _in_doubt(self) -> bool:
        """The failed write may have arrived, or a part of it."""
        if not self.unwritten or isinstance(self.failure, UsageError):
            return False
        return not isinstance(self.failure, Refused) or len(self.unwritten[0].entry.parts) > 1

    def describe(self) -> str:
        if self.failure is None:
            altered = (change.describe() for change in self.changes if not change.taken)
            count = len(self.changes)
            done = f"Wrote {count} setting{'s' * (count != 1)}." if count else "Nothing needed to be written."
            return " ".join((done, *altered))
        names = [each.entry.name for each in self.unwritten]
        lines = [
            f"Stopped at {names[0]}: {self.failure}",
            f"Written: {'; '.join(change.describe().rstrip('.') for change in self.changes) or 'nothing'}.",
        ]
        if self._in_doubt:
            lines.append(f"May or may not be written: {names.pop(0)}.")
        return "\n".join(lines + [f"Not written: {', '.join(names)}."] * bool(names))


def compare(device: Device, profile: Profile) -> list[Comparison]:
    own = device.registers.map
    if profile.map.model != own.model:
        here = f"the {own.title}" if own.registers else "a source without registers"
        raise FileError(
            f"This profile is for the {profile.map.title}, but {device.address} is {here}. Nothing was written."
        )
    held = own_values(device, list(profile.values))
    return [Comparison(entry, raw, held.get(entry)) for entry, raw in profile.values.items()]


def steps_of(rows: Sequence[Comparison], *, network: bool, calibration: bool) -> list[Comparison]:
    """What has to be written, in a safe order."""
    wanted = {Keep.SETTING: True, Keep.NETWORK: network, Keep.CALIBRATION: calibration}
    return sorted(
        (row for row in rows if row.differs and wanted[row.entry.keep] and not row.missing), key=_place
    )


def plan(
    device: Device, profile: Profile, *, network: bool = False, calibration: bool = False
) -> ProfilePlan:
    """Checks every value, and writes none."""
    differing = [each for each in compare(device, profile) if each.differs]
    steps = steps_of(differing, network=network, calibration=calibration)
    try:
        cautions = device.registers.review([(each.entry, each.file) for each in steps])
    except UsageError as error:
        raise FileError(
            f"The profile cannot be applied. {error} Nothing was written. Correct or delete that line."
        ) from None
    serial = profile.about.get("serial", "")
    if serial != device.info.serial and any(each.entry.keep is not Keep.SETTING for each in steps):
        source = f"the device with serial {serial}" if serial else "an unknown device"
        text = f"This profile comes from {source}. Its addresses and calibration may not fit this one."
        cautions.insert(0, Caution(text))
    return ProfilePlan(steps, [each for each in differing if each not in steps], cautions)


def apply(device: Device, plan: ProfilePlan) -> ProfileResult:
    """Stops at the first failure or at Ctrl+C, which it reports and doesn't raise."""
    changes: list[Change] = []
    for index, step in enumerate(plan.steps):
        try:
            changes.append(device.registers.write(step.entry, step.file, reviewed=True))
        except StudioError as error:
            return ProfileResult(changes, plan.steps[index:], error)
        except KeyboardInterrupt:
            return ProfileResult(changes, plan.steps[index:], Cancelled("It was interrupted."))
    return ProfileResult(changes)


def _place(step: Comparison) -> tuple[int, bool, int]:
    # Among equals, what falls goes before what rises, so that a product such as heat never overshoots.
    entry = step.entry
    return (
        entry.order,
        step.device is None or entry.number(step.file) > entry.number(step.device),
        entry.address,
    )
