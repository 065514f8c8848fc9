"""Lets a package offer many names, and yet load only the modules that a program uses."""

import importlib
import inspect
import re
import sys
from collections.abc import Callable
from functools import cache

_IMPORT = re.compile(r"^    from (\.[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def lazily(package: str) -> tuple[Callable[[str], object], Callable[[], list[str]]]:
    """The `__getattr__` and `__dir__` of a package whose imports stand under `if TYPE_CHECKING`."""
    module = sys.modules[package]

    @cache
    def homes() -> dict[str, str]:
        imports = _IMPORT.findall(inspect.getsource(module))
        return {name: home for home, names in imports for name in re.findall(r"\w+", names)}

    def load(name: str) -> object:
        if name not in module.__all__:
            raise AttributeError(f"module {package!r} has no attribute {name!r}", name=name, obj=module)
        value = getattr(importlib.import_module(homes()[name], package), name)
        setattr(module, name, value)
        return value

    return load, lambda: list(module.__all__)
