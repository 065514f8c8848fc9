"""Writing a .bltstream."""

from __future__ import annotations

import time
from collections.abc import Iterator
from itertools import chain
from typing import BinaryIO

from ..._frame import Frame
from ..bltstream.codec import SEPARATOR, encode_frame, firmware_of
from .job import ExportJob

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
