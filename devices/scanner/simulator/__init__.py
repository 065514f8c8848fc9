"""A card with two heads over a conveyor, behind the same ports as the real one."""

from .card import open_simulator

__all__ = ["open_simulator"]
