"""Every kind of check, by its name."""

from __future__ import annotations

from .kind import Kind
from .picture import PICTURE_KINDS
from .profile import PROFILE_KINDS
from .room import ROOM_KINDS

KINDS: dict[str, Kind] = {kind.name: kind for kind in (*PICTURE_KINDS, *ROOM_KINDS, *PROFILE_KINDS)}
