"""Gives an open camera its doctor, its network settings and its updater."""

from ..camera import Camera
from .doctor.examine import CameraExaminer
from .firmware.updater import CameraUpdater
from .network import CameraNetwork


def attach_service(camera: Camera) -> None:
    camera.capabilities += [CameraExaminer(camera), CameraNetwork(camera), CameraUpdater(camera)]
