"""Run a simulated ToF camera for any client, until Ctrl+C. The first line printed is its address."""

from __future__ import annotations

import argparse
import sys
import time
from collections.abc import Callable
from contextlib import suppress

from ..options import share, signed_number, size_bytes

_PACKET_FAULTS = {"loss": "lost", "reordering": "delayed behind later ones", "duplicates": "sent twice"}
_STREAM: dict[str, tuple[str, Callable[[str], object], str]] = {
    "format": ("N", int, "the ImageDataFormat that it starts with"),
    "packet_header": ("1|2", int, "the version of the packet header"),
    "image_header": ("3.1|3.2|3.3|4", str, "the version of the image header"),
    "payload": ("SIZE", size_bytes, "of each packet (default: 1400; 8940 fills a jumbo frame)"),
    "checksum": ("none|header|packet", str, "what each packet's checksum covers"),
    "colour": ("CODING", str, "rgb565 (default), jpeg, yuv422, yuv444 or off"),
    "colour_every": ("N", int, "only every Nth frame has colour"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "model", metavar="MODEL", help="argos3d-p310, tim-up-19k-s3-eth, argos3d-p320 or argos3d-p33x"
    )
    parser.add_argument(
        "--port", type=int, metavar="N", help="the control port (default: the factory's, or else a free one)"
    )
    parser.add_argument(
        "--scene", metavar="FILE.npz", help="depth data to replay, or room, ceiling, covered, wall or wall:MM"
    )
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
        "--speed", type=signed_number, default=1, metavar="N", help="warm up, and count time, N times as fast"
    )
    parser.add_argument(
        "--drift",
        type=signed_number,
        metavar="MM_PER_K",
        help="how distances follow the temperature (default: 0.5)",
    )
    parser.add_argument("--host", default="127.0.0.1", help="an address of this computer (default: loopback)")
    parser.add_argument("--stream", metavar="HOST[:PORT]", help="send frames there from the start")
    parser.add_argument(
        "--seed", type=int, default=0, metavar="N", help="another unit: its noise, serial number and offsets"
    )
    for name, (metavar, kind, text) in _STREAM.items():
        parser.add_argument(f"--{name.replace('_', '-')}", type=kind, metavar=metavar, help=text)
    parser.add_argument("--resend", action="store_true", help="send lost packets again on request")
    parser.add_argument(
        "--sequence-byte", action="store_true", help="give each frame's place in its burst in image header 3"
    )
    for name, fate in _PACKET_FAULTS.items():
        parser.add_argument(
            f"--{name}", type=share, default=0, metavar="PERCENT", help=f"stream packets that are {fate}"
        )


def run(options: argparse.Namespace) -> None:
    from ....tasks.simulating import simulate

    names = ("host", "port", "stream", "scene", "lens", "lens_table", "new_destination", "noise", "seed")
    given = {
        name: getattr(options, name)
        for name in (*names, "speed", "drift", "resend", "sequence_byte", *_STREAM, *_PACKET_FAULTS)
    }
    given = {name: value for name, value in given.items() if value is not None}
    with suppress(KeyboardInterrupt), simulate(options.model, **given) as simulator:
        print(simulator.address, flush=True)
        print(f"Open it with `tofstudio {simulator.address}`. Ctrl+C ends it.", file=sys.stderr, flush=True)
        while True:
            time.sleep(1)  # unlike waiting on a lock, Ctrl+C ends this on Windows too
