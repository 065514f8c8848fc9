"""What it costs to receive and decode a stream, and the highest rate at which nothing is lost."""

from __future__ import annotations

import socket
import statistics
import struct
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from result import Result
from sender import Senders, free_ports

from tofstudio.devices.kit._events import Notices
from tofstudio.devices.tof.protocol.image import decode_image
from tofstudio.devices.tof.stream.receiver import StreamReceiver
from tofstudio.devices.tof.stream.sockets import Batch, best_batch, buffer_bytes, open_stream_socket

PACKETS = 55
FRAME_BYTES = PACKETS * 1432
SILENCE_S = 0.5
RATES = (40, 80, 160, 320, 640, 1000, 1500, 2000, 3000, 4000, 6000)

Read = Callable[[], object]
"""The next frame, or None after `SILENCE_S` without one."""
Way = Callable[[socket.socket], Read]


def plain(sock: socket.socket, *, decode: bool = True) -> Read:
    """The baseline: one `recv` and `struct.unpack` a packet. It checks nothing, and shares our decoder."""
    sock.setblocking(True)  # with a time-out, Python would add a `poll` to each packet
    seconds = struct.pack("ll", 0, int(SILENCE_S * 1e6)) if sys.platform != "win32" else int(SILENCE_S * 1e3)
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVTIMEO, seconds)

    def read() -> object:
        current, filled, image = -1, 0, bytearray()
        while True:
            try:
                packet = sock.recv(2048)
            except OSError:
                return None
            _, counter, number, length, size = struct.unpack(">HHHHI", packet[:12])
            if counter != current:
                current, filled, image = counter, 0, bytearray(size)
            image[number * 1400 : number * 1400 + length] = packet[32:]
            filled += length
            if filled == size:
                return decode_image(image, time.time_ns()) if decode else image

    return read


def ours(sock: socket.socket, batch: Batch | None = None) -> Read:
    receiver = StreamReceiver(Notices(), batch=batch or best_batch())
    receiver.listen(sock)
    return lambda: receiver.read(SILENCE_S)


def system_call(sock: socket.socket) -> Read:
    """Only what the system does for a frame, which no Python code can save."""
    batch = best_batch()
    return lambda: batch.fill(sock, PACKETS)


WAYS: dict[str, Way] = {
    "plain": plain,
    "plain, not decoding": lambda sock: plain(sock, decode=False),
    "ours": ours,
    "portable": lambda sock: ours(sock, Batch()),
}


@contextmanager
def busy_thread() -> Iterator[None]:
    """Python code that never waits, as a GUI thread at its worst."""
    done = False

    def spin() -> None:
        while not done:
            pass

    thread = threading.Thread(target=spin)
    thread.start()
    try:
        yield
    finally:
        done = True
        thread.join()


