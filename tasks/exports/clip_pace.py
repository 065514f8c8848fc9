"""Which frames of a recording a clip shows, and for how long."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass

from ...devices.kit.playback import FALLBACK_PERIOD_S, LONGEST_PAUSE_S, Playback

# A GIF counts in steps of 10 ms, and browsers stretch a picture of 10 ms or less to 100 ms.
_STEP_MS = 10
SHORTEST_S = 0.03
_LAST_PICTURE_MS = 1000


@dataclass(frozen=True)
class Shot:
    index: int
    start_ms: int
    """Its time in the clip."""
    duration_ms: int
    gap_s: float = 0
    """The length of the pause after its frame, if that is shortened."""
    damaged: bool = False


def shots_of(playback: Playback, span: range, time_lapse: float) -> Iterator[Shot]:
    """The last frame is always shown, and stays a while, so that the eye finds the loop's end."""
    index, last, clock_s, start_ms = span[0], span[-1], 0.0, 0
    least_s = SHORTEST_S * time_lapse
    while index < last:
        now_s = playback.time_at(index)
        if playback.time_at(index + 1) > now_s:
            following = bisect_left(range(last), now_s + least_s, index + 1, key=playback.time_at)
            passed_s = playback.time_at(following) - now_s
        else:  # the file has no clock
            following = min(index + math.ceil(least_s / FALLBACK_PERIOD_S), last)
            passed_s = (following - index) * FALLBACK_PERIOD_S
        gap_s = playback.time_at(following) - playback.time_at(following - 1)
        if gap_s / time_lapse <= LONGEST_PAUSE_S:
            gap_s = 0
        elif following - 1 > index:  # the last frame before a gap is the one that tells most
            following, passed_s, gap_s = following - 1, passed_s - gap_s, 0
        clock_s += min(max(passed_s / time_lapse, SHORTEST_S), LONGEST_PAUSE_S)
        end_ms = round(clock_s * 1000 / _STEP_MS) * _STEP_MS
        yield Shot(index, start_ms, end_ms - start_ms, gap_s)
        index, start_ms = following, end_ms
    yield Shot(last, start_ms, _LAST_PICTURE_MS)
