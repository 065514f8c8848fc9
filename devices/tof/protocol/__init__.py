"""The cameras' wire formats. Nothing here does I/O."""

from .control import (
    DISCOVERY_PORT, FACTORY_HOST, FLASH_COMMANDS, FLASH_READS, HEADER_BYTES, PREAMBLE, TCP_PORT, UDP_PORT,
    Command, ControlReply, ControlRequest, Discovered, ProtocolError, Status, Version, status_text,
)
from .image import check_image, count_frames, decode_frames, decode_image, encode_image
from .image3 import IMAGE_HEADER_BYTES
from .image4 import encode_image4
from .image_header import FORMATS, ImageError, ImageHeader, UnknownFormat
from .optics import PHASES, fitp, light_share, unambiguous_range_mm
from .packets import (
    CHECKS_HEADER, CHECKS_PACKET, FACTORY_GROUP, NO_CHECKSUM, PACKET_HEADER_BYTES, PAYLOAD_BYTES, STREAM_PORT,
    PacketHeader, as_resent, checksum_holds, gone_notice, parse_header, split_image, split_image2,
    unknown_header,
)
from .reassembly import ASKING_HOLD_NS, LISTENING_HOLD_NS, Ask, Counts, Image, Reassembler

__all__ = [
    "ASKING_HOLD_NS", "CHECKS_HEADER", "CHECKS_PACKET", "DISCOVERY_PORT", "FACTORY_GROUP", "FACTORY_HOST",
    "FLASH_COMMANDS", "FLASH_READS", "FORMATS", "HEADER_BYTES", "IMAGE_HEADER_BYTES", "LISTENING_HOLD_NS",
    "NO_CHECKSUM", "PACKET_HEADER_BYTES", "PAYLOAD_BYTES", "PHASES", "PREAMBLE", "STREAM_PORT", "TCP_PORT",
    "UDP_PORT", "Ask", "Command", "ControlReply", "ControlRequest", "Counts", "Discovered", "Image",
    "ImageError", "ImageHeader", "PacketHeader", "ProtocolError", "Reassembler", "Status", "UnknownFormat",
    "Version", "as_resent", "check_image", "checksum_holds", "count_frames", "decode_frames", "decode_image",
    "encode_image", "encode_image4", "fitp", "gone_notice", "light_share", "parse_header", "split_image",
    "split_image2", "status_text", "unambiguous_range_mm", "unknown_header",
]
