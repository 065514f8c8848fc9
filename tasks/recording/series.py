"""A quantity over a whole recording: temperatures, lost frames, a register or a check's figure."""

from __future__ import annotations

import csv
import io
import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...devices.device import Device
from ...devices.kit.frame_state import temperatures_c
from ...devices.kit.playback import Playback
from ...devices.registers.entry import Entry
from ...devices.registers.text import quantity
from ...frames.checks.checker import Checker
from ...frames.checks.results import time_text
from ...frames.checks.setup import Setup
from ...frames.errors import FileError, UsageError
from ...frames.files import safe_cell, write_whole
from ...frames.formats.mcap.marks import MarkKind
from ...frames.frame import Array
from ...frames.progress import Progress
from ..checks.run import checker_for
from ..sources import DeviceSource, FilePath, opened_with_lens
from .thinning import Sample, ThinnedCurve

TEMPERATURES, LOST_FRAMES = "temperatures", "lost frames"

# A file that knows no time of day counts from 0, or from the start of its device.
_EARLIEST_DATE_NS = 946_684_800 * 10**9  # the year 2000
_COUNTER_TURN = 1 << 16
# A 16-bit counter that falls back has run over if it stood this near its end. Otherwise the device has restarted.
_NEAR_TURN = 1000

_Values = Sequence[float]


@dataclass(frozen=True, eq=False)
class Series:
    """One curve over a whole recording. A long one is thinned to some thousand points, which keep its extremes.

    :param label: What it shows.
    :param unit: Such as "°C", or "".
    :param frames: The index of each point's frame, from 0.
    :param times_s: The seconds from the recording's first frame to each point.
    :param values: Each point's value, or NaN where the recording does not tell it, as in a gap between frames.
    """

    label: str
    unit: str
    frames: Array
    times_s: Array
    values: Array


class _Subject(NamedTuple):
    labels: Sequence[str]
    unit: str
    read: Callable[[int], _Values]
    """It is called for each frame in turn, gives a value for each label, and raises FileError at damage."""


def read_series(
    source: DeviceSource,
    name: str,
    *,
    setup: Setup | FilePath | None = None,
    progress: Progress | None = None,
) -> list[Series]:
    """Follow a quantity through every frame of a recording, in a fixed amount of memory.

    :param source: A recording or another file of frames, open or as a path. Its position stays as it is.
    :param name: "temperatures", "lost frames", a register's name, or a check's figure such as "door.objects".
    :param setup: The set-up that has the check, or the path of its file.
    :param progress: Watches and cancels the work.
    :return: A curve for each temperature that the frames tell, or else one curve.
    :raises UsageError: If the source is live, or has no such quantity.
    :raises FileError: If the source or the set-up cannot be read.
    :raises Cancelled: If it was cancelled.
    """
    with opened_with_lens(source, progress) as device, device.running(progress) as watched:
        playback = _playback_of(device)
        subject = _subject(device, name, setup)
        curves = defaultdict[str, ThinnedCurve](ThinnedCurve)
        after_gaps = {mark.frame for mark in playback.marks if mark.kind is MarkKind.GAP and mark.frame}
        for index, values in _rows(playback, subject, watched):
            time_s = playback.time_at(index)
            for label, value in zip(subject.labels, values, strict=True):
                if index in after_gaps:  # a line across it would claim values that nobody measured
                    curves[label].add(Sample(index, (playback.time_at(index - 1) + time_s) / 2, math.nan))
                curves[label].add(Sample(index, time_s, value))
    found = []
    for label, curve in curves.items():
        frames, times_s, kept = map(np.array, zip(*curve.samples(), strict=True))
        found.append(Series(label, subject.unit, frames, times_s, kept))
    return found


