"""Finding, examining, moving and updating ToF cameras."""

from typing import TYPE_CHECKING

from ...._exports import lazily

if TYPE_CHECKING:
    from .attaching import attach_service
    from .discovery import discover
else:
    __getattr__, __dir__ = lazily(__name__)

__all__ = ["attach_service", "discover"]
