"""What an export reports, and what it notes about its frames for that."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from ...frames.channels import DEPTH_KINDS
from ...frames.formats.export.facts import WORLD_AXES
from ...frames.formats.export.formats import format_of, targets
from ...frames.formats.export.writers import ExportJob, main_channel
from ...frames.frame import Frame, frames_text
from ...frames.measure.regions import emptiness
from ...frames.measure.temperatures import Clipping


@dataclass(frozen=True)
class ExportResult:
    """What an export wrote."""

    path: Path
    """The name that was asked for. The files of a series have numbers added to it."""
    frames: int
    """How many were written."""
    lost: int = 0
    """Frames of a live device that are missing between those that were written."""
    warnings: tuple[str, ...] = ()
    """Sentences about anything that is not as the user will expect."""
    holds: str = ""
    """Which kind of depth the images hold, or which axes the points are in."""
    profiles: int = 0
    """How many were stacked into its one frame."""
    ended_early: str = ""
    """Why a live device gave fewer frames than were asked for, or "" if it gave all. It is among the warnings."""
    clipped: int = 0
    """Thermal pixels of all its frames that lie beyond the temperature window, and so give only a bound."""

    @property
    def files(self) -> list[Path]:
        """The files that were written, in their order."""
        return list(targets(self.path, self.frames))

    def describe(self) -> str:
        """:return: The result in one line."""
        first, *others = self.files
        what = frames_text(self.profiles, "stacked profile") if self.profiles else frames_text(self.frames)
        text = f"Exported {what} to {first}"
        if others:
            text += f" … {others[-1].name}"
        if self.holds:
            text += f" ({self.holds})"
        return text


class FrameTally:
    """What the frames that passed were like."""

    def __init__(self) -> None:
        self.count = 0
        self.clipping = Clipping()
        self._in_world_axes = False
        self._why_empty = Counter[str]()
        self._main_channels: dict[str, None] = {}

    def noting(self, frames: Iterable[Frame]) -> Iterator[Frame]:
        for frame in frames:
            self.count += 1
            self.clipping.add(frame)
            self._in_world_axes = bool(frame.meta.get(WORLD_AXES))
            self._main_channels[main_channel(frame)] = None
            if why := emptiness(frame):
                self._why_empty[why] += 1
            yield frame

    def warnings(self) -> list[str]:
        if not self._why_empty:
            return []
        which = "The frame" if self.count == 1 else f"{self._why_empty.total()} of the {self.count} frames"
        [(commonest, _)] = self._why_empty.most_common(1)
        return [f"{which} held no valid measurement: {commonest}."]

    def holds(self, job: ExportJob) -> str:
        """Which axes the job's points are in, or which kind of depth its images hold."""
        kind = format_of(job.path)
        if kind.one_channel:
            names = [job.channel] if job.channel else self._main_channels
            return "; ".join(f"{name}: {DEPTH_KINDS[name]}" for name in names if name in DEPTH_KINDS)
        if not kind.is_cloud:
            return ""
        if job.pose is not None:
            return f"world axes: {job.pose.describe()}"
        return "world axes" if self._in_world_axes else "optical axes: x right, y down, z forward"
