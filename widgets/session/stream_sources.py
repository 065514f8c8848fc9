"""Which lens and sequence the views get, in a stream that has several. It needs no Qt."""

from __future__ import annotations

from ...frames.frame import Frame

LENS, SEQUENCE = "lens_index", "sequence"
# A lens or sequence that none of this many frames had is no longer in the stream.
_GONE_AFTER_FRAMES = 64


class StreamSources:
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
        if chosen in offered:
            return chosen
        return offered[0] if offered and key == LENS else None

    def wants(self, frame: Frame) -> bool:
        return all(self.choice(key) in (None, number_of(frame, key)) for key in (LENS, SEQUENCE))

    def newest(self) -> Frame | None:
        """The last frame of the chosen lens and sequence."""
        wanted = [each for each in self._newest.values() if self.wants(each[0])]
        return max(wanted, key=lambda each: each[1])[0] if wanted else None


def number_of(frame: Frame, key: str) -> int:
    number = frame.meta.get(key, 0)
    return number if isinstance(number, int) else 0
