"""What it costs to receive and decode a stream beside receivers in C, and the highest rate with no loss.

Set TOFSTUDIO_VENDOR_LIBRARY to the path of BltTofApi's libbta.so to compare with that too, which needs root.
"""

from __future__ import annotations

import ctypes
import logging
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import partial
from itertools import islice
from pathlib import Path
from statistics import median
from unittest.mock import patch

from result import Result
from sender import COUNTERS, LARGE, SMALL, Senders, free_ports

from tofstudio import devices
from tofstudio.devices.tof.stream import receiver, sockets
from tofstudio.frames import Frame
from tofstudio.frames.errors import DeviceError

VARIABLE = "TOFSTUDIO_VENDOR_LIBRARY"
HOST = "127.0.0.2" if sys.platform == "linux" else "127.0.0.1"
SIZES = {SMALL: "160×120", LARGE: "352×287"}
PACKETS = {SMALL: 55, LARGE: 289}
GAPS_S = {"in bursts": 0.0, "paced": 40e-6}
FPS, WARM_UP, FRAMES = 40, 10, 32
RATES = (500, 1000, 2000, 3000, 4000, 6000)
OF_VENDOR = {"in bursts": 1.0, "paced": 0.5}
GROWTH = 5.3
_CLONE_NEWNET = 0x40000000

Way = Callable[[Senders, int, str], float]
"""Receives one run at a port, from a model. Gives the whole process's CPU µs for each frame."""
Costs = dict[str, list[float]]
"""Each way's µs in each round."""


@contextmanager
def our_frames(address: str, *, portable: bool) -> Iterator[Iterator[Frame]]:
    path = patch.object(receiver, "best_batch", sockets.Batch) if portable else nullcontext()
    with path, devices.open(address) as device:
        yield device.frames(1.0)


def ours(senders: Senders, _port: int, _model: str, *, portable: bool = False) -> float:
    with our_frames(senders.addresses[0], portable=portable) as frames:
        senders.go(FPS, WARM_UP + FRAMES)
        *_, frame = islice(frames, WARM_UP)
        began_ns, in_order, counter = time.process_time_ns(), 0, frame.counter
        for frame in islice(frames, FRAMES):
            in_order += frame.counter == (counter + 1) % COUNTERS
            counter = frame.counter
        took_ns = time.process_time_ns() - began_ns
    total = int(frame["distance"].sum()) + int(frame["amplitude"].sum())
    return checked_us("ours", senders, took_ns, in_order, counter, total)


