"""How many cameras one process receives without a window, and what gives out first."""

from __future__ import annotations

import logging
import os
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from itertools import islice
from typing import NamedTuple

from result import Result
from sender import LARGE, SMALL, Senders, free_ports

from tofstudio import devices
from tofstudio.frames import Frame
from tofstudio.frames.errors import DeviceError

FPS = 40
SEARCHES = {SMALL: ("160×120", 256), LARGE: ("352×287", 128)}
"""Each model's size, and a number of cameras at which the search ends."""
STEPS = 6
LATE_MS = 100


class Trial(NamedTuple):
    cameras: int
    fault: str
    """Empty if they were carried."""
    our_cores: float
    sender_cores: float

    def __str__(self) -> str:
        return f"{self.our_cores:.2f} cores for us and {self.sender_cores:.2f} for the sender"

    @property
    def cause(self) -> str:
        if self.our_cores + self.sender_cores > 0.85 * (os.cpu_count() or 1):
            return "all cores are busy"
        if self.our_cores > 0.85:
            return "Python's global lock holds the process to about one core"
        return "the cause is not known; other programs may have taken the cores"


def trial(senders: Senders, cameras: int, seconds: float) -> Trial:
    """A thread reads each camera's `frames()`. Frames that come ever later would be lost in a longer run."""
    count = int(FPS * seconds)

    def delays_ms(stream: int, frames: Iterator[Frame]) -> list[float]:
        found = []
        with suppress(DeviceError):
            for frame in islice(frames, count):
                found.append((time.time_ns() - senders.sent_ns(stream, frame.counter)) / 1e6)
        return found

    with ExitStack() as stack, ThreadPoolExecutor(cameras) as pool:
        opened = [stack.enter_context(devices.open(each)) for each in senders.addresses[:cameras]]
        readers = pool.map(delays_ms, range(cameras), [device.frames(1.0) for device in opened])
        began_s, began_cpu_s = time.monotonic(), time.process_time()
        senders.go(FPS, count, cameras)
        sender_s = senders.wait()
        took_s, our_s = time.monotonic() - began_s, time.process_time() - began_cpu_s
        delays = list(readers)
        list(pool.map(devices.Device.close, opened))  # each takes up to 0.1 s
    if lost := cameras * count - sum(map(len, delays)):
        fault = f"frames are lost ({lost} of {cameras * count})"
    elif (late_ms := max(min(each[-count // 10 :]) for each in delays)) > LATE_MS:
        fault = f"frames fall {late_ms:.0f} ms behind"
    else:
        fault = "the sender falls behind" * (took_s > 1.03 * seconds)
    return Trial(cameras, fault, our_s / took_s, sender_s / took_s)


def search(model: str, seconds: float) -> Result:
    size, most = SEARCHES[model]
    good, bad = Trial(0, "", 0, 0), None
    with Senders(free_ports(most), held=True, model=model, bundled=sys.platform == "linux") as senders:
        for _ in range(STEPS):
            tried = trial(senders, (good.cameras + (bad.cameras if bad else most)) // 2, seconds)
            good, bad = (good, tried) if tried.fault else (tried, bad)
    text = f"{good.cameras}, with {good}; " + (
        f"at {bad.cameras} {bad.fault}, with {bad}: {bad.cause}" if bad else "more were not tried"
    )
    return Result(f"cameras of {size} at {FPS} frames/s, headless on {os.cpu_count()} cores", "", text)


def run(quick: bool) -> list[Result]:
    logging.disable(logging.WARNING)  # full buffers are expected here
    return [search(model, 1.0 if quick else 3.0) for model in SEARCHES]
