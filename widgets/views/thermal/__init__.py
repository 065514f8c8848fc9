"""The view of any frame with a `temperature` channel."""

from .view import ThermalView

__all__ = ["ThermalView"]
