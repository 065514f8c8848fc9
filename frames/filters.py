"""Host-side filters, for views and exports. A recording never passes through them."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import islice
from typing import Any

import numpy as np

from .advice import Message
from .averaging import Average, in_type_of
from .bursts import MERGED, BurstMerger
from .errors import UsageError
from .frame import Array, Frame, Reason
from .geometry import can_make_points, distance_mm, has_depth, is_unorganised
from .lengths import lacks_unit, require_mm, unit_request

MEDIAN_SIZES = (3, 5)
MOST_AVERAGED_FRAMES = 100

_GEOMETRY = ("distance", "x", "y", "z")
_NEED_NEIGHBOURS = {"median", "flying"}
_THERMAL = ("temperature", "raw")
_BRIGHTNESS = ("amplitude", "intensity")


@dataclass(frozen=True)
class Filters:
    """The [filters that run on this computer](filters.md). None turns a filter off.

    `merge_bursts` runs first, then `min_confidence`, and the others in the order of the parameters.

    :param min_amplitude: Remove darker pixels.
    :param max_amplitude: Remove brighter pixels.
    :param min_range_mm: Remove nearer pixels.
    :param max_range_mm: Remove further pixels.
    :param flying_mm: Remove a pixel that is further than this from both of two opposite neighbours.
    :param median_size: Take the median over 3 or 5 pixels a side.
    :param average_frames: Average the last 1 to 100 frames. A pixel that moves starts again.
    :param min_confidence: Remove a pixel whose `confidence` channel is lower than this.
    :param merge_bursts: Merge the exposures of each burst into one frame.
    :raises UsageError: If a value is out of range, or a lower limit lies above its upper one.
    """

    min_amplitude: float | None = None
    max_amplitude: float | None = None
    min_range_mm: float | None = None
    max_range_mm: float | None = None
    flying_mm: float | None = None
    median_size: int | None = None
    average_frames: int | None = None
    min_confidence: float | None = None
    merge_bursts: bool | None = None

    def __post_init__(self) -> None:
        for name, low, high in (
            ("confidence", self.min_confidence, None),
            ("amplitude", self.min_amplitude, self.max_amplitude),
            ("range", self.min_range_mm, self.max_range_mm),
        ):
            if not all(limit is None or math.isfinite(limit) for limit in (low, high)):
                raise UsageError(f"The {name} limits must be numbers.")
            if low is not None and high is not None and low > high:
                raise UsageError(f"The lowest {name}, {low:g}, is above the highest, {high:g}. Swap them.")
        if self.merge_bursts not in (None, True, False):
            raise UsageError(f"Merging bursts is either true or false, not {self.merge_bursts!r}.")
        if self.flying_mm is not None and not 0 < self.flying_mm < math.inf:
            raise UsageError(f"The jump of a flying pixel must be above 0 mm, not {self.flying_mm:g}.")
        if self.median_size not in (None, *MEDIAN_SIZES):
            raise UsageError(f"The median takes a size of 3 or 5 pixels, not {self.median_size}.")
        if self.average_frames not in (None, *range(1, MOST_AVERAGED_FRAMES + 1)):
            raise UsageError(
                f"The average takes 1 to {MOST_AVERAGED_FRAMES} frames, not {self.average_frames}."
            )

    def __repr__(self) -> str:
        return f"Filters({', '.join(f'{name}={on!r}' for name, on in vars(self).items() if on is not None)})"

    def apply(self, frames: Iterable[Frame], warn: Callable[[str], object] | None = None) -> Iterator[Frame]:
        """Filter frames as they come.

        :param frames: The frames of one stream, in their order.
        :param warn: It hears of filters that have nothing to work on. Without it, they are logged.
        :return: The filtered frames. An average gives its first frame once it is full, and a merged burst is one.
        :raises UsageError: If `frames` is a single frame, or a filter in millimetres meets depth in counts.
        """
        if isinstance(frames, Frame):
            raise UsageError("This takes several frames. Put a single one into a list.")
        running = FilterChain(self, warn or logging.getLogger("tofstudio").warning, insist=True)
        # Unlike a generator, `map` can go on after an error of the source, such as dropped frames.
        filtered = running.stream(frames) if self.merge_bursts else map(running, frames)
        return islice(filtered, int(self.average_frames or 1) - 1, None)

    @property
    def active(self) -> bool:
        return bool(self.steps())

    def steps(self) -> dict[str, str]:
        """The filters that are on, in words, by the names that `usable_filters` gives."""
        words = {
            "merge": "bursts merged" if self.merge_bursts else "",
            "confidence": _limits_text("confidence", self.min_confidence, None, ""),
            "amplitude": _limits_text("amplitude", self.min_amplitude, self.max_amplitude, ""),
            "range": _limits_text("range", self.min_range_mm, self.max_range_mm, " mm"),
            "flying": f"flying pixels over {self.flying_mm:g} mm" if self.flying_mm else "",
            "median": f"median of size {self.median_size}" if self.median_size else "",
            "average": f"average of {self.average_frames} frames" if (self.average_frames or 1) > 1 else "",
        }
        return {name: text for name, text in words.items() if text}

    def describe(self) -> str:
        """Name the filters that are on.

        :return: A text such as "median of size 3", or "" if none is on.
        """
        return ", ".join(self.steps().values())


def usable_filters(frame: Frame) -> set[str]:
    """The filters that have something to work on in this frame's format."""
    usable = {"confidence"} if "confidence" in frame else set()
    if _present(frame, _BRIGHTNESS):
        usable |= {"amplitude", "average"}
    if "distance" in frame or "z" in frame:
        usable |= {"median", "average"}
        if not lacks_unit(frame):
            usable |= {"range", "flying"}
    if has_depth(frame):
        usable.add("merge")
    if _present(frame, _THERMAL):
        usable |= {"median", "average"}
    if is_unorganised(frame):
        usable -= _NEED_NEIGHBOURS
    return usable


