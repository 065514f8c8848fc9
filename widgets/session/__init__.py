"""An open Device as the GUI thread sees it: its threads, its newest frame and its registers."""

from .reel import LENS, SEQUENCE, number_of
from .registers import RegisterModel, Writes
from .session import Session
from .turns import in_turns
from .worker import close_device, finish_workers

__all__ = [
    "LENS", "SEQUENCE", "RegisterModel", "Session", "Writes", "close_device", "finish_workers", "in_turns",
    "number_of",
]
