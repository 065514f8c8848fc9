"""Thermal frames whose scale is unknown hold no temperatures, so an export takes further frames in their place."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

from ...frames.errors import DeviceError
from ...frames.frame import Frame, Reason

# At the module's ten frames a second, this is five seconds.
MOST_IN_A_ROW = 50
LEFT_OUT = "Frames whose temperature scale is unknown were left out, so the exported ones may have gaps."
ADVICE = (
    "Turn any test pattern off. On a busy computer, fix the temperature window with "
    "CONTROL2.AutoScaleMetering=Manual. The channel raw can be exported without a scale."
)


def scale_doubt(frame: Frame) -> str:
    """Why the frame's temperature scale is unknown, or "" if that is not so."""
    if "temperature" not in frame or not (frame.reason == Reason.UNKNOWN_SCALE).any():
        return ""
    return str(frame.meta.get("doubt") or "The scale is unknown")


class OfKnownScale(Iterator[Frame]):
    """The frames whose scale is known. Unlike a generator, it goes on after an error of its source."""

    def __init__(self, frames: Iterable[Frame], warn: Callable[[str], object]) -> None:
        self._frames, self._warn = iter(frames), warn
        self._warned = self._found = False

    def __next__(self) -> Frame:
        doubt = ""
        for _ in range(MOST_IN_A_ROW):
            frame = next(self._frames, None)
            if frame is None and doubt and not self._found:
                raise DeviceError(f"No frame has a known temperature scale. {doubt}.", ADVICE)
            if frame is None:
                raise StopIteration
            if not (doubt := scale_doubt(frame)):
                self._found = True
                return frame
            if not self._warned:
                self._warned = True
                self._warn(LEFT_OUT)
        raise DeviceError(f"{MOST_IN_A_ROW} frames in a row had no known temperature scale. {doubt}.", ADVICE)
