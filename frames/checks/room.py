"""The kinds of check in the room's axes."""

from .box import Box
from .kind import Kind
from .level import Level
from .zone import Zone

ROOM_KINDS: tuple[Kind, ...] = (Zone(), Box(), Level())
