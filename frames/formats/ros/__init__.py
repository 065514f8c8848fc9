"""Standard ROS messages."""

from .cdr import (
    CLOUD, IMAGE, STRING, TRANSFORMS, Parts, definition_of, encode_cloud, encode_image, encode_string,
    encode_upright, read_image, read_string,
)

__all__ = [
    "CLOUD", "IMAGE", "STRING", "TRANSFORMS", "Parts", "definition_of", "encode_cloud", "encode_image",
    "encode_string", "encode_upright", "read_image", "read_string",
]
