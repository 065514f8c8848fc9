"""Finding the devices that answer on this computer's networks."""

from __future__ import annotations

from collections.abc import Collection

from ..devices._addresses import families
from ..devices.kit._findings import FoundDevice
from ..frames._progress import Progress


def discover(progress: Progress, interfaces: Collection[str] = ()) -> list[FoundDevice]:
    """Ask every family, on the interfaces with these names or addresses, or on all."""
    return [
        device for family in families() if family.discover for device in family.discover(interfaces, progress)
    ]
