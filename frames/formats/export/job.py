"""What to export, and where."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from ..._progress import Progress


@dataclass(frozen=True)
class ExportJob:
    path: Path
    count: int = 1
    overwrite: bool = False
    channel: str | None = None
    """For the formats that hold one channel. None takes the frame's main one."""
    serial: str = ""
    device_type: int = 0
    """This and `serial` go into the header of a .bltstream."""
    progress: Progress = field(default_factory=Progress)
    warn: Callable[[str], object] = field(default=lambda text: None)
    """Hears of an export that was written, but is not what the user will expect."""
