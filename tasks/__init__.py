"""All that the commands and the window do, for scripts too. Nothing here prints or loads Qt."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
