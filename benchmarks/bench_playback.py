"""Whether the real window plays a large bag at its full rate, with filters on."""

from __future__ import annotations

import tempfile
import time
from pathlib import Path

import inputs
from inputs import LARGE, size_text
from PySide6.QtCore import QEvent, QObject
from result import Result

from support.stage import close, open_workspace, run_for, run_until, start_application
from tofstudio.app.window.main_window import MainWindow
from tofstudio.frames import Filters
from tofstudio.widgets.workspace import Workspace

FILTERS = Filters(min_range_mm=500, max_range_mm=3000, flying_mm=100, median_size=3)
RATE_HZ = 30
RUN_IN_FRAMES = 30


class _Paints(QObject):
    """When each frame had been drawn by all the views on display."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self.times_s: dict[int, float] = {}
        self._drawn: dict[int, set[QObject]] = {}
        self.views = {}
        for view in workspace.views.values():
            if view.isVisible():
                canvas = view.canvas.viewport() if hasattr(view.canvas, "viewport") else view.canvas
                canvas.installEventFilter(self)
                self.views[canvas] = view

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Paint and (frame := self.views[watched].frame) is not None:
            drawn = self._drawn.setdefault(frame.counter, set())
            drawn.add(watched)
            if len(drawn) == len(self.views):
                self.times_s.setdefault(frame.counter, time.perf_counter())
        return False


def run(quick: bool) -> list[Result]:
    start_application()
    count, window = RUN_IN_FRAMES + (120 if quick else 300), MainWindow()
    with tempfile.TemporaryDirectory() as folder:
        workspace = open_workspace(window, str(inputs.write_bag(Path(folder, "large.bag"), LARGE, count)))
        session, playback = workspace.session, workspace.session.device.playback
        playback.play(False)
        session.use_filters(FILTERS)
        playback.seek(0)
        run_for(1)
        paints, began_cpu_s = _Paints(workspace), time.process_time()
        playback.play(True)
        run_until(lambda: session.frame.counter == count - 1)
        run_for(0.1)
        cpu_ms = (time.process_time() - began_cpu_s) / count * 1000
        close(window)
    times_s = [time_s for counter, time_s in paints.times_s.items() if counter >= RUN_IN_FRAMES]
    rate_hz = (len(times_s) - 1) / (times_s[-1] - times_s[0])
    return [
        Result(
            f"{size_text(LARGE)} bag, with range, flying pixels and 3 × 3 median, in {len(paints.views)} views",
            f"{RATE_HZ} frames/s, within 1 %",
            f"{rate_hz:.1f} frames/s; {len(times_s)} of {count - RUN_IN_FRAMES} frames, {cpu_ms:.0f} ms of CPU each",
            rate_hz >= 0.99 * RATE_HZ,
        )
    ]
