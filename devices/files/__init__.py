"""Players of recordings: files that open as devices."""

from typing import TYPE_CHECKING

from ..._exports import lazily

if TYPE_CHECKING:
    from .players import to_metadata
else:
    __getattr__, __dir__ = lazily(__name__)

__all__ = ["to_metadata"]
