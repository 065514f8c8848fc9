"""What stays behind when a camera is opened and closed again and again."""

from __future__ import annotations

import statistics

import psutil
from bench_memory import FLAT
from result import Result

from support.camera_process import camera_process
from support.stage import close, open_workspace, run_for, run_until, start_application
from tofstudio.app.window.main_window import MainWindow


def run(quick: bool) -> list[Result]:
    start_application()
    count, window, process = 60 if quick else 200, MainWindow(), psutil.Process()
    samples: list[tuple[float, int]] = []
    with camera_process() as address:
        for _ in range(count):
            driver = open_workspace(window, address).session.device
            run_for(0.1)
            closed: list[None] = []
            driver.closing.connect(closed.append)
            del driver
            window.close_tab(window.device_tabs[0])
            run_until(lambda closed=closed: closed)
            run_for(0.1)
            samples.append((process.memory_info().rss / 1e6, process.num_threads()))
        close(window)
    tenth = count // 10
    (early, threads), (late, threads_late) = (
        map(statistics.median, zip(*part, strict=True))
        for part in (samples[tenth : 2 * tenth], samples[-tenth:])
    )
    return [
        Result(
            f"memory after {count} connects and disconnects, against their second tenth",
            f"flat ({FLAT} × at most)",
            f"{late / early:.3f} × ({early:.0f} to {late:.0f} MB; {threads:.0f} to {threads_late:.0f} threads)",
            late / early <= FLAT,
        )
    ]
