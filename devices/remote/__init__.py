"""A device on another computer, which `tofstudio serve` offers there."""

from typing import TYPE_CHECKING

from ..._exports import lazily

if TYPE_CHECKING:
    from .tokens import find_token, new_token
    from .wire import (
        BEAT_S, CUT_S, DEFAULT_PORT, LARGEST_REQUEST_BYTES, NO_LOG, VERSION, VERSION_HEADER, Hello, Malformed,
        MapParts, State, decoding, error_parts, pack, pack_frame, pack_lens, typed, unpack,
    )
else:
    __getattr__, __dir__ = lazily(__name__)

__all__ = [
    "BEAT_S", "CUT_S", "DEFAULT_PORT", "LARGEST_REQUEST_BYTES", "NO_LOG", "VERSION", "VERSION_HEADER",
    "Hello", "Malformed", "MapParts", "State", "decoding", "error_parts", "find_token", "new_token", "pack",
    "pack_frame", "pack_lens", "typed", "unpack",
]
