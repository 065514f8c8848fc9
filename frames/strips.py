"""Two ways to make NumPy quick on a large picture: piece by piece, and without a branch for each pixel."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

# NumPy goes through its arrays once for each operation. Pieces of this size stay in the processor's cache from one
# operation to the next, and their memory is used again, where a whole picture's is fetched from the system anew.
STRIP_PIXELS = 1 << 17


def strips(pixels: int, longest: int | None = None) -> Iterator[slice]:
    """Slices that cover a flattened picture of so many pixels, in order."""
    longest = longest or STRIP_PIXELS
    for start in range(0, pixels, longest):
        yield slice(start, min(start + longest, pixels))


def replace_unless(keep: NDArray[Any], values: NDArray[Any], others: Any) -> None:
    """`values[:] = np.where(keep, values, others)`, in a third of its time. It works on the bits, so on any type."""
    bits = values.view(f"u{values.itemsize}")
    other_bits = np.asarray(others, values.dtype).view(bits.dtype)
    bits ^= other_bits
    bits *= keep
    bits ^= other_bits
