"""How a simulated camera packs its frames: the headers, the packets, the colour, and resending."""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, replace

from ....frames.errors import UsageError
from ....frames.frame import Array
from ..models import CHOSEN_CHANNELS
from ..protocol.image import encode_image
from ..protocol.image4 import encode_image4
from ..protocol.image_header import FORMATS, ImageHeader
from ..protocol.packets import PAYLOAD_BYTES, as_resent, gone_notice, split_image, split_image2

CHOICES = {
    "packet_header": ("1", "2"),
    "image_header": ("3.1", "3.2", "3.3", "4"),
    "checksum": ("none", "header", "packet"),
    "colour": ("rgb565", "jpeg", "yuv422", "yuv444", "off"),
}
_LIMITS = {"payload": (512, 65_000), "colour_every": (1, 1000)}
_KEPT_IMAGES = 16


@dataclass(frozen=True)
class Wire:
    """The options of the stream. A header that is not given is the oldest that the other options allow."""

    packet_header: int | None = None
    image_header: float | str | None = None
    payload: int = PAYLOAD_BYTES
    checksum: str | None = None
    """Without it, Eth0Config.IgnoreCrc decides between none and the whole packet."""
    resend: bool = False
    colour: str = "rgb565"
    colour_every: int = 1
    """The frames in between have an empty colour."""
    sequence_byte: bool = False
    """Whether header 3 has a frame's place in its burst at 0x2A, which the TIM's manual reserves."""

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if (value := getattr(self, name)) is not None and str(value) not in choices:
                raise UsageError(f"{name} cannot be {value!r}. Choose one of: {', '.join(choices)}.")
        for name, (low, high) in _LIMITS.items():
            if not (isinstance(value := getattr(self, name), int) and low <= value <= high):
                raise UsageError(f"{name} cannot be {value!r}. Give a whole number from {low} to {high}.")
        if str(self.packet_header) == "1" and self._needs_packets2:
            raise UsageError(
                "Resending, a header checksum and image header 4 need packet header 2. Choose that."
            )
        if self.image_version == "3.1" and self.colour not in ("rgb565", "off"):
            raise UsageError(
                f"Image header 3.1 cannot tell the length of {self.colour} colour. Choose 3.2 or later."
            )

    @property
    def image_version(self) -> str:
        return str(self.image_header or ("3.1" if self.colour in ("rgb565", "off") else "3.2"))

    @property
    def has_packets2(self) -> bool:
        return str(self.packet_header) == "2" or self._needs_packets2

    @property
    def _needs_packets2(self) -> bool:
        return self.resend or self.checksum == "header" or self.image_version == "4"


class Packer:
    """Turns frames into datagrams, and keeps the latest for a client that misses some."""

    def __init__(self, wire: Wire) -> None:
        self._wire = wire
        self._kept: deque[tuple[int, list[bytes]]] = deque(maxlen=_KEPT_IMAGES if wire.resend else 0)

    def pack(self, header: ImageHeader, channels: Mapping[str, Array], *, checked: bool) -> list[bytes]:
        wire = self._wire
        header = replace(header, version=wire.image_version, colour_coding=wire.colour)
        if wire.image_version != "4" and not wire.sequence_byte:
            header = replace(header, sequence=0)
        if (
            header.format == CHOSEN_CHANNELS
        ):  # header 4 has no mode, so each channel goes as in any that has it
            parts = [
                (replace(header, format=_format_with(name)), {name: channels[name]}) for name in channels
            ]
            image = encode_image4(parts or [(replace(header, format=0), {})])
        else:
            image = encode_image(header, channels)
        checksum = wire.checksum or ("packet" if checked else "none")
        if not wire.has_packets2:
            return split_image(
                image, header.counter, checked=checksum == "packet", payload_bytes=wire.payload
            )
        datagrams = split_image2(
            image, header.counter, payload_bytes=wire.payload, checksum=checksum, can_resend=wire.resend
        )
        self._kept.append((header.counter, datagrams))
        return datagrams

    def again(self, counter: int, numbers: list[int]) -> list[bytes]:
        """These packets of an image, and a notice of those that it no longer has."""
        datagrams = dict(self._kept).get(counter, [])
        gone = [number for number in numbers if number >= len(datagrams)][: self._wire.payload // 2]
        resent = [as_resent(datagrams[number]) for number in numbers if number < len(datagrams)]
        return resent + ([gone_notice(counter, gone)] if gone else [])


def _format_with(name: str) -> int:
    return next(image_format for image_format, names in FORMATS.items() if name in names)
