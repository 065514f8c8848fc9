"""A served camera over a long round trip, which a relay on loopback makes."""

from __future__ import annotations

import queue
import socket
import tempfile
import threading
import time
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path

import inputs
import numpy as np
from result import Result

from tofstudio import devices, tasks

SHAPE, RATE, ROUND_TRIP_S = (287, 352), 40, 0.08


class Relay:
    """Passes one connection on to a port of loopback, each byte half a round trip late."""

    def __init__(self, port: int) -> None:
        self.bytes_to_client = 0
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        threading.Thread(target=self._accept, args=(port,), daemon=True).start()

    def _accept(self, port: int) -> None:
        with self._listener:
            client, server = self._listener.accept()[0], socket.create_connection(("127.0.0.1", port))
        for source, sink in ((client, server), (server, client)):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            line: queue.SimpleQueue = queue.SimpleQueue()
            threading.Thread(target=self._take, args=(source, line), daemon=True).start()
            threading.Thread(target=self._give, args=(line, sink, sink is client), daemon=True).start()

    def _take(self, source: socket.socket, line: queue.SimpleQueue) -> None:
        with suppress(OSError):
            while data := source.recv(1 << 20):
                line.put((time.monotonic() + ROUND_TRIP_S / 2, data))
        line.put(None)

    def _give(self, line: queue.SimpleQueue, sink: socket.socket, to_client: bool) -> None:
        with suppress(OSError):
            for due_s, data in iter(line.get, None):
                time.sleep(max(due_s - time.monotonic(), 0))
                if to_client:
                    self.bytes_to_client += len(data)
                sink.sendall(data)
            sink.shutdown(socket.SHUT_WR)


def carry(path: Path, count: int) -> tuple[float, float, int]:
    """Frames a second, bytes a frame and lost frames, after a second in which the stream settles."""
    with devices.open(path) as file:
        originals = list(file.playback)
    with devices.open(path) as file, tasks.serve(file, port=0) as server:
        relay = Relay(server.port)
        with devices.open(server.address.replace(f":{server.port}", f":{relay.port}")) as client:
            frames = client.frames()
            for _ in islice(frames, RATE):
                pass
            began_s, began_bytes = time.monotonic(), relay.bytes_to_client
            for frame in islice(frames, count):
                original = originals[frame.counter]
                assert all(np.array_equal(frame[name], original[name]) for name in original.channels)
            seconds = time.monotonic() - began_s
            return count / seconds, (relay.bytes_to_client - began_bytes) / count, client.stats.lost


def camera_frames(count: int):
    """Distance and amplitude, as a ToF camera sends them. The amplitude has the noise of counting photons."""
    random = np.random.default_rng(1)
    for frame in inputs.frames(SHAPE, count):
        amplitude = random.poisson(4e9 / np.maximum(frame["z"], 1000.0) ** 2).astype(np.uint16)
        time_ns = inputs.START_NS + frame.counter * 10**9 // RATE
        yield replace(frame, channels={"distance": frame["z"], "amplitude": amplitude}, host_time_ns=time_ns)


def run(quick: bool) -> list[Result]:
    count = 3 * RATE if quick else 10 * RATE
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "camera.mcap")
        tasks.record(camera_frames(count + 2 * RATE), path)
        rate, size, lost = carry(path, count)
    # Release 0.2.0 sent the arrays as they are, and a description besides.
    plain = 5 * SHAPE[0] * SHAPE[1]
    what = f"remote://, {inputs.size_text(SHAPE)}, over a round trip of {ROUND_TRIP_S * 1000:.0f} ms"
    return [
        Result(
            what, f"{RATE} frames/s", f"{rate:.1f} frames/s, {lost} lost", rate >= 0.99 * RATE and not lost
        ),
        Result(
            f"{what}: bytes against the uncompressed arrays that 0.2.0 sent",
            "at most 0.5 ×",
            f"{size / plain:.2f} × ({size / 1000:.0f} against {plain / 1000:.0f} kB a frame)",
            size <= plain / 2,
        ),
    ]
