"""The camera vendor's recordings. docs/file-formats.md says what we read and write of them."""

from .codec import SEPARATOR, check_frame, encode_frame, firmware_of
from .reader import BltstreamReader

__all__ = ["SEPARATOR", "BltstreamReader", "check_frame", "encode_frame", "firmware_of"]
