"""Distance, amplitude and cloud in one window: is each frame painted, how soon, and how many could be."""

from __future__ import annotations

import itertools
import statistics
import sys
import time
from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np
from PySide6.QtCore import QEvent, QObject
from PySide6.QtWidgets import QApplication, QGridLayout, QWidget
from result import Result
from sender import LARGE, SMALL, Senders, free_ports

from support.stage import SIZE, close, open_workspace, run_for, start_application
from tofstudio.app.window.main_window import MainWindow
from tofstudio.frames import Filters, Frame, Lens, Pose
from tofstudio.frames.filters import FilterChain
from tofstudio.frames.geometry import approximated, points_mm
from tofstudio.frames.lens import LensModel
from tofstudio.widgets.views.placement import placement_of
from tofstudio.widgets.workspace import Workspace

PERIOD_MS = 25
FILTERS = Filters(min_amplitude=100, flying_mm=100, median_size=3)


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


@cache
def _plain_window() -> Callable[[Sequence[Frame], float], float]:
    """Gives what measures its rate. There is only one, since pyqtgraph keeps its shaders for the first."""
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

    def measure(frames: Sequence[Frame], seconds: float) -> float:
        # This is not counted against it.
        points = {frame: points_mm(approximated(frame))[frame["valid"]] / 1000 for frame in frames}

        def show(frame: Frame) -> None:
            images[0].setImage(frame["distance"])
            images[1].setImage(frame["amplitude"])
            scatter.setData(pos=points[frame])

        window.show()
        _rate(show, lambda: paints[0], frames, 0.5)
        rate = _rate(show, lambda: paints[0], frames, seconds)
        window.hide()
        return rate

    return measure


def run(quick: bool) -> list[Result]:
    start_application()
    return [*_camera(SMALL, 5 if quick else 10, 1), *_camera(LARGE, 5 if quick else 20, 1 if quick else 2)]


def _equip(workspace: Workspace) -> None:
    """With a distorting lens, a pose and filters."""
    session = workspace.session
    model = LensModel(196, 196, 177, 142, (-0.087, -0.0045, 0, 0, -0.0026))
    session.device.lenses.offer(Lens(model.rays(session.frame.shape), "file"))
    placement_of(session).set_pose(Pose(1500, 20, 0))
    session.set_filter(partial(FilterChain, FILTERS))


def _camera(model: str, live_s: float, seconds: float) -> list[Result]:
    window, frames, large = WatchedWindow(), [], model == LARGE
    with Senders(free_ports(1), 1000 / PERIOD_MS, model=model, bundled=sys.platform == "linux") as senders:
        workspace = open_workspace(window, senders.addresses[0])
        if large:
            _equip(workspace)
        run_for(1)
        window.watch(workspace)
        remove = workspace.session.device.subscribe(frames.append)
        run_for(1)
        remove()
        first = senders.sent() + 1
        run_for(live_s)
        counters = range(first, senders.sent())
        run_for(0.5)
    delays_ms = [
        (window.painted_ns[c] - senders.sent_ns(0, c)) / 1e6 for c in counters if c in window.painted_ns
    ]
    median, p99 = np.percentile(delays_ms, (50, 99))
    timely = sum(delay < PERIOD_MS for delay in delays_ms) / len(counters)
    apply, pairs = workspace.session.make_filter() or (lambda frame: frame), []
    filtered = list(map(apply, frames))  # not counted against the baseline
    for _ in range(3):
        window.show()
        run_for(0.3)
        show = workspace.session.frame_ready.emit
        ours = _rate(lambda frame, show=show: show(apply(frame)), lambda: window.paints, frames, seconds)
        window.hide()
        pairs.append((ours, _plain_window()(filtered, seconds)))
    close(window)
    ours, plain = map(statistics.median, zip(*pairs, strict=True))
    what = "352×287 with lens, pose and filters" if large else "160×120"
    return [
        Result(
            f"{what}: highest rate of three views in 1400×900, against plain `ImageItem` and `GLScatterPlotItem`",
            "2.5 × or more",
            f"{ours / plain:.1f} × ({ours:.0f} against {plain:.0f} frames/s)",
            ours >= 2.5 * plain,
        ),
        Result(
            f"{what}: frames painted within {PERIOD_MS} ms of their last packet, at 40 frames/s",
            "99 % or more",
            f"{timely:.1%}; {len(delays_ms)} of {len(counters)} painted, median {median:.1f} ms, p99 {p99:.1f} ms",
            timely >= 0.99,
        ),
    ]
