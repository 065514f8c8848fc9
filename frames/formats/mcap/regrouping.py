"""Which frame each message belongs to, after ROS 2 has played a recording and recorded it again. No I/O.

The recorder gives each message the time of its arrival. Only the order within a topic survives, and any message
may be missing. Images still carry their frame's time in their header, but texts and packed arrays have none.
"""

from __future__ import annotations

import heapq
import json
from bisect import bisect_left
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate, pairwise

from ...files import Damage
from ..ros.cdr import read_stamp_ns, read_string
from . import topics
from .index import Place

_STAMPED = (topics.REASON, topics.ROOT + "image/", topics.ROOT + "extra/")
_PACKED = topics.ROOT + "packed/"
_MOST_TARDY_SHARE = 0.05
_NEIGHBOURS = 4
# How late a message may arrive, in frame periods. One whose stamp names no frame is given less.
_REACH, _REACH_OF_A_STAMPED = 3, 0.9
# A message may be delayed for long, but hardly arrives before all others of its frame.
_EARLY_WEIGHT = 2
_PERIOD_OF_A_LONE_FRAME_NS = 10**9


@dataclass(frozen=True, slots=True, eq=False)
class Arrival:
    """One message of a frame."""

    place: Place
    log_ns: int
    stamp_ns: int | None
    """The frame's time as the message itself states it."""
    needs: frozenset[str]
    """Of a description: the topics of its frame's arrays."""

    @classmethod
    def of(cls, place: Place, log_ns: int, topic: str, data: memoryview) -> Arrival:
        """Raises Damage."""
        if topic == topics.FRAME:
            return cls(place, log_ns, *_read_description(data))
        stamped = topic.startswith(_STAMPED) or topic.endswith((topics.DEPTH, topics.CAMERA_INFO))
        return cls(place, log_ns, read_stamp_ns(data) if stamped else None, _NO_TOPICS)


_NO_TOPICS = frozenset[str]()
_Group = dict[str, Arrival]
"""The messages of one frame, by topic."""


def was_recorded_again(arrivals: Mapping[str, Sequence[Arrival]]) -> bool:
    """A mere copy keeps the log times, which then equal the times in the images."""
    reasons = arrivals.get(topics.REASON, ())
    return 2 * sum(each.stamp_ns != each.log_ns for each in reasons) > len(reasons)


