"""The kinds of check in any picture."""

from .kind import Kind

PICTURE_KINDS: tuple[Kind, ...] = ()
