"""The ToF cameras, simulated on real sockets. docs/simulators.md says what they model."""

from typing import TYPE_CHECKING

from ...._exports import lazily

if TYPE_CHECKING:
    from .board import firmware_file
    from .faults import Fault
    from .simulator import Simulator
    from .wire import Wire
else:
    __getattr__, __dir__ = lazily(__name__)

__all__ = ["Fault", "Simulator", "Wire", "firmware_file"]
