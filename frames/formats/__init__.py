"""The files that hold frames and lenses."""

from .lens_files import axes_contradict, decode_table, encode_table, read_lens, write_lens

__all__ = ["axes_contradict", "decode_table", "encode_table", "read_lens", "write_lens"]
