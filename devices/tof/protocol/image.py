"""A reassembled image into frames and back, whichever header it has. No I/O."""

from __future__ import annotations

from collections.abc import Mapping

from ....frames.frame import Array, Frame, MetaValue
from .image3 import check_image3, decode_image3, encode_image3, header_of3, sure_frames3
from .image4 import check_image4, decode_image4, encode_image4, sure_frames4
from .image_header import Buffer, ImageError, ImageHeader, Stamp, UnknownFormat


def encode_image(header: ImageHeader, channels: Mapping[str, Array]) -> bytes:
    """From (height, width) channels in optical axes, whose invalid pixels already hold their codes.

    "colour" is RGB of any size. Without it, a mode with colour gets an empty one.
    """
    return encode_image4([(header, channels)]) if header.version == "4" else encode_image3(header, channels)


def check_image(start: Buffer, image_bytes: int) -> Stamp:
    """Raises ImageError unless an image of this size that begins with these bytes can be decoded."""
    return (check_image3 if _version(start) == 3 else check_image4)(start, image_bytes)


def decode_frames(
    image: Buffer, host_time_ns: int, lens: Mapping[str, MetaValue] | None = None, packet_counter: int = 0
) -> list[Frame]:
    """A frame for each lens and sequence, or none for a sign of life. Raises ImageError.

    The frames share `image`'s memory, so that must not be used again. `lens` is added to their meta, in which
    "left_out" names the channels that could not be read. `packet_counter` stands in if the header has no counter.
    """
    if _version(image) == 3:
        return decode_image3(image, host_time_ns, lens or {})
    return decode_image4(image, host_time_ns, lens or {}, packet_counter)


def exposure_of(image: Buffer) -> tuple[int, Mapping[str, MetaValue]]:
    """The timestamp and meta of an image with header 3. Header 4 has an exposure for each channel, and gives none."""
    return header_of3(image) if _version(image) == 3 else (0, {})


def count_frames(image: Buffer) -> int:
    """How many frames `decode_frames` gives. It unpacks colour only where that is a frame by itself."""
    count = (sure_frames3 if _version(image) == 3 else sure_frames4)(image)
    return count or len(decode_frames(image, 0))


def decode_image(image: Buffer, host_time_ns: int, lens: Mapping[str, MetaValue] | None = None) -> Frame:
    """The first of `decode_frames`."""
    if frames := decode_frames(image, host_time_ns, lens):
        return frames[0]
    raise ImageError("The image holds no picture.")


def _version(start: Buffer) -> int:
    if len(start) < 4 or start[2]:
        raise ImageError("The image does not begin with an image header.")
    if start[3] not in (3, 4):
        raise UnknownFormat(
            f"The camera sends image header version {start[3]}, which is unknown. ToF Studio reads versions 3 "
            "and 4. Check for a newer ToF Studio, or use an older firmware."
        )
    return int(start[3])
