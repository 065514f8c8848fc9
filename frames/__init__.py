"""Frames and what is computed from them. Nothing here talks to a device."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
