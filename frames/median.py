"""The spatial median of a picture with holes.

Sorting each pixel's few values is slow. So a sorted list here is a list of flat arrays, whose first holds each
pixel's lowest value, and all pixels are sorted at once by taking minima and maxima of whole arrays.
"""

from __future__ import annotations

import numpy as np

from .frame import Array
from .strips import replace_unless, strips


def median(values: Array, keep: Array, size: int) -> Array:
    """The median of the kept pixels in a square around each kept pixel. The others keep their values."""
    rim = size // 2
    inside = tuple(slice(rim, rim + length) for length in values.shape)
    shape = tuple(length + 2 * rim for length in values.shape)
    # Holes and the rim get the highest value, so that they come last in the order.
    highest = np.iinfo(values.dtype).max if values.dtype.kind in "iu" else np.inf
    padded, kept = np.empty(shape, values.dtype), np.zeros(shape, bool)
    padded[inside], kept[inside] = values, keep
    replace_unless(kept, padded, highest)
    # In the flattened picture, a neighbour is a fixed number of places away. A window's centre is `centre` places
    # after its first pixel, and as many before its last.
    steps = [stride // padded.itemsize for stride in padded.strides]
    centre = rim * sum(steps)
    for strip in strips(padded.size - 2 * centre):
        windows = slice(strip.start, strip.stop + 2 * centre)
        # A median takes the place of its window's first pixel, which no later window needs.
        padded.ravel()[strip] = _middles(padded.ravel()[windows], kept.ravel()[windows], size, steps)
    result = padded[tuple(map(slice, values.shape))].copy()
    replace_unless(keep, result, values)
    return result


def _middles(values: Array, kept: Array, size: int, steps: list[int]) -> Array:
    """The median of each window that lies wholly in these flat arrays."""
    area = size ** len(steps)
    ordered, counts = [values], kept.view(np.uint8)
    for step in steps:
        ordered = _lowest_in_line(ordered, size, step, area // 2 + 1)
        first, *others = (counts[place * step :][: len(ordered[0])] for place in range(size))
        counts = sum(others, first)
    centres = slice(size // 2 * sum(steps), size // 2 * sum(steps) + len(counts))
    own = values[centres]
    # A window with holes has its middle earlier in the order. Of two middle values, the mean could lie in the air
    # between two surfaces, so the pixel stays as near to its own value as those two allow.
    # A single hole is common, and done for all pixels at once. Only windows with more are picked out.
    middles: Array = np.maximum(own, ordered[-2])
    np.minimum(middles, ordered[-1], out=middles)
    replace_unless(counts < area, middles, ordered[-1])
    some = np.flatnonzero((counts < area - 1) & kept[centres])
    ranks, count, each = (
        np.stack([rank.take(some) for rank in ordered]),
        counts.take(some),
        np.arange(some.size),
    )
    middles[some] = np.clip(own.take(some), ranks[(count - 1) // 2, each], ranks[count // 2, each])
    return middles


def _lowest_in_line(ordered: list[Array], count: int, step: int, wanted: int) -> list[Array]:
    """Each place's sorted list, merged with those that follow it `step` apart: `count` in all."""
    if count == 1:
        return ordered
    # An even line is twice the same half line, shifted. Neighbouring windows thus share most of their sorting.
    if count % 2:
        first, second = _lowest_in_line(ordered, count - 1, step, wanted), ordered
        shift = (count - 1) * step
    else:
        first = second = _lowest_in_line(ordered, count // 2, step, wanted)
        shift = count // 2 * step
    length = len(second[0]) - shift
    return _merged([each[:length] for each in first], [each[shift:] for each in second], wanted)


def _merged(first: list[Array], second: list[Array], wanted: int) -> list[Array]:
    """The lowest `wanted` of two sorted lists, in order, by Batcher's odd-even merge."""
    first, second = first[:wanted], second[:wanted]
    if not first or not second:
        return first or second
    if len(first) == len(second) == 1:
        merged = []
    else:
        evens = _merged(first[::2], second[::2], wanted // 2 + 1)
        odds = _merged(first[1::2], second[1::2], wanted // 2)
        merged, first, second = evens[:1], evens[1:], odds
    for one, other in zip(first, second, strict=False):
        merged.append(np.minimum(one, other))
        if len(merged) < wanted:
            # Reusing an array is quicker than filling a new one. Only views are shared with other lists.
            merged.append(np.maximum(one, other, out=one if one.flags.owndata else None))
    return (merged + first[len(second) :] + second[len(first) :])[:wanted]
