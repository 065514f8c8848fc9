"""Checking twenty cameras against a profile, beside checking one."""

from __future__ import annotations

import multiprocessing
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from multiprocessing.connection import Connection
from pathlib import Path

from result import Result

from support.camera_process import STUDIO
from tofstudio import tasks
from tofstudio.devices.tof.simulator.simulator import Simulator

CAMERAS = 20
MOST_TIMES = 3
REPLY_S = 0.002


def _simulate(parent: Connection) -> None:
    """In a process of their own, so that the cameras do not share Python's global lock with the check."""
    simulators = [Simulator("argos3d-p310", scene="wall", seed=seed) for seed in range(CAMERAS)]
    for simulator in simulators:
        simulator.registers["Mode0.VideoMode"] = 0  # real cameras do not render on this computer
        simulator.faults.reply_delay_s = REPLY_S
    parent.send([simulator.address for simulator in simulators])
    parent.recv()


def run(quick: bool) -> list[Result]:
    with ExitStack() as stack:
        profile = Path(stack.enter_context(tempfile.TemporaryDirectory()), "line.toml")
        ours, theirs = multiprocessing.Pipe()
        cameras = multiprocessing.Process(target=_simulate, args=(theirs,), daemon=True)
        cameras.start()
        theirs.close()
        stack.callback(cameras.kill)
        addresses = ours.recv()
        tasks.save_profile(addresses[0], profile)

        def command(count: int) -> None:
            line = [*STUDIO, "profile", "check", *addresses[:count], str(profile)]
            subprocess.run(line, check=True, stdout=subprocess.DEVNULL)

        def task(count: int) -> None:
            if {each.state for each in tasks.check_profile(addresses[:count], profile)} != {"same"}:
                raise RuntimeError("A camera was not found to have the profile's settings.")

        rounds = 3 if quick else 7
        return [_compare("`profile check`", command, rounds), _compare("`tasks.check_profile`", task, rounds)]


def _compare(what: str, check: Callable[[int], None], rounds: int) -> Result:
    taken_s: dict[int, list[float]] = {1: [], CAMERAS: []}
    for _ in range(rounds):
        for count, times_s in taken_s.items():
            began_s = time.perf_counter()
            check(count)
            times_s.append(time.perf_counter() - began_s)
    one_s, all_s = map(statistics.median, taken_s.values())
    return Result(
        f"{what} of {CAMERAS} cameras, against one",
        f"{MOST_TIMES} × at most",
        f"{all_s / one_s:.1f} × ({all_s:.2f} and {one_s:.2f} s)",
        all_s <= MOST_TIMES * one_s,
    )
