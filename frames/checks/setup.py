"""A check, and the set-up that holds a device's checks, host filters and pose."""

from __future__ import annotations

import difflib
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ..errors import UsageError
from ..filters import Filters
from ..measure.figure import Figure
from ..pose import Pose
from ..units import fold
from .kind import Kind
from .kinds import KINDS
from .limits import Limit

MOST_CHECKS = 100
LONGEST_NAME = 100
# Control characters, surrogates, and the separators of lines and paragraphs.
_NO_TEXT = ("Cc", "Cs", "Zl", "Zp")


def known_word(typed: object, words: Collection[str], noun: str) -> str:
    """The one of `words` that was typed, in any letter case. Raises UsageError, which lists them."""
    word = fold(str(typed))
    if word in words:
        return word
    close = difflib.get_close_matches(word[:LONGEST_NAME], words, 1)
    guess = f" Did you mean {close[0]}?" if close else ""
    raise UsageError(f"There is no {noun} {typed!r:.60}.{guess} Choose from: {', '.join(words)}.")


def checked_name(typed: object) -> str:
    name = typed.strip() if isinstance(typed, str) else ""
    if not 0 < len(name) <= LONGEST_NAME or any(unicodedata.category(char) in _NO_TEXT for char in name):
        raise UsageError(
            f"A check needs a name of 1 to {LONGEST_NAME} characters, on one line and without tabs."
        )
    return name


def kind_named(name: object) -> Kind:
    return KINDS[known_word(name, KINDS, "kind of check")]


@dataclass(frozen=True)
class Check:
    """A named place with figures, and limits on any of them.

    :param name: Any text of up to 100 characters, on one line.
    :param kind: One of the [kinds](checks.md#kinds), such as "zone".
    :param place: The kind's keys, as in the file: `{"x_mm": (-500, 500), ...}`. Defaults are filled in.
    :param limits: A `Limit` for each figure that has one, by the figure's key.
    :raises UsageError: For an unknown kind, key or figure, a missing key, or an empty range.
    """

    name: str
    kind: str
    place: Mapping[str, Any]
    limits: Mapping[str, Limit] = field(default_factory=dict)

    def __post_init__(self) -> None:
        name = checked_name(self.name)
        kind = kind_named(self.kind)
        keys = {key.name: key for key in kind.keys}
        given = {known_word(key, keys, f"{kind.name} key"): value for key, value in self.place.items()}
        place = {}
        for key in kind.keys:
            typed = given.get(key.name, key.default)
            if typed is None:
                raise UsageError(f"The {kind.name} {name!r} needs the key {key.name}. Add it.")
            place[key.name] = key.parse(typed)
        kind.validate(place)
        figures = [figure.key for figure in kind.figures(place)]
        limits = {
            known_word(key, figures, f"{kind.name} figure"): limit for key, limit in self.limits.items()
        }
        if not all(isinstance(limit, Limit) for limit in limits.values()):
            raise UsageError("Give each limit as a Limit, such as Limit(max=620).")
        for attribute, value in {"name": name, "kind": kind.name, "place": place, "limits": limits}.items():
            object.__setattr__(self, attribute, value)

    @cached_property
    def figures(self) -> dict[str, Figure]:
        """Each figure without a value, by its key. The main one is first."""
        return {figure.key: figure for figure in KINDS[self.kind].figures(self.place)}


@dataclass(frozen=True)
class Setup:
    """What to check on a device, and how its frames are prepared for that.

    :param checks: Up to 100 checks, each with a name of its own.
    :param filters: The host filters that run before the checks.
    :param pose: Where the camera is mounted. Without it, each frame's own pose counts.
    :raises UsageError: If there are too many checks, or two have the same name.
    """

    checks: Sequence[Check] = ()
    filters: Filters = field(default_factory=Filters)
    pose: Pose | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "checks", tuple(self.checks))
        if len(self.checks) > MOST_CHECKS:
            raise UsageError(f"A set-up takes at most {MOST_CHECKS} checks. Split it into several.")
        names = set()
        for check in self.checks:
            if check.name in names:
                raise UsageError(f"Two checks are named {check.name!r}. Rename one.")
            names.add(check.name)
