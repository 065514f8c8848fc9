"""Host-side filters, for views and exports. A recording never passes through them."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice

import numpy as np

from .advice import Message
from .averaging import Average, in_type_of
from .bursts import MERGED, BurstMerger
from .errors import UsageError
from .frame import Array, Frame, Reason
from .geometry import can_make_points, distances_by_strip, has_depth, is_unorganised
from .lengths import lacks_unit, require_mm, unit_request
from .median import median
from .strips import strips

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

    def deferred(self, frame: Frame) -> Callable[[], Frame]:
        """Work that gives what calling the chain gives. Several such may run at once, in any threads.

        This call itself takes the frames in their order. Filters that remember frames do their work in it.
        """
        if self._steps.keys() & {"merge", "average"} or not self._steps:
            filtered = self(frame)
            return lambda: filtered
        self._follow_format(frame)
        return partial(self._applied, frame, self._usable)

    def _filtered(self, frame: Frame) -> Frame:
        if not self._steps:
            return frame
        self._follow_format(frame)
        return self._applied(frame, self._usable)

    def _applied(self, frame: Frame, usable: set[str]) -> Frame:
        if usable <= {"merge"}:
            return frame
        valid = frame["valid"]
        keep = _kept(frame, valid, self.settings, usable)
        channels = dict(frame.channels)
        if "median" in usable:
            channels |= _median_channels(frame, keep, self.settings.median_size or 1)
        if "average" in usable:
            names = _present(frame, ("distance", "z", "x", "y", *_THERMAL, *_BRIGHTNESS))
            averaged = {name: channels[name] for name in names}
            channels |= self._average.add(frame, averaged, keep, int(frame.meta.get(MERGED, 1)))
        reason, removed = frame.reason, np.not_equal(valid, keep, out=valid)
        if removed.any():  # their reason is 0, so adding does what np.where would, in a tenth of its time
            reason = reason + removed.view(np.uint8) * np.uint8(Reason.FILTERED)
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


def _kept(frame: Frame, valid: Array, settings: Filters, usable: set[str]) -> Array:
    keep = valid.copy()
    for array in frame.channels.values():
        if array.dtype.kind == "f":
            keep &= np.isfinite(array)
    if "confidence" in usable:
        _keep_within(keep, frame["confidence"], settings.min_confidence, None)
    if "amplitude" in usable:
        brightness = frame[_present(frame, _BRIGHTNESS)[0]]
        _keep_within(keep, brightness, settings.min_amplitude, settings.max_amplitude)
    if usable & {"range", "flying"}:
        _keep_by_range(keep, frame, settings)
    return keep


def _present(frame: Frame, names: tuple[str, ...]) -> list[str]:
    return [name for name in names if name in frame]


def _limits_text(name: str, low: float | None, high: float | None, unit: str) -> str:
    if low is None:
        return "" if high is None else f"{name} up to {high:g}{unit}"
    return f"{name} from {low:g}{unit}" if high is None else f"{name} {low:g} to {high:g}{unit}"


def _keep_within(keep: Array, values: Array, low: float | None, high: float | None) -> None:
    if values.dtype.kind in "iu":  # against a whole limit, they need not be turned into floats
        low = None if low is None else math.ceil(low)
        high = None if high is None else math.floor(high)
    if low is not None:
        keep &= values >= low
    if high is not None:
        keep &= values <= high


def _keep_by_range(keep: Array, frame: Frame, settings: Filters) -> None:
    """Take the pixels out of `keep` that are out of range, and then those that fly."""
    radial = "distance" in frame or (has_depth(frame) and can_make_points(frame))
    ranges_in = distances_by_strip(frame) if radial else frame["z"].ravel().__getitem__
    low, high = settings.min_range_mm, settings.max_range_mm
    if low is None and high is None:
        low = -math.inf if radial and "distance" not in frame else None  # NaN, for no ray, is within no limit
    steps, kept = keep.strides, keep.ravel()  # a step leads to a neighbour in the flattened picture
    reach = max(steps) if settings.flying_mm else 0
    flying = np.zeros(kept.size, bool)
    for strip in strips(kept.size):
        around = slice(max(strip.start - reach, 0), strip.stop + reach)
        range_mm = ranges_in(around)
        _keep_within(kept[around], range_mm, low, high)
        if settings.flying_mm:
            range_mm = range_mm.astype(np.result_type(range_mm, np.float32), copy=False)
            for axis, step in enumerate(steps):
                found = _flying(range_mm, kept[around], step, settings.flying_mm)
                if axis == keep.ndim - 1:  # a row's first and last pixels have a neighbour on one side only
                    width = keep.shape[-1]
                    found[(-around.start - 1) % width :: width] = False
                    found[(-around.start - 2) % width :: width] = False
                flying[around][step:-step] |= found
    if settings.flying_mm:
        kept &= ~flying


def _flying(range_mm: Array, kept: Array, step: int, jump_mm: float) -> Array:
    """Which pixels fly between those `step` before and after them, for all that have both.

    A pixel on a true edge agrees with its neighbour on one side. A mixed one agrees with neither.
    """
    with np.errstate(invalid="ignore"):  # a hole may be infinite
        apart = range_mm[step:] - range_mm[:-step]
    jumps = np.abs(apart, out=apart) > jump_mm
    jumps &= kept[step:]
    jumps &= kept[:-step]
    flying: Array = jumps[step:] & jumps[:-step]
    return flying


def _median_channels(frame: Frame, keep: Array, size: int) -> dict[str, Array]:
    leading = _present(frame, ("distance", "z"))[:1]
    medians = {name: median(frame[name], keep, size) for name in leading + _present(frame, _THERMAL)}
    # Each point slides along its own ray, so the channels still agree.
    if has_depth(frame) and len(_present(frame, _GEOMETRY)) > 1:
        old = frame[leading[0]]
        ratio = np.divide(
            medians[leading[0]], old, out=np.ones(old.shape, np.float32), where=keep & (old != 0)
        )
        for name in _present(frame, _GEOMETRY):
            if name not in leading:
                medians[name] = in_type_of(frame[name], frame[name] * ratio)
    return medians
