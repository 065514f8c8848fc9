"""Parts that the measuring tools share: Quality and Sweep."""

from typing import TYPE_CHECKING

from ...._exports import lazily

if TYPE_CHECKING:
    from .target import TargetRows
else:
    __getattr__, __dir__ = lazily(__name__)

__all__ = ["TargetRows"]
