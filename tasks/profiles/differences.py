"""Comparing two profiles with each other."""

from __future__ import annotations

from dataclasses import dataclass

from ...devices.registers.entry import Entry
from ...devices.registers.text import show
from ...frames.errors import FileError
from ..sources import FilePath
from .file import Profile, read_profile


@dataclass(frozen=True)
class ProfileDifference:
    """One setting's raw value in two profiles.

    :ivar entry: The setting, which has a `name`.
    :ivar first: Its raw value in the first profile, or None if that leaves it out.
    :ivar second: Likewise in the second.
    :ivar differs: Whether they differ. A value that the device would choose by itself under both never does.
    """

    entry: Entry
    first: int | None
    second: int | None
    differs: bool

    def cells(self) -> tuple[str, ...]:
        """The name, and what the two profiles and the factory have."""
        values = (self.first, self.second, self.entry.default)
        return (self.entry.name, *("–" if raw is None else show(self.entry, raw) for raw in values))


def compare_profiles(first: Profile | FilePath, second: Profile | FilePath) -> list[ProfileDifference]:
    """Compare two profiles of one model. It needs no device.

    :param first: A profile, or the path of its file.
    :param second: Another.
    :return: A `ProfileDifference` for each setting that either holds, whether it differs or not.
    :raises FileError: If a file cannot be read, or the two are for different models.
    """
    one, other = (each if isinstance(each, Profile) else read_profile(each) for each in (first, second))
    if one.map.model != other.map.model:
        raise FileError(
            f"The first profile is for the {one.map.title}, and the second for the {other.map.title}. "
            "Choose two of one model."
        )
    named = [{entry.name: raw for entry, raw in each.values.items()} for each in (one, other)]
    rows = []
    for entry in {**one.values, **other.values}:
        in_one, in_other = (values.get(entry.name) for values in named)
        automatic = all(entry.is_automatic(values) for values in named)
        rows.append(ProfileDifference(entry, in_one, in_other, in_one != in_other and not automatic))
    return rows
