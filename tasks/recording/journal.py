"""What both ways of recording share: a device's journal, the status of a recording, and the checks before one."""

from __future__ import annotations

import os
import shutil
import threading
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from ...devices.device import Device
from ...devices.files.players import McapPlayer
from ...devices.kit.family import split_file_address
from ...devices.kit.faults import fault_flags
from ...devices.kit.playback import Playback
from ...devices.registers.access import Change
from ...frames import remedies
from ...frames.errors import FileError, StudioError, UsageError
from ...frames.files import file_error, refuse_existing
from ...frames.formats.mcap.marks import MarkKind, Standing, TimelineMark, with_cause
from ...frames.formats.mcap.messages import Item, Words
from ...frames.frame import Frame, frames_text
from ...frames.scratch import refuse_unfinished, scratch_folder

# A silence is a gap when it is longer than this, and this many times the interval before it.
SHORTEST_GAP_S = 2.0
_GAP_FACTOR = 3
# A fault may be reported this long before the frames stop.
_CAUSE_BEFORE_NS = 2 * 10**9


class DeviceJournal:
    """Turns a device's register values, link and frames into the items of a recording, and gives each to `emit`."""

    def __init__(self, device: Device, emit: Callable[[Item], object]) -> None:
        self._device = device
        self._emit = emit
        self._lock = threading.Lock()
        self._words: dict[int, int] = {}
        self._lost: int | None = None
        self._last_ns: int | None = None
        self._interval_s = 0.0
        self._faults: deque[TimelineMark] = deque(maxlen=16)
        self._recorded: dict[int, list[TimelineMark]] | None = None
        self._disconnects = [
            device.registers.seen.connect(self._see),
            device.registers.changed.connect(self._note_change),
            device.link_changed.connect(self._note_link),
        ]

    def follow(self, take: Callable[[Frame], object], *, after_registers: bool = False) -> None:
        """Give each frame to `take` until `close`. It passes those that it wants on to `put`."""
        try:
            if after_registers:
                self.read_registers()
            self._disconnects.append(self._device.events.follow(self._note_event))
            self._disconnects.append(self._device.subscribe(take))
        except BaseException:
            self.close()
            raise

    def put(self, frame: Frame) -> None:
        if (playback := self._device.playback) is None:
            self._note_missing(frame)
            self._emit(frame)
            return
        position = playback.position
        if self._recorded is None:
            self._recorded = defaultdict(list)
            for mark in with_causes(playback, playback.marks):
                self._recorded[mark.frame].append(mark)
            earlier = Standing(mark for mark in playback.marks if mark.frame < position)
            self._recorded[position][:0] = earlier.marks()
        items: list[Item] = [*self._recorded.get(position, ()), frame]
        if position == len(playback) - 1:  # what happened after the last frame
            items += self._recorded.get(len(playback), ())
        for item in items:
            self._emit(item)

    def read_registers(self) -> None:
        """It talks to the device. Frames are worth recording even when that doesn't answer."""
        with suppress(StudioError):
            self._device.registers.read_words()

    def close(self) -> None:
        for disconnect in self._disconnects:
            disconnect()

    def _note_missing(self, frame: Frame) -> None:
        lost = self._device.stats.lost
        if self._lost is not None and lost > self._lost:
            self._emit(TimelineMark(MarkKind.LOSS, f"Frames lost on the way: {lost - self._lost}"))
        if self._last_ns is not None:
            silence_s = (frame.host_time_ns - self._last_ns) / 1e9
            if silence_s > max(SHORTEST_GAP_S, _GAP_FACTOR * self._interval_s):
                since_ns = self._last_ns - _CAUSE_BEFORE_NS
                faults = [fault.subject for fault in self._faults.copy() if fault.time_ns >= since_ns]
                text = with_cause(f"No frames for {silence_s:.1f} s", faults)
                self._emit(TimelineMark(MarkKind.GAP, text, time_ns=self._last_ns))
            self._interval_s = silence_s
        self._lost, self._last_ns = lost, frame.host_time_ns

    def _see(self, words: Mapping[int, int]) -> None:
        with self._lock:
            news = {address: word for address, word in words.items() if self._words.get(address) != word}
            if news:
                self._words |= news
                known = self._device.registers.map
                self._emit(Words(news, {each: known.at(each).name for each in news if each in known}))

    def _note_event(self, event: TimelineMark) -> None:
        if event.kind is MarkKind.FAULT:
            self._faults.append(event)
        self._emit(event)

    def _note_change(self, change: Change) -> None:
        self._emit(TimelineMark(MarkKind.CHANGE, change.describe()))

    def _note_link(self, linked: bool) -> None:
        if linked:  # it may have rebooted with other settings, and its frames must not wait for those
            threading.Thread(target=self.read_registers, name="registers", daemon=True).start()