def in_c(program: Path, name: str, senders: Senders, port: int, model: str) -> float:
    arguments = (program, name, port, WARM_UP, FRAMES, PACKETS[model], os.environ.get(VARIABLE, ""))
    with subprocess.Popen(list(map(str, arguments)), stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout is not None
        if process.stdout.readline():
            senders.go(FPS, WARM_UP + FRAMES)
        report = process.stdout.read()
    if process.returncode:
        raise RuntimeError(f"The receiver {name!r} failed.")
    return checked_us(name, senders, *map(int, report.split()))


def checked_us(name: str, senders: Senders, took_ns: int, in_order: int, counter: int, total: int) -> float:
    senders.wait()
    if in_order != FRAMES or (name != "limit" and total != senders.pixel_sum(counter)):
        raise RuntimeError(
            f"The receiver {name!r} lost frames or changed pixels, so its time says nothing. "
            "Close other programs, and on Linux set net.core.rmem_max to at least 4194304."
        )
    return took_ns / FRAMES / 1000


def enter_own_network() -> bool:
    """The vendor's library wants an address that an interface lists, and not 127.0.0.1. So we make a loopback."""
    if not shutil.which("ip") or ctypes.CDLL(None).unshare(_CLONE_NEWNET):
        return False
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    subprocess.run(["ip", "address", "add", f"{HOST}/8", "dev", "lo"], check=True)
    return True


def all_ways(folder: Path) -> dict[str, Way]:
    ways: dict[str, Way] = {"portable": partial(ours, portable=True), "ours": ours}
    if sys.platform == "linux" and shutil.which("cc"):
        program, source = folder / "receivers", Path(__file__).with_name("receivers.c")
        subprocess.run(["cc", "-O2", "-o", program, source, "-ldl"], check=True)
        names = ["vendor"] * bool(os.environ.get(VARIABLE) and enter_own_network()) + ["plain", "limit"]
        ways |= {name: partial(in_c, program, name) for name in names}
    return ways


def costs(ways: dict[str, Way], gap_s: float, rounds: int) -> dict[str, Costs]:
    """For each model. All take turns, so that a slow spell of the machine strikes them alike."""
    ports = dict(zip(SIZES, free_ports(len(SIZES)), strict=True))
    found: dict[str, Costs] = {model: {name: [] for name in ways} for model in SIZES}
    with (
        Senders([ports[SMALL]], held=True, model=SMALL, gap_s=gap_s, host=HOST) as small,
        Senders([ports[LARGE]], held=True, model=LARGE, gap_s=gap_s, host=HOST) as large,
    ):
        for _ in range(rounds):
            for model, senders in ((SMALL, small), (LARGE, large)):
                for name, way in ways.items():
                    found[model][name].append(way(senders, ports[model], model))
    return found


def ratios(these: list[float], those: list[float]) -> list[float]:
    return [this / that for this, that in zip(these, those, strict=True)]


def compare(case: str, most: float, us: Costs) -> list[Result]:
    what, target = f"CPU for a frame of {case}", f"at most {most} of the vendor's library"
    own = f"{median(us['ours']):.0f} µs"
    if "vendor" in us:
        each = ratios(us["ours"], us["vendor"])
        text = f"{median(each):.2f} ({min(each):.2f} to {max(each):.2f}): {own} against {median(us['vendor']):.0f} µs"
        results = [Result(what, target, text, median(each) <= most)]
    else:
        results = [
            Result(what, target, f"{own}; not compared, which needs Linux, root, `cc`, `ip` and {VARIABLE}")
        ]
    for name, label in (("plain", "plain C"), ("limit", "the limit, a batch in C that decodes nothing")):
        if name in us:
            text = f"{median(ratios(us['ours'], us[name])):.2f} of its {median(us[name]):.0f} µs"
            results.append(Result(f"the same beside {label}", "", text))
    text = f"{median(us['portable']):.0f} µs"
    if "vendor" in us:
        text += f", {median(ratios(us['portable'], us['vendor'])):.2f} of the vendor's library"
    return [*results, Result("the same on the portable path", "", text)]


def highest_rate(senders: Senders, seconds: float, *, portable: bool) -> tuple[float, str]:
    """Frames that come later and later would be lost in a longer run, so that fails a rate too."""
    best = 0.0
    for fps in RATES:
        count, first, delays_ms = int(fps * seconds), senders.sent(), []
        with our_frames(senders.addresses[0], portable=portable) as frames, suppress(DeviceError):
            senders.go(fps, count)
            for frame in islice(frames, count):
                delays_ms.append((time.time_ns() - senders.sent_ns(0, frame.counter)) / 1e6)
        senders.wait()
        if len(delays_ms) < count or min(delays_ms[-count // 10 :]) > 100:
            return best, f"{best:,.0f} frames/s"
        took_ns = senders.sent_ns(0, (first + count - 1) % COUNTERS) - senders.sent_ns(0, first % COUNTERS)
        sent_fps = (count - 1) / took_ns * 1e9
        best = max(best, min(fps, round(sent_fps, -1)))
        if sent_fps < 0.9 * fps:
            break
    return best, f"{best:,.0f} frames/s or more (the sender's limit)"


def run(quick: bool) -> list[Result]:
    rounds, seconds = (3, 1.0) if quick else (5, 2.0)
    logging.disable(logging.WARNING)  # full buffers are expected here
    results = []
    with tempfile.TemporaryDirectory() as folder:
        ways = all_ways(Path(folder))
        for pace, gap_s in GAPS_S.items():
            us = costs(ways, gap_s, rounds)
            for model, size in SIZES.items():
                results += compare(f"{size}, {pace}", OF_VENDOR[pace], us[model])
            growth = median(ratios(us[LARGE]["ours"], us[SMALL]["ours"]))
            what = f"CPU for {SIZES[LARGE]} over that for {SIZES[SMALL]}, {pace}"
            results.append(Result(what, f"at most {GROWTH}", f"{growth:.1f}", growth <= GROWTH))
    with Senders(free_ports(1), held=True) as senders:
        for portable in (False, True):
            fps, text = highest_rate(senders, seconds, portable=portable)
            what = f"highest rate with no loss at {SIZES[SMALL]}, headless{', portable path' * portable}"
            results.append(Result(what, "1,000 frames/s", text, fps >= 1000))
    return results
