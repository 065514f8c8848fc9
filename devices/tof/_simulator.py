"""The path under which the simulator was first documented."""

from .simulator import Fault, Simulator

__all__ = ["Fault", "Simulator"]
