"""A range of a recording as an animated WebP or GIF, which shows its views, checks, events and time."""

from __future__ import annotations

import io
import math
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import islice
from operator import call
from typing import BinaryIO

from PIL import Image

from ...devices.device import Device
from ...frames.advice import Message
from ...frames.checks.checker import Checker
from ...frames.checks.results import CheckResult
from ...frames.checks.setup import Setup
from ...frames.errors import FileError, UsageError
from ...frames.files import write_whole
from ...frames.filters import Filters
from ...frames.formats.clip.animation import write_gif, write_webp
from ...frames.formats.clip.page import Page
from ...frames.formats.clip.panes import Pane, chosen_views, offered_views, pane_named, usual_views
from ...frames.formats.mcap.marks import MarkKind, Standing, TimelineMark
from ...frames.frame import Frame, frames_text
from ...frames.parallel import map_in_order
from ...frames.progress import Progress
from ..checks.file import read_setup
from ..recording.journal import clock_text, size_text, source_guard
from ..recording.timeline import list_events, setup_in, start_index
from .clip_pace import SHORTEST_S, Shot, shots_of
from .request import ExportRequest
from .result import ExportResult

MOST_PICTURES = 3000
MOST_BYTES = 200_000_000
_EVENT_STAYS_MS = 4000
_TRIALS = 3

Shown = tuple[Shot, Frame, list[CheckResult]]


