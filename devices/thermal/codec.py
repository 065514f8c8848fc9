"""From a buffer's bytes and the module's registers to temperatures. It does no I/O.

No source says how a board aligns the bits, or what a 16-bit pixel means. So each possible coding is tried
against the module's own lowest, highest and mean temperature, and a frame that none explains is marked.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ...frames.errors import DeviceError
from ...frames.frame import Array, MetaValue, Reason
from .state import EMBEDDED_ROWS, ZERO_CELSIUS_DK, ModuleModel, ModuleState, flipped
from .video import BufferLayout

# How far, beyond one step, the pixels may lie from the module's own readings.
TOLERANCE_DK = 2.0
# Some nodes round a buffer up to whole pages.
_PAGE_BYTES = 4096

LATE = "The frame was read too late to learn its scale"
CHANGED = "The scale or the settings changed during the frame"
NO_SCALE = "The scale factor doesn't match the temperature window"
DISAGREES = "The pixels don't match the module's own readings"
PATTERN = "Test pattern"


class WrongSize(DeviceError):
    """A buffer cannot hold the frame that the registers describe."""


@dataclass(frozen=True)
class Coding:
    shift: int = 0
    """How far the module's bits lie above bit 0."""
    swapped: bool = False
    absolute: bool = False
    """The number is the temperature in 0.1 K, whatever the window."""

    def numbers(self, words: Array) -> Array:
        return (words.byteswap() if self.swapped else words) >> self.shift

    def fits(self, words: Array, depth_bits: int) -> bool:
        """Whether the bits above are empty, and those below are empty or repeat the highest."""
        numbers, below = self.numbers(words), words & ((1 << self.shift) - 1)
        repeated = numbers >> max(depth_bits - self.shift, 0)
        return numbers.max() >> depth_bits == 0 and (not below.any() or np.array_equal(below, repeated))


@dataclass(frozen=True)
class ThermalPicture:
    temperature: Array
    raw: Array
    reason: Array
    meta: dict[str, MetaValue]
    extras: dict[str, Array] = field(default_factory=dict)


