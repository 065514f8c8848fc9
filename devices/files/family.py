"""The files that hold recordings."""

from __future__ import annotations

from ..kit import Family, FileKind
from .players import BltstreamPlayer, McapPlayer

FAMILY = Family(
    order=90,
    files={
        ".mcap": FileKind("Recording", McapPlayer),
        ".bltstream": FileKind("BltStream recording", BltstreamPlayer),
    },
)
