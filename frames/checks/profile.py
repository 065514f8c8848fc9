"""The kinds of check on a scanner's profile."""

from .kind import Kind

PROFILE_KINDS: tuple[Kind, ...] = ()
