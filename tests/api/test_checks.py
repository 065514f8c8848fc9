"""Set-up files, limits over time, and `check` as a call and as a command."""

import csv
import json
import re
import subprocess
import sys
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np
import pytest

from tofstudio import devices, tasks
from tofstudio.app.cli.dispatch import main
from tofstudio.devices import receiver
from tofstudio.devices.tof.simulator.simulator import Simulator
from tofstudio.frames import Check, FileError, Filters, Frame, Limit, Pose, Setup
from tofstudio.frames.checks.checker import Checker
from tofstudio.frames.checks.history import History
from tofstudio.frames.measure.figure import Figure
from tofstudio.tasks.checks import run, watch
from tofstudio.tasks.checks.kept import keep_setup, kept_setup
from tofstudio.tasks.checks.tables import changes_csv, history_csv

FIXTURE = Path(__file__).parents[1] / "fixtures" / "setup-v1.toml"
WALL = "sim://argos3d-p310?scene=wall"


def spot(name="a", **limit):
    return Setup([Check(name, "spot", {"at": (0, 0)}, {"value": Limit(**limit)} if limit else {})])


def middle(name="wall", **limit):
    place = {"corner": (70, 50), "opposite": (90, 70)}
    return Setup([Check(name, "region", place, {"mean": Limit(**limit)})])


def series(*values, times_s=None):
    """A frame each 0.1 s. None is a dark one."""
    for index, value in enumerate(values):
        time_us = round((times_s[index] if times_s else index / 10) * 1e6)
        distance, reason = np.full((1, 1), value or 0, np.float32), np.full((1, 1), value is None, np.uint8)
        yield Frame({"distance": distance}, reason, index, time_us, 1_800_000_000 * 10**9 + time_us * 1000)


def states(setup, frames):
    return "".join(result.state[0] for result in tasks.check(frames, setup))


def edited(tmp_path, old, new):
    text = FIXTURE.read_text(encoding="utf-8")
    assert old in text
    (tmp_path / "a.toml").write_text(text.replace(old, new, 1), encoding="utf-8")
    return tasks.read_setup(tmp_path / "a.toml")


@pytest.fixture
def saved(tmp_path):
    def save(setup):
        tasks.save_setup(setup, tmp_path / "setup.toml", overwrite=True)
        return str(tmp_path / "setup.toml")

    return save


def test_version_1_opens_and_survives_saving(saved):
    setup = tasks.read_setup(FIXTURE)
    assert (setup.pose, setup.filters) == (Pose(2500, 90, 0), Filters(flying_mm=100, median_size=3))
    assert [check.name for check in setup.checks] == ["door", "parcel", "Behälter", "motor"]
    assert setup.checks[1].limits == {"length_mm": Limit(580, 620, hysteresis=2.5)}
    assert setup.checks[0].place["z_mm"] == (200, 2200)
    assert tasks.read_setup(saved(setup)) == setup


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"58 cm"', '"0,58 m"'),
        ('"58 cm"', "58 CM"),
        ('"58 cm"', "0,58 m"),
        ('"58 cm"', "“58 cm”"),
        ("2.5", "2,5"),
        ("[-500, 500]", "[-50 cm, 0,5 m]"),
        ("[-500, 500]", "[−500,500]"),
        ("format", "```toml\nformat"),
        ('kind = "zone"', "Kind = Zone"),
        ("[[check]]", "[[Check]]"),
        ("limits.objects = { max", "LIMITS.Objects = { Max"),
        ("hold_s = 0.2", 'hold_s = "200 ms"'),
        ("max = 0.8", "max = 80 %"),
        ("max = 45", 'max = "113 °F"'),
        ("height_mm = 2500", 'Height_mm = "2.5 m"'),
    ],
)
def test_a_set_up_loads_as_people_type_it(tmp_path, old, new):
    assert edited(tmp_path, old, new) == tasks.read_setup(FIXTURE)


