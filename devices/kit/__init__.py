"""What a family of devices implements and uses. docs/adding-a-device.md shows how."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