def waiting_cost_us(senders: Senders, port: int, way: Way) -> float:
    """CPU time a frame, for frames that wait in the socket's buffer."""
    with open_stream_socket("127.0.0.1", port) as sock:
        read, costs = way(sock), []
        frames = max(1, min(40, buffer_bytes(sock) // FRAME_BYTES // 2))
        for _ in range(10):
            senders.go(10_000, frames)
            senders.wait()
            began_ns = time.thread_time_ns()
            got = sum(read() is not None for _ in range(frames))
            costs.append((time.thread_time_ns() - began_ns) / got / 1000)
    return statistics.median(costs)


def live(
    senders: Senders, port: int, way: Way, fps: float, frames: int
) -> tuple[int, float, list[float], float]:
    """How many frames arrive, the CPU µs for each, their delays in ms, and the rate at which they were sent."""
    with open_stream_socket("127.0.0.1", port) as sock:
        read, arrivals = way(sock), []
        first = senders.sent()
        senders.go(fps, frames)
        began_ns = time.thread_time_ns()
        while len(arrivals) < frames and (frame := read()) is not None:
            arrivals.append((getattr(frame, "counter", 0), time.time_ns()))
        cost_us = (time.thread_time_ns() - began_ns) / max(1, len(arrivals)) / 1000
        senders.wait()
    delays_ms = [(at_ns - senders.sent_ns(0, counter)) / 1e6 for counter, at_ns in arrivals]
    took_ns = senders.sent_ns(0, (first + frames - 1) & 0xFFFF) - senders.sent_ns(0, first & 0xFFFF)
    return len(arrivals), cost_us, delays_ms, (frames - 1) / took_ns * 1e9


def highest_rate(senders: Senders, port: int, way: Way, seconds: float) -> tuple[float, str]:
    """Frames that come later and later would be lost in a longer run, so that fails a rate too."""
    best = 0.0
    for fps in RATES:
        frames = int(fps * (seconds if fps > 320 else seconds / 3))
        got, _, delays_ms, sent_fps = live(senders, port, way, fps, frames)
        if got < frames or min(delays_ms[-frames // 10 :]) > 100:
            return best, f"{best:,.0f} frames/s"
        best = max(best, min(fps, round(sent_fps, -1)))
        if sent_fps < 0.9 * fps:
            break
    return best, f"{best:,.0f} frames/s or more (the sender's limit)"


def compare(what: str, costs: dict[str, list[float]]) -> list[Result]:
    us = {name: statistics.median(each) for name, each in costs.items()}
    ratio = us["ours"] / us["plain"]
    measured = f"{us['ours']:.0f} µs, {ratio:.2f} of the plain loop's {us['plain']:.0f} µs"
    measured += f", {us['ours'] / us['plain, not decoding']:.2f} of its receiving alone"
    if "system" in us:
        measured += f"; {us['system']:.0f} µs of ours is the system call"
    portable = f"{us['portable']:.0f} µs, {us['portable'] / us['plain']:.2f} of the plain loop's"
    return [
        Result(
            f"CPU to receive and decode a frame, {what}",
            "at most 0.5 of a plain loop",
            measured,
            ratio <= 0.5,
        ),
        Result("the same on the portable path", "", portable),
    ]


def run(quick: bool) -> list[Result]:
    (port,) = free_ports(1)
    rounds, seconds = (3, 1.0) if quick else (7, 5.0)

    def costs(ways: dict[str, Way], measure: Callable[[Way], float]) -> dict[str, list[float]]:
        # In turns, so that a slow spell of the machine strikes all alike.
        turns = [{name: measure(way) for name, way in ways.items()} for _ in range(rounds)]
        return {name: [turn[name] for turn in turns] for name in ways}

    with Senders([port], held=True, trickle=True) as senders:
        paced = costs(WAYS, lambda way: live(senders, port, way, 40, 80)[1])
    with Senders([port], held=True) as senders:
        waiting = costs(WAYS | {"system": system_call}, lambda way: waiting_cost_us(senders, port, way))
        results = compare("from a full buffer", waiting)
        results += compare("at 40 frames/s and the pace of Fast Ethernet", paced)
        for name, what in (("ours", ""), ("portable", ", portable path")):
            fps, text = highest_rate(senders, port, WAYS[name], seconds)
            results.append(
                Result(f"highest rate with no loss, headless{what}", "1,000 frames/s", text, fps >= 1000)
            )
        with busy_thread():
            rates = [highest_rate(senders, port, WAYS[name], seconds)[1] for name in ("portable", "plain")]
            got, _, delays_ms, _ = live(senders, port, WAYS["portable"], 40, frames := int(80 * seconds))
    return [
        *results,
        Result(
            "highest rate with no loss, portable path beside a busy Python thread",
            "",
            f"{rates[0]}; the plain loop {rates[1]}",
        ),
        Result(
            "last packet to decoded at 40 frames/s, portable path beside a busy thread",
            "",
            f"p99 {np.percentile(delays_ms, 99):.1f} ms, {frames - got} of {frames} lost",
        ),
    ]
