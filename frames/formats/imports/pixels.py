"""The values in a picture file, and in ROS's raw and compressed image messages. No I/O."""

from __future__ import annotations

import io
import struct
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np

from ...files import Damage
from ...frame import Array
from .reader import check_pixels

_PNG = b"\x89PNG"
_TIFF = (b"II*\0", b"MM\0*")
_TYPES = {"16UC1": "u2", "mono16": "u2", "32FC1": "f4"}
_GREY_TYPES = _TYPES | {"mono8": "u1", "8UC1": "u1"}
STEP_MM = {"16UC1": 1.0, "32FC1": 1000.0}
"""By REP 118. `mono16` has no unit."""
_DEPTH_HEADER = struct.Struct("<iff")  # the format, and A and B of metres = A / (stored − B)
_BITS = {"1": "a 1-bit", "L": "an 8-bit", "LA": "an 8-bit"}
_SWAPPED = {"I;16BS": "i2", "I;32BS": "i4", "F;32BF": "f4"}


@contextmanager
def opened_picture(stream: IO[bytes], wrong_kind: str = "") -> Iterator[Any]:
    """A PNG or TIFF with one channel of 16 bits or more. Only its header is read so far.

    :param wrong_kind: What to say of any other kind of picture, in place of naming it.
    """
    from PIL import Image

    try:
        with warnings.catch_warnings(action="ignore"), Image.open(stream, formats=("PNG", "TIFF")) as image:
            check_pixels(image.height, image.width)
            if not image.mode.startswith(("I", "F")):
                kind = _BITS.get(image.mode, "a colour")
                raise Damage(
                    wrong_kind or f"it is {kind} picture, which holds no depth. Save the depth as 16-bit grey"
                )
            yield image
    except Image.DecompressionBombError:
        raise Damage("it claims more pixels than the limit of 4096×2160") from None
    except Image.UnidentifiedImageError:
        raise Damage(
            "it is cut short, or not a PNG or TIFF with 16-bit or 32-bit grey values. Copy or save it again"
        ) from None
    except (
        OSError,
        SyntaxError,
        ValueError,
        TypeError,
        KeyError,
        EOFError,
        OverflowError,
        struct.error,
    ) as error:
        raise Damage(f"the picture is cut short or damaged ({error})") from None


def values_of(image: Any) -> Array:
    # libtiff gives the computer's byte order, but for these kinds Pillow swaps the bytes once more.
    swapped = [_SWAPPED.get(layout[0]) for codec, _, _, layout in image.tile if codec == "libtiff"]
    values = np.asarray(image)
    if any(swapped) and sys.byteorder == "little":
        values = values.astype(swapped[0]).byteswap()
    wide_png = image.format == "PNG" and image.mode == "I"  # older Pillows widen 16 bits
    return values.astype(np.uint16 if wide_png else values.dtype.newbyteorder("="))


def encoding_of(message: Any) -> str:
    """Such as `16UC1`. For a compressed image, it is that of the original."""
    if hasattr(message, "encoding"):
        return str(message.encoding)
    original, _, packing = str(message.format).partition(";")
    head = bytes(message.data[:26])
    if not packing and head.startswith(_PNG) and head[24:] == b"\x10\0" and original.strip() not in _TYPES:
        return "mono16"  # cv_bridge names only the format, but the header says 16-bit grey
    return "jpeg" if "jpeg" in packing else original.strip()


def may_be_depth(message: Any) -> bool:
    return encoding_of(message) in _TYPES


def decode(message: Any, *, grey: bool = False) -> Array:
    """The uint16 or float32 values of an Image or CompressedImage. With `grey`, a plain Image may have 8 bits."""
    if (encoding := encoding_of(message)) not in (_GREY_TYPES if grey else _TYPES):
        raise Damage(f"an image has the encoding {encoding[:30]!r}, which holds no depth")
    if not hasattr(message, "encoding"):
        return _decompress(bytes(message.data), encoding, str(message.format))
    height, width = message.height, message.width
    check_pixels(height, width)
    kind = np.dtype(_GREY_TYPES[encoding]).newbyteorder(">" if message.is_bigendian else "<")
    if message.step < width * kind.itemsize or len(message.data) < height * message.step:
        raise Damage(f"an image of {width}×{height} pixels has only {len(message.data)} bytes")
    values = np.ndarray((height, width), kind, message.data, strides=(message.step, kind.itemsize))
    return values.astype(_GREY_TYPES[encoding])


def _decompress(data: bytes, encoding: str, packing: str) -> Array:
    if data.startswith(_TIFF):
        with opened_picture(io.BytesIO(data)) as image:
            return values_of(image)
    header = b"" if data.startswith(_PNG) else data[: _DEPTH_HEADER.size]
    body = data[len(header) :]
    if body.startswith(_PNG):
        with opened_picture(io.BytesIO(body)) as image:
            stored = values_of(image)
    elif "rvl" in packing and len(body) >= 8:
        stored = _rvl(body)
    else:
        raise Damage("a compressed depth image is not PNG, TIFF or RVL")
    if encoding != "32FC1":
        return stored
    if not header:
        raise Damage("a compressed depth image lacks the header that gives its scale")
    _, a, b = _DEPTH_HEADER.unpack(header)
    with np.errstate(all="ignore"):
        return np.where(stored, a / (stored.astype(float) - b), np.nan).astype(np.float32)


def _rvl(data: bytes) -> Array:
    """Wilson's coding: a count of zeros, a count of values, and then their differences, over and over."""
    width, height = struct.unpack_from("<II", data)
    check_pixels(height, width)
    # Words are read from their highest four bits down. Of those, the top one says that the number goes on.
    words = np.frombuffer(data, "<u4", min((len(data) - 8) // 4, width * height + 2), 8)
    packed = words.astype(">u4").view(np.uint8)
    nibbles = np.stack([packed >> 4, packed & 15], axis=-1).ravel()
    ends = np.flatnonzero(nibbles < 8)
    lengths, numbers = np.diff(ends, prepend=-1), nibbles[ends].astype(np.int32)
    for back in range(1, 9):
        longer = np.flatnonzero(lengths > back)
        numbers[longer] = numbers[longer] << 3 | nibbles[ends[longer] - back] & 7
    filled, is_step = np.zeros(width * height, bool), np.zeros(len(numbers), bool)
    at = pixel = 0
    while pixel < filled.size and at + 2 <= len(numbers):
        zeros, count = numbers[at : at + 2].tolist()
        if not zeros + count:
            break
        filled[pixel + zeros : pixel + zeros + count] = is_step[at + 2 : at + 2 + count] = True
        at, pixel = at + 2 + count, pixel + zeros + count
    if pixel != filled.size or at > len(numbers):
        raise Damage("an RVL image is cut short or damaged")
    steps, values = numbers[is_step], np.zeros(filled.size, np.uint16)
    values[filled] = np.cumsum(steps >> 1 ^ -(steps & 1))
    return values.reshape(height, width)
