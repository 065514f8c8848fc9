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
from contextlib import suppress
from pathlib import Path
from typing import Self

import numpy as np

from tofstudio import devices
from tofstudio.devices.tof.protocol.image import encode_image
from tofstudio.devices.tof.protocol.image3 import IMAGE_HEADER_BYTES
from tofstudio.devices.tof.protocol.image_header import ImageHeader
from tofstudio.devices.tof.protocol.packets import PACKET_HEADER_BYTES, split_image

HEADER = ImageHeader(integration_time_us=1500, modulation_hz=20_000_000, main_temp_c=39, led_temp_c=47)
PICTURES = 16
COUNTERS = 0x10000
SMALL, LARGE = "argos3d-p310", "argos3d-p33x"
_PORTS = iter(range(15_000, 20_000))
_UDP_SEGMENT = 103
_SEGMENTS = 45  # as many packets as fit the largest datagram


def free_ports(count: int) -> list[int]:
    """They lie below those that the system hands out by itself, so that no other socket is given one meanwhile."""
    return list(itertools.islice(filter(_is_free, _PORTS), count))


def _is_free(port: int) -> bool:
    with suppress(OSError), socket.socket(type=socket.SOCK_DGRAM) as sock:
        sock.bind(("127.0.0.1", port))
        return True
    return False


class Senders:
    """A stream of the simulator's room to each port: distance and amplitude, with counters from 0.

    `frames` ends each stream after so many. With `held`, nothing is sent before `go`. With `gap_s`, packets
    leave so far apart, as on a wire, and not in a burst. With `bundled`, Linux takes many packets in one call and
    splits them itself, which leaves more of the processor to the receivers.
    """

    def __init__(
        self,
        ports: Sequence[int],
        fps: float = 40,
        frames: int | None = None,
        *,
        held: bool = False,
        model: str = SMALL,
        gap_s: float = 0.0,
        bundled: bool = False,
        host: str = "127.0.0.1",
    ) -> None:
        self.addresses = [f"stream://{host}:{port}" for port in ports]
        self._folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        path = Path(self._folder.name, "sent")
        self._sent = np.memmap(path, np.int64, "w+", shape=(len(ports), 2 * COUNTERS + 1))
        command = [
            sys.executable,
            __file__,
            str(path),
            json.dumps([host, list(ports), model, gap_s, bundled]),
        ]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        self._fps, self._frames = fps, frames
        self.wait()
        if not held:
            self.go()

    def go(self, fps: float | None = None, frames: int | None = None, streams: int | None = None) -> None:
        """Begin, or after `wait`, send some more. `streams` limits it to the first so many ports."""
        order = [fps or self._fps, frames or self._frames, streams or len(self.addresses)]
        print(json.dumps(order), file=self._process.stdin, flush=True)

    def wait(self) -> float:
        """Until the last of `frames` has left. Gives the CPU seconds that sending them took."""
        assert self._process.stdout is not None
        if not (line := self._process.stdout.readline()):
            raise RuntimeError("The sender failed.")
        return float(line)

    def sent(self, stream: int = 0) -> int:
        """How many frames have left."""
        return int(self._sent[stream, COUNTERS])

    def sent_ns(self, stream: int, counter: int) -> int:
        """`time.time_ns()` just before the last packet of the latest frame with this counter left."""
        return int(self._sent[stream, counter])

    def pixel_sum(self, counter: int) -> int:
        """The sum of all distances and amplitudes in the latest frame with this counter."""
        return int(self._sent[0, COUNTERS + 1 + counter])

    def close(self) -> None:
        """`sent` and `sent_ns` still work afterwards."""
        with self._process:
            self._process.kill()
        self._folder.cleanup()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _serve(path: str, host: str, ports: list[int], model: str, gap_s: float, bundled: bool) -> None:
    sent = np.memmap(path, np.int64, "r+", shape=(len(ports), 2 * COUNTERS + 1))
    with devices.open(f"sim://{model}") as camera:
        frames = list(itertools.islice(camera.frames(30), PICTURES))
    frames += frames[-2:0:-1]  # to and fro, so that the scene never jumps
    pictures = [list(map(bytearray, split_image(encode_image(HEADER, f.channels), 0))) for f in frames]
    sums = [int(f["distance"].sum()) + int(f["amplitude"].sum()) for f in frames]
    sockets = [socket.socket(type=socket.SOCK_DGRAM) for _ in ports]
    for sock in sockets if bundled else ():
        sock.setsockopt(socket.IPPROTO_UDP, _UDP_SEGMENT, len(pictures[0][0]))
    number = 0

    def send(fps: float, count: int | None, streams: int) -> None:
        nonlocal number
        began_s, turns = time.monotonic(), itertools.count()
        for _ in range(count) if count else itertools.count():
            counter, packets = number % COUNTERS, pictures[number % len(pictures)]
            _stamp(packets, counter)
            sent[0, COUNTERS + 1 + counter] = sums[number % len(pictures)]
            if bundled:
                starts = range(0, len(packets), _SEGMENTS)
                packets = [bytearray().join(packets[start : start + _SEGMENTS]) for start in starts]
            for stream, (sock, port) in enumerate(zip(sockets[:streams], ports, strict=False)):
                # Spread over the frame period, as cameras that run freely are.
                _sleep_until(began_s + next(turns) / fps / streams)
                target = (host, port)
                for packet in packets[:-1]:
                    next_s = time.perf_counter() + gap_s
                    sock.sendto(packet, target)
                    while time.perf_counter() < next_s:  # no sleep is so short
                        pass
                sent[stream, counter] = time.time_ns()
                sock.sendto(packets[-1], target)
                sent[stream, COUNTERS] += 1
            number += 1
        print(time.thread_time(), flush=True)

    print(0, flush=True)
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
