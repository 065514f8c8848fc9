"""The first home of `registers`, for drivers that import from `_registers.access` or `_registers.loader`."""

import importlib
import sys

for _name in ("access", "loader"):
    sys.modules[f"{__name__}.{_name}"] = importlib.import_module(f".registers.{_name}", __package__)
