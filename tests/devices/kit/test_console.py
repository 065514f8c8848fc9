"""Closing a console window on Windows, which ends the process as soon as its handlers have returned."""

import subprocess
import sys

import pytest

from tofstudio import devices

PROGRAM = """
import ctypes, os, sys, threading, time
from tofstudio import devices, tasks
from tofstudio.devices.kit import console
from tofstudio.devices.scanner.head import Head

scanner = devices.open("sim://m2df-isa?laser=on")
switch = Head.switch
Head.switch = lambda head, bit, on: (switch(head, bit, on), print("laser", head.laser, flush=True))[0]
scanner.closing.connect(lambda _: print("closing", flush=True))
recorder = tasks.Recorder(scanner, "run.mcap")
for _, frame in zip(range(5), scanner.frames(60)):
    pass
if sys.platform == "win32":  # the very function through which the system delivers the event
    deliver = lambda: ctypes.WinDLL("kernel32").CtrlRoutine(ctypes.c_void_p(2))
else:
    deliver = lambda: (console._handle(2), os._exit(0))
threading.Thread(target=deliver).start()
time.sleep(120)
print("it went on")
"""


def test_a_closed_console_turns_the_laser_off_first_and_then_finishes_the_recording(tmp_path):
    result = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True, cwd=tmp_path)
    # The driver may turn the laser off once more, when it finds the head silent.
    assert list(dict.fromkeys(result.stdout.splitlines())) == ["laser False", "closing"], result.stderr
    with devices.open(tmp_path / "run.mcap") as run:
        assert len(run.playback) >= 5 and "cut" not in run.notices.current


WAITING = """
import signal, threading
from tofstudio import devices

with devices.open("sim://argos3d-p310") as camera:
    camera.registers["Mode0.VideoMode"] = "off"
    # As on Windows, the signal arrives on another thread, and so wakes no lock that the main thread waits for.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(0.5, signal.raise_signal, [signal.SIGINT]).start()
    try:
        for frame in camera.frames(timeout_s=None):
            pass
    except KeyboardInterrupt:
        print("interrupted")
"""


def test_ctrl_c_ends_a_wait_for_frames():
    result = subprocess.run([sys.executable, "-c", WAITING], capture_output=True, text=True, timeout=100)
    assert result.stdout == "interrupted\n", result.stderr


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows has a coarse timer")
def test_a_script_that_opens_a_device_asks_for_the_fine_timer():
    program = """
import ctypes
from tofstudio import devices

asked, load = [], ctypes.WinDLL
class Timer:
    timeBeginPeriod = asked.append
ctypes.WinDLL = lambda name, *more, **options: Timer if name == "winmm" else load(name, *more, **options)
devices.open("sim://vm-050").close()
print(asked)
"""
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout == "[1]\n"
