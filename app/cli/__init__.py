"""The command line. A command parses its arguments, calls a task, and prints."""

from .dispatch import main

__all__ = ["main"]
