"""Camera streams on loopback, from another process and at little cost, since their pictures are encoded once.

with Senders(free_ports(8), fps=40) as senders:  # sends until the block ends
    driver = open_driver(senders.addresses[0])
    frame = driver.read(1)
    delay_ns = time.time_ns() - senders.sent_ns(0, frame.counter)
"""

from __future__ import annotations

import itertools
import json
import socket
import struct
import subprocess
import sys
import tempfile
import threading
import time
from binascii import crc_hqx
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Self

import numpy as np

from tofstudio import devices
from tofstudio.devices.tof.protocol import IMAGE_HEADER_BYTES, ImageHeader, encode_image
from tofstudio.devices.tof.protocol.packets import PACKET_HEADER_BYTES, split_image

HEADER = ImageHeader(integration_time_us=1500, modulation_hz=20_000_000, main_temp_c=39, led_temp_c=47)
PICTURES = 16
COUNTERS = 0x10000
# A full packet with its Ethernet framing, at 100 Mbit/s.
WIRE_PACKET_S = 120e-6


def free_ports(count: int) -> list[int]:
    with ExitStack() as stack:
        sockets = [stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(count)]
        for sock in sockets:
            sock.bind(("127.0.0.1", 0))
        return [sock.getsockname()[1] for sock in sockets]


class Senders:
    """A stream of the simulator's room to each port: 160×120, distance and amplitude, counters from 0.

    `frames` ends each stream after so many. With `held`, nothing is sent before `go`. With `trickle`, packets
    leave at the pace of Fast Ethernet, as a camera's do, and not in a burst.
    """

    def __init__(
        self,
        ports: Sequence[int],
        fps: float = 40,
        frames: int | None = None,
        *,
        held: bool = False,
        trickle: bool = False,
    ) -> None:
        self.addresses = [f"stream://127.0.0.1:{port}" for port in ports]
        self._folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        path = Path(self._folder.name, "sent")
        self._sent = np.memmap(path, np.int64, "w+", shape=(len(ports), COUNTERS + 1))
        command = [sys.executable, __file__, str(path), json.dumps([list(ports), trickle])]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        self._fps, self._frames = fps, frames
        self.wait()
        if not held:
            self.go()

    def go(self, fps: float | None = None, frames: int | None = None) -> None:
        """Begin, or after `wait`, send some more."""
        print(json.dumps([fps or self._fps, frames or self._frames]), file=self._process.stdin, flush=True)

    def wait(self) -> None:
        """Until the last of `frames` has left."""
        assert self._process.stdout is not None
        if not self._process.stdout.readline():
            raise RuntimeError("The sender failed.")

    def sent(self, stream: int = 0) -> int:
        """How many frames have left."""
        return int(self._sent[stream, COUNTERS])

    def sent_ns(self, stream: int, counter: int) -> int:
        """`time.time_ns()` just before the last packet of the latest frame with this counter left."""
        return int(self._sent[stream, counter])

    def close(self) -> None:
        """`sent` and `sent_ns` still work afterwards."""
        with self._process:
            self._process.kill()
        self._folder.cleanup()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _serve(path: str, ports: list[int], trickle: bool) -> None:
    sent = np.memmap(path, np.int64, "r+", shape=(len(ports), COUNTERS + 1))
    with devices.open("sim://argos3d-p310") as camera:
        frames = list(itertools.islice(camera.frames(30), PICTURES))
    pictures = [list(map(bytearray, split_image(encode_image(HEADER, f.channels), 0))) for f in frames]
    pictures += pictures[-2:0:-1]  # to and fro, so that the scene never jumps
    sockets = [socket.socket(type=socket.SOCK_DGRAM) for _ in ports]
    number = 0

    def send(fps: float, count: int | None) -> None:
        nonlocal number
        began_s, turns = time.monotonic(), itertools.count()
        for _ in range(count) if count else itertools.count():
            counter, packets = number % COUNTERS, pictures[number % len(pictures)]
            _stamp(packets, counter)
            for stream, (sock, port) in enumerate(zip(sockets, ports, strict=True)):
                # Spread over the frame period, as cameras that run freely are.
                _sleep_until(due_s := began_s + next(turns) / fps / len(ports))
                target = ("127.0.0.1", port)
                for place, packet in enumerate(packets[:-1]):
                    sock.sendto(packet, target)
                    if trickle:
                        _sleep_until(due_s + (place + 1) * WIRE_PACKET_S)
                sent[stream, counter] = time.time_ns()
                sock.sendto(packets[-1], target)
                sent[stream, COUNTERS] += 1
            number += 1
        print(flush=True)

    print(flush=True)
    for line in sys.stdin:  # which ends with the benchmark, however that ends
        threading.Thread(target=send, args=json.loads(line), daemon=True).start()


def _stamp(packets: list[bytearray], counter: int) -> None:
    for packet in packets:
        struct.pack_into(">H", packet, 2, counter)
    header = memoryview(packets[0])[PACKET_HEADER_BYTES : PACKET_HEADER_BYTES + IMAGE_HEADER_BYTES]
    struct.pack_into(">IH", header, 0x0C, time.monotonic_ns() // 1000 & 0xFFFFFFFF, counter)
    struct.pack_into(">H", header, 0x3E, crc_hqx(header[2:0x3E], 0))


def _sleep_until(due_s: float) -> None:
    if (wait_s := due_s - time.monotonic()) > 0:
        time.sleep(wait_s)


if __name__ == "__main__":
    _serve(sys.argv[1], *json.loads(sys.argv[2]))
