"""The files that hold recordings."""

from __future__ import annotations

from pathlib import Path

from ..kit import Driver, Family, FileKind


def _open_recording(path: Path) -> Driver:
    from .players import McapPlayer

    return McapPlayer(path)


def _open_bltstream(path: Path) -> Driver:
    from .players import BltstreamPlayer

    return BltstreamPlayer(path)


FAMILY = Family(
    order=90,
    files={
        ".mcap": FileKind("Recording", _open_recording),
        ".bltstream": FileKind("BltStream recording", _open_bltstream),
    },
)
