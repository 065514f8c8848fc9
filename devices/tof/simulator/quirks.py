"""How a simulated camera departs from what we assume, so that the survey has something to find."""

from __future__ import annotations

from collections.abc import Set

import numpy as np

from ....frames.codes import Z_CODES
from ....frames.frame import Array
from ..protocol.packets import NO_CHECKSUM, parse_header
from .faults import Quirk

_UNLISTED, _BUILD_DATE, _FRAME_COUNTER, _MAC_ADDRESS = 0x0002, 0x003D, 0x000E, 0x0241
_POINT_SCALE = 0.9
_ODD_CODE = 5


def refuses_read(quirks: Set[Quirk], addresses: range) -> bool:
    lacking = {"read-across": _UNLISTED, "registers": _BUILD_DATE}
    return any(quirk in quirks and address in addresses for quirk, address in lacking.items())


def misread(quirks: Set[Quirk], addresses: range, words: list[int]) -> list[int]:
    if "frame-counter" in quirks:
        words = [0 if at == _FRAME_COUNTER else word for at, word in zip(addresses, words, strict=True)]
    if "long-reads" in quirks and addresses.start != _MAC_ADDRESS:  # that one the driver checks itself
        return words[:1] * len(words)
    return words


def odd_pictures(quirks: Set[Quirk], pictures: dict[str, Array]) -> dict[str, Array]:
    """It changes `pictures`, and none of their arrays."""
    if "test-pattern" in quirks and "test1" in pictures:
        pictures["test1"] = pictures["test1"].byteswap()
    if "distance-codes" in quirks and {"distance", "amplitude"} <= pictures.keys():
        pictures["distance"] = pictures["distance"].copy()
        pictures["distance"][0, 0] = _ODD_CODE
    if "unsigned-phases" in quirks:
        for name in [name for name in pictures if name.startswith("phase")]:
            pictures[name] = pictures[name].astype(np.uint16) ^ np.uint16(0x8000)
    if quirks and "x" in pictures:
        invalid = np.isin(pictures["z"], list(Z_CODES.values()))
        if "point-length" in quirks:
            pictures |= {
                axis: np.where(invalid, pictures[axis], pictures[axis] * _POINT_SCALE) for axis in "xyz"
            }
        if "point-direction" in quirks:
            pictures["y"] = -pictures["y"]
        if "invalid-points" in quirks:
            pictures["x"] = np.where(invalid, pictures["z"], pictures["x"])
    return pictures


def missealed(datagram: bytes) -> bytes:
    """With its checksum, if it has one, in the other byte order."""
    header = parse_header(datagram)
    if header is None or header.version != 1 or header.flags & NO_CHECKSUM:
        return datagram
    return datagram[:12] + datagram[12:16][::-1] + datagram[16:]
