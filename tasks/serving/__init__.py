"""Offering a device to other computers."""

from .server import Server, serve

__all__ = ["Server", "serve"]