def unpack(data: bytes, layout: BufferLayout, model: ModuleModel) -> tuple[Array, Array]:
    """The image's words and the embedded rows' words, without the padding of rows."""
    width, height, size = layout.width, layout.height, 1 if layout.bits == 8 else 2
    embedded = (width, height) == (model.width, model.height + EMBEDDED_ROWS)
    if not (embedded or (0 < width <= model.width and 0 < height <= model.height)):
        raise WrongSize(f"The module has no frames of {width}×{height}. Check RES_X and RES_Y.")
    least, full = layout.stride * (height - 1) + width * size, layout.stride * height
    paged = len(data) == -(-full // _PAGE_BYTES) * _PAGE_BYTES
    if layout.stride < width * size or not (least <= len(data) <= full or paged):
        raise WrongSize(
            f"A frame has {len(data)} bytes, but {width}×{height} at {layout.bits} bits needs "
            f"{max(full, height * width * size)}. Check that the video pipeline has the module's format."
        )
    byte_order = ">" if layout.big_endian else "<"
    kind = "u1" if size == 1 else f"{byte_order}u2"
    words: Array = np.ndarray((height, width), kind, data, strides=(layout.stride, size)).astype(np.uint16)
    return words[: model.height], words[model.height :]


def codings(layout: BufferLayout, depth_bits: int) -> list[Coding]:
    """The likeliest first."""
    if depth_bits == 16:
        return [Coding(0, swapped, absolute) for absolute in (True, False) for swapped in (False, True)]
    # The format's own alignment, then a board that fills its words from the top, then from the bottom.
    shifts = [0] if layout.bits == 8 else [layout.bits - depth_bits, 16 - depth_bits, 0]
    return [Coding(shift) for shift in dict.fromkeys(shifts)]


class Decoder:
    """For one stream. It remembers the coding that the module's readings last bore out."""

    def __init__(self, model: ModuleModel, layout: BufferLayout, dead_pixels: Sequence[int] = ()) -> None:
        self._model, self._layout = model, layout
        self._proven: Coding | None = None
        dead = np.isin(np.arange(model.width * model.height), dead_pixels)
        self._dead = dead.reshape(model.height, model.width)

    def decode(
        self, data: bytes, state: ModuleState, *, late: bool = False, changed: bool = False
    ) -> ThermalPicture:
        """`late`: the registers describe a newer frame. `changed`: the frame may have older settings."""
        words, embedded = unpack(data, self._layout, self._model)
        extras = {"embedded_rows": embedded} if embedded.size else {}
        depth_bits = state.format.depth_bits
        options = sorted(codings(self._layout, depth_bits), key=lambda each: each != self._proven)
        options = [each for each in options if each.fits(words, depth_bits)] or options[:1]
        meta: dict[str, MetaValue] = {"depth_bits": depth_bits, "left": state.left, "top": state.top}
        if state.pattern:
            unknown = np.full(words.shape, Reason.UNKNOWN_SCALE, np.uint8)
            nothing = np.full(words.shape, np.nan, np.float32)
            return ThermalPicture(
                nothing, options[0].numbers(words), unknown, meta | {"doubt": PATTERN}, extras
            )

        unsure = late or state.torn
        coding, doubt = options[0], CHANGED if changed else ""
        if unsure and not changed:
            if coding != self._proven or (state.automatic and not coding.absolute):
                doubt = LATE if late else CHANGED
        elif not changed:
            coding, doubt = self._prove(options, words, state)
        raw = coding.numbers(words)
        zero_dk, step_dk = _line(coding, state)
        reason = self._reasons(raw, state, coding, doubt, unsure)
        meta |= {
            "step_k": step_dk / 10,
            "window_min_c": round((state.window.low_dk - ZERO_CELSIUS_DK) / 10, 2),
            "window_max_c": round((state.window.high_dk - ZERO_CELSIUS_DK) / 10, 2),
            "doubt": doubt,
        }
        if not unsure:  # otherwise the module's readings may be those of another frame
            readings = {"min": state.lowest_dk, "max": state.highest_dk, "mean": state.mean_dk}
            meta |= {f"reading_{n}_c": round((dk - ZERO_CELSIUS_DK) / 10, 2) for n, dk in readings.items()}
        temperature = ((raw * step_dk + (zero_dk - ZERO_CELSIUS_DK)) / 10).astype(np.float32)
        return ThermalPicture(temperature, raw, reason, meta, extras)

    def _prove(self, options: Sequence[Coding], words: Array, state: ModuleState) -> tuple[Coding, str]:
        scaled = state.window.step_dk(state.format.depth_bits) is not None
        whole = words.shape == self._dead.shape
        for coding in options:
            if (scaled or coding.absolute) and _agrees(coding.numbers(words), coding, state, whole):
                self._proven = coding
                return coding, ""
        return options[0], DISAGREES if scaled or options[0].absolute else NO_SCALE

    def _reasons(self, raw: Array, state: ModuleState, coding: Coding, doubt: str, unsure: bool) -> Array:
        reason = np.full(raw.shape, Reason.UNKNOWN_SCALE if doubt else Reason.VALID, np.uint8)
        if not coding.absolute and not doubt:
            # Without this frame's own readings, any pixel at an end of the window may lie beyond it.
            if unsure or state.lowest_dk < state.window.low_dk:
                reason[raw == 0] = Reason.BELOW_WINDOW
            if unsure or state.highest_dk > state.window.high_dk:
                reason[raw == (1 << state.format.depth_bits) - 1] = Reason.ABOVE_WINDOW
        dead = flipped(self._dead, state.flip)[state.top :, state.left :][: raw.shape[0], : raw.shape[1]]
        reason[np.nonzero(dead)] = Reason.DEAD
        return reason


def _line(coding: Coding, state: ModuleState) -> tuple[float, float]:
    """The temperature of pixel number 0 and the step. Where the factor is of no use, the ends give a guess."""
    if coding.absolute:
        return 0.0, 1.0
    window, depth_bits = state.window, state.format.depth_bits
    guess = (window.high_dk - window.low_dk) / ((1 << depth_bits) - 1)
    return float(window.low_dk), window.step_dk(depth_bits) or guess


def _agrees(raw: Array, coding: Coding, state: ModuleState, whole: bool) -> bool:
    """Whether the pixels bear out the module's readings. A part of the image need only lie between them."""
    zero_dk, step_dk = _line(coding, state)
    lowest, highest = expected = (state.lowest_dk, state.highest_dk)
    if not coding.absolute:
        lowest, highest = (min(max(each, state.window.low_dk), state.window.high_dk) for each in expected)
    clipped = (lowest, highest) != expected
    if state.overflow and not clipped and not coding.absolute:
        return False  # the frame overflowed some other window than this
    slack = step_dk + TOLERANCE_DK
    under = lowest - (zero_dk + step_dk * int(raw.min()))
    over = zero_dk + step_dk * int(raw.max()) - highest
    if not whole:
        return under <= slack and over <= slack
    off_mean = 0.0 if clipped else zero_dk + step_dk * float(raw.mean()) - state.mean_dk
    return max(abs(under), abs(over), abs(off_mean)) <= slack
