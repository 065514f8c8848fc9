"""What happened between the frames of a recording, as its timeline shows it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from enum import StrEnum

from ...frame import MetaValue

MOST_MARKS_OF_A_KIND = 500
"""Of changes of a setting, which a sweep makes by the thousand."""
MOST_EVENTS_OF_A_KIND = 20_000

_EXPOSURE = {
    "integration_time_us": ("Integration time", 1, "µs"),
    "modulation_hz": ("Modulation", 1e6, "MHz"),
}


class MarkKind(StrEnum):
    GAP = "gap"
    LOSS = "loss"
    CHANGE = "change"
    EXPOSURE = "exposure"
    FAULT = "fault"
    CLEARED = "cleared"
    """A fault has passed."""
    FAIL = "fail"
    CHECK = "check"
    """A check has begun to pass, or to be unknown."""
    BOOKMARK = "bookmark"
    SETUP = "setup"


_SETTINGS = (MarkKind.CHANGE, MarkKind.EXPOSURE, MarkKind.SETUP)


@dataclass(frozen=True)
class TimelineMark:
    """An event: something that happened between two frames.

    :param kind: "fault", "cleared", "fail", "check", "bookmark", "gap", "loss", "change", "exposure" or "setup".
    :param text: What happened, in words.
    :param frame: In a recording, the index of the first frame from then on.
    :param time_ns: When it happened, since the Unix epoch.
    :param subject: The fault or the check that it is about.
    :param setup: For the kind "setup", the text of the set-up's file.
    """

    kind: MarkKind
    text: str
    frame: int = 0
    time_ns: int = field(default=0, compare=False)
    subject: str = ""
    setup: str = field(default="", repr=False)

    @property
    def time(self) -> datetime:
        """The time of day, in this computer's time zone."""
        return (datetime.fromtimestamp(0, UTC) + timedelta(microseconds=self.time_ns // 1000)).astimezone()

    @property
    def is_gap(self) -> bool:
        """Whether frames are missing here."""
        return self.kind in (MarkKind.GAP, MarkKind.LOSS)


class Standing:
    """The set-up, the faults and the failures that still hold, so that a recording which starts later has them."""

    def __init__(self, marks: Iterable[TimelineMark] = ()) -> None:
        self._marks: dict[tuple[MarkKind, str], TimelineMark] = {}
        for mark in marks:
            self.see(mark)

    def see(self, mark: TimelineMark) -> None:
        if mark.kind in (MarkKind.SETUP, MarkKind.FAULT, MarkKind.FAIL):
            self._marks[mark.kind, mark.subject] = mark
        elif mark.kind is MarkKind.CLEARED:
            self._marks.pop((MarkKind.FAULT, mark.subject), None)
        elif mark.kind is MarkKind.CHECK:
            self._marks.pop((MarkKind.FAIL, mark.subject), None)

    def marks(self) -> list[TimelineMark]:
        return list(self._marks.values())

    def subjects(self, kind: MarkKind) -> list[str]:
        return [mark.subject for mark in self.marks() if mark.kind is kind]


def with_cause(gap: str, faults: Iterable[str]) -> str:
    """A gap's text, with the faults that the device reported meanwhile."""
    cause = ", ".join(dict.fromkeys(faults))
    return f"{gap}: {cause}" if cause else gap


def _most(kind: MarkKind) -> int:
    return MOST_MARKS_OF_A_KIND if kind in _SETTINGS else MOST_EVENTS_OF_A_KIND


class TimelineMarks(list[TimelineMark]):
    """Those that a timeline shows. A flood of one kind must not push out the others."""

    def __init__(self) -> None:
        super().__init__()
        self.with_exposure = False
        """Whether changes of exposure were looked for, so that the frames need no search."""
        self._counts = Counter[MarkKind]()

    def add(self, mark: TimelineMark) -> None:
        self._counts[mark.kind] += 1
        count, last = self._counts[mark.kind], ". Later changes are not marked."
        if count == _most(mark.kind) and not mark.is_gap:
            mark = replace(mark, text=mark.text.removesuffix(last) + last)
        if count <= _most(mark.kind):
            self.append(mark)

    def is_full(self, kind: MarkKind) -> bool:
        return self._counts[kind] >= _most(kind)


class ExposureWatch:
    """Finds changes of exposure in the frames' own headers, whoever made them. Each sequence and lens has its own."""

    def __init__(self) -> None:
        self._last: dict[tuple[object, ...], float] = {}

    @property
    def has_seen_any(self) -> bool:
        """Whether any frame so far has told its exposure."""
        return bool(self._last)

    def see(self, meta: Mapping[str, MetaValue], index: int) -> TimelineMark | None:
        changes = []
        for key, (name, scale, unit) in _EXPOSURE.items():
            # 0 stands for a value that the source didn't know.
            if isinstance(value := meta.get(key), int | float) and 0 < value < 1e12:
                stream = (key, meta.get("lens_index", 0), meta.get("sequence", 0))
                if (before := self._last.get(stream, value)) != value:
                    changes.append(f"{name} {before / scale:g} → {value / scale:g} {unit}")
                self._last[stream] = value
        return TimelineMark(MarkKind.EXPOSURE, ", ".join(changes), index) if changes else None
