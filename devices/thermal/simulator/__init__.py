"""Simulated modules, behind the same bus and video interfaces as real ones."""

from .opening import open_simulator

__all__ = ["open_simulator"]
