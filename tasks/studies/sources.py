"""The type of a path, for the module that still imports it from here."""

from ..sources import FilePath

__all__ = ["FilePath"]