def test_a_hysteresis_in_fahrenheit_is_a_difference(tmp_path):
    setup = edited(tmp_path, "max = 45", 'max = 45, hysteresis = "9 °F"')
    assert setup.checks[3].limits["highest"].hysteresis == 5


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("version = 1", "version = 2", 2, "Update ToF Studio"),
        ("roll_deg", "rol_deg", 3, "Did you mean roll_deg"),
        ("median_size = 3", "median_size = 4", 4, "3 or 5"),
        ('"box"', '"cube"', 16, "no kind of check 'cube'"),
        ("y_mm = [-800, -100]", "why_mm = [-800, -100]", 18, "no box key 'why_mm'"),
        ("y_mm = [-800, -100]\n", "", 14, "needs the key y_mm"),
        ("[-800, -200]", "[-200, -800]", 26, "empty range"),
        ("limits.length_mm", "limits.lenght_mm", 20, "Did you mean length_mm"),
        ("max = 620", "max = 520", 20, "range is empty"),
        ("max = 620", "max = nan", 20, "not a length"),
        ("max = 620", 'max = "1,500"', 20, "could mean"),
        ("max = 0.8", "max = 80", 28, "share from 0 to 1"),
        ("{ max = 45 }", "45", 36, "takes a table"),
        ('"motor"', '"door"', 31, "Two checks"),
        ("corner = [10, 20]", "corner = [10, 20]\nCorner = [1, 2]", 33, "twice"),
        ("[10, 20]", "[10 20", 33, "typing error"),
    ],
)
def test_a_fault_names_its_line_and_cause(tmp_path, old, new, line, cause):
    with pytest.raises(FileError, match=rf"(?i)line {line}\b") as raised:
        edited(tmp_path, old, new)
    assert cause in str(raised.value)


def test_hysteresis_keeps_a_failure_until_the_figure_is_well_inside():
    assert states(spot(max=100, hysteresis=5), series(100, 101, 99, None, 96, 95, 100)) == "pffufpp"


def test_a_hold_time_delays_both_ways_but_never_unknown():
    frames = series(1, 9, 9, 1, 9, 9, 9, 1, 1, 1, None, 9, 9, 9)
    assert states(spot(max=5, hold_s=0.2), frames) == "ppppppfffpuuuf"


def test_a_stall_in_recorded_frames_is_unknown():
    results = list(tasks.check(series(1, 1, 1, 1, times_s=[0, 0.1, 0.2, 5.5]), spot()))
    assert [result.counter for result in results] == [0, 1, 2, None, 3]
    assert (results[3].state, results[3]["a"].reason) == ("unknown", "No frame came for 5.3 s.")
    assert [len(result.changes) for result in results] == [1, 0, 0, 1, 1]


@pytest.mark.parametrize("merge", [None, True])
def test_a_burst_gives_one_result(saved, merge):
    setup = tasks.read_setup(saved(replace(spot("👩‍🔧"), filters=Filters(merge_bursts=merge))))
    assert setup.filters.merge_bursts is merge
    bursts = [
        replace(
            frame,
            channels={**frame.channels, "amplitude": frame["distance"]},
            meta={"sequence": frame.counter % 2},
        )
        for frame in series(100, 104, 100, 104, 100, 104)
    ]
    values = [result["👩‍🔧"].value for result in tasks.check(bursts, setup)]
    assert values == pytest.approx([102 if merge else 100] * 3, abs=0.5)


def test_a_playing_file_begins_anew_after_a_seek(tmp_path):
    tasks.record(series(1, 2, 3), tmp_path / "a.mcap")
    checker = Checker(spot())
    with devices.open(tmp_path / "a.mcap") as file:
        results = watch.watch(file, checker)
        assert [result["a"].value for result in islice(results, 3)] == [1, 2, 3]
        file.playback.seek(1)
        assert [result["a"].value for result in results] == [2, 3]
    assert checker.history("a").statistics("value").mean == 2.5


def test_a_slow_camera_is_not_stale():
    assert states(spot(), series(1, 1, 1, 1, times_s=[0, 3, 6, 9])) == "pppp"


def test_no_frames_are_no_pass():
    assert states(spot(), []) == "u"


def test_statistics_cover_the_run_beyond_the_kept_values():
    blank = Figure("a", "A", None)
    history = History({"a": blank}, most_frames=4)
    for index, value in enumerate([1, 2, 3, None, 4, 5]):
        history.add(index, {"a": replace(blank, value=value)})
    found = history.statistics("a")
    assert (found.samples, found.valid, found.mean, found.lowest, found.highest) == (6, 5, 3, 1, 5)
    assert found.deviation == pytest.approx(2.5**0.5)
    np.testing.assert_array_equal(history.series("a"), [[2, 3, 4, 5], [3, np.nan, 4, 5]])


