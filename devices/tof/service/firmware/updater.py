"""An open camera's capability to be updated."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from ipaddress import IPv4Address
from pathlib import Path

from .....frames.errors import FileError
from .....frames.files import write_whole
from .....frames.formats.lens_files import decode_table
from ....kit.firmware import FlashImage, ImageKind, UpdateProcedure, Updater, UpdateReporter
from ....registers.access import Caution
from ...camera import Camera
from ...models import MODELS, UNKNOWN
from ...protocol.control import Command, Version
from ...sibling_maps import no_manual
from ..following import CameraFollower, Timing
from ..probe import Place, ProbedCamera, control_port_name, identify
from .procedure import CameraUpdate
from .reach import check_return, check_way

_SAMPLE_BYTES = 200_000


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
        if image.kind is ImageKind.LENS and camera.lenses.shape:
            _check_lens_size(image, camera.lenses.shape)
        if not (model := MODELS.get(camera.model, UNKNOWN)).has_manual:
            text = f"The update follows the steps of related cameras. {no_manual(model.title)}."
            cautions.append(Caution(f"{text} If it fails, only the camera's maker may be able to mend it."))
        # Whatever runs now writes such a file. Of a bootloader that has yet to start, nothing can be asked.
        if not image.kind.is_program and not camera.registers.read_values(["FileUpdateStatus"]):
            cautions.append(Caution("The camera has no FileUpdateStatus, so it cannot confirm the file."))
        if model.has_manual and place.scheme == "tcp" and not image.kind.is_program:
            text = f"The manual of the {camera.info.title} lists no command for a {image.kind.label}."
            cautions.append(Caution(f"{text} The camera may refuse it.", advisory=True))
        return cautions

    def read_calibration(self) -> bytes:
        return self._camera.link.read_flash(Command.FLASH_LENS_CALIBRATION, timeout_s=self.timing.read_back_s)

    def sample_file(self, folder: Path) -> Path:
        from ...simulator.board import firmware_file

        model, version = self._camera.model, Version(2, 0, 0)
        path = folder / f"simulated-{model}-{version}.ldr"
        with write_whole(path, overwrite=True) as stream:
            stream.write(firmware_file(model, version, _SAMPLE_BYTES))
        return path

    @contextmanager
    def procedure(
        self, image: FlashImage, reporter: UpdateReporter, backed_up: Mapping[str, int]
    ) -> Iterator[UpdateProcedure]:
        camera, place = self._camera, Place.of(self._camera.link)
        serial = int(camera.info.serial or 0)
        who = ProbedCamera(0, serial, self._factory_mac, camera.firmware, self.in_bootloader, 0)
        follower = CameraFollower(who, place, camera.log, self.timing)
        homes = [*self._homes, place]
        if "IpAddress" in backed_up and not place.is_loopback:  # for a camera that is met in its bootloader
            host = str(IPv4Address(backed_up["IpAddress"]))
            homes.append(Place(place.scheme, host, backed_up.get(control_port_name(place.scheme))))
        self._homes = list(dict.fromkeys(homes))
        with camera.suspended():
            try:
                yield CameraUpdate(follower, camera.model, self._homes, image, reporter)
            finally:
                self._factory_mac = follower.who.factory_mac
                camera.move_to(follower.place.scheme, follower.place.host, follower.place.port)


def _check_lens_size(image: FlashImage, sensor: tuple[int, ...]) -> None:
    if (shape := decode_table(image.data).shape) != sensor:
        raise FileError(
            f"{image.path.name} is for {shape[1]}×{shape[0]} pixels, and this camera has "
            f"{sensor[1]}×{sensor[0]}. Choose the file that is made for it."
        )
