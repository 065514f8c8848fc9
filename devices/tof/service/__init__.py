"""Finding, examining, moving and updating ToF cameras. The work is imported when it is asked for."""

from __future__ import annotations

from collections.abc import Collection
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ....frames._progress import Progress
    from ...kit._family import Address
    from ...kit._findings import Finding, FoundDevice
    from ..camera import Camera


def attach(camera: Camera) -> None:
    """Give an open camera its doctor, its network settings and its updater."""
    from .doctor.examine import CameraExaminer
    from .firmware.updater import CameraUpdater
    from .network import CameraNetwork

    camera.capabilities += [CameraExaminer(camera), CameraNetwork(camera), CameraUpdater(camera)]


def discover(interfaces: Collection[str], progress: Progress) -> list[FoundDevice]:
    from .discovery import discover_named

    return discover_named(interfaces, progress)


def diagnose(address: Address | None, progress: Progress) -> list[Finding]:
    from .doctor.examine import diagnose_address, diagnose_all

    return diagnose_all(progress) if address is None else diagnose_address(address, progress)
