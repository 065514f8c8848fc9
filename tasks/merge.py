"""One cloud, in the room's axes, from several cameras that have a pose."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..devices.device import Device
from ..frames.errors import DeviceError, UsageError
from ..frames.files import refuse_existing
from ..frames.filters import Filters
from ..frames.formats.export.clouds import write_cloud
from ..frames.formats.export.facts import WORLD_AXES
from ..frames.frame import Frame
from ..frames.geometry import can_make_points, geometry_caveat, has_depth, has_point, points_mm
from ..frames.pose import Pose
from ..frames.progress import Progress
from .gaps import AcrossGaps
from .pose import pose_of
from .recording.journal import source_guard


@dataclass(frozen=True)
class MergeResult:
    """What `merge_clouds` wrote."""

    path: Path
    cameras: int
    points: int
    warnings: tuple[str, ...] = ()

    def describe(self) -> str:
        cameras = f"{self.cameras} camera{'s' * (self.cameras != 1)}"
        return f"Exported {self.points} points of {cameras} to {self.path}, in the room's axes"


def merge_clouds(
    sources: Iterable[Device | tuple[Frame, Pose]],
    path: str | os.PathLike[str],
    *,
    filters: Filters | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> MergeResult:
    """Write a .ply or .pcd from each device's next frame and kept pose, or from frames that are given with theirs."""
    path, progress = Path(path).expanduser(), progress or Progress()
    if isinstance(sources, Device | str | os.PathLike) or not (sources := list(sources)):
        raise UsageError("Give a list of open devices, or of pairs of a frame and its pose.")
    if path.suffix.lower() not in (".ply", ".pcd"):
        raise UsageError(f"A cloud cannot be saved as {path.name}. End the name with .ply or .pcd.")
    source_guard(*(source for source in sources if isinstance(source, Device)))(path)
    if not overwrite:
        refuse_existing(path)
    poses = [_pose(source) for source in sources]
    clouds, amplitudes, warnings, approximate = [], [], [], False
    for number, (source, pose) in enumerate(zip(sources, poses, strict=True), 1):
        name = source.address if isinstance(source, Device) else f"Camera {number}"
        progress.report((number - 1) / len(sources), f"Reading {name}")
        frame, gaps = _frame(source, filters or Filters(), progress)
        warnings += [f"{name}: {note} An average may hold fewer frames." for note in gaps]
        if not has_depth(frame):
            raise UsageError(f"{name} gives no depth images. Choose a depth format, or leave it out.")
        if frame.meta.get(WORLD_AXES):
            raise UsageError(
                f"{name} is in the room's axes already. Merge the cameras that it was made from."
            )
        if not can_make_points(frame):
            raise UsageError(
                f"{name} has no lens, so it gives no 3D points. Record it with --lens-file first."
            )
        valid = has_point(frame)
        approximate |= bool(geometry_caveat(frame))
        clouds.append(pose.apply(points_mm(frame)[valid]))
        amplitudes += [frame["amplitude"][valid]] if "amplitude" in frame else []
        if problem := geometry_caveat(frame) if valid.any() else "The frame holds no valid point.":
            warnings.append(f"{name}: {problem}")
    points = np.concatenate(clouds)
    intensity = np.concatenate(amplitudes) if len(amplitudes) == len(clouds) else None
    comment = "; ".join(f"{len(c)} points from {p.describe()}" for c, p in zip(clouds, poses, strict=True))
    write_cloud(
        path,
        points,
        intensity=intensity,
        posed=True,
        comment=comment,
        approximate=approximate,
        overwrite=overwrite,
    )
    return MergeResult(path, len(clouds), len(points), tuple(warnings))


def _pose(source: object) -> Pose:
    match source:
        case Device() if (pose := pose_of(source)) is not None:
            return pose
        case Device():
            raise UsageError(f"{source.address} has no pose. Give it one with `tofstudio pose`.")
        case (Frame(), Pose() as given):
            return given
    raise UsageError(f"{source!r} is neither an open device nor a pair of a frame and its pose.")


def _frame(
    source: Device | tuple[Frame, Pose], filters: Filters, progress: Progress
) -> tuple[Frame, list[str]]:
    """The filtered frame, and notes about frames that were dropped while its average filled."""
    gaps = []
    if isinstance(source, Device):
        with source.running(progress):
            frames = AcrossGaps(source.frames(progress=progress))
            frame, gaps = next(filters.apply(frames), None), frames.notes
    else:
        frame = next(filters.apply([source[0]]), None)
    if frame is None:
        raise DeviceError("There is no frame, or fewer than the average takes. Average fewer frames.")
    return frame, gaps
