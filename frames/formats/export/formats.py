"""The table from suffix to writer, and writing a range so that a failure leaves nothing behind."""

from __future__ import annotations

import io
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path
from typing import BinaryIO

from ... import remedies
from ...errors import FileError, UsageError
from ...files import file_error, refuse_existing, write_whole
from ...frame import Frame
from ...geometry import approximated, geometry_caveat
from ...parallel import map_in_order
from ...scratch import scratch_folder
from ..bltstream.codec import check_frame
from .clouds import check_cloud, write_pcd, write_ply
from .images import check_image, write_png, write_tiff
from .series import earlier_run, numbered_like, publish
from .tables import OneFormat, describe_format, write_csv, write_npz
from .writers import ExportJob, main_channel, write_bltstream

MOST_FILES = 1_000_000
_MOST_FRAMES = 1_000_000_000


@dataclass(frozen=True)
class Format:
    label: str
    help: str
    write: Callable[[BinaryIO, Iterator[Frame], ExportJob], None]
    check: Callable[[Frame], None] = lambda frame: None
    """Raises UsageError for a frame that the format cannot hold."""
    file_per_frame: bool = False
    one_channel: bool = False
    one_format: bool = False
    """All frames of a file have the same size and channels."""
    archive: bool = False
    """It is meant for whole recordings, so all frames of a file are exported unless a count is given."""

    @property
    def is_cloud(self) -> bool:
        return self.check is check_cloud


FORMATS = {
    ".npz": Format(
        "NumPy arrays", "Every channel, exactly, for Python.", write_npz, one_format=True, archive=True
    ),
    ".ply": Format(
        "PLY point cloud",
        "The valid points in metres, for MeshLab, CloudCompare and Open3D.",
        write_ply,
        check_cloud,
        file_per_frame=True,
    ),
    ".pcd": Format(
        "PCD point cloud",
        "A point for each pixel in metres, NaN where invalid, for PCL and Open3D.",
        write_pcd,
        check_cloud,
        file_per_frame=True,
    ),
    ".png": Format(
        "16-bit PNG",
        "One channel's values, not its colours: lengths in mm, temperatures in 0.1 K.",
        write_png,
        check_image,
        file_per_frame=True,
        one_channel=True,
    ),
    ".tiff": Format(
        "TIFF",
        "One channel's values, not its colours: lengths in mm, temperatures in °C.",
        write_tiff,
        check_image,
        file_per_frame=True,
        one_channel=True,
    ),
    ".csv": Format("CSV table", "A row for each pixel, for spreadsheets.", write_csv, one_format=True),
    ".bltstream": Format(
        "BltStream recording",
        "For the camera vendor's own programs.",
        write_bltstream,
        check_frame,
        archive=True,
    ),
}

CLIPS = {".webp": "WebP clip", ".gif": "GIF clip"}
"""These hold the views' colours and no measurements, so they have a writer of another kind."""


def is_clip(path: Path) -> bool:
    return path.suffix.lower() in CLIPS


def format_of(path: Path) -> Format:
    suffix = path.suffix.lower()
    if suffix == ".mcap":
        raise UsageError(f"{path} would be a recording.", remedies.RECORD_INSTEAD)
    try:
        return FORMATS[".tiff" if suffix == ".tif" else suffix]
    except KeyError:
        suffixes = " ".join([*FORMATS, *CLIPS])
        raise UsageError(f"{path} names no export format. End it with one of: {suffixes}") from None


def formats_for(frame: Frame) -> list[str]:
    """The suffixes of the formats that can hold it. Those that lack only a true lens are among them, and ask for it."""
    usable = []
    for suffix, kind in FORMATS.items():
        with suppress(UsageError):
            kind.check(approximated(frame))
            usable.append(suffix)
    return usable


def targets(path: Path, count: int) -> Iterator[Path]:
    """The files that an export of `count` frames makes."""
    if count == 1 or is_clip(path) or not format_of(path).file_per_frame:
        return iter([path])
    digits = max(4, len(str(count - 1)))
    return (path.with_stem(f"{path.stem}_{number:0{digits}}") for number in range(count))


