"""An open camera's capability to be updated."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from ipaddress import IPv4Address
from pathlib import Path
from typing import TYPE_CHECKING

from .....frames import FileError
from .....frames._files import write_whole
from .....frames.formats.lens_files import decode_table
from ....kit._firmware import FlashImage, ImageKind, Procedure, Reporter, Updater
from ....registers.access import Caution
from ...control.identity import MODELS
from ...protocol.control import Command, Version
from ..following import CameraFollower, Timing
from ..probe import Place, ProbedCamera, control_port_name, identify
from .bootloader import check_return, check_way
from .procedure import CameraUpdate

if TYPE_CHECKING:
    from ...camera import Camera

_SAMPLE_BYTES = 200_000
_SENSOR_SHAPE = (120, 160)


class CameraUpdater(Updater):
    def __init__(self, camera: Camera) -> None:
        self.timing = Timing()
        self._camera = camera
        # What earlier attempts learnt, since the camera may be out of reach when the next one begins.
        self._factory_mac = 0
        self._homes: list[Place] = []

    @property
    def in_bootloader(self) -> bool:
        return self._camera.in_bootloader

    def review(self, image: FlashImage) -> list[Caution]:
        camera, place = self._camera, Place.of(self._camera.link)
        who = identify(camera.registers)
        cautions = check_way(place, who, camera.model, image.kind)
        if not who.in_bootloader:
            cautions += check_return(place, camera.registers)[1]
        if image.kind is ImageKind.LENS and camera.model in MODELS.values():
            _check_lens_size(image)
        # Whatever runs now writes such a file. Of a bootloader that has yet to start, nothing can be asked.
        if not image.kind.is_program and not camera.registers.read_values(["FileUpdateStatus"]):
            cautions.append(Caution("The camera has no FileUpdateStatus, so it cannot confirm the file."))
        if place.scheme == "tcp" and not image.kind.is_program:
            text = f"The manual of the {camera.info.title} lists no command for a {image.kind.label}."
            cautions.append(Caution(f"{text} The camera may refuse it.", advisory=True))
        return cautions

    def read_calibration(self) -> bytes:
        return self._camera.link.read_flash(Command.FLASH_LENS_CALIBRATION, timeout_s=self.timing.read_back_s)

    def sample_file(self) -> Path:
        from .....tasks._backups import made_folder
        from ...simulator.flash import firmware_file

        model, version = self._camera.model, Version(2, 0, 0)
        path = made_folder("samples") / f"simulated-{model}-{version}.ldr"
        with write_whole(path, overwrite=True) as stream:
            stream.write(firmware_file(model, version, _SAMPLE_BYTES))
        return path

    @contextmanager
    def procedure(self, image: FlashImage, reporter: Reporter, backup: Path | None) -> Iterator[Procedure]:
        camera, place = self._camera, Place.of(self._camera.link)
        who = ProbedCamera(
            0, int(camera.info.serial or 0), self._factory_mac, camera.firmware, self.in_bootloader, 0
        )
        trail = CameraFollower(who, place, camera.log, self.timing)
        self._homes = list(dict.fromkeys([*self._homes, place, *_saved_home(place, backup)]))
        with camera.suspended():
            try:
                yield CameraUpdate(trail, camera.model, self._homes, image, reporter)
            finally:
                self._factory_mac = trail.who.factory_mac
                camera.move_to(trail.place.scheme, trail.place.host, trail.place.port)


def _check_lens_size(image: FlashImage) -> None:
    if (shape := decode_table(image.data).shape) != _SENSOR_SHAPE:
        raise FileError(
            f"{image.path.name} is for {shape[1]}×{shape[0]} pixels, and this camera has "
            f"{_SENSOR_SHAPE[1]}×{_SENSOR_SHAPE[0]}. Choose the file that is made for it."
        )


def _saved_home(place: Place, backup: Path | None) -> Iterator[Place]:
    """Where a camera that is met in its bootloader will answer once it has firmware again."""
    from .....tasks.profiles.file import load_profile

    if backup is not None and not place.is_loopback:
        with suppress(FileError, KeyError):
            values = {entry.name: raw for entry, raw in load_profile(backup).values.items()}
            host = str(IPv4Address(values["IpAddress"]))
            yield Place(place.scheme, host, values.get(control_port_name(place.scheme)))