def with_causes(playback: Playback, marks: Iterable[TimelineMark]) -> list[TimelineMark]:
    """Formats 1 and 2 have no times and no faults, but the registers that were read during a gap may tell its cause."""
    if not isinstance(file := playback._file, McapPlayer):
        return list(marks)
    named = []
    for mark in marks:
        faults: list[str] = []
        if mark.kind is MarkKind.GAP and not mark.time_ns and 0 < mark.frame < file.count:
            with suppress(FileError):  # playing it will say so
                always = fault_flags(file.registers.map, file.words_at(0))
                for words in [file.words_at(mark.frame - 1), *file.words_before(mark.frame)]:
                    flags = fault_flags(file.registers.map, words)
                    faults += [fault for fault, is_set in flags.items() if is_set and not always.get(fault)]
        named.append(replace(mark, text=with_cause(mark.text, faults)))
    return named


@dataclass(frozen=True)
class RecordingStatus:
    """How much a recording holds."""

    frames: int = 0
    """How many were written."""
    size_bytes: int = 0
    """The size of the file."""
    seconds: float = 0
    """The time since the first frame."""
    free_bytes: int | None = None
    """The space that is left on the disk, if that is known."""
    gaps: int = 0
    """Places where frames are missing, for any cause."""
    dropped: int = 0
    """Frames that arrived and could not be written."""
    lens_fit: str = ""
    """How well the CameraInfo for ROS tools fits the lens, as a sentence. It is empty if there is none."""
    lens_fit_is_poor: bool = False
    """Whether ROS tools get inexact points, since the lens is approximate or the CameraInfo misses it."""

    def describe(self) -> str:
        """:return: Its duration, frames, size and any gaps, in one line."""
        parts = [clock_text(self.seconds), frames_text(self.frames), size_text(self.size_bytes)]
        if self.gaps:
            parts.append(frames_text(self.gaps, "gap"))
        return ", ".join(parts)

    @property
    def seconds_left(self) -> float | None:
        """Until the disk is full, at the rate so far."""
        if self.free_bytes is None or self.seconds < 1 or not self.size_bytes:
            return None
        return self.free_bytes / self.size_bytes * self.seconds

    def describe_space(self) -> str:
        """The free space, and how long it lasts if that is under ten hours."""
        if self.free_bytes is None:
            return ""
        left_s = self.seconds_left
        lasts = "" if left_s is None or left_s > 36_000 else f", enough for {clock_text(left_s)}"
        return f"{size_text(self.free_bytes)} free{lasts}"


def size_text(size_bytes: int) -> str:
    for unit, scale in (("GB", 1e9), ("MB", 1e6)):
        if size_bytes >= scale:
            return f"{size_bytes / scale:.1f} {unit}"
    return f"{size_bytes / 1e3:.1f} kB"


def clock_text(seconds: float, decimals: int = 0) -> str:
    whole, fraction = divmod(round(max(seconds, 0) * 10**decimals), 10**decimals)
    minutes, rest = divmod(whole, 60)
    text = f"{minutes // 60}:{minutes % 60:02}:{rest:02}" if minutes >= 60 else f"{minutes}:{rest:02}"
    return f"{text}.{fraction:0{decimals}}" if decimals else text


def check_count(frames: int | None) -> None:
    if frames is not None and not (hasattr(frames, "__index__") and frames >= 1):
        raise UsageError(f"The number of frames must be a whole number of 1 or more, not {frames!r}.")


def check_seconds(seconds: float | None) -> None:
    if seconds is not None and not (hasattr(seconds, "__float__") and seconds > 0):
        raise UsageError(f"A time must be a number of seconds above 0, not {seconds!r}.")


def check_target(device: Device | None, path: Path, *, overwrite: bool) -> None:
    """Find out now what would fail at the first frame, without touching the file."""
    if path.suffix.lower() != ".mcap":
        raise UsageError(f"{path} must end with .mcap.", remedies.EXPORT_INSTEAD)
    if device is not None:
        source_guard(device)(path)
    try:
        if path.is_dir():
            raise FileError(f"{path} is a folder. Choose another name.")
        refuse_unfinished(path)
        if not overwrite:
            refuse_existing(path)
        with scratch_folder(path.parent):
            pass
    except OSError as error:
        raise file_error("write", path, error) from error


def source_guard(*devices: Device) -> Callable[[Path], None]:
    """A check that refuses the files that the frames come from. Not even `overwrite` may replace those."""

    def identity(path: Path) -> object:
        try:
            stat = path.stat()
        except (OSError, ValueError):
            return None
        return (stat.st_dev, stat.st_ino or path.resolve())  # some network drives number no files

    def check(path: Path) -> None:
        if identity(path) in sources:
            raise UsageError(f"{path} is the file that the frames come from. Choose another name.")

    opened = (Path(split_file_address(device.address)[0]) for device in devices if not device.live)
    sources = {identity(file) for path in opened for file in _files_in(path)} - {None}
    return check


def _files_in(path: Path) -> list[Path]:
    if not os.path.isdir(path):
        return [path]
    from ...frames.formats.imports.series import files_of

    return files_of(path)


def free_bytes(path: Path) -> int | None:
    try:
        return shutil.disk_usage(path.parent).free
    except OSError:
        return None
