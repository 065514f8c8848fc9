"""What a device tells its users between frames. Callbacks run on the thread where it happened."""

from __future__ import annotations

import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum

from ...frames.progress import Hook

LOG_LENGTH = 5000


class Level(IntEnum):
    """How serious a notice or a reading is."""

    INFO = 0
    WARNING = 1
    ERROR = 2


@dataclass(frozen=True)
class Reading:
    """A line of a device's state, in words.

    :param label: What it is about, such as "Sensor temperature".
    :param text: Its value, with the unit.
    :param level: How serious that value is.
    """

    label: str
    text: str
    level: Level = Level.INFO


@dataclass(frozen=True)
class Notice:
    """Something the user should know. A newer one with the same key replaces it; empty text withdraws it.

    :param key: Its subject.
    :param text: What to tell the user.
    :param level: How serious it is.
    """

    key: str
    text: str
    level: Level = Level.INFO


def log_notice(notice: Notice) -> None:
    """Tell a script, through the logger "tofstudio"."""
    if notice.text:
        logging.getLogger("tofstudio").warning("%s", notice.text, extra={"notice": notice})


class Notices(Hook[Notice]):
    """Remembers the notices that still hold, so that a late listener hears those of the opening too."""

    def __init__(self) -> None:
        super().__init__()
        self.current: dict[str, Notice] = {}

    def connect(self, callback: Callable[[Notice], object]) -> Callable[[], object]:
        disconnect = super().connect(callback)
        for notice in self.current.copy().values():
            callback(notice)
        return disconnect

    def post(self, key: str, text: str, level: Level = Level.INFO) -> None:
        notice = Notice(key, text, level)
        if self.current.get(key) != notice:
            self.current[key] = notice
            self.emit(notice)

    def withdraw(self, key: str) -> None:
        if self.current.pop(key, None) is not None:
            self.emit(Notice(key, ""))


@dataclass(frozen=True)
class Exchange:
    """One request and its reply."""

    summary: str
    """The request in words, such as "Write IntegrationTime = 0x05DC"."""
    outcome: str
    """The reply in words, or why there was none."""
    request: bytes
    reply: bytes
    duration_s: float
    ok: bool = True
    time_s: float = field(default_factory=time.time)


class ProtocolLog:
    """The latest exchanges with a device."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._exchanges: deque[Exchange] = deque(maxlen=LOG_LENGTH)
        self._total = 0

    def add(self, exchange: Exchange) -> None:
        with self._lock:
            self._exchanges.append(exchange)
            self._total += 1

    def since(self, mark: int = 0) -> tuple[list[Exchange], int]:
        """The exchanges after `mark` that are still kept, and the mark to pass next time."""
        with self._lock:
            fresh = self._total - mark
            return (list(self._exchanges)[-fresh:] if fresh > 0 else []), self._total
