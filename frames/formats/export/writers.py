"""What all writers share: the job and a frame's channels. The writer of the vendor's recordings is here too."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ...channels import COORDINATES, derived_channels, values_of
from ...frame import Array, Frame
from ...geometry import has_depth, has_point, needs_lens
from ...lengths import lacks_unit
from ...pose import Pose
from ...progress import Progress
from ..bltstream.codec import SEPARATOR, encode_frame, firmware_of
from ..lens_files import lens_beside, write_lens


@dataclass(frozen=True)
class ExportJob:
    path: Path
    count: int | None = 1
    """None takes all the frames that come."""
    overwrite: bool = False
    channel: str | None = None
    """For the formats that hold one channel. None takes the frame's main one."""
    serial: str = ""
    device_type: int = 0
    """This and `serial` go into the header of a .bltstream."""
    progress: Progress = field(default_factory=Progress)
    warn: Callable[[str], object] = field(default=lambda text: None)
    """Hears of an export that was written, but is not what the user will expect."""
    colour_by: str | None = None
    """The channel that colours a cloud. None takes the camera's colour image, if it has a matching one."""
    mesh: bool = False
    pose: Pose | None = None
    """With one, a cloud is written in the room's axes."""
    own_poses: bool = False
    """A frame that has a pose is placed by it, and not by `pose`."""
    guard: Callable[[Path], None] = field(default=lambda target: None)
    """Raises for a file that must not be replaced, even with `overwrite`."""

    def report_frame(self, index: int, share: float = 0) -> None:
        """Show that this share of the frame is written. Raises Cancelled."""
        if self.count:
            self.progress.report((index + share) / self.count, f"Frame {index + 1} of {self.count}")
        else:
            self.progress.report(None, f"Frame {index + 1}")


def main_channel(frame: Frame) -> str:
    """What an image holds unless another channel is asked for. Readers of depth images expect z."""
    if has_depth(frame) and not lacks_unit(frame):
        return "z"
    return next(name for name in ("z", "distance", "temperature", *frame.channels, "valid") if name in frame)


def channels_of(frame: Frame) -> list[str]:
    """Those that can be exported: the frame's own, the derived ones, and the mask."""
    return [*frame.channels, *derived_channels(frame), "valid"]


def channel_values(frame: Frame, name: str) -> tuple[Array, Array]:
    """The values, and the pixels to blank: an image has no mask to say that they are invalid."""
    values = values_of(frame, name)
    if name not in frame:
        return values, ~has_point(frame)
    measured = name in COORDINATES or frame.unit(name) in ("mm", "°C")
    return values, ~frame["valid"] if measured else np.zeros(frame.shape, bool)


_LAST_DATE_S = 2**32


def write_bltstream(stream: BinaryIO, frames: Iterator[Frame], job: ExportJob) -> None:
    first = next(frames)
    stream.write(_header(first, job, 0))
    count = 0
    for frame in chain([first], frames):
        data = encode_frame(frame)
        length = len(data).to_bytes(4, "little")
        stream.write(length + data + length)
        count += 1
    stream.seek(0)
    stream.write(_header(first, job, count))
    _write_lens_beside(first, job)


def _write_lens_beside(first: Frame, job: ExportJob) -> None:
    """The format has no place for a lens. That of an earlier export must not pass for this one's."""
    beside = lens_beside(job.path)
    if needs_lens(first) and first.lens is not None and not first.lens.approximate:
        write_lens(first.lens, beside, overwrite=True)
        job.warn(
            f"A .bltstream has no place for the lens, so it is in {beside.name}. Keep both files together."
        )
    else:
        beside.unlink(missing_ok=True)


def _header(first: Frame, job: ExportJob, count: int) -> bytes:
    began = time.localtime(min(max(first.host_time_ns // 10**9, 0), _LAST_DATE_S))
    lines = (
        time.strftime("%Y-%m-%d %H:%M:%S", began),
        "File format: v2",
        "Grabbed with ToF Studio",
        # The vendor's library reads these lines as text, into short buffers.
        "Original filename: " + "".join(char if " " <= char <= "~" else "_" for char in job.path.name[-80:]),
        "PON: (null)",
        f"Serial number: {job.serial if job.serial.isascii() and job.serial.isdecimal() else 0}",
        f"Device type: {job.device_type:#x}",
        "Firmware: v{}.{}.{}".format(*firmware_of(first)),
        f"Total frame count: {count:012}",
        SEPARATOR,
        "",
    )
    return "\n".join(lines).encode()
