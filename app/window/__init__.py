"""The main window, with its tabs, menus and help."""

from .application import run

__all__ = ["run"]
