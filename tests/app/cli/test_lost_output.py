"""A closed terminal, a broken pipe or a full disk under the output stops no command."""

import json
import os
import signal
import subprocess
import sys

import pytest

from support.camera_process import STUDIO
from support.forked import run_python
from tofstudio import devices, tasks
from tofstudio.app.cli import terminal
from tofstudio.app.cli.dispatch import main
from tofstudio.app.cli.streams import GuardedStream
from tofstudio.devices.kit.firmware import UpdateStep
from tofstudio.frames import Progress

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it needs ptys, fork and /dev/full")

KINDS = ["terminal", "pipe"]
STATUS = {"terminal": 1, "pipe": 141}
WALL = "sim://argos3d-p310?scene=wall"


def lose_output(folder, command, kind, moments):
    """Yields each case's folder and outcome, after the checks that hold for all commands."""
    run_python(
        "import sys, support.lost_output as cases; cases.main(*sys.argv[1:])", folder, command, kind, *moments
    )
    for index, moment in enumerate(moments):
        place = folder / str(index)
        outcome = json.loads((place / "outcome.json").read_text())
        assert isinstance(outcome, dict), f"{moment}: {outcome}"
        assert outcome["struck"], f"{moment} never came"
        assert outcome["status"] == STATUS[kind], moment
        assert outcome["integration_us"] == 321 or command == "flash a bootloader", moment
        yield place, outcome


def whole_result(place):
    assert (place / "r.html").stat().st_size and (place / "r.csv").stat().st_size
    (findings,) = tasks.Study(place / "s.tofstudy").findings
    assert not [note for note in findings.notes if "early" in note or "not ended" in note]
    return findings


@pytest.mark.parametrize("kind", KINDS)
def test_an_update_ends_and_restores_wherever_its_output_is_lost(tmp_path, kind):
    moments = [*(step.value for step in UpdateStep), ", begun", "restoring"]
    for place, outcome in lose_output(tmp_path, "flash", kind, moments):
        assert outcome["all_bytes"] and outcome["state"] == "firmware", place
        (log,) = place.rglob("*.update.log")
        assert "Confirmed." in log.read_text() and "Restored the settings." in log.read_text()


@pytest.mark.parametrize("kind", KINDS)
def test_a_bootloader_arrives_whole_though_the_output_is_lost_in_its_transfer(tmp_path, kind):
    ((_, outcome),) = lose_output(tmp_path, "flash a bootloader", kind, [", begun"])
    assert outcome["whole_bootloader"]


def test_work_does_not_wait_for_a_stalled_terminal_and_its_remarks_come_later(monkeypatch):
    import termios

    theirs, ours = os.openpty()
    with open(ours, "w", buffering=1) as screen, open(theirs, "rb") as shown, monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", GuardedStream(screen))
        termios.tcflow(ours, termios.TCOOFF)  # as Ctrl+S does
        with terminal.progress_line() as progress:
            progress.report(0.5, "half")
            terminal.say("a remark")
            termios.tcflow(ours, termios.TCOON)
        assert b"a remark" in shown.readline()


@pytest.mark.parametrize("kind", KINDS)
def test_a_sweep_ends_restores_and_saves_wherever_its_output_is_lost(tmp_path, kind):
    for place, _ in lose_output(tmp_path, "sweep", kind, ["Waiting", "= 200", "= 300", "saving"]):
        assert len(whole_result(place).rows) == 2


@pytest.mark.parametrize("kind", KINDS)
def test_a_warm_up_ends_and_saves_wherever_its_output_is_lost(tmp_path, kind):
    for place, _ in lose_output(tmp_path, "warmup", kind, [", new", ", begun", "saving"]):
        assert whole_result(place).kind == "warmup"


def test_a_recording_with_a_limit_outlasts_its_terminal(tmp_path):
    ((place, _),) = lose_output(tmp_path, "record", "terminal", [", "])
    with devices.open(place / "r.mcap") as run:
        first, last = run.playback[0], run.playback[len(run.playback) - 1]
    assert last.host_time_ns - first.host_time_ns > 0.25e9


def test_a_recording_without_a_limit_ends_with_its_terminal(tmp_path):
    ((place, _),) = lose_output(tmp_path, "record without a limit", "terminal", [", "])
    with devices.open(place / "r.mcap") as run:
        assert len(run.playback)


@pytest.mark.parametrize("while_opening", [False, True])
def test_a_command_on_a_laser_ends_with_its_terminal(tmp_path, monkeypatch, while_opening):
    owner, name = (terminal, "open_device") if while_opening else (Progress, "report")
    original = getattr(owner, name)

    def hang_up(*arguments):
        signal.raise_signal(signal.SIGHUP)
        return original(*arguments)

    monkeypatch.setattr(owner, name, hang_up)
    before = signal.signal(signal.SIGHUP, signal.SIG_DFL)  # the tests may run under nohup
    try:
        assert main(["export", "sim://m2df-isa?laser=on", str(tmp_path / "a.npz"), "--frames", "50"]) == 130
    finally:
        signal.signal(signal.SIGHUP, before)


@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_result_that_cannot_be_printed_is_saved_and_the_status_says_so(tmp_path, unbuffered):
    with open("/dev/full", "w") as full:
        done = subprocess.run(
            [*STUDIO, "quality", WALL, "--frames", "2", "--study", tmp_path / "s"],
            env={**os.environ, "PYTHONUNBUFFERED": unbuffered},
            stdout=full,
            stderr=subprocess.PIPE,
            text=True,
        )
    assert done.returncode == 1 and "could not be printed: No space left" in done.stderr
    assert "Traceback" not in done.stderr and "Exception" not in done.stderr
    assert len(tasks.Study(tmp_path / "s").findings) == 1


@pytest.mark.parametrize(
    ("stream", "arguments", "status"), [("stdout", ["--version"], 1), ("stderr", ["pose", WALL], 0)]
)
def test_only_a_lost_result_changes_the_status(monkeypatch, stream, arguments, status):
    with open("/dev/full", "w", buffering=1) as full, monkeypatch.context() as patch:
        patch.setattr(sys, stream, full)
        assert main(arguments) == status


@pytest.mark.parametrize("command", ["quality", "precision"])
def test_files_are_saved_before_the_result_is_printed(tmp_path, monkeypatch, command):
    """A pipe that nobody empties holds up the printing for ever."""
    study, saved = tmp_path / "s", []
    with open(os.devnull, "w") as output, monkeypatch.context() as patch:
        patch.setattr(output, "write", lambda _: saved.append(study.exists()))
        patch.setattr(sys, "stdout", output)
        assert main([command, WALL, "--frames", "4", "--study", str(study)]) == 0
    assert saved and all(saved)