class ClipExport:
    """It reads the range twice: first for the views and their ranges, and then to draw."""

    def __init__(self, device: Device, request: ExportRequest, progress: Progress) -> None:
        assert device.playback is not None
        self._device, self._playback = device, device.playback
        self._request, self._progress = request, progress
        self._warnings: dict[str, None] = {}
        self._lapse = request.time_lapse or 1
        self._span = self._range()
        self._events = list_events(device, progress)
        self._setups = self._chosen_setups()
        self._shots = list(islice(shots_of(self._playback, self._span, self._lapse), MOST_PICTURES + 1))

    def run(self) -> ExportResult:
        path, shots = self._request.path, self._shots
        if len(shots) > MOST_PICTURES:
            share = (shots[-1].index - self._span[0]) / len(self._span)
            raise self._too_large(f"have over {MOST_PICTURES} pictures", share)
        source_guard(self._device)(path)
        with write_whole(path, overwrite=self._request.overwrite) as stream:
            self._check_size()
            page = self._page(self._shown(0, 0.2, checked=False))
            self._write(stream, page, self._shown(0.2, 1, checked=True), shots)
            size = size_text(stream.tell())
        seconds = (shots[-1].start_ms + shots[-1].duration_ms) / 1000
        holds = f"a clip of {seconds:.1f} s, {size}"
        return ExportResult(path, len(shots), warnings=tuple(self._warnings), holds=holds)

    def _range(self) -> range:
        request, playback = self._request, self._playback
        span = range(start_index(self._device, request.start, request.start_s) or 0, len(playback))
        if request.seconds is not None:
            end_s = playback.time_at(span[0]) + request.seconds
            return span[: max(bisect_left(span, end_s, key=playback.time_at), 1)]
        if (request.count or 0) > len(span):
            self._warn(f"{self._device.address} ends after {frames_text(len(playback))}.")
        return span[: request.count]

    def _chosen_setups(self) -> dict[int, Setup]:
        """Each by the frame from which it holds. That of the range's start is the first."""
        given, filters, first = self._request.setup, self._request.filters, self._span[0]
        if given is not None:
            setups = {first: given if isinstance(given, Setup) else read_setup(given)}
        else:
            marks = (mark for mark in self._events if mark.setup and mark.frame <= self._span[-1])
            recorded = {max(mark.frame, first): mark for mark in marks}
            setups = {first: Setup()} | {at: setup_in(mark, self._device) for at, mark in recorded.items()}
        if filters == Filters():
            return setups
        return {at: replace(setup, filters=filters) for at, setup in setups.items()}

    def _warn(self, text: str) -> None:
        self._warnings[text] = None

    def _check_size(self) -> None:
        """Foretell the size from a few pictures."""
        trials = self._shots[:: math.ceil(len(self._shots) / _TRIALS)]
        shown: list[Shown] = [(shot, self._readable(shot.index), []) for shot in trials]
        stream = io.BytesIO()
        page = Page("", self._panes(iter(shown), insist=False), 0)
        self._write(stream, page, iter(shown), trials)
        if (expected := stream.tell() * len(self._shots) // len(trials)) > MOST_BYTES:
            what = f"take about {size_text(expected)}, and the limit is {size_text(MOST_BYTES)}"
            raise self._too_large(what, MOST_BYTES / expected)

    def _too_large(self, what: str, share: float) -> UsageError:
        """`share` is how much of the range would fit."""
        length_s = self._playback.time_at(self._span[-1]) - self._playback.time_at(self._span[0])
        pictures = min(MOST_PICTURES, len(self._shots) * share if len(self._shots) <= MOST_PICTURES else 1e9)
        lapse = max(
            math.ceil(length_s / (0.9 * max(pictures, 1) * SHORTEST_S)), math.ceil(self._lapse / share)
        )
        return UsageError(
            f"A clip of these {frames_text(len(self._span))} ({clock_text(length_s)}) would {what}. "
            f"Choose a range of up to {frames_text(max(int(0.95 * share * len(self._span)), 1))}, "
            f"or a time lapse of {lapse}."
        )

    def _readable(self, index: int) -> Frame:
        """That frame, or else the next one that is not damaged."""
        for each in range(index, self._span[-1]):
            if (frame := self._read(each)) is not None:
                return frame
        return self._read(self._span[-1]) or self._playback[self._span[0]]

    def _read(self, index: int) -> Frame | None:
        self._progress.check()
        try:
            return self._playback[index]
        except FileError:
            self._warn(
                "Some frames are damaged. The clip shows the frame before in their place, and says so."
            )
            return None

    def _shown(self, begin: float, end: float, *, checked: bool) -> Iterator[Shown]:
        """Checks and filters see every frame, and enough before the range to fill averages and hold times."""
        setups = {at: each if checked else replace(each, checks=()) for at, each in self._setups.items()}
        shots, setup = self._shots, setups[self._span[0]]
        checker = Checker(setup, lambda text: self._warn(Message("Warning:", text)))
        sees_all = list(setups.values()) != [Setup(pose=setup.pose)]
        following, result = self._run_in_start(setup), None
        for number, shot in enumerate(shots):
            self._progress.report(begin + (end - begin) * number / len(shots), f"Frame {shot.index + 1}")
            frame = None
            for index in range(following if sees_all else shot.index, shot.index + 1):
                if index in setups:
                    checker.update(setups[index])
                if (frame := self._read(index)) is not None:
                    result = checker.add(frame)
            following, result = shot.index + 1, result or checker.add(self._readable(shot.index))
            assert result.frame is not None
            yield replace(shot, damaged=frame is None), result.frame, list(result.checks.values())

    def _run_in_start(self, setup: Setup) -> int:
        first, time_at = self._span[0], self._playback.time_at
        hold_s = max((limit.hold_s for check in setup.checks for limit in check.limits.values()), default=0)
        held_from = bisect_left(range(first), time_at(first) - hold_s, key=time_at)
        return max(held_from - int(setup.filters.average_frames or 1), 0)

    def _panes(self, shown: Iterator[Shown], *, insist: bool) -> list[Pane]:
        """The views, with ranges that hold all these frames."""
        chosen = chosen_views(self._request.channel) if self._request.channel else []
        panes, seen = {name: pane_named(name) for name in chosen}, set()
        for _, frame, _ in shown:
            for name in chosen or usual_views(frame):
                if (pane := panes.setdefault(name, pane_named(name))).shows(frame):
                    pane.survey(frame)
                    seen.add(name)
        if insist and (missing := [name for name in panes if name not in seen]):
            offered = ", ".join(offered_views(frame))
            raise UsageError(f"These frames give no view {missing[0]!r}. Choose from: {offered}.")
        return list(panes.values())

    def _page(self, shown: Iterator[Shown]) -> Page:
        info, checks = self._device.info, max(len(setup.checks) for setup in self._setups.values())
        return Page(f"{info.title} {info.serial}", self._panes(shown, insist=True), checks)

    def _write(self, stream: BinaryIO, page: Page, shown: Iterator[Shown], shots: Sequence[Shot]) -> None:
        durations_ms = [shot.duration_ms for shot in shots]
        with closing(map_in_order(call, self._drawings(page, shown))) as pictures:
            if self._request.path.suffix.lower() == ".gif":
                write_gif(stream, pictures, durations_ms, page.palette())
            else:
                write_webp(stream, pictures, durations_ms)

    def _drawings(self, page: Page, shown: Iterator[Shown]) -> Iterator[Callable[[], Image.Image]]:
        """A call that draws each picture, on any thread."""
        marks = [mark for mark in self._events if mark.kind is not MarkKind.SETUP]
        told = bisect_left(marks, self._span[0], key=lambda mark: mark.frame)
        standing = Standing(marks[:told])
        recent: list[tuple[int, TimelineMark]] = []
        for shot, frame, results in shown:
            # What happened in a gap is told while the clip waits in it.
            reached = shot.index + 1 if shot.gap_s else shot.index
            while told < len(marks) and marks[told].frame <= reached:
                recent.append((shot.start_ms, marks[told]))
                standing.see(marks[told])
                told += 1
            recent = [each for each in recent if shot.start_ms - each[0] < _EVENT_STAYS_MS]
            faults = [mark for mark in standing.marks() if mark.kind is MarkKind.FAULT]
            # The page shows the last few, so the faults come last.
            passing = [mark for _, mark in recent if mark not in faults]
            events = [f"{mark.time:%H:%M:%S}  ·  {mark.text}" for mark in (*passing, *faults)]
            if shot.gap_s:
                events.append(f"The next frame comes {shot.gap_s:.1f} s later. The clip shortens the wait.")
            if shot.damaged:
                events.append("This frame is damaged, so another is shown.")
            place = f"frame {shot.index + 1}"
            if self._lapse != 1:
                place += f"  ·  {self._lapse:g} × speed"
            share = shot.start_ms / max(self._shots[-1].start_ms, 1)
            yield partial(page.draw, frame, results, place, events, share)
