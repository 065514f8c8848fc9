"""A live device's events, which recordings, clips and the window's list all follow."""

from __future__ import annotations

import threading
import time
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace

from ...frames.advice import cause_of
from ...frames.errors import StudioError
from ...frames.formats.mcap.marks import MarkKind, Standing, TimelineMark
from ...frames.progress import Hook
from .driver import Driver
from .events import Notice
from .faults import FAULT_FLAGS, FAULT_NOTICES, fault_flags

MOST_KEPT_OF_A_KIND = 1000
POLL_S = 1.0
LINK = "link"
"""The subject of the events that tell of a lost link, and of its return."""


class EventLog(Hook[TimelineMark]):
    """Listeners run on the thread where the event happened, and must be quick.

    :param busy: Says whether a task is changing the device, which must then not be asked for its faults.
    """

    def __init__(self, driver: Driver, busy: Callable[[], bool]) -> None:
        super().__init__()
        self._driver, self._busy = driver, busy
        self._lock = threading.RLock()
        # A check that flickers all night must not push out the one fault.
        self._kept = {kind: deque[TimelineMark](maxlen=MOST_KEPT_OF_A_KIND) for kind in MarkKind}
        self._standing = Standing()
        self._flags = [name for name in FAULT_FLAGS if name in driver.registers.map]
        self._flags_seen_s = 0.0
        self._watchers: set[object] = set()
        self._stop = threading.Event()
        if driver.live:
            driver.registers.seen.connect(self._see_words)
            driver.notices.connect(self._see_notice)
            driver.link_changed.connect(self._see_link)

    def post(self, event: TimelineMark) -> TimelineMark:
        """An event without a time happens now."""
        event = replace(event, time_ns=event.time_ns or time.time_ns())
        with self._lock:
            self._kept[event.kind].append(event)
            self._standing.see(event)
            self.emit(event)
        return event

    def recent(self) -> list[TimelineMark]:
        """The newest of each kind, oldest first."""
        with self._lock:
            events = [event for kept in self._kept.values() for event in kept]
        return sorted(events, key=lambda event: event.time_ns)

    def follow(self, callback: Callable[[TimelineMark], object]) -> Callable[[], object]:
        """Hear of what still holds, and then of each event. Meanwhile, the device is asked for its faults."""
        key = object()
        with self._lock:
            for event in self._standing.marks():
                callback(event)
            disconnect = self.connect(callback)
            if not self._watchers and self._flags and self._driver.live:
                self._stop = threading.Event()
                threading.Thread(target=self._poll, args=(self._stop,), name="faults", daemon=True).start()
            self._watchers.add(key)

        def end() -> None:  # without the lock, since the caller may hold one that a listener waits for
            disconnect()
            stop = self._stop
            self._watchers.discard(key)
            if not self._watchers:
                stop.set()

        return end

    @property
    def has_setup(self) -> bool:
        return bool(self._standing.subjects(MarkKind.SETUP))

    def forget_checks(self) -> None:
        """The checks have ended, so a later recording has neither their set-up nor their states."""
        with self._lock:
            self._standing = Standing(each for each in self._standing.marks() if each.kind is MarkKind.FAULT)

    def close(self) -> None:
        self._stop.set()

    def _poll(self, stop: threading.Event) -> None:
        while not stop.wait(POLL_S / 4):
            if time.monotonic() - self._flags_seen_s >= POLL_S and self._driver.linked and not self._busy():
                with suppress(StudioError):  # a lost link is an event of its own
                    self._driver.registers.read_words(self._flags)
                self._flags_seen_s = time.monotonic()

    def _see_words(self, words: Mapping[int, int]) -> None:
        for fault, is_set in fault_flags(self._driver.registers.map, words).items():
            self._flags_seen_s = time.monotonic()
            self._set_fault(fault, fault if is_set else "")

    def _see_notice(self, notice: Notice) -> None:
        if fault := FAULT_NOTICES.get(notice.key):
            self._set_fault(fault, f"{fault}: {cause_of(notice.text)}" if notice.text else "")

    def _set_fault(self, subject: str, text: str) -> None:
        """Empty text clears it."""
        with self._lock:
            was_set = subject in self._standing.subjects(MarkKind.FAULT)
            if text and not was_set:
                self.post(TimelineMark(MarkKind.FAULT, text, subject=subject))
            elif was_set and not text:
                self.post(TimelineMark(MarkKind.CLEARED, f"Cleared: {subject}", subject=subject))

    def _see_link(self, linked: bool) -> None:
        if linked:
            self.post(TimelineMark(MarkKind.CLEARED, "The connection is back", subject=LINK))
        else:
            self.post(TimelineMark(MarkKind.GAP, "The connection was lost", subject=LINK))
