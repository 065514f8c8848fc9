"""`tofstudio simulate` in another process."""

import subprocess
import sys
from contextlib import contextmanager

STUDIO = [sys.executable, "-m", "tofstudio"]


@contextmanager
def camera_process(model="argos3d-p310", *options):
    """Gives the simulator's address."""
    command = [*STUDIO, "simulate", model, "--port", "0", *map(str, options)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        try:
            yield process.stdout.readline().strip()
        finally:
            process.kill()
