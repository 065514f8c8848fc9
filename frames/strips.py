"""Working on a large picture piece by piece."""

from __future__ import annotations

from collections.abc import Iterator

# NumPy goes through its arrays once for each operation. Pieces of this size stay in the processor's cache from one
# operation to the next, and their memory is used again, where a whole picture's is fetched from the system anew.
STRIP_PIXELS = 1 << 18


def strips(pixels: int, longest: int | None = None) -> Iterator[slice]:
    """Slices that cover a flattened picture of so many pixels, in order."""
    longest = longest or STRIP_PIXELS
    for start in range(0, pixels, longest):
        yield slice(start, min(start + longest, pixels))
