"""How long work reports its progress and learns that it was cancelled."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable
from typing import Generic, TypeVar

from ._errors import Cancelled

T = TypeVar("T")


class Progress:
    """The way to watch and to cancel long work. `show` gets the fraction that is done, and a few words."""

    def __init__(self, show: Callable[[float | None, str], None] | None = None) -> None:
        self._show = show
        self._latest: tuple[float | None, str] = (None, "")
        self._cancelled = threading.Event()

    def __repr__(self) -> str:
        fraction, text = self._latest
        said = ["" if fraction is None else f"{fraction:.0%}", text, "cancelled" * self.cancelled]
        return f"<Progress: {', '.join(filter(None, said)) or 'nothing yet'}>"

    def report(self, fraction: float | None, text: str = "") -> None:
        """Show how far the work is (None: unknown). Raises Cancelled once the user has cancelled."""
        self.check()
        self._latest = (fraction, text)
        if self._show is not None:
            self._show(fraction, text)

    @property
    def cancelled(self) -> bool:
        return self._cancelled.is_set()

    def check(self) -> None:
        if self._cancelled.is_set():
            raise Cancelled

    def sleep(self, seconds: float) -> None:
        """Wait, but raise Cancelled as soon as the user cancels."""
        self._cancelled.wait(seconds)
        self.check()

    def cancel(self) -> None:
        self._cancelled.set()


class Hook(Generic[T]):
    """A list of callbacks. One that fails is logged, and neither stops the others nor the device."""

    def __init__(self) -> None:
        self._callbacks: dict[object, Callable[[T], object]] = {}

    def connect(self, callback: Callable[[T], object]) -> Callable[[], object]:
        """Returns the function that disconnects `callback` again."""
        key = object()
        self._callbacks[key] = callback
        return lambda: self._callbacks.pop(key, None)

    def emit(self, value: T) -> None:
        for callback in self._callbacks.copy().values():
            try:
                callback(value)
            except Exception:
                logging.getLogger("tofstudio").exception("A listener failed")
