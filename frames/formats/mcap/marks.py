"""What happened between the frames of a recording, as its timeline shows it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import StrEnum

from ...frame import MetaValue

MOST_MARKS_OF_A_KIND = 500

_EXPOSURE = {
    "integration_time_us": ("Integration time", 1, "µs"),
    "modulation_hz": ("Modulation", 1e6, "MHz"),
}


class MarkKind(StrEnum):
    GAP = "gap"
    LOSS = "loss"
    CHANGE = "change"
    EXPOSURE = "exposure"


@dataclass(frozen=True)
class TimelineMark:
    """Something that happened between two frames."""

    kind: MarkKind
    text: str
    frame: int = 0
    """The index of the frame after it. The writer fills it in."""

    @property
    def is_gap(self) -> bool:
        """Whether frames are missing here."""
        return self.kind in (MarkKind.GAP, MarkKind.LOSS)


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
        if count == MOST_MARKS_OF_A_KIND and not mark.is_gap:
            mark = replace(mark, text=mark.text.removesuffix(last) + last)
        if count <= MOST_MARKS_OF_A_KIND:
            self.append(mark)

    def is_full(self, kind: MarkKind) -> bool:
        return self._counts[kind] >= MOST_MARKS_OF_A_KIND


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
