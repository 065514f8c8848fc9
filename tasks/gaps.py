"""Reading on after dropped frames, for work that needs many frames but not each one."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from ..devices.receiver import FramesDropped
from ..frames.frame import Frame, frames_text


class AcrossGaps(Iterator[Frame]):
    """Frames in their order, going on where some were dropped. `newest=True` would miss the start of each burst."""

    def __init__(self, frames: Iterable[Frame]) -> None:
        self.dropped = 0
        self._frames = iter(frames)

    def __next__(self) -> Frame:
        while True:
            try:
                return next(self._frames)
            except FramesDropped as gap:
                self.dropped += gap.count

    @property
    def notes(self) -> list[str]:
        """What a result should say about the gaps, if there were any."""
        if not self.dropped:
            return []
        return [f"This computer fell behind the camera, and left out {frames_text(self.dropped)}."]
