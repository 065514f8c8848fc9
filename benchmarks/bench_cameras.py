"""Eight cameras at once, two of them large, all shown, checked and recorded, alone and beside a busy process."""

from __future__ import annotations

import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import psutil
from bench_memory import FLAT
from PySide6.QtCore import Qt, QTimer
from result import Result
from sender import LARGE, Senders, free_ports

from support.stage import close, open_workspace, run_for, run_until, start_application
from tofstudio import devices
from tofstudio.app.window.main_window import MainWindow
from tofstudio.frames import Check, Limit
from tofstudio.frames.checks.results import FrameResult
from tofstudio.widgets.session.checks import checks_of
from tofstudio.widgets.tools.recording import RecordingBar

CAMERAS, LARGE_ONES = 8, 2
FPS = 40
TICK_MS = 10
BUNDLED = sys.platform == "linux"  # real cameras take none of this computer's CPU
CHECKS = [
    Check("middle", "region", {"corner": (50, 40), "opposite": (110, 80)}, {"mean": Limit(min=500)}),
    Check("row", "line", {"start": (10, 60), "end": (150, 60)}),
    Check("centre", "spot", {"at": (80, 60)}, {"value": Limit(max=9000)}),
]
# The baseline: a process that only sleeps shows how long the machine itself stands still.
SLEEPER = """
import sys, time
longest, end = 0, time.monotonic() + float(sys.argv[1])
while (before := time.monotonic()) < end:
    time.sleep(0.01)
    longest = max(longest, time.monotonic() - before)
print(longest)
"""


class Stopwatch:
    """Finds the longest wait between two ticks of the window's thread, and counts the frames that tiles show."""

    def __init__(self, window: MainWindow, seconds: int) -> None:
        self._window, self._seconds = window, seconds
        self._longest_s, self._shown = 0.0, set[tuple[int, int]]()
        self._sleeper = subprocess.Popen(
            [sys.executable, "-c", SLEEPER, str(seconds)], stdout=subprocess.PIPE
        )
        self._timer = QTimer(interval=TICK_MS, timerType=Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._tick)
        self._timer.start()
        self._ticked_s, self._cpu_s = time.perf_counter(), time.process_time()

    def _tick(self) -> None:
        now_s = time.perf_counter()
        self._longest_s, self._ticked_s = max(self._longest_s, now_s - self._ticked_s), now_s
        tiles = self._window.overview.tiles.values()
        self._shown.update((number, tile.view.frame.counter) for number, tile in enumerate(tiles))

    def stop(self, what: str) -> Result:
        self._tick()
        self._timer.stop()
        cores = (time.process_time() - self._cpu_s) / self._seconds
        machine_s = float(self._sleeper.communicate()[0])
        measured = (
            f"{self._longest_s * 1000:.0f} ms, and {machine_s * 1000:.0f} ms for a process that only sleeps; "
            f"each tile showed {len(self._shown) / CAMERAS / self._seconds:.0f} frames/s; {cores:.2f} cores busy"
        )
        return Result(what, "under 100 ms", measured, self._longest_s < 0.1)


@contextmanager
def one_core_taken() -> Iterator[None]:
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as process:
        try:
            yield
        finally:
            process.kill()


def run(quick: bool) -> list[Result]:
    start_application()
    half_s, window = 8 if quick else 150, MainWindow()
    ports, process, samples_mb = free_ports(CAMERAS), psutil.Process(), []
    checked = Counter[int]()
    with (
        tempfile.TemporaryDirectory() as folder,
        Senders(ports[:LARGE_ONES], FPS, held=True, model=LARGE, bundled=BUNDLED) as large,
        Senders(ports[LARGE_ONES:], FPS, held=True, bundled=BUNDLED) as small,
    ):

        @contextmanager
        def sending(frames: int) -> Iterator[None]:
            for senders in (large, small):
                senders.go(frames=frames)
            yield
            for senders in (large, small):
                senders.wait()

        def watch(what: str) -> Result:
            with sending(FPS * half_s):
                stopwatch = Stopwatch(window, half_s)
                for _ in range(25):
                    run_for(half_s / 25)
                    samples_mb.append(process.memory_info().rss / 1e6)
                return stopwatch.stop(what)

        def count(number: int, result: FrameResult) -> None:
            checked[number] += result.frame is not None

        addresses = large.addresses + small.addresses
        workspaces = [open_workspace(window, address, with_frames=False) for address in addresses]
        window.tabs.setCurrentWidget(window.overview)
        with sending(FPS):
            run_until(lambda: all(tile.view for tile in window.overview.tiles.values()))
        run_for(1)
        paths = [Path(folder, f"{number}.mcap") for number in range(CAMERAS)]
        for number, (workspace, path) in enumerate(zip(workspaces, paths, strict=True)):
            workspace.findChild(RecordingBar).start(path)
            checks = checks_of(workspace.session)
            checks.checked.connect(partial(count, number))
            checks.set_checks(CHECKS)
        run_until(lambda: all(workspace.findChild(RecordingBar).recorder for workspace in workspaces))
        stalls = [watch("longest stall of the window in the first half")]
        with one_core_taken():
            stalls.append(watch("the same in the second half, while another process takes one core"))
        run_for(1)
        all_checked = checked.total()
        close(window)
        expected, missing = set(range(FPS, FPS * (2 * half_s + 1))), 0
        for path in paths:
            with devices.open(path) as recording:
                missing += len(expected - {frame.counter for frame in recording.frames()})
    what = (
        f"{CAMERAS} cameras, {LARGE_ONES} of them 352×287, at {FPS} frames/s, shown, checked and recorded "
        f"for {2 * half_s} s: frames missing from the recordings"
    )
    sent = CAMERAS * len(expected)
    early, late = statistics.median(samples_mb[20:25]), statistics.median(samples_mb[-5:])
    return [
        Result(what, "none", f"{missing} of {sent}", missing == 0),
        Result(
            "frames not checked a second after the last", "none", f"{sent - all_checked}", all_checked == sent
        ),
        Result(
            f"memory at the end, against that after {half_s} s",
            f"level ({FLAT} × at most)",
            f"{late / early:.3f} × ({early:.0f} to {late:.0f} MB)",
            late / early <= FLAT,
        ),
        *stalls,
    ]
