"""Each frame's place in its burst, for cameras whose image header does not give it. No I/O."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Generic, NamedTuple, TypeVar

from ....frames.frame import MetaValue
from ..protocol.optics import PHASES

T = TypeVar("T")

LONGEST_BURST = 4  # the P33x's
BURST_SILENCE_S = 0.3
"""No frame of a burst comes this long after the one before."""
_COUNTERS, _CLOCK_US = 1 << 16, 1 << 32
# Automatic exposure dithers, and that is no burst.
_SAME_TIME = 0.03
_MOST_EVIDENCE = 48
_SAME_PAUSE_US = 1000


class Shot(NamedTuple):
    """What an image's header says of when and how it was taken."""

    counter: int
    timestamp_us: int
    meta: Mapping[str, MetaValue]

    @property
    def time_us(self) -> int:
        return int(self.meta.get("integration_time_us", 0))

    def is_like(self, other: Shot) -> bool:
        if self.meta == other.meta:  # nearly always, and much quicker to tell
            return True
        same_frequency = self.meta.get("modulation_hz") == other.meta.get("modulation_hz")
        return same_frequency and math.isclose(self.time_us, other.time_us, rel_tol=_SAME_TIME)


class BurstSettings(NamedTuple):
    """A camera's registers for bursts."""

    length: int = 1
    first_us: int = 0
    second_us: int = 0


class Bursts(Generic[T]):
    """Takes items in the order of their images, and gives them back in that order, each with its place.

    The place comes from the first of these that is known: the header, the software trigger that caused the image,
    the camera's registers, and the cycle in which the exposures repeat. Only the last holds items back, and only
    at the start and after a change of exposure. It goes by the frame counter, so lost frames do not mislead it.
    """

    def __init__(self) -> None:
        self.settings: BurstSettings | None = None
        self.triggered: dict[int, int] = {}
        """The places of frames that a software trigger causes, by their counter."""
        self.may_hold = True
        self.is_surprised = False
        """Whether an image had an exposure that `settings` lack, so that those may be out of date."""
        self._held: deque[tuple[Shot, T]] = deque()
        self._evidence: list[Shot] = []
        """The shots since the cycle was broken. Their counters, like all that are kept here, do not wrap."""
        self._cycle: list[Shot] = []
        """The latest shot of each place."""
        self._counter = 0
        self._place: int | None = None
        self.header_tells = False
        self._timestamp_us = self._since_silence = 0

    @property
    def is_holding(self) -> bool:
        return bool(self._held)

    def add(self, shot: Shot, item: T) -> list[tuple[T, int]]:
        """The items whose places are now known."""
        step = (shot.counter - self._counter) % _COUNTERS
        self._counter += step
        if "sequence" in shot.meta:
            self.header_tells = True
        if self.header_tells or not shot.time_us:
            self._place = int(shot.meta.get("sequence", 0))
        elif (place := self.triggered.pop(shot.counter, None)) is not None:
            self._place = place
        elif self.settings is not None:
            self._place = self._by_settings(self.settings, shot.time_us, step)
        else:
            return self._by_cycle(Shot(self._counter, shot.timestamp_us, shot.meta), item)
        return [*self._release(), (item, self._place)]

    def pause(self) -> list[tuple[T, int]]:
        """Nothing has come for `BURST_SILENCE_S`, or will ever come. Gives all that was held."""
        shots = [shot for shot, _ in self._held]
        is_run = all(b.counter == a.counter + 1 and not b.is_like(a) for a, b in pairwise(shots))
        stands_alone = 1 < len(shots) == self._since_silence <= LONGEST_BURST
        if stands_alone and is_run and not shots[0].is_like(shots[-1]):
            self._adopt(shots)
        return self._release()

    def _by_settings(self, settings: BurstSettings, time_us: int, step: int) -> int:
        times_us = [settings.first_us, settings.second_us][: max(settings.length, 1)]
        if time_us in times_us:
            return times_us.index(time_us)
        self.is_surprised = True
        if settings.first_us == settings.second_us or self._place is None:
            return 0
        return (self._place + step) % len(times_us)

    def _by_cycle(self, shot: Shot, item: T) -> list[tuple[T, int]]:
        if (shot.timestamp_us - self._timestamp_us) % _CLOCK_US > BURST_SILENCE_S * 1e6:
            self._since_silence = 0
        self._timestamp_us, self._since_silence = shot.timestamp_us, self._since_silence + 1
        if self._cycle and not self._evidence:
            place = self._place_due(shot)
            if shot.is_like(self._cycle[place]):
                self._cycle[place] = shot
                return [(item, place)]
        self._held.append((shot, item))
        evidence = self._evidence = [*self._evidence[1 - _MOST_EVIDENCE :], shot]
        while not (lengths := [n for n in range(1, LONGEST_BURST + 1) if _repeats(evidence, n)]):
            del evidence[0]
        released = self._release(before=evidence[0].counter)
        if cycle := _proven_cycle(evidence, lengths[0]):
            self._adopt(cycle)
        if cycle or not self.may_hold:
            released += self._release()
        return released

    def _adopt(self, cycle: list[Shot]) -> None:
        """If one exposure of a burst has changed, the others keep their places."""
        if len(cycle) == len(self._cycle):
            as_before = sorted(cycle, key=self._place_due)
            if any(map(Shot.is_like, as_before, self._cycle)):
                cycle = as_before
        self._cycle, self._evidence = cycle, []

    def _place_due(self, shot: Shot) -> int:
        return (shot.counter - self._cycle[0].counter) % len(self._cycle)

    def _release(self, before: float = math.inf) -> list[tuple[T, int]]:
        released = []
        while self._held and self._held[0][0].counter < before:
            shot, item = self._held.popleft()
            released.append((item, self._likeliest_place(shot)))
        return released

    def _likeliest_place(self, shot: Shot) -> int:
        if not self._cycle:
            return 0
        due = self._place_due(shot)
        alike = [place for place, each in enumerate(self._cycle) if shot.is_like(each)]
        return alike[0] if alike and due not in alike else due


def _repeats(shots: Sequence[Shot], length: int) -> bool:
    """Whether nothing speaks against bursts of this length."""
    firsts: dict[int, Shot] = {}
    return all(shot.is_like(firsts.setdefault(shot.counter % length, shot)) for shot in shots)


def _proven_cycle(shots: Sequence[Shot], length: int) -> list[Shot]:
    """A shot for each place, or none while too few have been seen."""
    if length == 1:
        in_a_row = shots[-1].counter - shots[0].counter == len(shots) - 1
        needed = LONGEST_BURST if in_a_row else 2 * LONGEST_BURST
        return [shots[-1]] if len(shots) >= needed else []
    latest = {shot.counter % length: shot for shot in shots}
    pauses_us = {
        after.counter % length: (after.timestamp_us - shot.timestamp_us) % _CLOCK_US - PHASES * shot.time_us
        for shot, after in pairwise(shots)
        if after.counter == shot.counter + 1
    }
    if len(shots) < 2 * length or len(pauses_us) < length:
        return []
    # A burst begins after the longest pause. At full speed there is none, and the longest exposure counts as first.
    starts = [key for key, pause in pauses_us.items() if pause > max(pauses_us.values()) - _SAME_PAUSE_US]
    first = max(starts, key=lambda key: latest[key].time_us)
    return [latest[(first + place) % length] for place in range(length)]
