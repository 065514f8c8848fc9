"""Making a recording small without losing a bit: the chunks' compression, and the packing of smooth images."""

from __future__ import annotations

import io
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


def compressor() -> Callable[[bytes], bytes]:
    """A function for one thread that compresses a chunk."""
    return zstandard.ZstdCompressor(_ZSTD_LEVEL).compress


def decompress(compression: str, data: memoryview, size: int) -> bytes:
    """At most `size` bytes, and fewer if the data is cut off."""
    try:
        if compression == "":
            return bytes(data[:size])
        if compression == "zstd":
            stream = zstandard.ZstdDecompressor().stream_reader(io.BytesIO(data), read_across_frames=True)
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
    zigzag = ((steps << 1) ^ (steps >> (8 * size - 1))).astype(f"<i{size}", copy=False)
    return np.ascontiguousarray(zigzag.view(np.uint8).reshape(-1, size).T).reshape(size, *array.shape)


def unpack(planes: Array, dtype: np.dtype, shape: Sequence[int]) -> Array:
    """The array that `pack` was given."""
    size = dtype.itemsize
    zigzag = np.zeros(planes.size // size, f"<u{size}")
    for place, plane in enumerate(planes.reshape(size, -1)):
        zigzag.view(np.uint8)[place::size] = plane
    steps = (zigzag >> 1) ^ -(zigzag & 1)
    return np.cumsum(steps, dtype=zigzag.dtype).view(dtype).reshape(shape)
