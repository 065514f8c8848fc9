"""Writing a PNG file. Pillow tries five filters on each row, which takes longer than the packing itself."""

from __future__ import annotations

import struct
import zlib
from collections.abc import Mapping
from typing import BinaryIO

import numpy as np

from ...frame import Array

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_GREY, _RGB = 0, 2
_SUB_FILTER = 1


def pack_runs(data: Array) -> bytes:
    """The array as zlib data. It looks only for runs of one byte, as noise has no other repeats worth the search."""
    packer = zlib.compressobj(1, memLevel=9, strategy=zlib.Z_RLE)
    return packer.compress(np.ascontiguousarray(data).data) + packer.flush()


def write_picture(stream: BinaryIO, pixels: Array, texts: Mapping[str, str]) -> None:
    """`pixels` is 16-bit grey of the shape (height, width), or 8-bit RGB. The `texts` are ASCII."""
    height, width = pixels.shape[:2]
    if pixels.ndim == 2:
        bits, colour_type, step, stored = 16, _GREY, 2, pixels.astype(">u2", order="C")
    else:
        bits, colour_type, step, stored = 8, _RGB, 3, np.ascontiguousarray(pixels, np.uint8)
    plain = stored.reshape(height, -1).view(np.uint8)
    # Each row names its filter, and then holds each byte's difference from that of the pixel to its left.
    rows = np.empty((height, 1 + width * step), np.uint8)
    rows[:, 0] = _SUB_FILTER
    rows[:, 1 : 1 + step] = plain[:, :step]
    np.subtract(plain[:, step:], plain[:, :-step], out=rows[:, 1 + step :])
    stream.write(_SIGNATURE)
    _write_chunk(stream, b"IHDR", struct.pack(">IIBBxxx", width, height, bits, colour_type))
    for key, text in texts.items():
        _write_chunk(stream, b"tEXt", f"{key}\0{text}".encode("ascii"))
    _write_chunk(stream, b"IDAT", pack_runs(rows))
    _write_chunk(stream, b"IEND", b"")


def _write_chunk(stream: BinaryIO, kind: bytes, data: bytes) -> None:
    checksum = zlib.crc32(data, zlib.crc32(kind))
    stream.writelines([len(data).to_bytes(4), kind, data, checksum.to_bytes(4)])
