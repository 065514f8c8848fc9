"""From starting the program to its first picture, and what it costs while there is nothing to show."""

from __future__ import annotations

import statistics
import subprocess
import sys
import time

import psutil
from result import Result

from support.camera_process import STUDIO, camera_process
from support.display import use_private_display

# The real program, which ends as soon as its cloud, the last of the three views, is on the screen.
FIRST_FRAME = """
import os, sys
from PySide6.QtCore import QTimer
from tofstudio.app.cli.dispatch import main
def hook(event, arguments):
    if event == "import" and arguments[0] == "OpenGL":  # not sooner, or the order of imports would change
        from tofstudio.widgets.views.cloud_renderer import Renderer
        def render(*arguments, render=Renderer.render):
            render(*arguments)
            QTimer.singleShot(0, lambda: os._exit(0))
        Renderer.render = render
sys.addaudithook(hook)
sys.exit(main(sys.argv[1:]) or 1)
"""
# What the first release measured on the same two cores.
RELEASED_START, RELEASED_IMPORT = 1.43, 1.45
EMPTY_WINDOW = """
import os
import pyqtgraph as pg, pyqtgraph.opengl as gl
from PySide6.QtWidgets import QHBoxLayout, QWidget
application, window, view = pg.mkQApp(), QWidget(), gl.GLViewWidget()
row = QHBoxLayout(window)
row.addWidget(pg.GraphicsLayoutWidget(), 1)
row.addWidget(view, 1)
view.frameSwapped.connect(lambda: os._exit(0))
window.resize(1400, 900)
window.show()
application.exec()
"""


def _seconds(script: str, *arguments: str) -> float:
    began_s = time.perf_counter()
    subprocess.run([sys.executable, "-c", script, *arguments], check=True)
    return time.perf_counter() - began_s


def _idle_share(seconds: float) -> float:
    with subprocess.Popen(STUDIO) as window:
        try:
            time.sleep(5)
            return psutil.Process(window.pid).cpu_percent(seconds)
        finally:
            window.terminate()


def run(quick: bool) -> list[Result]:
    use_private_display()
    with camera_process() as address:
        rounds = [(_seconds(FIRST_FRAME, address), _seconds(EMPTY_WINDOW)) for _ in range(4 if quick else 10)]
        command = [sys.executable, "-X", "importtime", *STUDIO[1:], "get", address, "Framerate"]
        imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    scripts = "import tofstudio.devices", "from tofstudio.devices import open", "import numpy"
    loads = [[_seconds(script) for script in scripts] for _ in range(4 if quick else 10)]
    package, usable, numpy = map(statistics.median, zip(*loads[1:], strict=True))
    ours, empty = map(statistics.median, zip(*rounds[1:], strict=True))
    qt_modules, idle = imports.count("PySide6"), _idle_share(5 if quick else 10)
    return [
        Result(
            "start to first frame, against an empty pyqtgraph window with a GL view",
            f"as released ({RELEASED_START} ×)",
            f"{ours / empty:.2f} × ({ours:.2f} against {empty:.2f} s)",
            ours <= RELEASED_START * empty,
        ),
        Result(
            "`import tofstudio.devices`, against `import numpy`",
            f"as released ({RELEASED_IMPORT} ×)",
            f"{package / numpy:.2f} × ({package:.3f} against {numpy:.3f} s); {usable / numpy:.2f} × with `open`",
            package <= RELEASED_IMPORT * numpy,
        ),
        Result("Qt modules that `tofstudio get` imports", "none", str(qt_modules), qt_modules == 0),
        Result("CPU of a window with no device", "almost none (1 %)", f"{idle:.1f} % of a core", idle <= 1),
    ]
