"""Making a recording small without losing a bit: the chunks' compression, and the packing of smooth images."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import lz4.frame
import numpy as np
import zstandard

from ...files import Damage
from ...frame import Array

COMPRESSION = "zstd"
"""MCAP's name for the one that we write."""
# Level 3 takes seven times as long, for files that are a tenth smaller.
_ZSTD_LEVEL = 1
_JOB_BYTES = 1 << 19  # the smallest share that zstd gives to a thread


def compressor(threads: int = 0) -> Callable[[bytes], bytes]:
    """A function for one thread that compresses a chunk. Further `threads` share the work on a large one."""
    settings = zstandard.ZstdCompressionParameters.from_level(
        _ZSTD_LEVEL, threads=threads, job_size=_JOB_BYTES, write_content_size=True
    )
    return zstandard.ZstdCompressor(compression_params=settings).compress


def decompress(compression: str, data: memoryview, size: int) -> bytes:
    """At most `size` bytes, and fewer if the data is cut off."""
    try:
        if compression == "":
            return bytes(data[:size])
        if compression == "zstd":
            stream = zstandard.ZstdDecompressor().stream_reader(data, read_across_frames=True)
            return stream.read(size)
        if compression == "lz4":
            return bytes(lz4.frame.decompress_chunk(lz4.frame.create_decompression_context(), data, size)[0])
    except (zstandard.ZstdError, RuntimeError):
        raise Damage("a chunk cannot be unpacked") from None
    raise Damage(f"a chunk has the unknown compression {compression[:20]!r}")


def pack(array: Array) -> Array:
    """Byte planes of each pixel's difference from the one before, which compress far better than the pixels."""
    size = array.itemsize
    values = np.ascontiguousarray(array).reshape(-1).view(f"<i{size}")
    steps = values.copy()
    steps[1:] -= values[:-1]
    signs = steps >> (8 * size - 1)
    steps <<= 1
    steps ^= signs  # zigzag: small steps of either sign become small numbers
    planes = np.empty((size, steps.size), np.uint8)
    for plane in planes:
        np.copyto(plane, steps, casting="unsafe")  # it keeps the lowest byte
        steps >>= 8
    return planes.reshape(size, *array.shape)


def unpack(planes: Array, dtype: np.dtype, shape: Sequence[int]) -> Array:
    """The array that `pack` was given."""
    size = dtype.itemsize
    *lower, highest = planes.reshape(size, -1)
    steps = highest.astype(f"<u{size}")
    for plane in reversed(lower):
        steps <<= 8
        steps |= plane
    signs = steps & 1
    steps >>= 1
    steps ^= np.negative(signs, out=signs)
    # A processor sums 32-bit numbers in turn three times as fast as 16-bit ones, and the low bits are the same.
    sums = steps.astype(f"<u{max(size, 4)}", copy=False)
    np.cumsum(sums, dtype=sums.dtype, out=sums)
    return sums.astype(steps.dtype, copy=False).view(dtype).reshape(shape)
