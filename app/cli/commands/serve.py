"""Offer a device to other computers, until Ctrl+C. The first line printed is its address, with the token."""

from __future__ import annotations

import argparse
import os
import sys
import time
from contextlib import suppress
from ipaddress import ip_address

from ....frames.errors import without_token
from ..terminal import add_shared, say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_shared(parser, "address")
    parser.add_argument(
        "--host",
        default="127.0.0.1",
        help="an address of this computer, or 0.0.0.0 for all (default: loopback)",
    )
    parser.add_argument("--port", type=int, metavar="N", help="the port (default: 7450, or else a free one)")
    parser.add_argument("--read-only", action="store_true", help="refuse each change to the device")
    parser.add_argument(
        "--token-file", metavar="FILE", help="keep the token in this file, which is made if it is missing"
    )


def run(options: argparse.Namespace) -> None:
    from ....tasks.serving.server import serve

    given = {name: getattr(options, name) for name in ("host", "port", "read_only", "token_file")}
    with suppress(KeyboardInterrupt), serve(options.address, **given) as server:
        hidden = server.token_is_kept and _prints_to_journal()
        print(without_token(server.address) if hidden else server.address, flush=True)
        access = ", read-only" if options.read_only else ""
        say(f"Serving {server.device.info.title}{access}. Ctrl+C ends it.")
        if ip_address(server.host).is_loopback:
            tunnel = f"ssh -N -L {server.port}:{server.host}:{server.port} THIS-COMPUTER"
            say(f"From another computer, run `{tunnel}`, and then open that address.")
        else:
            say("The connection is not encrypted. On a network that you don't trust, use `ssh -L` instead.")
        while True:
            time.sleep(1)  # unlike waiting on a lock, Ctrl+C ends this on Windows too


def _prints_to_journal() -> bool:
    """systemd names the device and inode of its log's stream."""
    with suppress(OSError):
        output = os.fstat(sys.stdout.fileno())
        return os.environ.get("JOURNAL_STREAM") == f"{output.st_dev}:{output.st_ino}"
    return False
