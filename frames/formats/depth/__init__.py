"""Depth that other programs stored, and our own exports, read as frames. docs/other-cameras.md describes them."""

from typing import TYPE_CHECKING

from ...._exports import lazily

if TYPE_CHECKING:
    from .bags import BagReader
    from .containers import storage_files
    from .series import SERIES_SUFFIXES, SeriesReader, files_of
    from .source import Choices, DepthReader
    from .tables import CsvReader, NpzReader
else:
    __getattr__, __dir__ = lazily(__name__)

__all__ = [
    "SERIES_SUFFIXES", "BagReader", "Choices", "CsvReader", "DepthReader", "NpzReader", "SeriesReader",
    "files_of", "storage_files",
]
