"""The addresses and files that are ToF cameras."""

from __future__ import annotations

from collections.abc import Collection
from contextlib import ExitStack
from typing import TYPE_CHECKING

from ...frames import UsageError
from ..kit._driver import Driver
from ..kit._events import ProtocolLog
from ..kit._family import Address, Demo, Family, FileKind, parse_address

if TYPE_CHECKING:
    from pathlib import Path

    from ...frames._progress import Progress
    from ..kit._findings import Finding, FoundDevice


def _open_camera(address: Address) -> Driver:
    from .camera import Camera
    from .control.connect import open_link

    address.allow_options([])
    _refuse_path(address)
    with ExitStack() as on_failure:
        link = on_failure.enter_context(open_link(address.scheme, address.host, address.port, ProtocolLog()))
        camera = Camera(address.text, link)
        on_failure.pop_all()
    return camera


def _open_simulator(address: Address) -> Driver:
    from .camera import Camera
    from .control.connect import open_link
    from .simulator import Simulator

    address.allow_options(["scene", "seed", "lens", "lens_table", "new_destination", "noise"])
    _refuse_path(address)
    seed, scene = address.options.get("seed", "0"), address.options.get("scene", "room")
    if not (seed.isascii() and seed.isdigit() and len(seed) < 20):
        raise UsageError(f"The seed in {address.text} must be a whole number, such as seed=1.")
    if (noise := address.options.get("noise", "on")) not in ("on", "off"):
        raise UsageError(f"The noise in {address.text} must be on or off.")
    with ExitStack() as on_failure:
        simulator = Simulator(
            address.host,
            scene=scene,
            seed=int(seed),
            noise=noise == "on",
            lens=address.options.get("lens"),
            lens_table=address.options.get("lens_table", "answer"),
            new_destination=address.options.get("new_destination", "at-once"),
        )
        on_failure.callback(simulator.close)
        place = parse_address(simulator.address)
        link = on_failure.enter_context(open_link(place.scheme, place.host, place.port, ProtocolLog()))
        camera = Camera(address.text, link, simulator)
        on_failure.pop_all()
    return camera


def _open_stream(address: Address) -> Driver:
    from .listener import Listener

    _refuse_path(address)
    return Listener(address)


def _open_capture(path: Path) -> Driver:
    from .capture_player import CapturePlayer

    return CapturePlayer(path)


def _discover(interfaces: Collection[str], progress: Progress) -> list[FoundDevice]:
    from .service import discover

    return discover(interfaces, progress)


def _diagnose(address: Address | None, progress: Progress) -> list[Finding]:
    from .service import diagnose

    return diagnose(address, progress)


def _refuse_path(address: Address) -> None:
    if address.path.strip("/"):
        raise UsageError(
            f"{address.text} has the path {address.path}, which a ToF address doesn't take. Leave it out."
        )


_CAPTURE = FileKind("Wireshark capture", _open_capture)

FAMILY = Family(
    order=10,
    schemes={"": _open_camera, "tcp": _open_camera, "udp": _open_camera, "stream": _open_stream},
    examples=("192.168.0.10", "udp://192.168.0.10:10003", "stream://224.0.0.1", "sim://argos3d-p310"),
    demos={
        "argos3d-p310": Demo("Argos3D-P310", "ToF camera, 160×120 at 40 frames/s", "camera", _open_simulator),
        "tim-up-19k-s3-eth": Demo(
            "TIM-UP-19K-S3-ETH", "ToF module, 160×120 at 25 frames/s", "chip", _open_simulator
        ),
    },
    files={".pcap": _CAPTURE, ".pcapng": _CAPTURE},
    discover=_discover,
    diagnose=_diagnose,
)
