"""A recording of the camera vendor's programs as a device. It has no registers."""

from __future__ import annotations

from pathlib import Path

from ...frames import Frame
from ...frames.formats.bltstream.reader import BltstreamReader
from ..kit._driver import DeviceInfo
from ..kit._events import Level
from ..kit._playback import FileDriver
from ..registers.loader import load_map

_MODELS = ("argos3d-p310", "tim-up-19k-s3-eth")


class BltstreamPlayer(FileDriver):
    def __init__(self, path: Path) -> None:
        self._reader = BltstreamReader(path)
        super().__init__(str(path), _identity(self._reader.header))
        if self._reader.warning:
            self.notices.post("cut", self._reader.warning, Level.WARNING)

    @property
    def count(self) -> int:
        return self._reader.count

    def frame_at(self, index: int) -> Frame:
        frame = self._reader.frame_at(index)
        if left_out := ", ".join(self._reader.left_out):
            self.notices.post("channels", f"Left out, because they are not plain numbers: {left_out}.")
        return frame

    def time_at(self, index: int) -> float:
        return self._reader.time_at(index)

    def close(self) -> None:
        self._reader.close()


def _identity(header: dict[str, str]) -> DeviceInfo:
    device_type = header.get("Device type", "")[:20]
    maps = (load_map(model) for model in _MODELS)
    known = next(
        (each for each in maps if f"{each.find('DeviceType').default:#x}" == device_type.lower()), None
    )
    return DeviceInfo(
        known.model if known else "",
        known.title if known else "ToF camera",
        header.get("Serial number", ""),
        header.get("Firmware", "").removeprefix("v"),
        details={"Device type": device_type},
    )
