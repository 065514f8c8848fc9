"""Parts that the measuring tools share: Quality and Sweep."""

from .target import TargetRows

__all__ = ["TargetRows"]
