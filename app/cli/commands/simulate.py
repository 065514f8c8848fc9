"""Run a simulated ToF camera for any client, until Ctrl+C. The first line printed is its address."""

from __future__ import annotations

import argparse
import sys
import time
from contextlib import suppress
from ipaddress import IPv4Address
from typing import TYPE_CHECKING

from ....devices import DeviceError
from ....frames import UsageError

if TYPE_CHECKING:
    from ....devices.tof.simulator import Simulator

_PACKET_FAULTS = {"loss": "lost", "reordering": "delayed behind later ones", "duplicates": "sent twice"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="argos3d-p310 or tim-up-19k-s3-eth")
    parser.add_argument(
        "--port", type=int, metavar="N", help="the control port (default: the factory's, or else a free one)"
    )
    parser.add_argument("--scene", metavar="FILE.npz", help="depth data to replay, or room, wall or wall:MM")
    parser.add_argument("--lens", metavar="FILE", help="a lens file for the camera to see through")
    parser.add_argument(
        "--lens-table",
        choices=("answer", "refuse", "ignore"),
        default="answer",
        help="how it treats a request for its lens table (default: answer)",
    )
    parser.add_argument(
        "--new-destination",
        choices=("at-once", "after-restart"),
        default="at-once",
        help="when the stream follows a new destination: at once (default), or after a save and a restart",
    )
    parser.add_argument("--no-noise", dest="noise", action="store_false", help="measure without noise")
    parser.add_argument("--host", default="127.0.0.1", help="an address of this computer (default: loopback)")
    parser.add_argument("--stream", metavar="HOST[:PORT]", help="send frames there from the start")
    parser.add_argument(
        "--seed", type=int, default=0, metavar="N", help="another unit: its noise, serial number and offsets"
    )
    for name, fate in _PACKET_FAULTS.items():
        parser.add_argument(
            f"--{name}", type=_share, default=0, metavar="PERCENT", help=f"stream packets that are {fate}"
        )


def run(options: argparse.Namespace) -> None:
    destination = _destination(options.stream) if options.stream else {}
    with suppress(KeyboardInterrupt), _start(options) as simulator:
        if destination and not simulator.ports.reaches(str(IPv4Address(destination["StreamAddress"]))):
            raise UsageError(
                f"A simulator on loopback sends only to loopback, so not to {options.stream}. "
                "Stream to 127.0.0.1, or give --host."
            )
        if destination:
            simulator.start_with(destination)
        for name in _PACKET_FAULTS:
            setattr(simulator.faults, name, getattr(options, name))
        print(simulator.address, flush=True)
        print(f"Open it with `tofstudio {simulator.address}`. Ctrl+C ends it.", file=sys.stderr, flush=True)
        while True:
            time.sleep(1)  # unlike waiting on a lock, Ctrl+C ends this on Windows too


def _start(options: argparse.Namespace) -> Simulator:
    from ....devices.tof.simulator import Simulator
    from ....devices.tof.simulator.models import find_model

    model = find_model(options.model)
    names = ("host", "scene", "seed", "lens", "lens_table", "new_destination", "noise")
    common = {name: getattr(options, name) for name in names}
    if options.port is None:
        with suppress(DeviceError):
            return Simulator(model.name, port=model.default(model.port_register), **common)
    return Simulator(model.name, port=options.port or 0, **common)


def _destination(text: str) -> dict[str, int]:
    from ....devices.tof.host import resolve
    from ....devices.tof.protocol.packets import STREAM_PORT

    host, colon, port = text.partition(":")
    if colon and not (port.isdecimal() and len(port) < 6 and 0 < int(port) <= 0xFFFF):
        raise UsageError(f"The port in {text} must be a number from 1 to 65535.")
    return {"StreamAddress": int(IPv4Address(resolve(host))), "Eth0UdpStreamPort": int(port or STREAM_PORT)}


def _share(text: str) -> float:
    with suppress(ValueError):
        if 0 <= (percent := float(text.replace(",", ".").rstrip("% "))) <= 100:
            return percent / 100
    raise argparse.ArgumentTypeError(f"{text!r} is not a percentage from 0 to 100")
