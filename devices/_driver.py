"""The first home of these names, for drivers that import them from here."""

from .kit import Action, DeviceInfo, Driver, Readout, Stats

__all__ = ["Action", "DeviceInfo", "Driver", "Readout", "Stats"]
