"""The first home of these names, for drivers that import them from here."""

from ..frames import ConnectionLost, DeviceError, EndOfStream, Refused

__all__ = ["ConnectionLost", "DeviceError", "EndOfStream", "Refused"]
