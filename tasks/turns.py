"""Lets the threads of many devices do one kind of work one after the other."""

from __future__ import annotations

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_unpaused = threading.Event()
_unpaused.set()


@contextmanager
def turns_paused() -> Iterator[None]:
    """Hold back new turns during short work of the window, which would wait for the GIL after each call into Qt."""
    _unpaused.clear()
    try:
        yield
    finally:
        _unpaused.set()


class Turns:
    """Threads that work at once finish no sooner, since they share the GIL, and they crowd the window out of it.

    Nobody waits for a turn that has lasted `patience_s`, so one device's slow disk cannot stop the others.
    """

    def __init__(self, patience_s: float) -> None:
        self._patience_s = patience_s
        self._lock = threading.Lock()
        self._taken_s = time.monotonic()

    @contextmanager
    def take(self, *, is_late: bool = False) -> Iterator[None]:
        """Work that `is_late` does not pause for the window."""
        mine = self._lock.acquire(blocking=False)
        while not mine and (left_s := self._taken_s + self._patience_s - time.monotonic()) > 0:
            mine = self._lock.acquire(timeout=left_s)
        if mine:
            self._taken_s = time.monotonic()
        try:
            if not (is_late or _unpaused.is_set()):
                _unpaused.wait(self._patience_s)
            yield
        finally:
            if mine:
                self._lock.release()
