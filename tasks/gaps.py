"""The reader across gaps, for the modules that still import it from here."""

from .feed import AcrossGaps

__all__ = ["AcrossGaps"]
