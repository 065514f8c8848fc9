"""Registers as data: the map, values as people type them, and safe reads and writes."""

from .access import Bus, Caution, Change, MemoryBus, Name, Registers, Rule, heed
from .entry import WARNINGS, Entry, Form, Hazard, Keep
from .loader import MAP_FINDERS, load_map
from .map import Panel, RegisterMap
from .snippets import as_command, as_python, literal
from .text import allowed, check, hex_text, parse, quantity, show, two_readings

__all__ = [
    "MAP_FINDERS", "WARNINGS", "Bus", "Caution", "Change", "Entry", "Form", "Hazard", "Keep", "MemoryBus",
    "Name", "Panel", "RegisterMap", "Registers", "Rule", "allowed", "as_command", "as_python", "check",
    "heed", "hex_text", "literal", "load_map", "parse", "quantity", "show", "two_readings",
]
