"""The cameras' wire formats. Nothing here does I/O."""

from .control import (
    DISCOVERY_PORT, FACTORY_HOST, FLASH_COMMANDS, FLASH_READS, HEADER_BYTES, PREAMBLE, TCP_PORT, UDP_PORT,
    Command, ControlReply, ControlRequest, Discovered, ProtocolError, Status, Version, status_text,
)
from .image import FORMATS, ImageHeader, decode_image, encode_image
from .optics import PHASES, fitp, light_share, unambiguous_range_mm
from .packets import (
    FACTORY_GROUP, NO_CHECKSUM, PACKET_HEADER_BYTES, PAYLOAD_BYTES, STREAM_PORT, VERSION, PacketHeader,
    parse_header, split_image,
)
from .reassembly import Counts, Image, Reassembler

__all__ = [
    "DISCOVERY_PORT", "FACTORY_GROUP", "FACTORY_HOST", "FLASH_COMMANDS", "FLASH_READS", "FORMATS",
    "HEADER_BYTES", "NO_CHECKSUM", "PACKET_HEADER_BYTES", "PAYLOAD_BYTES", "PHASES", "PREAMBLE",
    "STREAM_PORT", "TCP_PORT", "UDP_PORT", "VERSION", "Command", "ControlReply", "ControlRequest", "Counts",
    "Discovered", "Image", "ImageHeader", "PacketHeader", "ProtocolError", "Reassembler", "Status", "Version",
    "decode_image", "encode_image", "fitp", "light_share", "parse_header", "split_image", "status_text",
    "unambiguous_range_mm",
]
