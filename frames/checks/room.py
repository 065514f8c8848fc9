"""The kinds of check in the room's axes."""

from .kind import Kind

ROOM_KINDS: tuple[Kind, ...] = ()
