"""Slow work that only the GUI thread can do, in steps, so that the window answers in between."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from PySide6.QtCore import QObject, Qt, QTimer


def in_turns(owner: QObject, steps: Iterable[Callable[[], object]], pause_ms: int = 1) -> None:
    """Call each step in its own turn of the event loop, for as long as `owner` lives."""
    remaining = iter(steps)
    timer = QTimer(owner, singleShot=True, interval=pause_ms, timerType=Qt.TimerType.PreciseTimer)

    def take_turn() -> None:
        if (step := next(remaining, None)) is None:
            timer.deleteLater()
        else:
            step()
            timer.start()

    timer.timeout.connect(take_turn)
    timer.start()
