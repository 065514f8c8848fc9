"""Stepping a register over values, and judging the depth at each."""

from typing import TYPE_CHECKING

from ..._exports import lazily

if TYPE_CHECKING:
    from ...devices.kit import NotRestored
    from .judging import RULE, SweepStep
    from .plan import factory_heat, sweepable
    from .result import SweepResult, report_paths
    from .run import REPEATED, Sweep
else:
    __getattr__, __dir__ = lazily(__name__)

__all__ = [
    "REPEATED",
    "RULE",
    "NotRestored",
    "Sweep",
    "SweepResult",
    "SweepStep",
    "factory_heat",
    "report_paths",
    "sweepable",
]
