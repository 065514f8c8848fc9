"""Finding the frames in a recording that another program has copied, trimmed, filtered or recompressed.

Nothing of our layout is left in such a file. Messages belong together by their topics and log times, unless
ROS 2 has recorded them again: see regrouping.py.
"""

from __future__ import annotations

import struct
import threading
from bisect import bisect_left, bisect_right
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

from ... import remedies
from ...errors import FileError
from ...files import Damage, PieceReader
from ...frame import frames_text
from ...progress import Progress
from ..ros.cdr import read_string
from . import messages, topics
from .index import McapIndex, Place, read_chunk
from .marks import ExposureWatch, MarkKind, TimelineMark, TimelineMarks
from .messages import LensNote, MessageOnTopic
from .records import has_footer
from .regrouping import Arrival, Regrouping, was_recorded_again

_CACHED_CHUNKS = 3
_MOST_RAYS_TRIED = 8
_ROW = struct.Struct("<IQQ")  # the number of a topic, and a Place


class RewrittenFile:
    """It reads the file once as it opens, and keeps only where each frame is. For any thread."""

    def __init__(self, source: PieceReader, progress: Progress) -> None:
        self.device: dict[str, str] = {}
        self.marks = TimelineMarks()
        self.warning = ""
        self._source = source
        self._chunks = lru_cache(_CACHED_CHUNKS)(read_chunk)
        self._index = McapIndex(source, self._chunks)
        self._present: dict[str, int] = {}
        """The topics that have messages, each with a number."""
        self._places: dict[int, bytearray] = {}
        """By a frame's time, its messages. They are packed as _ROW, since a file may have millions."""
        self._incomplete = 0
        self._times: list[int] = []
        self._rays: list[int] = []
        self._changes: list[tuple[int, dict[int, int]]] = []
        self._lock = threading.Lock()
        self._state: tuple[int, dict[int, int]] = (-1, {})
        with suppress(Damage):
            self._index.read_summary()
        self._check(self._scan(progress))

    @property
    def count(self) -> int:
        return len(self._times)

    def messages_at(self, index: int) -> tuple[memoryview, MessageOnTopic]:
        waiting = list(_ROW.iter_unpack(self._places[self._times[index]]))

        def take(topic: str) -> memoryview | None:
            if topic not in self._present:
                return None
            for row in waiting:
                number, chunk, offset = row
                if number == self._present[topic]:
                    waiting.remove(row)
                    return self._index.message_at(Place(chunk, offset))
            raise Damage("a frame lacks some of its images")

        description = take(topics.FRAME)
        assert description is not None
        return description, take

    def description_at(self, index: int) -> memoryview:
        return self.messages_at(index)[0]

    def words_at(self, index: int) -> dict[int, int]:
        wanted = bisect_right(self._changes, index, key=lambda change: change[0])
        with self._lock:
            applied, words = self._state
            if applied != wanted:
                applied, words = (applied, dict(words)) if 0 <= applied < wanted else (0, {})
                for _, news in self._changes[applied:wanted]:
                    words |= news
                self._state = wanted, words
            return words

    def time_at(self, index: int) -> float:
        return (self._times[index] - self._times[0]) / 1e9

    def frames_with_rays(self, index: int, note: LensNote) -> list[int]:
        """The note's own index is of no use, because frames may have been taken out."""
        carriers = {bisect_left(self._times, time_ns) for time_ns in self._rays}
        return sorted(carriers, key=lambda each: (each > index, abs(each - index)))[:_MOST_RAYS_TRIED]

    def neighbours_of(self, index: int) -> tuple[int, int]:
        return index, index + 1

    def close(self) -> None:
        self._chunks.cache_clear()

    def _scan(self, progress: Progress) -> str:
        """Returns what was wrong with the first part that it had to pass over."""
        damage = ""
        texts: list[tuple[tuple[int, int], str, bytes]] = []
        frames: dict[int, int] = {}  # by log time, its place among all messages
        exposures: list[tuple[int, TimelineMark]] = []
        arrivals: dict[str, list[Arrival]] = {}
        watch, last_words = ExposureWatch(), b""
        for order, (channel, time_ns, place) in enumerate(self._index.walk(progress), start=1):
            declared = self._index.channels.get(channel)
            if declared is None or not declared.topic.startswith(topics.ROOT):
                continue
            topic = declared.topic
            self._present.setdefault(topic, len(self._present))
            try:
                data = self._index.message_at(place)
                if topic == topics.DEVICE:
                    self.device = self.device or messages.parse_device(data)
                elif topic == topics.EVENTS:
                    texts.append(((time_ns, order), topic, bytes(data)))
                elif topic == topics.REGISTERS:
                    if data != last_words:
                        last_words = bytes(data)
                        texts.append(((time_ns, order), topic, last_words))
                elif topic != topics.ROOT + topics.POINTS:
                    arrivals.setdefault(topic, []).append(Arrival.of(place, time_ns, topic, data))
                if topic == topics.FRAME:
                    frames[time_ns] = order
                    if mark := watch.see(messages.parse_meta(data), 0):
                        exposures.append((time_ns, mark))
            except Damage as error:
                damage = damage or str(error)
        try:
            self.device = self._index.metadata(messages.LIBRARY) or self.device
        except Damage as error:
            damage = damage or str(error)
        if was_recorded_again(arrivals):
            regrouping = Regrouping(arrivals)
            self._place_regrouped(regrouping)
            frames = dict.fromkeys(regrouping.frames, 0)
            texts = [
                ((regrouping.time_of_text(time_ns), place), topic, text)
                for (time_ns, place), topic, text in texts
            ]
            exposures = [(regrouping.time_of_text(time_ns), mark) for time_ns, mark in exposures]
        else:
            for topic, found in arrivals.items():
                for arrival in found:
                    self._place(arrival.log_ns, topic, arrival.place)
        self._times = sorted(frames)
        self._drop_partial_ends()
        self._place_texts(sorted(texts), [(time_ns, frames[time_ns]) for time_ns in self._times], exposures)
        return self._index.damage or damage

    def _place_regrouped(self, regrouping: Regrouping) -> None:
        if regrouping.ambiguous:
            raise FileError(
                f"{self._source.path} was recorded by ROS with messages missing, and with others so late that "
                "their frames cannot be told apart. Record it again while it plays more slowly.",
                remedies.OPEN_DEPTH_ONLY.filled(topic=topics.ROOT + topics.DEPTH),
            )
        self._incomplete = regrouping.incomplete
        for time_ns, group in regrouping.frames.items():
            for topic, arrival in group.items():
                self._place(time_ns, topic, arrival.place)

    def _place(self, time_ns: int, topic: str, place: Place) -> None:
        self._places.setdefault(time_ns, bytearray()).extend(_ROW.pack(self._present[topic], *place))
        if topic == topics.RAYS:
            self._rays.append(time_ns)

    def _drop_partial_ends(self) -> None:
        """A cut, or a split into several files, may run through a frame."""
        if topics.REASON not in self._present:
            return
        for end in (-1, 0):
            if self._times:
                try:
                    messages.parse_frame(*self.messages_at(end))
                except Damage:
                    self._times.pop(end)

    def _place_texts(
        self,
        texts: list[tuple[tuple[int, int], str, bytes]],
        frames: list[tuple[int, int]],
        exposures: list[tuple[int, TimelineMark]],
    ) -> None:
        marks = [replace(mark, frame=bisect_left(self._times, time_ns)) for time_ns, mark in exposures]
        words: dict[int, int] = {}
        first: dict[int, int] = {}
        for key, topic, data in texts:
            index = bisect_left(frames, key)
            with suppress(Damage):
                if topic == topics.REGISTERS:
                    found = messages.parse_words(memoryview(data))
                    first = found | first
                    if news := {
                        address: word for address, word in found.items() if words.get(address) != word
                    }:
                        words |= news
                        self._changes.append((index, news))
                elif (
                    mark := messages.parse_mark(read_string(memoryview(data)))
                ).kind is not MarkKind.EXPOSURE:
                    # It has the time of the frame before it, and a copy may reorder messages of one time.
                    marks.append(replace(mark, frame=bisect_right(self._times, key[0]) if mark.frame else 0))
        # A trim may have taken the first values away. Each register then has the one that was first seen in it.
        self._changes.insert(0, (0, first))
        self.marks.with_exposure = True
        for mark in sorted(marks, key=lambda each: each.frame):
            self.marks.add(mark)
        if topics.REGISTERS not in self._present:
            self.device["registers"] = "false"

    def _check(self, damage: str) -> None:
        path, whole = self._source.path, has_footer(self._source)
        lacking = " and ".join(topic for topic in (topics.FRAME, topics.REASON) if topic not in self._present)
        if damage and (lacking or not self._times):
            raise FileError(f"{path} holds no complete frame: {damage}. Copy the file again.")
        if whole and not self._present:
            raise FileError(
                f"{path} is an MCAP file without frames, and not a recording of ToF Studio. "
                "Check that it is the right file."
            )
        if whole and lacking:
            raise FileError(
                f"{path} comes from a recording of ToF Studio, but lacks {lacking}, without which its images "
                f"cannot be read. Filter the original again, and keep {topics.FRAME} and {topics.REASON}."
            )
        if lacking or not self._times:
            why = "its images were left out" if whole else "it is cut off before the first one"
            raise FileError(f"{path} holds no complete frame: {why}. Copy the original again.")
        try:
            messages.parse_frame(*self.messages_at(0))
        except Damage as error:
            depth = topics.ROOT + topics.DEPTH
            remedy = remedies.OPEN_DEPTH_ONLY.filled(topic=depth) if depth in self._present else None
            raise FileError(f"{path} cannot be played: {error}. Copy the original again.", remedy) from None
        held = frames_text(self.count, "complete frame")
        if damage:
            self.warning = f"Part of {path.name} is damaged, and left out: {damage}. It holds {held}."
        elif not whole:
            self.warning = f"{path.name} was cut off. It holds {held}."
        elif self._incomplete:
            self.warning = (
                f"{path.name} lacks messages of {frames_text(self._incomplete)}, which ROS did not deliver "
                f"to its recorder in time. It holds {held}."
            )
