"""One cloud, in the room's axes, from several cameras that have a pose."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..devices.device import Device
from ..frames import remedies
from ..frames.advice import Message
from ..frames.averaging import showing_fill
from ..frames.errors import DeviceError, UsageError
from ..frames.files import refuse_existing
from ..frames.filters import Filters
from ..frames.formats.export.clouds import write_cloud
from ..frames.formats.export.facts import WORLD_AXES
from ..frames.frame import Frame, frames_text
from ..frames.geometry import geometry_caveat, has_depth, has_point, lens_question, valid_points_mm
from ..frames.pose import Pose
from ..frames.progress import Progress
from .feed import AcrossGaps
from .pose import pose_of
from .recording.journal import source_guard
from .sources import DeviceSource, FilePath, is_device_source, opened_with_lens

_Camera = Device | tuple[Frame, Pose]
_NO_LIST = "Give a list of open devices, addresses or paths, or of pairs of a frame and its pose."


@dataclass(frozen=True)
class MergeResult:
    """What `merge_clouds` wrote."""

    path: Path
    """The file."""
    cameras: int
    """How many cameras it joins."""
    points: int
    """How many points it holds."""
    warnings: tuple[str, ...] = ()
    """Sentences about anything that is not as the user will expect."""

    def describe(self) -> str:
        """:return: The result in one line."""
        cameras = frames_text(self.cameras, "camera")
        return f"Exported {self.points} points of {cameras} to {self.path}, in the room's axes"


def merge_clouds(
    sources: Iterable[DeviceSource | tuple[Frame, Pose]],
    path: FilePath,
    *,
    filters: Filters | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> MergeResult:
    """Write one cloud, in the room's axes, from several cameras.

    :param sources: A list of open devices, addresses and paths, of which each gives its next frame and its pose.
        An item may also be a pair of a frame and a `Pose`.
    :param path: The .ply or .pcd file to write.
    :param filters: The filters to run on each camera's frames first.
    :param overwrite: Replace an existing file.
    :param progress: Watches and cancels the work.
    :return: How many cameras and points the file holds, and any `warnings`.
    :raises UsageError: If a source has no pose, no depth or no lens.
    :raises FileError: If the file exists already, or cannot be written.
    :raises DeviceError: If a device cannot be reached, or gives too few frames.
    """
    path, progress = Path(path).expanduser(), progress or Progress()
    if is_device_source(sources) or isinstance(sources, Mapping) or not isinstance(sources, Iterable):
        raise UsageError(_NO_LIST)
    if not (sources := list(sources)):
        raise UsageError(_NO_LIST)
    if path.suffix.lower() not in (".ply", ".pcd"):
        raise UsageError(f"A cloud cannot be saved as {path.name}. End the name with .ply or .pcd.")
    with ExitStack() as opened:
        cameras = [
            opened.enter_context(opened_with_lens(source, progress))
            if isinstance(source, Device | str | os.PathLike)
            else source
            for source in sources
        ]
        source_guard(*(camera for camera in cameras if isinstance(camera, Device)))(path)
        if not overwrite:
            refuse_existing(path)
        poses = [_pose(camera) for camera in cameras]
        frames, warnings = _take_frames(cameras, filters or Filters(), progress)
    # A recording's frame has the pose of its own time.
    for index, (camera, frame) in enumerate(zip(cameras, frames, strict=True)):
        if isinstance(camera, Device) and frame.pose is not None:
            poses[index] = frame.pose
    points = _write(frames, poses, path, overwrite)
    return MergeResult(path, len(frames), points, tuple(warnings))


def _take_frames(
    cameras: list[_Camera], filters: Filters, progress: Progress
) -> tuple[list[Frame], list[str]]:
    """A frame of each camera, and the warnings about them."""
    frames, warnings = [], []
    for index, camera in enumerate(cameras):
        name = camera.address if isinstance(camera, Device) else f"Camera {index + 1}"
        progress.report(index / len(cameras), f"Reading {name}")
        frame, gaps = _frame(camera, filters, progress)
        _check_gives_points(frame, name)
        frames.append(frame)
        warnings += [f"{name}: {note} An average may hold fewer frames." for note in gaps]
        if not has_point(frame).any():
            warnings.append(f"{name}: The frame holds no valid point.")
        elif caveat := geometry_caveat(frame):
            warnings.append(Message(f"{name}:", caveat))
    return frames, warnings


def _check_gives_points(frame: Frame, name: str) -> None:
    if not has_depth(frame):
        raise UsageError(f"{name} gives no depth images. Choose a depth format, or leave it out.")
    if frame.meta.get(WORLD_AXES):
        raise UsageError(f"{name} is in the room's axes already. Merge the cameras that it was made from.")
    if question := lens_question(frame):
        raise UsageError(f"{name}:", question)


def _write(frames: list[Frame], poses: list[Pose], path: Path, overwrite: bool) -> int:
    """Returns the number of points."""
    clouds, comments = [], []
    for frame, pose in zip(frames, poses, strict=True):
        cloud = pose.apply(valid_points_mm(frame))
        clouds.append(cloud)
        comments.append(f"{len(cloud)} points from {pose.describe()}")
    points, intensity = np.concatenate(clouds), None
    if all("amplitude" in frame for frame in frames):
        intensity = np.concatenate([frame["amplitude"][has_point(frame)] for frame in frames])
    write_cloud(
        path,
        points,
        intensity=intensity,
        posed=True,
        comment="; ".join(comments),
        approximate=any(geometry_caveat(frame) for frame in frames),
        overwrite=overwrite,
    )
    return len(points)


def _pose(source: object) -> Pose:
    match source:
        case Device() if (pose := pose_of(source)) is not None:
            return pose
        case Device():
            raise UsageError(f"{source.address} has no pose.", remedies.SET_POSE)
        case (Frame(), Pose() as given):
            return given
    raise UsageError(f"{source!r} is neither an open device, an address nor a pair of a frame and its pose.")


def _frame(source: _Camera, filters: Filters, progress: Progress) -> tuple[Frame, list[str]]:
    """The filtered frame, and notes about frames that were dropped while its average filled."""
    gaps = []
    if isinstance(source, Device):
        with source.running(progress):
            frames = AcrossGaps(source.frames(progress=progress))
            filtered = filters.apply(showing_fill(frames, filters.average_frames, progress))
            frame, gaps = next(filtered, None), frames.notes
    else:
        frame = next(filters.apply([source[0]]), None)
    if frame is None:
        raise DeviceError("There is no frame, or fewer than the average takes. Average fewer frames.")
    return frame, gaps