class FilterChain:
    """Filters at work: frame in, frame out. The average remembers frames, so each stream needs a chain of its own."""

    def __init__(
        self, settings: Filters, warn: Callable[[str], object] | None = None, *, insist: bool = False
    ) -> None:
        """`warn` hears, once for each format, of filters that are on and have nothing to work on.

        With `insist`, a filter in millimetres raises UsageError at depth in counts. Otherwise it is left out.
        """
        self.settings = settings
        self._insist = insist
        self._warn = warn
        self._steps = settings.steps()
        self._format: object = None
        self._usable: set[str] = set()
        self._average = Average(settings.average_frames or 1)
        self._merger = BurstMerger()
        self._shown: Frame | None = None

    def __call__(self, frame: Frame) -> Frame:
        """The picture to show now. In the middle of a burst, that is the burst before it."""
        if ready := self.take(frame):
            self._shown = ready[-1]
        elif self._shown is None or not self._merger.awaits_rest:
            self._shown = self._filtered(self._merger.so_far(frame))
        return self._shown

    def take(self, frame: Frame) -> list[Frame]:
        """The frames to measure that this one completes. While bursts are merged, each gives just one."""
        ready = self._merger.add(frame) if self.settings.merge_bursts else [frame]
        return [self._filtered(each) for each in ready]

    def stream(self, frames: Iterable[Frame]) -> Iterator[Frame]:
        """What `take` gives for all of a stream."""
        for frame in frames:
            yield from self.take(frame)
        yield from map(self._filtered, self._merger.finish())

    def _filtered(self, frame: Frame) -> Frame:
        if not self._steps:
            return frame
        self._follow_format(frame)
        if self._usable <= {"merge"}:
            return frame
        valid = frame["valid"]
        keep = self._kept(frame, valid)
        channels = dict(frame.channels)
        if "median" in self._usable:
            channels |= _median_channels(frame, keep, self.settings.median_size or 1)
        if "average" in self._usable:
            names = _present(frame, ("distance", "z", "x", "y", *_THERMAL, *_BRIGHTNESS))
            averaged = {name: channels[name] for name in names}
            channels |= self._average.add(frame, averaged, keep, int(frame.meta.get(MERGED, 1)))
        reason = np.where(valid & ~keep, np.uint8(Reason.FILTERED), frame.reason)
        return replace(frame, channels=channels, reason=reason)

    def _follow_format(self, frame: Frame) -> None:
        # The colour is left out: it may be missing from single frames, which must not restart the average.
        layout = [(name, frame[name].dtype, frame.unit(name)) for name in frame.channels if name != "colour"]
        current = (frame.shape, layout, frame.meta.get("modulation_hz"))
        if current == self._format:
            return
        needs_unit = lacks_unit(frame) and bool(self._steps.keys() & {"range", "flying"})
        if needs_unit and self._insist:
            require_mm(frame)
        if self._insist and is_unorganised(frame) and self._steps.keys() & _NEED_NEIGHBOURS:
            raise UsageError(
                "This cloud has no rows and columns, so its points have no neighbours. "
                "Leave out the median and the filter for flying pixels."
            )
        self._format = current
        self._average.clear()
        self._usable = usable_filters(frame) & self._steps.keys()
        idle = [text for name, text in self._steps.items() if name not in self._usable]
        if idle and self._warn is not None:
            text = f"Not applied to frames of {', '.join(frame.channels)}: {', '.join(idle)}."
            self._warn(Message(text, unit_request(frame)) if needs_unit else text)

    def _kept(self, frame: Frame, valid: Array) -> Array:
        settings, keep = self.settings, valid.copy()
        for array in frame.channels.values():
            if array.dtype.kind == "f":
                keep &= np.isfinite(array)
        if "confidence" in self._usable:
            keep &= _within(frame["confidence"], settings.min_confidence, None)
        if "amplitude" in self._usable:
            brightness = frame[_present(frame, _BRIGHTNESS)[0]]
            keep &= _within(brightness, settings.min_amplitude, settings.max_amplitude)
        if self._usable & {"range", "flying"}:
            radial = "distance" in frame or (has_depth(frame) and can_make_points(frame))
            range_mm = distance_mm(frame) if radial else frame["z"]
            keep &= _within(range_mm, settings.min_range_mm, settings.max_range_mm)
            if settings.flying_mm:
                keep &= ~_flying(range_mm, keep, settings.flying_mm)
        return keep


