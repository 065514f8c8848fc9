"""A camera's colour picture between its wire bytes and RGB."""

from __future__ import annotations

import io
import struct
import warnings
from functools import cache

import numpy as np

from .frame import Array

MOST_COLOUR_PIXELS = 4096 * 3072

_PIXEL_BYTES = {"rgb565": 2, "rgb24": 3, "yuv422": 2, "yuv444": 3, "uyv": 3}
# A JPEG spends at least two bits on each block of 8×8 pixels.
_MOST_PIXELS_A_BYTE = 256
# The vendor's viewer shows 4:2:2 as U, Y, V, Y in the range of video, and 4:4:4 in the full range.
_FROM_VIDEO = np.array([[1.164, 1.164, 1.164], [0, -0.391, 2.018], [1.596, -0.813, 0]], np.float32)
_VIDEO_ZERO = np.array([16, 128, 128], np.float32)
_SWAP_Y_AND_U = [1, 0, 2]


class BadColour(ValueError):
    """Why the bytes give no picture, as part of a sentence."""


def decode_colour(data: Array, coding: str, width: int, height: int) -> Array:
    """RGB of shape (height, width, 3), from 1-D uint8. Only a JPEG may leave its size at 0. Raises BadColour."""
    if coding == "jpeg":
        return _decode_jpeg(data, width, height)
    if coding not in _PIXEL_BYTES:
        raise BadColour("its coding is unknown")
    if not 0 < width * height <= MOST_COLOUR_PIXELS or data.size != width * height * _PIXEL_BYTES[coding]:
        raise BadColour(f"its bytes are not {width}×{height} pixels of {coding.upper()}")
    pixels = data.reshape(height, width, -1)
    if coding == "rgb565":
        return _rgb565_table().take(data.view("<u2").reshape(height, width), axis=0)
    if coding == "yuv422":
        if width % 2:
            raise BadColour("its width is odd, which YUV422 does not allow")
        chroma = pixels[..., 0].reshape(height, -1, 2).repeat(2, axis=1)
        return _rounded((np.dstack([pixels[..., 1].clip(16), chroma]) - _VIDEO_ZERO) @ _FROM_VIDEO)
    if coding == "rgb24":
        return pixels
    return _convert(pixels[..., _SWAP_Y_AND_U] if coding == "uyv" else pixels, "YCbCr", "RGB")


def encode_colour(rgb: Array, coding: str) -> bytes:
    """The wire bytes of an RGB picture. All codings but "rgb24" lose some of it."""
    if coding == "jpeg":
        from PIL import Image

        Image.fromarray(rgb).save(file := io.BytesIO(), "JPEG", quality=85)
        return file.getvalue()
    if coding == "rgb565":
        red, green, blue = np.moveaxis(rgb.astype("<u2"), -1, 0)
        rgb = red >> 3 << 11 | green >> 2 << 5 | blue >> 3
    elif coding == "yuv422":
        yuv = rgb @ np.linalg.inv(_FROM_VIDEO) + _VIDEO_ZERO
        chroma = (yuv[:, ::2, 1:] + yuv[:, 1::2, 1:]) / 2
        rgb = _rounded(np.dstack([chroma.reshape(rgb.shape[:2]), yuv[..., 0]]))
    elif coding != "rgb24":
        rgb = _convert(rgb, "RGB", "YCbCr")[..., {"yuv444": [0, 1, 2], "uyv": _SWAP_Y_AND_U}[coding]]
    return rgb.tobytes()


def _decode_jpeg(data: Array, width: int, height: int) -> Array:
    from PIL.JpegImagePlugin import JpegImageFile

    try:
        with warnings.catch_warnings(action="ignore"):  # of odd EXIF data
            picture = JpegImageFile(io.BytesIO(data.tobytes()))
        pixels = picture.width * picture.height
        fits = picture.size == (width, height) or not width * height
        if fits and pixels <= min(MOST_COLOUR_PIXELS, data.size * _MOST_PIXELS_A_BYTE):
            return np.asarray(picture.convert("RGB"))
    except (OSError, SyntaxError, ValueError, struct.error):
        raise BadColour("its JPEG is damaged") from None
    raise BadColour(f"its JPEG claims {picture.width}×{picture.height} pixels")


def _convert(pixels: Array, source: str, target: str) -> Array:
    from PIL import Image

    height, width = pixels.shape[:2]
    return np.asarray(Image.frombytes(source, (width, height), pixels.tobytes()).convert(target))


def _rounded(values: Array) -> Array:
    rounded: Array = np.rint(values).clip(0, 255).astype(np.uint8)
    return rounded


@cache
def _rgb565_table() -> Array:
    word = np.arange(0x10000)
    red, green, blue = word >> 11, word >> 5 & 0x3F, word & 0x1F
    return np.stack([red << 3 | red >> 2, green << 2 | green >> 4, blue << 3 | blue >> 2], -1).astype(
        np.uint8
    )
