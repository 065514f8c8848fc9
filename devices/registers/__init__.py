"""Registers as data: the map, values as people type them, and safe reads and writes."""
