"""Where the `tofstudio` script of an earlier installation looks for the program."""

from .cli import main as main