class Regrouping:
    """The whole frames of a file that was recorded again, with the times that they had at first."""

    def __init__(self, arrivals: Mapping[str, Sequence[Arrival]]) -> None:
        in_order = {topic: sorted(found, key=lambda each: each.log_ns) for topic, found in arrivals.items()}
        descriptions = in_order.pop(topics.FRAME, [])
        self._period_ns = _period_ns([each.log_ns for each in descriptions])
        stamped = {topic: found for topic, found in in_order.items() if found[0].stamp_ns is not None}
        groups = _group_by_stamps(descriptions, stamped, _REACH_OF_A_STAMPED * self._period_ns)
        self._arrived_ns = list(accumulate(map(_first_arrival_ns, groups), max))
        self.ambiguous = False
        """Whether messages are missing, and the others came so late that arrays may be with the wrong frames."""
        punctual = _are_punctual(groups, self._period_ns)
        for topic in in_order.keys() - stamped.keys():
            found = in_order[topic]
            needing = [
                group for group in groups if topics.FRAME not in group or topic in group[topics.FRAME].needs
            ]
            if punctual or topic == topics.RAYS:  # the rays have a checksum
                for slot, place in _align(
                    self._arrived_ns, [each.log_ns for each in found], _REACH * self._period_ns
                ):
                    groups[slot][topic] = found[place]
            elif len(needing) == len(found):
                for group, arrival in zip(needing, found, strict=True):
                    group[topic] = arrival
            elif needing and topic.startswith(_PACKED):
                self.ambiguous = True
        self.frames: dict[int, _Group] = {}
        """By the frame's time."""
        self._times_ns: list[int] = []
        """For each group, the time of its frame, or else that of the last whole one before it."""
        whole, time_ns = [], -1
        for index, group in enumerate(groups):
            if topics.FRAME in group and group[topics.FRAME].needs & arrivals.keys() <= group.keys():
                # It must rise even where a recording was played in a loop.
                time_ns = max(group[topics.REASON].stamp_ns or 0, time_ns + 1)
                self.frames[time_ns] = group
                whole.append(index)
            self._times_ns.append(time_ns)
        self.incomplete = whole[-1] - whole[0] + 1 - len(whole) if whole else 0
        """How many frames between the first and the last whole one lack a message."""

    def time_of_text(self, log_ns: int) -> int:
        """Registers and events are published together with the frame before them. -1 is before all frames."""
        index = bisect_left(self._arrived_ns, log_ns + self._period_ns // _EARLY_WEIGHT) - 1
        return self._times_ns[index] if index >= 0 else -1


def _group_by_stamps(
    descriptions: Sequence[Arrival], stamped: Mapping[str, Sequence[Arrival]], reach_ns: float
) -> list[_Group]:
    """In the frames' order. A frame that has lost its description has a group too, so no other gets its arrays."""
    groups = [{topics.FRAME: each} for each in descriptions]
    described = Counter(each.stamp_ns for each in descriptions)
    by_stamp = {
        each.stamp_ns: group
        for each, group in zip(descriptions, groups, strict=True)
        if described[each.stamp_ns] == 1
    }
    named = {each.stamp_ns for arrivals in stamped.values() for each in arrivals} & by_stamp.keys()
    unnamed = [group for group in groups if group[topics.FRAME].stamp_ns not in named]
    strays: dict[int | None, _Group] = {}
    for topic, arrivals in stamped.items():
        rest = []
        for arrival in arrivals:
            group = by_stamp.get(arrival.stamp_ns)
            if group is None:
                rest.append(arrival)
            else:
                group[topic] = arrival
        # Where the computer's clock stood still or was set back, a description has another time than its images.
        free = [group for group in unnamed if topic not in group]
        # Its images may overtake it a little.
        slots_ns = [group[topics.FRAME].log_ns - round(reach_ns / 4) for group in free]
        slots = {place: slot for slot, place in _align(slots_ns, [each.log_ns for each in rest], reach_ns)}
        for place, arrival in enumerate(rest):
            group = free[slots[place]] if place in slots else strays.setdefault(arrival.stamp_ns, {})
            group[topic] = arrival
    # The descriptions keep their order, even where one's images came before those of the frame before it.
    return list(heapq.merge(groups, sorted(strays.values(), key=_first_arrival_ns), key=_first_arrival_ns))


def _are_punctual(groups: Sequence[_Group], period_ns: int) -> bool:
    """Whether the messages of nearly each frame came within a third of the time between frames."""
    spreads_ns = (max(each.log_ns for each in group.values()) - _first_arrival_ns(group) for group in groups)
    return sum(3 * spread_ns > period_ns for spread_ns in spreads_ns) <= _MOST_TARDY_SHARE * len(groups)


def _first_arrival_ns(group: _Group) -> int:
    return min(each.log_ns for each in group.values())


@dataclass(frozen=True, slots=True)
class _Chain:
    """Pairs that keep the order of both sides. This is the last of them."""

    score: float
    slot: int
    place: int
    before: _Chain | None


def _align(slots_ns: Sequence[int], times_ns: Sequence[int], reach_ns: float) -> list[tuple[int, int]]:
    """Pairs of indices into two sorted lists, in the order of both, and as near to each other as can be."""
    chains = [_Chain(0, -1, -1, None)]  # the later a chain's slot, the higher its score
    for place, time_ns in enumerate(times_ns):
        after = bisect_left(slots_ns, time_ns)
        near = range(max(after - _NEIGHBOURS, 0), min(after + _NEIGHBOURS, len(slots_ns)))
        longer = []
        for slot in near:
            late_ns = time_ns - slots_ns[slot]
            if (gain := reach_ns - max(late_ns, -late_ns * _EARLY_WEIGHT)) > 0:
                before = next(each for each in reversed(chains) if each.slot < slot)
                longer.append(_Chain(before.score + gain, slot, place, before))
        candidates = sorted(chains + longer, key=lambda each: (each.slot, -each.score))
        chains = []
        for chain in candidates:
            if chain.slot < near.start:
                chains = [max([*chains, chain], key=lambda each: each.score)]
            elif not chains or chain.score > chains[-1].score:
                chains.append(chain)
    pairs, chain = [], chains[-1]
    while chain.before is not None:
        pairs.append((chain.slot, chain.place))
        chain = chain.before
    return pairs


def _period_ns(arrived_ns: Sequence[int]) -> int:
    gaps = sorted(later - earlier for earlier, later in pairwise(arrived_ns))
    if not gaps:
        return _PERIOD_OF_A_LONE_FRAME_NS
    # Not the median, which in a stream of bursts is the short time within one.
    return max(gaps[len(gaps) * 4 // 5], 1)


def _read_description(data: memoryview) -> tuple[int, frozenset[str]]:
    try:
        found = json.loads(read_string(data))
        names = (tuple(found["channels"]), tuple(found.get("packed", ())), tuple(found["extras"]))
        return int(found["host_time_ns"]), _topics_of(*names)
    except (ValueError, TypeError, LookupError, OverflowError, RecursionError):
        raise Damage("a frame's description is malformed") from None


@lru_cache(maxsize=16)
def _topics_of(channels: tuple[str, ...], packed: tuple[str, ...], extras: tuple[str, ...]) -> frozenset[str]:
    images = [topics.topic_of("packed" if name in packed else "image", name) for name in channels]
    return frozenset([topics.REASON, *images, *(topics.topic_of("extra", name) for name in extras)])
