"""A folder of clips, which stays under a cap. Only files that were written as clips are ever deleted."""

from __future__ import annotations

import re
from contextlib import closing, suppress
from datetime import datetime
from pathlib import Path

from ...frames.errors import StudioError
from ...frames.formats.mcap.reader import RecordingReader
from ...frames.scratch import refuse_unfinished

OWN_NAME = "clip"
"""The fact in which a clip states its file's name. A clip that was renamed is the user's."""
_NAME = re.compile(r"clip-(\d{6,12})-\d{8}-\d{6}\.mcap")


class ClipFolder:
    """For one thread. The numbers order the clips, so a change of the clock does not. Raises OSError."""

    def __init__(self, path: Path, keep_bytes: int) -> None:
        self.path, self.keep_bytes = path, keep_bytes
        self._sizes: dict[Path, int] = {}
        """Of the earlier clips, oldest first."""

    def next_path(self, when: datetime) -> Path:
        numbered = sorted(
            (int(match[1]), path) for path in self.path.iterdir() if (match := _NAME.fullmatch(path.name))
        )
        own = [path for _, path in numbered if path in self._sizes or _is_clip(path)]
        self._sizes = {path: path.stat().st_size for path in own}
        number = numbered[-1][0] + 1 if numbered else 1
        return self.path / f"clip-{number:06}-{when:%Y%m%d-%H%M%S}.mcap"

    def make_room(self, size_bytes: int) -> None:
        """Delete the oldest clips, until the one that is being written may have this size."""
        while self._sizes and sum(self._sizes.values()) + size_bytes > self.keep_bytes:
            oldest = next(iter(self._sizes))
            if _is_clip(oldest):
                oldest.unlink(missing_ok=True)
            del self._sizes[oldest]


def _is_clip(path: Path) -> bool:
    if path.is_symlink():
        return False
    with suppress(StudioError):
        refuse_unfinished(path)  # another camera's clip, which is still being written
        with closing(RecordingReader(path)) as reader:
            return reader.device.get(OWN_NAME) == path.name
    return False
