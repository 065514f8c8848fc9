"""Eight cameras at once, two of them large, all shown and all recorded."""

from __future__ import annotations

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import psutil
from bench_memory import FLAT
from PySide6.QtCore import Qt, QTimer
from result import Result
from sender import LARGE, Senders, free_ports

from support.stage import close, open_workspace, run_for, run_until, start_application
from tofstudio import devices
from tofstudio.app.window.main_window import MainWindow
from tofstudio.widgets.tools.recording import RecordingBar

CAMERAS, LARGE_ONES = 8, 2
FPS = 40
TICK_MS = 10
BUNDLED = sys.platform == "linux"  # real cameras take none of this computer's CPU
# The baseline: a process that only sleeps shows how long the machine itself stands still.
SLEEPER = """
import sys, time
longest, end = 0, time.monotonic() + float(sys.argv[1])
while (before := time.monotonic()) < end:
    time.sleep(0.01)
    longest = max(longest, time.monotonic() - before)
print(longest)
"""


def run(quick: bool) -> list[Result]:
    start_application()
    seconds, window = 20 if quick else 300, MainWindow()
    longest_s, ticked_s, shown = 0.0, 0.0, set()

    def tick() -> None:
        nonlocal longest_s, ticked_s
        now_s = time.perf_counter()
        longest_s, ticked_s = max(longest_s, now_s - (ticked_s or now_s)), now_s
        shown.update((n, tile.view.frame.counter) for n, tile in enumerate(window.overview.tiles.values()))

    ports, process, samples_mb = free_ports(CAMERAS), psutil.Process(), []
    with (
        tempfile.TemporaryDirectory() as folder,
        Senders(ports[:LARGE_ONES], FPS, held=True, model=LARGE, bundled=BUNDLED) as large,
        Senders(ports[LARGE_ONES:], FPS, held=True, bundled=BUNDLED) as small,
    ):

        def send(frames: int, meanwhile: Callable[[], object]) -> None:
            for senders in (large, small):
                senders.go(frames=frames)
            meanwhile()
            for senders in (large, small):
                senders.wait()

        def watch_memory() -> None:
            for _ in range(50):
                run_for(seconds / 50)
                samples_mb.append(process.memory_info().rss / 1e6)
            run_for(1)
            timer.stop()

        addresses = large.addresses + small.addresses
        workspaces = [open_workspace(window, address, with_frames=False) for address in addresses]
        window.tabs.setCurrentWidget(window.overview)
        send(FPS, lambda: run_until(lambda: all(tile.view for tile in window.overview.tiles.values())))
        run_for(2)
        paths = [Path(folder, f"{number}.mcap") for number in range(CAMERAS)]
        for workspace, path in zip(workspaces, paths, strict=True):
            workspace.findChild(RecordingBar).start(path)
        run_until(lambda: all(workspace.findChild(RecordingBar).recorder for workspace in workspaces))
        timer = QTimer(interval=TICK_MS, timerType=Qt.TimerType.PreciseTimer)
        timer.timeout.connect(tick)
        sleeper = subprocess.Popen([sys.executable, "-c", SLEEPER, str(seconds)], stdout=subprocess.PIPE)
        timer.start()
        cpu_s = time.process_time()
        send(FPS * seconds, watch_memory)
        cores = (time.process_time() - cpu_s) / seconds
        machine_s = float(sleeper.communicate()[0])
        run_for(1)
        close(window)
        expected, missing = set(range(FPS, FPS * (seconds + 1))), 0
        for path in paths:
            with devices.open(path) as recording:
                missing += len(expected - {frame.counter for frame in recording.frames()})
    what, sent = (
        f"{CAMERAS} cameras, {LARGE_ONES} of them 352×287, at {FPS} frames/s, shown and recorded for {seconds} s",
        CAMERAS * len(expected),
    )
    early, late = statistics.median(samples_mb[10:15]), statistics.median(samples_mb[-5:])
    return [
        Result(
            f"{what}: frames missing from the recordings",
            "none",
            f"{missing} of {sent}; {cores:.2f} cores busy",
            missing == 0,
        ),
        Result(
            f"memory at the end, against that after {seconds // 5} s",
            f"level ({FLAT} × at most)",
            f"{late / early:.3f} × ({early:.0f} to {late:.0f} MB)",
            late / early <= FLAT,
        ),
        Result(
            "longest stall of the window meanwhile",
            "100 ms at most",
            f"{longest_s * 1000:.0f} ms, and {machine_s * 1000:.0f} ms for a process that only sleeps; "
            f"each tile showed {len(shown) / CAMERAS / seconds:.0f} frames/s",
            longest_s <= 0.1,
        ),
    ]
