"""What a command loads and sets as it starts."""

import os
import subprocess
import sys
from pathlib import Path

RECORDING = Path(__file__).parents[2] / "fixtures" / "recording-v3.mcap"


def last_line(program, *arguments):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("OPENBLAS")}
    start = "import gc, os, sys; from tofstudio.app.cli.dispatch import main\n"
    command = [sys.executable, "-c", start + program, *arguments]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    return done.stdout.splitlines()[-1]


def test_a_command_sets_openblas_before_numpy_loads_and_still_collects_garbage():
    program = "print('numpy' in sys.modules, main(), os.environ['OPENBLAS_THREAD_TIMEOUT'], gc.isenabled())"
    assert last_line(program, "info", RECORDING) == "False 0 20 True"


def test_a_program_that_calls_main_keeps_its_settings():
    program = (
        "gc.disable(); print(main(sys.argv[1:]), 'OPENBLAS_THREAD_TIMEOUT' in os.environ, gc.isenabled())"
    )
    assert last_line(program, "info", RECORDING) == "0 False False"
