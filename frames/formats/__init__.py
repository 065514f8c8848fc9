"""The files that hold frames and lenses."""

from typing import TYPE_CHECKING

from ..._exports import lazily

if TYPE_CHECKING:
    from .lens_files import NeedsScaling, axes_contradict, decode_table, encode_table, read_lens, write_lens
else:
    __getattr__, __dir__ = lazily(__name__)

__all__ = ["NeedsScaling", "axes_contradict", "decode_table", "encode_table", "read_lens", "write_lens"]
