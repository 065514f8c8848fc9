"""Which frames an export takes from each kind of source: a file, a live device, or frames that are given."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence, Sized
from dataclasses import dataclass
from itertools import chain, islice

from ...devices.device import Device
from ...devices.kit.playback import Playback
from ...devices.receiver import FramesDropped
from ...frames.bursts import merged_bursts
from ...frames.errors import UsageError
from ...frames.frame import Frame, frames_text
from ...frames.measure.sameness import LONGEST_BURST, burst_place
from ...frames.progress import Progress
from ..feed import AcrossGaps
from ..recording.timeline import start_index
from .known_scale import ADVICE, LEFT_OUT, OfKnownScale, scale_doubt
from .request import ExportRequest

Warn = Callable[[str], object]

_PROFILES_IN_A_LIVE_STACK = 300
_ONLY_FOR_RECORDINGS = "A start, and all frames, are for recordings. Give only a number of frames."


@dataclass(frozen=True)
class Supply:
    """The frames for an export, of which none has been read yet."""

    frames: Iterable[Frame]
    count: int | None
    """How many are exported. None takes all that come."""
    run_in: int
    """How many come before those, and only fill an average."""
    needs_spool: bool = False
    """Whether they arrive at a live device's pace, so that a slow format would lose some."""


def from_file(device: Device, playback: Playback, request: ExportRequest, warn: Warn) -> Supply:
    """A range of a recording. Its position stays where it is."""
    start, length = request.start or 0, len(playback)
    if request.start_s is not None:
        start = start_index(device, request.start, request.start_s) or 0
    if not 0 <= start < length:
        raise UsageError(f"{device.address} has {frames_text(length)}. Start at one of them.")
    count = request.count
    if request.frames is None and not request.kind.archive and not request.stacks:
        count = 1
    if request.filters.merge_bursts and (burst := _burst_length(playback, start)) > 1:
        return _merged_from_file(playback, start, count, burst, request.run_in, warn)
    if count is not None and start + count > length:
        warn(f"{device.address} ends after {frames_text(length)}.")
    if start < request.run_in:
        warn(_short_average(start + 1, request.run_in + 1, length))
    span: Sequence[int] = range(start, length)[:count]
    earlier: Sequence[int] = range(max(start - request.run_in, 0), start)
    if _needs_scale(request, live=False) and "temperature" in playback[start]:
        asked, span = span, _of_known_scale(playback, range(start, length), count)
        if not span:
            where = f"{device.address} has no frame with a known temperature scale from frame {start + 1} on."
            raise UsageError(
                where, f"{scale_doubt(playback[start])}.", "Start sooner, or record again.", ADVICE
            )
        if span != list(asked):
            warn(LEFT_OUT)
        earlier = _of_known_scale(playback, range(start)[::-1], request.run_in)[::-1]
    return Supply((playback[index] for index in chain(earlier, span)), len(span), len(earlier))


def _burst_length(playback: Playback, start: int) -> int:
    around = range(max(start - 1, 0), min(start + LONGEST_BURST, len(playback)))
    return 1 + max(burst_place(playback[index])[1] for index in around)


def _merged_from_file(
    playback: Playback, start: int, count: int | None, burst: int, run_in: int, warn: Warn
) -> Supply:
    """From the burst that holds the frame `start` on. The counts are of bursts."""
    start = max(start - burst_place(playback[start])[1], 0)
    earlier = list(merged_bursts(playback[index] for index in range(max(start - run_in * burst, 0), start)))
    if len(earlier) < run_in:
        warn(
            f"The first average is of {frames_text(len(earlier) + 1, 'burst')}, not {run_in + 1}. Start later."
        )
    left = (len(playback) - start) // burst
    if count is not None and count > left:
        warn(f"The recording ends after {frames_text(left, 'burst')}.")
        count = max(left, 1)
    merged = merged_bursts(playback[index] for index in range(start, len(playback)))
    return Supply(chain(earlier, islice(merged, count)), count, len(earlier))


def from_live_device(device: Device, request: ExportRequest, progress: Progress, warn: Warn) -> Supply:
    """The device's next frames."""
    _refuse_start(request)
    if request.frames == "all":
        raise UsageError(_ONLY_FOR_RECORDINGS)
    count = request.count or (_PROFILES_IN_A_LIVE_STACK if request.stacks else 1)
    frames = _on_demand(device, progress)
    if request.filters.merge_bursts:
        frames = merged_bursts(AcrossGaps(frames))
    if _needs_scale(request, live=True):
        frames = OfKnownScale(frames, warn)
    return Supply(frames, count, request.run_in, request.run_in + count > 1)


def from_frames(frames: Iterable[Frame], request: ExportRequest, warn: Warn, *, live: bool) -> Supply:
    """Frames as they are given. They are `live` if they are the result of a live device's `frames()`."""
    _refuse_start(request)
    count, run_in = request.count, request.run_in
    if request.filters.merge_bursts:
        frames = list(merged_bursts(frames)) if isinstance(frames, Sized) else merged_bursts(frames)
    if _needs_scale(request, live=live):
        known = OfKnownScale(frames, warn)
        if not isinstance(frames, Sized):
            frames = known
        elif "temperature" in next(iter(frames), ()):
            frames = list(known)
    if isinstance(frames, Sized) and (length := len(frames)):
        run_in = min(run_in, length - 1)
        count = min(count or length, length - run_in)
    if live and count is not None and run_in + count > 1:
        return Supply(frames, count, run_in, needs_spool=True)
    return Supply(_until_dropped(frames, warn), count, run_in)


def _needs_scale(request: ExportRequest, *, live: bool) -> bool:
    """An archive of frames that exist already keeps them all, each with its reasons."""
    return request.channel != "raw" and (live or not request.kind.archive)


def _of_known_scale(playback: Playback, indices: range, count: int | None) -> list[int]:
    return list(islice((index for index in indices if not scale_doubt(playback[index])), count))


def _refuse_start(request: ExportRequest) -> None:
    if request.start is not None or request.start_s is not None:
        raise UsageError(_ONLY_FOR_RECORDINGS)


def _short_average(found: int, wanted: int, length: int) -> str:
    advice = f"Start at frame {wanted} or later." if wanted <= length else f"The file has only {length}."
    return (
        f"The first average is of {frames_text(found)}, not {wanted}, since it takes earlier ones. {advice}"
    )


def _on_demand(device: Device, progress: Progress) -> Iterator[Frame]:
    """The stream starts only once the target is known to be free."""
    yield from device.frames(progress=progress)


def _until_dropped(frames: Iterable[Frame], warn: Warn) -> Iterator[Frame]:
    try:
        for frame in frames:  # noqa: UP028 - `yield from` would close the caller's iterator
            yield frame
    except FramesDropped as gap:
        warn(
            f"The export ended early, because it fell behind and lost {frames_text(gap.count)}. "
            "Give it the device and a number of frames, and it loses none."
        )
