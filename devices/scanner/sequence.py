"""Which fields went missing and which are stale, from the image counter. It also keeps the head's time."""

from __future__ import annotations

from .fifo import COUNTER_PERIOD

FIELD_US = 10_000
# A reader who was away for this long may have missed whole turns of the counter.
_STALL_US = 1_000_000


class Sequence:
    def __init__(self) -> None:
        self.lost = 0
        self.stale = 0
        self.time_us = 0
        """Of the latest field. The head has no clock, so this counts fields, and takes pauses from the host."""
        self._counter: int | None = None
        self._host_us: int | None = None
        self._backlog_us = 0

    def restart(self) -> None:
        """We made a gap ourselves, or the head paused."""
        self._counter = None

    def accept(self, counter: int, host_us: int, *, triggered: bool) -> bool:
        """Whether this field is a measurement. The first after a trigger or sync pulse was exposed before it."""
        previous, self._counter = self._counter, counter
        waited_us = 0 if self._host_us is None else host_us - self._host_us
        self._host_us = host_us
        self._backlog_us = waited_us if waited_us > _STALL_US else self._backlog_us
        step = 1 if previous is None else (counter - previous - 1) % COUNTER_PERIOD + 1
        # A sync pulse and a loss can both lead to 0, but a loss takes its time.
        sudden = step > 2 and max(waited_us, self._backlog_us) < step * FIELD_US / 2
        pulse = counter == 0 and (triggered or sudden)
        if pulse or previous is None or (triggered and counter <= previous):
            self.time_us += max(FIELD_US, waited_us)
            self._backlog_us = 0
            # With a pulse for every field, dropping each first one would leave none.
            stale = pulse and (triggered or previous != 0)
            self.stale += stale
            return not stale
        if step > 1:
            step += COUNTER_PERIOD * max(0, round((self._backlog_us / FIELD_US - step) / COUNTER_PERIOD))
        self._backlog_us = max(0, self._backlog_us - step * FIELD_US)
        self.lost += step - 1
        self.time_us += step * FIELD_US
        return True
