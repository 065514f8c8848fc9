"""Run a simulated ToF camera for any client, until Ctrl+C. The first line printed is its address."""

from __future__ import annotations

import argparse
import sys
import time
from contextlib import suppress

_PACKET_FAULTS = {"loss": "lost", "reordering": "delayed behind later ones", "duplicates": "sent twice"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="such as argos3d-p310 or tim-up-19k-s3-eth")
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
    parser.add_argument(
        "--speed", type=float, default=1, metavar="N", help="warm up, and count time, N times as fast"
    )
    parser.add_argument(
        "--drift", type=float, metavar="MM_PER_K", help="how distances follow the temperature (default: 0.5)"
    )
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
    from ....tasks import simulate

    names = ("host", "port", "stream", "scene", "lens", "lens_table", "new_destination", "noise", "seed")
    given = {name: getattr(options, name) for name in (*names, "speed", "drift", *_PACKET_FAULTS)}
    with suppress(KeyboardInterrupt), simulate(options.model, **given) as simulator:
        print(simulator.address, flush=True)
        print(f"Open it with `tofstudio {simulator.address}`. Ctrl+C ends it.", file=sys.stderr, flush=True)
        while True:
            time.sleep(1)  # unlike waiting on a lock, Ctrl+C ends this on Windows too


def _share(text: str) -> float:
    with suppress(ValueError):
        if 0 <= (percent := float(text.replace(",", ".").rstrip("% "))) <= 100:
            return percent / 100
    raise argparse.ArgumentTypeError(f"{text!r} is not a percentage from 0 to 100")
