"""Figures from frames: regions, marks, depth quality and scan lines."""
