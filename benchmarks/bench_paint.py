"""Distance, amplitude and cloud in one window: is each frame painted, how soon, and how many could be."""

from __future__ import annotations

import itertools
import statistics
import time
from collections.abc import Callable, Sequence

import numpy as np
from PySide6.QtCore import QEvent, QObject
from PySide6.QtWidgets import QApplication, QGridLayout, QWidget
from result import Result
from sender import Senders, free_ports

from support.stage import SIZE, close, open_workspace, run_for, start_application
from tofstudio.app.window.main_window import MainWindow
from tofstudio.frames import Frame
from tofstudio.frames._geometry import points_mm
from tofstudio.widgets._workspace import Workspace

PERIOD_MS = 25


class WatchedWindow(MainWindow):
    """Notes when all three views have drawn one frame, and Qt has handed the window to the display."""

    def __init__(self) -> None:
        self.painted_ns: dict[int, int] = {}
        self.paints = 0
        self._canvases: set[QObject] = set()
        self._drawn: set[QObject] = set()
        super().__init__()

    def watch(self, workspace: Workspace) -> None:
        distance, amplitude, cloud = (view.canvas for view in workspace.views.values())
        self._canvases = {distance.viewport(), amplitude.viewport(), cloud}
        self._view = workspace.views["cloud"]
        for canvas in self._canvases:
            canvas.installEventFilter(self)
        workspace.session.frame_ready.connect(self._drawn.clear)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Paint:
            self._drawn.add(watched)
        return False

    def event(self, event: QEvent) -> bool:
        handled = super().event(event)
        if self._drawn and self._drawn == self._canvases and self._view.frame is not None:
            self._drawn.clear()
            self.paints += 1
            self.painted_ns.setdefault(self._view.frame.counter, time.time_ns())
        return handled


def _rate(
    show: Callable[[Frame], object], paints: Callable[[], int], frames: Sequence[Frame], seconds: float
) -> float:
    began_s = time.perf_counter()
    for count, frame in enumerate(itertools.cycle(frames)):
        if (taken_s := time.perf_counter() - began_s) > seconds:
            return count / taken_s
        before = paints()
        show(frame)
        while paints() == before:
            QApplication.processEvents()
    raise AssertionError


def _plain_rate(frames: Sequence[Frame], seconds: float) -> float:
    import pyqtgraph as pg
    import pyqtgraph.opengl as gl

    window, images, swaps = (
        QWidget(),
        [pg.ImageItem(axisOrder="row-major") for _ in range(2)],
        itertools.count(),
    )
    grid, view, scatter = QGridLayout(window), gl.GLViewWidget(), gl.GLScatterPlotItem(size=2)
    for row, image in enumerate(images):
        box = pg.ViewBox(lockAspect=True, invertY=True)
        box.addItem(image)
        canvas = pg.GraphicsView()
        canvas.setCentralItem(box)
        grid.addWidget(canvas, row, 0)
    images[0].setColorMap("viridis")
    view.addItem(scatter)
    view.setCameraPosition(distance=10)
    grid.addWidget(view, 0, 1, 2, 1)
    for column in range(2):
        grid.setColumnStretch(column, 1)
    paints = [0]
    view.frameSwapped.connect(lambda: paints.__setitem__(0, next(swaps) + 1))
    window.resize(*SIZE)
    window.show()
    points = {frame: points_mm(frame)[frame["valid"]] / 1000 for frame in frames}  # not counted against it

    def show(frame: Frame) -> None:
        images[0].setImage(frame["distance"])
        images[1].setImage(frame["amplitude"])
        scatter.setData(pos=points[frame])

    _rate(show, lambda: paints[0], frames, 0.5)
    rate = _rate(show, lambda: paints[0], frames, seconds)
    window.close()
    return rate


def run(quick: bool) -> list[Result]:
    start_application()
    window, frames = WatchedWindow(), []
    with Senders(free_ports(1), fps=1000 / PERIOD_MS) as senders:
        workspace = open_workspace(window, senders.addresses[0])
        window.watch(workspace)
        remove = workspace.session.device.subscribe(frames.append)
        run_for(2)
        remove()
        first = senders.sent() + 1
        run_for(10 if quick else 60)
        counters = range(first, senders.sent())
        run_for(0.5)
    delays_ms = [
        (window.painted_ns[c] - senders.sent_ns(0, c)) / 1e6 for c in counters if c in window.painted_ns
    ]
    median, p99 = np.percentile(delays_ms, (50, 99))
    seconds, pairs = 1 if quick else 3, []
    for _ in range(3):
        window.show()
        run_for(0.3)
        ours = _rate(workspace.session.frame_ready.emit, lambda: window.paints, frames, seconds)
        window.hide()
        pairs.append((ours, _plain_rate(frames, seconds)))
    close(window)
    ours, plain = map(statistics.median, zip(*pairs, strict=True))
    return [
        Result(
            "three views in 1400×900: frames painted at 40 frames/s",
            "each",
            f"{len(delays_ms)} of {len(counters)}",
            len(delays_ms) == len(counters),
        ),
        Result(
            "their highest rate, against plain `ImageItem` and `GLScatterPlotItem`",
            "2.5 × or more",
            f"{ours / plain:.1f} × ({ours:.0f} against {plain:.0f} frames/s)",
            ours >= 2.5 * plain,
        ),
        Result(
            "last packet to painted",
            "p99 under 25 ms",
            f"p99 {p99:.1f} ms, median {median:.1f} ms",
            bool(p99 < PERIOD_MS),
        ),
    ]
