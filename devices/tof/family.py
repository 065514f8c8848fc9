"""The addresses and files that are ToF cameras."""

from __future__ import annotations

from collections.abc import Collection
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

from ...frames.errors import UsageError
from ...frames.units import parse_number, parse_size_bytes
from ..kit.driver import Driver
from ..kit.events import ProtocolLog
from ..kit.family import Address, Demo, Family, FileKind, parse_address
from .models import simulated_models

if TYPE_CHECKING:
    from pathlib import Path

    from ...frames.progress import Progress
    from ..kit.findings import DoctorFinding, FoundDevice
    from .simulator.simulator import Simulator


def _connect(address: Address, place: Address, simulator: Simulator | None = None) -> Driver:
    """Build the camera, and then attach what it knows nothing of."""
    from .camera import Camera
    from .control.connect import open_link
    from .functions.actions import attach_actions
    from .functions.lens import CameraLens
    from .functions.model import adopt_own_list, mark_unchecked
    from .functions.readouts import attach_readouts
    from .service.attaching import attach_service
    from .survey.surveyor import CameraSurveyor

    with ExitStack() as on_failure:
        if simulator is not None:
            on_failure.enter_context(simulator)
        may_learn = address.choice("learn", {"yes": True, "no": False}, True)
        link = open_link(place.scheme, place.host, place.port, ProtocolLog(), progress=address.progress)
        camera = on_failure.enter_context(Camera(address.text, on_failure.enter_context(link), simulator))
        for attach in (
            adopt_own_list,
            attach_actions,
            attach_readouts,
            CameraLens,
            attach_service,
            mark_unchecked,
        ):
            attach(camera)
        camera.capabilities.append(CameraSurveyor(camera))
        if not may_learn:
            camera.lenses.unasked = None
        on_failure.pop_all()
    return camera


def _open_camera(address: Address) -> Driver:
    address.allow_options(["learn"])
    _refuse_path(address)
    return _connect(address, address)


def _open_simulator(address: Address) -> Driver:
    from .simulator.simulator import Simulator
    from .simulator.wire import Wire

    address.allow_options([*_SIMULATOR_OPTIONS, *_WIRE_OPTIONS, "learn"])
    _refuse_path(address)
    own, wire = (
        {name: _option(address, name, kind) for name, kind in kinds.items() if name in address.options}
        for kinds in (_SIMULATOR_OPTIONS, _WIRE_OPTIONS)
    )
    simulator = Simulator(address.host, wire=Wire(**wire), **own)
    return _connect(address, parse_address(simulator.address), simulator)


_SIMULATOR_OPTIONS: dict[str, type] = {
    **dict.fromkeys(("scene", "lens", "lens_table", "new_destination", "quirks"), str),
    "seed": int,
    "noise": bool,
    "speed": float,
    "drift": float,
    "overheat_after": float,
    "format": int,
}
_WIRE_OPTIONS: dict[str, type] = {
    **dict.fromkeys(("packet_header", "image_header", "checksum", "colour"), str),
    "payload": int,
    "resend": bool,
    "sequence_byte": bool,
    "colour_every": int,
}


def _option(address: Address, name: str, kind: type) -> Any:
    text = address.options[name]
    if kind is bool:
        if text not in ("on", "off"):
            raise UsageError(f"The {name} in {address.text} must be on or off.")
        return text == "on"
    if name == "payload":
        return parse_size_bytes(text)
    if kind is int and not (text.isascii() and text.isdigit() and len(text) < 20):
        raise UsageError(f"The {name} in {address.text} must be a whole number.")
    if kind is not float:
        return kind(text)
    try:
        return parse_number(text)
    except UsageError as error:
        raise UsageError(f"The {name} in {address.text} must be a number, such as {name}=2.", error) from None


def _open_stream(address: Address) -> Driver:
    from .listener import Listener

    _refuse_path(address)
    return Listener(address)


def _open_capture(path: Path, address: Address | None = None) -> Driver:
    from .capture_player import CapturePlayer

    if address is None:
        return CapturePlayer(path)
    address.allow_options([])
    return CapturePlayer(path, address.progress)


def _open_survey(path: Path) -> Driver:
    from .survey.player import SurveyPlayer

    return SurveyPlayer(path)


def _discover(interfaces: Collection[str], progress: Progress) -> list[FoundDevice]:
    from .service.discovery import discover

    return discover(interfaces, progress)


def _diagnose(address: Address | None, progress: Progress) -> list[DoctorFinding]:
    from .service.doctor.examine import diagnose

    return diagnose(address, progress)


def _refuse_path(address: Address) -> None:
    if address.path.strip("/"):
        raise UsageError(
            f"{address.text} has the path {address.path}, which a ToF address doesn't take. Leave it out."
        )


_CAPTURE = FileKind("Wireshark capture", _open_capture, _open_capture)

FAMILY = Family(
    order=10,
    schemes={"": _open_camera, "tcp": _open_camera, "udp": _open_camera, "stream": _open_stream},
    examples=("192.168.0.10", "udp://192.168.0.10:10003", "stream://224.0.0.1", "sim://argos3d-p310"),
    demos={
        name: Demo(each.title, each.blurb, each.icon, _open_simulator)
        for name, each in simulated_models().items()
    },
    files={
        **dict.fromkeys((".pcap", ".pcapng", ".cap", ".pcap.gz", ".pcapng.gz"), _CAPTURE),
        ".zip": FileKind("Survey", _open_survey),
    },
    discover=_discover,
    diagnose=_diagnose,
)
