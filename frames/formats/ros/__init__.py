"""Standard ROS messages."""

from typing import TYPE_CHECKING

from ...._exports import lazily

if TYPE_CHECKING:
    from .cdr import (
        BYTES, CAMERA_INFO, CLOUD, IMAGE, STRING, TRANSFORMS, Parts, definition_of, encode_bytes,
        encode_camera_info, encode_cloud, encode_image, encode_string, encode_upright, read_image,
        read_stamp_ns, read_string,
    )
else:
    __getattr__, __dir__ = lazily(__name__)

__all__ = [
    "BYTES", "CAMERA_INFO", "CLOUD", "IMAGE", "STRING", "TRANSFORMS", "Parts", "definition_of",
    "encode_bytes", "encode_camera_info", "encode_cloud", "encode_image", "encode_string", "encode_upright",
    "read_image", "read_stamp_ns", "read_string",
]
