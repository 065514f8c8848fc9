"""Both ToF cameras, simulated on real sockets. docs/simulators.md says what they model."""

from .faults import Fault
from .simulator import Simulator

__all__ = ["Fault", "Simulator"]