def _present(frame: Frame, names: tuple[str, ...]) -> list[str]:
    return [name for name in names if name in frame]


def _limits_text(name: str, low: float | None, high: float | None, unit: str) -> str:
    if low is None:
        return "" if high is None else f"{name} up to {high:g}{unit}"
    return f"{name} from {low:g}{unit}" if high is None else f"{name} {low:g} to {high:g}{unit}"


def _within(values: Array, low: float | None, high: float | None) -> Array:
    return (values >= (-math.inf if low is None else low)) & (values <= (math.inf if high is None else high))


def _flying(range_mm: Array, keep: Array, jump_mm: float) -> Array:
    """A pixel on a true edge agrees with its neighbour on one side. A mixed one agrees with neither."""
    known = np.where(keep, range_mm, np.float32(np.nan))
    flying = np.zeros(known.shape, bool)
    for axis in range(known.ndim):
        jumps = np.abs(np.diff(known.swapaxes(0, axis), axis=0)) > jump_mm
        flying.swapaxes(0, axis)[1:-1] |= jumps[:-1] & jumps[1:]
    return flying


def _median_channels(frame: Frame, keep: Array, size: int) -> dict[str, Array]:
    leading = _present(frame, ("distance", "z"))[:1]
    medians = {name: _median(frame[name], keep, size) for name in leading + _present(frame, _THERMAL)}
    # Each point slides along its own ray, so the channels still agree.
    if has_depth(frame) and len(_present(frame, _GEOMETRY)) > 1:
        old = frame[leading[0]]
        ratio = np.divide(
            medians[leading[0]], old, out=np.ones(old.shape, np.float32), where=keep & (old != 0)
        )
        medians = {name: frame[name] * ratio for name in _present(frame, _GEOMETRY)} | medians
    return {name: _merged(frame[name], values, keep) for name, values in medians.items()}


def _median(values: Array, keep: Array, size: int) -> Array:
    """The median of the kept pixels around each pixel."""
    whole = values.dtype.kind in "iu"  # these stay in their own type, which is narrower and so quicker
    last = values.dtype.type(np.iinfo(values.dtype).max) if whole else np.float32(np.inf)
    known = np.where(keep, values, last)
    ordered, counts = _neighbours(known, size, last), sum(_neighbours(keep.view(np.uint8), size, 0))
    for low, high in _sorting_network(len(ordered)):  # far quicker than sorting each pixel's few values
        pair = ordered[low], ordered[high]
        ordered[low], ordered[high] = np.minimum(*pair), np.maximum(*pair)
    half = len(ordered) // 2
    middle = ordered[half].copy()
    some = np.flatnonzero(keep & (counts < len(ordered)))
    lowest = np.stack([each.take(some) for each in ordered[: half + 1]])
    count, pixels = np.take(counts, some), np.arange(some.size)
    # Of two middle values, the mean could lie in the air between two surfaces. Stay near the pixel's own.
    middle.put(some, np.clip(known.take(some), lowest[(count - 1) // 2, pixels], lowest[count // 2, pixels]))
    return middle


def _neighbours(values: Array, size: int, beyond: Any) -> list[Array]:
    """The picture, shifted to each place of a window."""
    padded = np.pad(values, size // 2, constant_values=beyond)
    return [
        padded[
            tuple(slice(start, start + length) for start, length in zip(corner, values.shape, strict=True))
        ]
        for corner in np.ndindex((size,) * values.ndim)
    ]


@cache
def _sorting_network(count: int) -> list[tuple[int, int]]:
    """Batcher's merge exchange: putting these pairs in order, one after the other, sorts any `count` values."""
    pairs: list[tuple[int, int]] = []
    powers = [1 << power for power in reversed(range((count - 1).bit_length()))]
    for bit in powers:
        for gap, wanted in [(bit, 0), *((power - bit, bit) for power in powers if power > bit)]:
            pairs += [(index, index + gap) for index in range(count - gap) if index & bit == wanted]
    return pairs


def _merged(old: Array, new: Array, keep: Array) -> Array:
    """`new` in the type of `old`. Pixels that are not kept hold what the device sent."""
    return in_type_of(old, np.where(keep, new, old))
