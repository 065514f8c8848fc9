"""Runs commands whose terminal closes, or whose pipe breaks, at a given step.

`main` needs a process of its own, which has no threads, since it forks for each case.
"""

import fcntl
import json
import os
import pty
import sys
import termios
import traceback
from contextlib import nullcontext
from pathlib import Path

import filelock  # noqa: F401

from support.hurry import hurried
from support.updating import QUICK, firmware
from tofstudio import tasks
from tofstudio.app.cli import dispatch
from tofstudio.app.cli.commands import flash
from tofstudio.devices.kit.firmware import Updater
from tofstudio.devices.tof.simulator.simulator import Simulator
from tofstudio.frames import Progress
from tofstudio.tasks.sweep import run as sweeping

MODEL = "tim-up-19k-s3-eth"
FIRMWARE = firmware(MODEL).data
INTEGRATION_US = 321


def attach(kind):
    """Give this process a terminal or a pipe. Returns the other end."""
    if kind == "terminal":
        theirs, ours = pty.openpty()
        os.setsid()
        fcntl.ioctl(ours, termios.TIOCSCTTY, 0)  # so the kernel sends SIGHUP when it closes
        os.dup2(ours, 0)
    else:
        theirs, ours = os.pipe()
    for number, name in ((1, "stdout"), (2, "stderr")):
        os.dup2(ours, number)
        setattr(sys, name, open(number, "w", buffering=1, closefd=False))  # noqa: SIM115
    return theirs


def before(owner, name, call):
    original = getattr(owner, name)

    def both(*arguments, **options):
        call(*arguments)
        return original(*arguments, **options)

    setattr(owner, name, both)


def hasten(_, device, *rest):
    device.capability(Updater).timing = QUICK


def run_case(command, kind, moment):
    ends = [attach(kind)]

    def reach(now):
        if moment in now and ends:
            os.close(ends.pop())

    before(
        Progress, "report", lambda _, fraction, text="": reach(f"{text}, {'begun' if fraction else 'new'}")
    )
    before(tasks.Flash, "restore_settings", lambda _: reach("restoring"))
    before(tasks.Study, "add", lambda *_: reach("saving"))
    before(flash.Flash, "__init__", hasten)
    sweeping.SETTLE_S = 0
    Path("new.ldr").write_bytes(FIRMWARE)
    files = ["--study", "s.tofstudy", "--report", "r.html"]
    arguments = {
        "flash": ["new.ldr", "--yes", "--restore"],
        "flash a bootloader": ["new.ldr", "--yes", "--bootloader"],
        "sweep": ["IntegrationTime", "200,300", "--frames", "2", "--yes", *files],
        "warmup": ["--seconds", "0.5", *files],
        "record": ["r.mcap", "--seconds", "0.5", "--no-clouds"],
        "record without a limit": ["r.mcap", "--no-clouds"],
    }[command]
    with Simulator(MODEL, scene="wall", boot_s=0.05, noise=False) as simulator:
        simulator.registers["IntegrationTime"] = INTEGRATION_US
        simulator.faults.on_step = lambda step: reach(f"the camera's {step}")
        with hurried() if command.startswith("flash") else nullcontext():
            status = dispatch.main([command.split()[0], simulator.address, *arguments])
        sys.stdout.flush()  # as Python does when it ends
        sys.stderr.flush()
        return {
            "struck": not ends,
            "status": status,
            "all_bytes": simulator.flash.application == FIRMWARE,
            "whole_bootloader": simulator.flash.bootloader == FIRMWARE,
            "state": simulator.state,
            "integration_us": simulator.registers["IntegrationTime"],
        }


def main(folder, command, kind, *moments):
    children = []
    for index, moment in enumerate(moments):
        if child := os.fork():
            children.append(child)
            if len(children) == 4:
                os.waitpid(children.pop(0), 0)
            continue
        try:
            (place := Path(folder, str(index))).mkdir()
            os.chdir(place)
            os.environ["TOFSTUDIO_HOME"] = str(place / "home")
            try:
                outcome = run_case(command, kind, moment)
            except BaseException:
                outcome = traceback.format_exc()
            Path("outcome.json").write_text(json.dumps(outcome))
        finally:
            os._exit(0)
    for child in children:
        os.waitpid(child, 0)
