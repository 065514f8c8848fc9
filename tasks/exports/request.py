"""What an export is asked to write, and the checks that need no source."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from ...devices.device import Device
from ...frames import remedies
from ...frames.checks.setup import Setup
from ...frames.errors import UsageError
from ...frames.filters import Filters
from ...frames.formats.export.formats import Format, format_of, is_clip
from ...frames.measure.scan_lines import Travel
from ...frames.pose import Pose
from ..pose import pose_of
from ..recording.journal import check_count, check_seconds
from ..sources import FilePath


@dataclass(frozen=True, kw_only=True)
class ExportRequest:
    """The options of `export`, which documents them. Making it refuses those that do not suit the format."""

    path: Path
    frames: int | Literal["all"] | None
    start: int | None
    start_s: float | None
    channel: str | None
    filters: Filters
    overwrite: bool
    colour_by: str | None
    mesh: bool
    posed: bool | Pose
    travel: Travel | None
    """How a stack's profiles are spaced, or None if the frames are not stacked."""
    seconds: float | None = None
    setup: Setup | FilePath | None = None
    time_lapse: float | None = None

    def __post_init__(self) -> None:
        check_count(self.count)
        if is_clip(self.path):
            self._check_clip()
        else:
            self._check_data()

    def _check_clip(self) -> None:
        if self.colour_by or self.posed or self.mesh or self.stacks:
            raise UsageError(f"The options of point clouds are not for {self.path.suffix}. Leave them out.")
        check_seconds(self.seconds)
        if self.seconds is not None and self.frames is not None:
            raise UsageError("The clip's length is given both in frames and in seconds. Leave one out.")
        lapse = self.time_lapse
        if lapse is not None and not (isinstance(lapse, int | float) and 0.01 <= lapse <= 1e6):
            raise UsageError(f"A time lapse is a number from 0.01 to 1000000, not {lapse!r}.")

    def _check_data(self) -> None:
        kind, suffix = self.kind, self.path.suffix
        if (self.seconds, self.setup, self.time_lapse) != (None, None, None):
            raise UsageError(
                f"Seconds, a set-up and a time lapse are for .webp and .gif. Leave them out for {suffix}."
            )
        if self.channel and not kind.one_channel:
            raise UsageError(f"A channel is for .png and .tiff. Leave it out for {suffix}.")
        if (self.colour_by or self.posed) and not kind.is_cloud:
            raise UsageError(f"Colours and the pose are for .ply and .pcd. Leave them out for {suffix}.")
        if self.mesh and suffix.lower() != ".ply":
            raise UsageError(f"A mesh is for .ply. Leave it out for {suffix}.")

    @property
    def kind(self) -> Format:
        return format_of(self.path)

    @property
    def count(self) -> int | None:
        """The number of frames, if one was given."""
        return None if self.frames == "all" else self.frames

    @property
    def run_in(self) -> int:
        """How many frames before the first exported one it takes to fill an average."""
        return int(self.filters.average_frames or 1) - 1

    @property
    def stacks(self) -> bool:
        return self.travel is not None

    def pose_for(self, device: Device | None) -> Pose | None:
        """The pose that a cloud is written with, or None for the camera's own axes."""
        if isinstance(self.posed, Pose):
            return self.posed
        if not self.posed:
            return None
        if device is None:
            raise UsageError(
                "Frames don't know their camera's pose. Give the `device`, or a Pose as `posed`."
            )
        if (pose := pose_of(device)) is None:
            raise UsageError(f"{device.address} has no pose.", remedies.SET_POSE_OR_UNPOSED)
        return pose
