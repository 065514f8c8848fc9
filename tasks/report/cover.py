"""What the user puts on a report's first page."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ...frames.errors import UsageError
from ...frames.measure.findings import Findings, Picture
from ..requirements import Requirement

LONGEST = {"title": 120, "name": 120, "remark": 1500}
"""In characters. With these, the first page holds eight requirements."""
MOST_REMARK_LINES = 10
MOST_REQUIREMENTS = 100


@dataclass(frozen=True)
class Cover:
    """A study's title, its author's name and remark, its requirements, and a picture chosen for the scene."""

    title: str = ""
    name: str = ""
    remark: str = ""
    requirements: tuple[Requirement, ...] = ()
    scene: Picture | None = None

    def __post_init__(self) -> None:
        for part, most in LONGEST.items():
            if not isinstance(text := getattr(self, part), str):
                raise UsageError(f"The {part} must be a text, not {text!r}.")
            if len(text) > most:
                raise UsageError(f"The {part} has {len(text)} characters, and {most} fit. Shorten it.")
        if (lines := len(self.remark.splitlines())) > MOST_REMARK_LINES:
            raise UsageError(f"The remark has {lines} lines, and {MOST_REMARK_LINES} fit. Join some of them.")
        if len(self.requirements) > MOST_REQUIREMENTS:
            raise UsageError(f"A study holds up to {MOST_REQUIREMENTS} requirements. Remove some first.")

    def picture(self, study: Sequence[Findings]) -> Picture | None:
        """The chosen picture, or else that of the latest result that has one."""
        return self.scene or next((each.scene for each in reversed(study) if each.scene), None)
