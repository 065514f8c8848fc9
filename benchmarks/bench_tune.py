"""How long tuning takes, against the time in which the camera takes 400 frames."""

from __future__ import annotations

import time

from result import Result

from support.camera_process import camera_process
from tofstudio import devices, tasks

# A near wall is overexposed at first, so it takes the most trials.
SCENES = ("wall", "wall:300")


def run(quick: bool) -> list[Result]:
    results = []
    for scene in SCENES:
        with camera_process("argos3d-p310", "--scene", scene) as address, devices.open(address) as camera:
            limit_s = 400 / camera.registers["Framerate"]
            began_s = time.perf_counter()
            tasks.Tune(camera).run()
            took_s = time.perf_counter() - began_s
        measured = f"{took_s / limit_s:.2f} × ({took_s:.1f} s)"
        what = f"tuning a P310 for the scene {scene}, against 400 frames at 40 frames/s"
        results.append(Result(what, "under 1 × (10 s)", measured, took_s < limit_s))
    return results