def replaced_by(path: Path, count: int) -> set[Path]:
    """The existing files that an export of `count` frames replaces. That is all of an earlier export of that name."""
    try:
        earlier = earlier_run(path) if not is_clip(path) and format_of(path).file_per_frame else []
        return {*earlier, *filter(Path.exists, targets(path, count))}
    except OSError as error:
        raise file_error("write", path, error) from error


def check_job(job: ExportJob) -> None:
    """Raise for all that can be known to fail before the first frame."""
    kind = format_of(job.path)
    most = MOST_FILES if kind.file_per_frame else _MOST_FRAMES
    if job.count is not None and job.count > most:
        raise UsageError(f"One export to {job.path.suffix} takes at most {most} frames. Ask for fewer.")
    _check_targets(job)


def frame_check(job: ExportJob) -> Callable[[Frame], None]:
    """A check for each frame of a range in turn, which raises at one that the export could not hold."""
    kind, formats, tried = format_of(job.path), OneFormat(job.path), set[str]()

    def check(frame: Frame) -> None:
        kind.check(frame)
        if kind.one_format:
            formats.check(frame)
        if kind.file_per_frame and (described := describe_format(frame)) not in tried:
            tried.add(described)
            kind.write(io.BytesIO(), iter([frame]), job)  # a trial shows whether it has the channel

    return check


def write_frames(frames: Iterable[Frame], job: ExportJob) -> int:
    """Write `job.count` frames, or fewer if they end before that. Returns how many it wrote."""
    kind = format_of(job.path)
    check_job(job)
    written, caveat = 0, ""

    def counted() -> Iterator[Frame]:
        nonlocal written, caveat
        for frame in islice(frames, job.count):
            job.report_frame(written)
            kind.check(frame)
            written += 1
            if kind.is_cloud or (kind.one_channel and (job.channel or main_channel(frame)) not in frame):
                caveat = geometry_caveat(frame) or caveat
            yield frame
        if not written:
            raise FileError(f"There is no frame to write to {job.path}.")

    source = counted()
    source = chain([next(source)], source)
    if kind.file_per_frame and (job.count != 1 or _replaces_a_series(job)):
        _write_series(kind, source, job)
    else:
        with write_whole(job.path, overwrite=job.overwrite) as stream:
            kind.write(stream, source, job)
            job.progress.check()
    if caveat:
        job.warn(caveat)
    return written


def _replaces_a_series(job: ExportJob) -> bool:
    return any(file != job.path for file in _check_targets(job))


def _check_targets(job: ExportJob) -> list[Path]:
    """Returns the files of an earlier export that this one replaces.

    A single frame and a series of one name replace each other, since a folder with both would open as one run.
    """
    try:
        if not job.path.parent.is_dir():
            raise FileError(f"There is no folder {job.path.parent}. Check the path.")
        earlier = earlier_run(job.path) if format_of(job.path).file_per_frame else []
        # A series is checked again once its length is known.
        for target in chain(targets(job.path, job.count or 2), earlier):
            job.progress.check()
            if target.is_dir():
                raise FileError(f"{target} is a folder. Choose another name.")
            job.guard(target)
            if not job.overwrite:
                refuse_existing(target)
        return earlier
    except OSError as error:
        raise file_error("write", job.path, error) from error


def _write_series(kind: Format, frames: Iterator[Frame], job: ExportJob) -> None:
    """The files get their names only when all are written."""
    try:
        with scratch_folder(job.path.parent) as folder:

            def write_file(numbered: tuple[int, Frame]) -> None:
                number, frame = numbered
                with (folder / str(number)).open("w+b") as stream:
                    kind.write(stream, iter([frame]), job)

            with closing(map_in_order(write_file, enumerate(frames, 1))) as written:
                count = sum(1 for _ in written)
            earlier = _check_targets(replace(job, count=count))
            files = list(targets(job.path, count))
            publish(folder, files, earlier)
        if others := sorted(set(numbered_like(job.path)) - set(files)):
            job.warn(
                f"The folder has other files that are named like this series, such as {others[0].name}. "
                "They were left alone. Move them away before you open the folder as a series."
            )
    except OSError as error:
        raise file_error("write", job.path, error) from error