def test_a_history_outlives_a_new_name_and_limit_but_not_a_move():
    checker = Checker(spot())
    checker.add(next(series(7)))
    checker.update(spot("=b", max=5))
    checker.add(next(series(7)))
    assert history_csv(checker.history("=b")).decode("utf-8-sig").count(",7\r\n") == 2
    assert "'=b,pass,fail," in changes_csv(checker.changes()).decode()
    checker.update(Setup([Check("=b", "spot", {"at": (1, 0)})]))
    assert checker.history("=b").statistics("value").samples == 0


def test_a_set_up_is_kept_for_each_camera():
    with devices.open(WALL) as camera, devices.open("sim://vm-050") as other:
        keep_setup(camera, spot(max=3))
        assert kept_setup(other) is None
    with devices.open(WALL) as camera:
        assert kept_setup(camera) == spot(max=3)


def test_a_recording_and_a_remote_client_give_the_live_results(tmp_path):
    setup = middle(min=1400, max=1600)
    with (
        devices.open(WALL) as camera,
        tasks.serve(camera, port=0) as server,
        tasks.Recorder(camera, tmp_path / "a.mcap"),
    ):
        live = list(tasks.check(camera, setup, frames=4))
        far = list(tasks.check(server.address, setup, frames=4))
        list(islice(camera.frames(), 2))
    recorded = {result.counter: result.as_dict() for result in tasks.check(tmp_path / "a.mcap", setup)}
    assert [result.state for result in live + far] == ["pass"] * 8
    assert [recorded[result.counter] for result in live[1:]] == [result.as_dict() for result in live[1:]]
    assert [recorded[each.counter]["checks"] for each in far[:3]] == [
        each.as_dict()["checks"] for each in far[:3]
    ]


def test_dropped_frames_are_unknown(monkeypatch):
    monkeypatch.setattr(receiver, "BACKLOG_FRAMES", 2)
    with devices.open(WALL) as camera:
        results = tasks.check(camera, middle(min=0))
        next(results)
        list(islice(camera.frames(newest=True), 5))
        found = next(results)
        assert found.state == "unknown" and "fell behind" in found["wall"].reason


def test_the_command_prints_json_and_writes_csv_in_which_names_stay_text(saved, tmp_path, capsys):
    name, table = '=1+1,"ü"', tmp_path / "a.csv"
    assert (
        main(["check", WALL, saved(middle(name, min=1400)), "--frames", "3", "--json", "--csv", str(table)])
        == 0
    )
    lines = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    assert [line["state"] for line in lines] == ["pass"] * 3
    assert re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}[+-]\d\d:\d\d", lines[0]["time"])
    rows = list(csv.DictReader(table.read_text("utf-8-sig").splitlines()))
    assert [float(row[f"'{name}.mean"]) for row in rows] == [line["checks"][name]["mean"] for line in lines]
    assert main(["check", WALL, saved(middle(min=0)), "--csv", str(table)]) == 1


@pytest.mark.parametrize(("scene", "state"), [("wall", "fail"), ("covered", "unknown")])
def test_a_failure_and_a_covered_lens_exit_with_3(saved, capsys, scene, state):
    address = f"sim://argos3d-p310?scene={scene}"
    assert main(["check", address, saved(middle(max=1000)), "--frames", "3", "--changes"]) == 3
    assert re.search(rf"wall +{state} .*\n\n", capsys.readouterr().out.split("check")[0])


def test_a_pulled_cable_is_unknown_and_exits_with_3(saved, capsys, monkeypatch):
    monkeypatch.setattr(watch, "STALE_S", 0.2)
    monkeypatch.setattr(watch, "FIRST_FRAME_S", 0.2)
    monkeypatch.setattr(run, "FRAME_TIMEOUT_S", 0.4)
    with Simulator("argos3d-p310", scene="wall") as simulator:
        take = Checker.take

        def take_and_pull(checker, frame, ahead=None):
            simulator.faults.loss = 1
            return take(checker, frame)

        monkeypatch.setattr(Checker, "take", take_and_pull)
        assert main(["check", simulator.address, saved(middle(min=0)), "--frames", "999", "--json"]) == 3
    last = json.loads(capsys.readouterr().out.splitlines()[-1])
    assert (last["counter"], last["state"], last["checks"]["wall"]["mean"]) == (None, "unknown", None)


def test_the_command_ends_when_its_pipe_breaks(saved):
    command = [sys.executable, "-m", "tofstudio", "check", WALL, saved(middle(min=0)), "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            assert json.loads(process.stdout.readline())["checks"].keys() == {"wall"}
            process.stdout.close()
            assert process.wait(60) in (3, 141)
        finally:
            process.kill()
