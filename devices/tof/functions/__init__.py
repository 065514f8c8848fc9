"""What a ToF camera can do beyond single registers: actions, readouts and rules for its panels."""

from __future__ import annotations

from typing import TYPE_CHECKING

from . import calibration, exposure, readouts, rules, simulated, storage, trigger
from .lens import CameraLens
from .watchdog import Watchdog

if TYPE_CHECKING:
    from ..camera import Camera


def attach(camera: Camera) -> None:
    """It sends nothing."""
    unsaved = storage.Unsaved(camera.registers)
    trigger.attach(camera)
    storage.attach(camera, unsaved)
    calibration.attach(camera, unsaved)
    exposure.attach(camera)
    readouts.attach(camera)
    rules.attach(camera.registers)
    Watchdog(camera)
    CameraLens(camera)
    if camera.simulator is not None:
        simulated.attach(camera, camera.simulator)
