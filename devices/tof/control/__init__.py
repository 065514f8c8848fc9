"""A camera's control port: the TCP and UDP links, and who answers there."""

from .health import unknown_bits
from .connect import new_link, open_link
from .connection import Connection, OtherCamera, State
from .health import WAITS_FOR_TRIGGER, readings, why_stopped
from .identity import identify
from .link import Busy, Link, NoAnswer, PortClosed, Rejected

__all__ = [
    "WAITS_FOR_TRIGGER",
    "Busy",
    "Connection",
    "Link",
    "NoAnswer",
    "OtherCamera",
    "PortClosed",
    "Rejected",
    "State",
    "identify",
    "new_link",
    "open_link",
    "readings",
    "unknown_bits",
    "why_stopped",
]
