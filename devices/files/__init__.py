"""Players of recordings: files that open as devices."""

from .players import to_metadata

__all__ = ["to_metadata"]
