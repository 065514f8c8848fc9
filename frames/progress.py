"""How long work reports its progress and learns that it was cancelled."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Generic, ParamSpec, TypeVar

from .errors import Cancelled

T = TypeVar("T")
P = ParamSpec("P")

_logger = logging.getLogger("tofstudio")


def _handle_without_raising(record: logging.LogRecord) -> None:
    try:
        logging.Logger.handle(_logger, record)
    except Exception:
        with suppress(Exception):
            logging.Handler().handleError(record)  # the standard report on stderr, which may be gone too


# `logging` lets the error of a program's own handler or filter reach the code that logs, which may be an update.
# A subclass would come too late, since the program may have fetched the logger before it imported us.
_logger.handle = _handle_without_raising  # type: ignore[method-assign]


def harmless(show: Callable[P, object]) -> Callable[P, None]:
    """`show`, but its errors end no work, and the first of them is logged. Only Cancelled passes."""
    failed = False

    def call(*arguments: P.args, **options: P.kwargs) -> None:
        nonlocal failed
        try:
            show(*arguments, **options)
        except Cancelled:
            raise
        except Exception as error:
            if not failed:
                _logger.exception("Showing the progress failed, and the work goes on: %s", error)
            failed = True

    return call


class Progress:
    """The way to watch and to cancel long work. Long tasks take one as `progress`.

    :param show: The task calls `show(fraction, text)` as it goes, with the fraction that is done (None if that
        is unknown) and a few words. An error in `show` is logged, and the work goes on.
    """

    def __init__(self, show: Callable[[float | None, str], None] | None = None) -> None:
        self._show = None if show is None else harmless(show)
        self._latest: tuple[float | None, str] = (None, "")
        self._cancelled = threading.Event()

    def __repr__(self) -> str:
        fraction, text = self._latest
        said = [text]
        if fraction is not None:
            said.insert(0, f"{fraction:.0%}")
        if self.cancelled:
            said.append("cancelled")
        return f"<Progress: {', '.join(filter(None, said)) or 'nothing yet'}>"

    def report(self, fraction: float | None, text: str = "") -> None:
        """Show how far the work is. The task calls this.

        :param fraction: The part that is done, from 0 to 1, or None if that is unknown.
        :param text: A few words on the present step.
        :raises Cancelled: If the work has been cancelled.
        """
        self.check()
        self._latest = (fraction, text)
        if self._show is not None:
            self._show(fraction, text)

    @property
    def cancelled(self) -> bool:
        """Whether `cancel` has been called."""
        return self._cancelled.is_set()

    def check(self) -> None:
        """Let the work end here if it has been cancelled.

        :raises Cancelled: If it has been.
        """
        if self._cancelled.is_set():
            raise Cancelled

    def sleep(self, seconds: float) -> None:
        """Wait, unless the work is cancelled.

        :param seconds: How long to wait.
        :raises Cancelled: As soon as the work is cancelled.
        """
        self._cancelled.wait(seconds)
        self.check()

    def cancel(self) -> None:
        """End the work, from any thread. The task then raises `Cancelled`."""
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
                _logger.exception("A listener failed")
