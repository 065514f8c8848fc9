"""What a panel draws on the image views while it is open."""

from .drawn import OVERLAYS

__all__ = ["OVERLAYS"]
