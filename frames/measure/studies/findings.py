"""The names of frames.measure.findings, for the modules that still import them from here."""

from ..findings import PALETTES, Cell, Findings, Graph, Origin, Picture, distinct, picture, series

__all__ = ["PALETTES", "Cell", "Findings", "Graph", "Origin", "Picture", "distinct", "picture", "series"]
