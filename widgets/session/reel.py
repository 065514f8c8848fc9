"""Which of a device's frames the views get, and the last seconds of those for stepping back. It needs no Qt."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from ...frames.frame import Frame

Filter = Callable[[Frame], Frame]

KEPT_S = 5
KEPT_BYTES = 48 * 2**20
LENS, SEQUENCE = "lens_index", "sequence"
# A lens or sequence that none of this many frames had is no longer in the stream.
_GONE_AFTER_FRAMES = 64


class ShownFrame(NamedTuple):
    """A frame as it came, and as the views show it."""

    raw: Frame
    shown: Frame
    filter: Filter | None


class RecentFrames:
    """The newest stills, for any thread: `KEPT_S` seconds of them, or as many as fit into `KEPT_BYTES`."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._stills: deque[tuple[ShownFrame, int]] = deque()
        self._bytes = 0

    def add(self, still: ShownFrame) -> None:
        raw, shown, _ = still
        size = _size(raw) + (0 if shown is raw else _size(shown))
        with self._lock:
            self._stills.append((still, size))
            self._bytes += size
            while len(self._stills) > 1 and (
                self._bytes > KEPT_BYTES
                or raw.host_time_ns - self._stills[0][0].raw.host_time_ns > KEPT_S * 10**9
            ):
                self._bytes -= self._stills.popleft()[1]

    def before(self, last: ShownFrame) -> list[ShownFrame]:
        """The stills that came before `last`, oldest first."""
        with self._lock:
            stills = [still for still, _ in self._stills]
        return stills[: next((index for index, each in enumerate(stills) if each is last), 0)]

    def clear(self) -> None:
        with self._lock:
            self._stills.clear()
            self._bytes = 0


class Sources:
    """The lenses and sequences that take turns in one stream, and the user's choice among them."""

    def __init__(self) -> None:
        self.chosen: dict[str, int] = {}
        """By `LENS` and `SEQUENCE`. Without a choice, the lowest lens and all sequences are shown."""
        self.offered: dict[str, tuple[int, ...]] = {LENS: (), SEQUENCE: ()}
        self._newest: dict[tuple[int, int], tuple[Frame, int]] = {}
        self._count = 0

    def note(self, frame: Frame) -> bool:
        """On the receiving thread. True if `offered` has changed."""
        self._count += 1
        source = (number_of(frame, LENS), number_of(frame, SEQUENCE))
        before = self._newest
        newest = {key: each for key, each in before.items() if self._count - each[1] < _GONE_AFTER_FRAMES}
        newest[source] = (frame, self._count)
        self._newest = newest
        if newest.keys() == before.keys():
            return False
        lenses, sequences = (tuple(sorted(set(numbers))) for numbers in zip(*newest, strict=True))
        self.offered = {LENS: lenses, SEQUENCE: sequences}
        return True

    def choice(self, key: str) -> int | None:
        """None stands for all."""
        offered, chosen = self.offered[key], self.chosen.get(key)
        return chosen if chosen in offered else offered[0] if offered and key == LENS else None

    def wants(self, frame: Frame) -> bool:
        return all(self.choice(key) in (None, number_of(frame, key)) for key in (LENS, SEQUENCE))

    def newest(self) -> Frame | None:
        """The last frame of the chosen lens and sequence."""
        wanted = [each for each in self._newest.values() if self.wants(each[0])]
        return max(wanted, key=lambda each: each[1])[0] if wanted else None


def number_of(frame: Frame, key: str) -> int:
    number = frame.meta.get(key, 0)
    return number if isinstance(number, int) else 0


def _size(frame: Frame) -> int:
    return sum(array.nbytes for array in (frame.reason, *frame.channels.values(), *frame.extras.values()))