def save_series(
    source: DeviceSource,
    name: str,
    path: FilePath,
    *,
    setup: Setup | FilePath | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> None:
    """Write a quantity as CSV, with a row for every frame of a recording.

    :param source: A recording or another file of frames, open or as a path.
    :param name: The quantity, as for `read_series`.
    :param path: The file to write. It appears only when it is complete.
    :param setup: The set-up that has the check, or the path of its file.
    :param overwrite: Replace an existing file.
    :param progress: Watches and cancels the work.
    :raises UsageError: If the source is live, or has no such quantity, or `path` does not end in .csv.
    :raises FileError: If the file exists already, or a file cannot be read or written.
    :raises Cancelled: If it was cancelled.
    """
    with opened_with_lens(source, progress) as device, device.running(progress) as watched:
        playback = _playback_of(device)
        subject = _subject(device, name, setup)

        def rows() -> Iterator[Sequence[object]]:
            for index, values in _rows(playback, subject, watched):
                time_ns = time_of_day_ns(playback, index)
                time = None if time_ns is None else time_text(time_ns)
                yield time, round(playback.time_at(index), 6), index + 1, *map(number_cell, values)

        headings = ["time", "seconds", "frame", *(heading(label, subject.unit) for label in subject.labels)]
        write_table(Path(path).expanduser(), headings, rows(), overwrite=overwrite)


def heading(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label


def number_cell(value: float) -> float | None:
    """A 32-bit register keeps all its digits."""
    if not math.isfinite(value):
        return None
    return int(value) if float(value).is_integer() else float(f"{value:.10g}")


def write_table(
    path: Path, headings: Sequence[str], rows: Iterable[Sequence[object]], *, overwrite: bool
) -> None:
    if path.suffix.lower() != ".csv":
        raise UsageError(f"A plot is saved as CSV, so end the name {path.name} in .csv.")
    with (
        write_whole(path, overwrite=overwrite) as stream,
        # Without the mark, Excel garbles °.
        io.TextIOWrapper(stream, "utf-8-sig", "replace", newline="") as text,
    ):
        csv.writer(text).writerows(map(safe_cell, row) for row in chain([headings], rows))


def time_of_day_ns(playback: Playback, index: int) -> int | None:
    """When a frame arrived, since the Unix epoch, or None if the file doesn't tell."""
    try:
        _, time_ns, _ = playback.header_at(index)
    except FileError:
        return None
    return time_ns if is_time_of_day(time_ns) else None


def is_time_of_day(time_ns: int) -> bool:
    return time_ns >= _EARLIEST_DATE_NS


def register_value(entry: Entry, raw: int | None) -> float:
    return math.nan if raw is None or raw in entry.special else quantity(entry, raw)


def check_figures(setup: Setup) -> Mapping[str, tuple[str, str]]:
    """The check's name and the figure's key, by the name that `read_series` takes."""
    return {f"{check.name}.{key}": (check.name, key) for check in setup.checks for key in check.figures}


def temperature_labels(playback: Playback) -> list[str]:
    """Those that the first, the middle or the last frame tells."""
    told: dict[str, float] = {}
    for index in (0, len(playback) // 2, -1):
        with suppress(FileError):
            told |= temperatures_c(playback.header_at(index)[2])
    return list(told)


def recorded_registers(device: Device) -> list[str]:
    """The names of those that have a value at the first or the last frame."""
    words: dict[int, int] = {}
    for index in (0, -1):
        with suppress(FileError):
            words |= _playback_of(device).words_at(index)
    names = (entry.name for entry in device.registers.map if entry.extract(words) is not None)
    return sorted(names, key=str.casefold)


def _playback_of(device: Device) -> Playback:
    if device.playback is None:
        raise UsageError(f"{device.address} is live. Name a recording.")
    return device.playback


def _rows(playback: Playback, subject: _Subject, progress: Progress) -> Iterator[tuple[int, _Values]]:
    count = len(playback)
    for index in range(count):
        progress.report(index / count)
        try:
            values = subject.read(index)
        except FileError:
            values = [math.nan] * len(subject.labels)
        yield index, values


def _subject(device: Device, name: str, setup: Setup | FilePath | None) -> _Subject:
    playback = _playback_of(device)
    figures: Mapping[str, tuple[str, str]] = {}
    if setup is not None:
        setup = checker_for(setup).setup
        figures = check_figures(setup)
        if name in figures:
            return _figure(playback, setup, *figures[name])
    if str(name).casefold() == TEMPERATURES:
        return _temperatures(playback)
    if str(name).casefold() == LOST_FRAMES:
        return _lost_frames(playback)
    if name in device.registers.map:
        entry = device.registers.map.find(name)
        return _Subject(
            [entry.name],
            entry.unit,
            lambda index: [register_value(entry, entry.extract(playback.words_at(index)))],
        )
    choices = ", ".join(map(repr, [TEMPERATURES, LOST_FRAMES, *figures]))
    raise UsageError(
        f"{device.address} has no {name!r:.60}. Name {choices} or a recorded register. "
        "A check's figure needs the set-up that has the check."
    )


def _temperatures(playback: Playback) -> _Subject:
    if not (labels := temperature_labels(playback)):
        raise UsageError("These frames tell no temperatures. Choose another quantity.")

    def read(index: int) -> _Values:
        told = temperatures_c(playback.header_at(index)[2])
        return [told.get(label, math.nan) for label in labels]

    return _Subject(labels, "°C", read)


def _lost_frames(playback: Playback) -> _Subject:
    """How many are missing before each frame.

    A ToF camera's counter tells it in any kind of file. Other devices have short counters or none, so there it is
    what the recorder has marked.
    """
    marked = Counter[int]()
    for mark in playback.marks:
        if mark.kind is MarkKind.LOSS:
            count = re.search(r": (\d{1,12})$", mark.text)
            marked[min(mark.frame, len(playback) - 1)] += int(count[1]) if count else 1
    last: int | None = None

    def read(index: int) -> _Values:
        nonlocal last
        counter, _, meta = playback.header_at(index)
        before, last = last, counter
        if before is None or "modulation_hz" not in meta:
            return [marked[index]]
        step = counter - before
        if step < 0 and _COUNTER_TURN - _NEAR_TURN <= before < _COUNTER_TURN:
            step += _COUNTER_TURN
        return [max(step - 1, marked[index])]

    return _Subject(["Lost frames"], "", read)


def _figure(playback: Playback, setup: Setup, name: str, key: str) -> _Subject:
    (check,) = (each for each in setup.checks if each.name == name)
    checker = Checker(Setup([check], setup.filters, setup.pose))

    def read(index: int) -> _Values:
        figure = checker.add(playback[index])[name].figures[key]
        if figure.value is None or figure.bound or figure.unit != check.figures[key].unit:
            return [math.nan]
        return [figure.value]

    return _Subject([f"{name}.{key}"], check.figures[key].unit, read)
