"""The studies against data whose truth is known, through public names alone."""

import csv
import dataclasses
import itertools
import json
import math
import re
from pathlib import Path

import numpy as np
import pytest

from support.simulated_tof import P310
from support.studied import LARGE, MM_PER_RAD, patches, true_noise_mm, wall, warming
from support.updating import bench
from support.waiting import wait_until
from tofstudio import devices, frames, tasks
from tofstudio.devices.tof.protocol.control import Command

FIXTURE = Path(__file__).parents[1] / "fixtures" / "study-v1.tofstudy"
DISTANCES = range(500, 3600, 300)
WARMING = {"warmup_s": 600 * math.log(20 / 2), "drift_mm": -20, "mm_per_k": -20 / 16}
ERRORS = {"offset_mm": 25, "scale_error": 0.012, "wiggling_mm": 30}
# The amplitude at which the noise is 10 mm, and where a ninth of the board's brightness falls to it.
AMPLITUDE = np.roots([100 / MM_PER_RAD**2, -0.12, -40]).max()
NOISE = {"alpha": 0.12, "beta": 40, "range_mm": 1000 * math.sqrt(4000 / 9 / AMPLITUDE)}
WIDER = math.sqrt(36 + 1 / 12) - math.sqrt(9 + 1 / 12)


def walls(distances=DISTANCES, seed=0, count=2):
    return {d: wall(d, seed, count, 25, 0.012, 30, noise_mm=d / 1000, tape_mm=0.3) for d in distances}


def said(findings):
    return " ".join(findings.notes)


@pytest.mark.parametrize(
    ("study", "truth"),
    [
        (lambda: tasks.measure_warmup(warming(count=1500)), WARMING),
        (lambda: tasks.measure_linearity(walls(count=10)), ERRORS),
        (lambda: tasks.measure_precision(patches(count=40), target_reflectivity=0.9), NOISE),
        (
            lambda: tasks.compare(
                wall(1500, 1, 40, noise_mm=3, view=LARGE), wall(1500, 2, 40, 4, noise_mm=6, view=LARGE)
            ),
            {"distance_mm": 4, "temporal_noise_mm": WIDER},
        ),
    ],
    ids=["warmup", "linearity", "precision", "compare"],
)
def test_each_figure_is_within_five_percent(study, truth):
    found = study()
    assert {key: found.figures[key] for key in truth} == pytest.approx(truth, rel=0.05)
    json.dumps(found.as_json(), allow_nan=False)


SEEDED = {
    "warmup": (lambda seed: tasks.measure_warmup(warming(seed, count=100)), WARMING),
    "linearity": (lambda seed: tasks.measure_linearity(walls(seed=seed, count=3)), ERRORS),
    "precision": (lambda seed: tasks.measure_precision(patches(seed), target_reflectivity=0.9), NOISE),
    "compare": (
        lambda seed: tasks.compare(
            wall(1500, seed, noise_mm=3), wall(1500, seed + 10**6, offset_mm=4, noise_mm=6)
        ),
        {"distance_mm": 4, "temporal_noise_mm": WIDER, "roughness_mm": WIDER},
    ),
}


@pytest.mark.parametrize("name", SEEDED)
def test_uncertainties_cover_the_truth_and_are_not_inflated(name, request):
    study, truth = SEEDED[name]
    many = request.config.getoption("--hypothesis-profile") == "fuzz"
    runs = [study(seed) for seed in range({"warmup": 1000, "compare": 500}.get(name, 400) if many else 20)]
    covered = []
    for key, true in truth.items():
        given = [run for run in runs if run.figures[key] is not None]
        shares = np.array([abs(run.figures[key] - true) / run.uncertainty[key] for run in given])
        print(f"{name} {key}: {np.mean(shares <= 1):.1%} covered, {len(runs) - len(given)} withheld")
        assert len(given) >= 0.98 * len(runs), key
        assert np.mean(shares <= 1) >= (0.92 if many else 0.85), key
        # Half of all errors lie within about a third of a 95 % interval.
        assert 0.15 < np.median(shares) < 0.55, key
        covered += list(shares <= 1)
    assert np.mean(covered) >= 0.9


def test_warmup_log_stays_small_and_counts_across_the_clocks_wrap():
    rows = tasks.measure_warmup(warming(seconds=9 * 3600, count=1100)).rows
    assert len(rows) <= 512
    assert rows[-1][0] == pytest.approx(9 * 3600, abs=100)


@pytest.mark.parametrize(
    "run",
    [
        {"seconds": 900},
        {"tau_s": 1e6, "drift_mm": -1000},
        {"seconds": 20, "noise_mm": 0.3},
        {"seconds": 60, "drift_mm": 0},
    ],
    ids=["cut short", "steady slope", "barely begun", "too short to tell"],
)
def test_a_run_that_may_still_drift_has_no_warmup_time(run):
    found = tasks.measure_warmup(warming(count=120, **run))
    assert found.warmup_s is None
    assert "Log for longer" in found.verdict
    assert "warmup_s" in found.as_json()["missing"]


def test_warmup_follows_a_quick_and_a_slow_drift_together():
    found = tasks.measure_warmup(
        warming(count=600, noise_mm=1, shift=lambda time_s: 8 * math.exp(-time_s / 60))
    )
    assert (found.warmup_s, found.drift_mm) == pytest.approx((WARMING["warmup_s"], -28), rel=0.05)


def test_a_warm_camera_has_a_warmup_time_of_zero():
    found = tasks.measure_warmup(warming(count=120, drift_mm=0, rise_k=0))
    assert (found.warmup_s, found.mm_per_k) == (0, None)


def test_warmup_uses_only_the_time_before_the_target_moved():
    found = tasks.measure_warmup(warming(shift=lambda time_s: 30 * (time_s > 4500)))
    assert re.search(r"jumped by \+3[01] mm at 75\.. min", said(found))
    assert found.drift_mm == pytest.approx(-20, rel=0.05)


def test_warmup_names_a_changed_exposure():
    changed = (
        dataclasses.replace(f, meta={"integration_time_us": 1 + (f.counter > 9)}) for f in warming(count=30)
    )
    assert "exposure changed from 1 µs to 2 µs" in said(tasks.measure_warmup(changed))


@pytest.mark.parametrize(
    "error", [devices.DeviceError("No frame came."), frames.Cancelled(), KeyboardInterrupt()]
)
def test_a_lost_camera_or_a_cancelled_run_keeps_the_log(error):
    def source():
        yield from itertools.islice(warming(), 50)
        raise error

    with pytest.raises(type(error)) as caught:
        tasks.measure_warmup(source())
    assert len(caught.value.result.rows) == 50
    assert re.match(r"The run ended early. (No frame came|It was cancelled)", said(caught.value.result))


@pytest.mark.parametrize(
    "distances", [range(1000, 1800, 100), range(500, 7000, 937), [500, 1200, 2000, 3000]]
)
def test_linearity_says_when_wave_and_line_cannot_be_told_apart(distances):
    found = tasks.measure_linearity(walls(distances))
    assert found.wiggling_mm is None
    assert "cannot tell the wave from the line" in found.verdict
    assert "offset_mm" in found.as_json()["remarks"]


def test_following_the_suggestions_ends_with_all_figures():
    found = tasks.measure_linearity({})
    while (distance := found.next_distance_mm) is not None:
        found = tasks.measure_linearity(walls([distance]), earlier=found)
    assert len(found.stations) <= 12
    assert found.wiggling_mm == pytest.approx(30, rel=0.05)


@pytest.mark.parametrize(
    "typed", ["1.5m", "150 cm", "1500", "1,5 m", " 1 500 MM ", "1,500 m", 1500, np.int64(1500)]
)
def test_distances_are_typed_in_many_ways(typed):
    found = tasks.measure_linearity({typed: wall(1500, count=2)})
    assert found.stations[0].known_mm == 1500
    assert found.offset_mm is None
    assert found.verdict.startswith("Too few distances")


@pytest.mark.parametrize("typed", ["1,500", "1.5", "1.500", "", "-1m", "5 ft", "nan", math.inf, None])
def test_doubtful_distances_are_refused(typed):
    with pytest.raises(devices.UsageError, match="Write it like"):
        tasks.measure_linearity({typed: []})


def test_a_mistyped_or_moved_target_is_left_out_and_can_be_measured_again():
    targets = walls()
    targets[1700] = wall(1760, 0, 2, 25, 0.012, 30)
    targets[2600] = wall(2600, count=6) + wall(2640, count=6)
    found = tasks.measure_linearity(targets)
    assert re.search(
        "1700 mm is left out.*mistyped.*2600 mm is left out. The target moved by 4. mm", said(found)
    )
    assert found.offset_mm == pytest.approx(25, rel=0.05)
    again = tasks.measure_linearity(walls([1700, 2600]), earlier=found)
    assert "left out" not in said(again)
    assert len(again.stations) == len(DISTANCES)


@pytest.mark.parametrize(
    ("third", "cause"),
    [(walls([500])[500], "same frames"), (wall(900, modulation_hz=30_000_000), "another modulation")],
)
def test_a_measurement_that_cannot_join_keeps_the_others(third, cause):
    with pytest.raises(devices.UsageError, match=cause) as caught:
        tasks.measure_linearity({**walls([500, 700]), 900: third})
    assert len(caught.value.result.stations) == 2


def test_an_unknown_lens_and_a_changed_exposure_are_noted():
    before, after = wall(1500, count=4), wall(1500, integration_time_us=200)
    found = tasks.measure_linearity({1500: [dataclasses.replace(f, lens=None) for f in before + after]})
    for words in ("lens is not known", "integration time changes there from 1000 to 200 µs", "Only 4 frames"):
        assert words in said(found)


def test_precision_ignores_edges_and_predicts_for_other_surfaces():
    flicker = np.zeros((60, 80), np.uint16)
    flicker[:, 7] = 400
    scene = [
        dataclasses.replace(f, channels={**f.channels, "distance": f["distance"] + flicker * (f.counter % 2)})
        for f in patches()
    ]
    found = tasks.measure_precision(scene)
    assert found.noise_at(500) == pytest.approx(true_noise_mm(500), rel=0.03)
    assert found.bounds == {"range_mm": "at least"}
    assert found.predict(0.4, 10).range_mm == pytest.approx(2 * found.range_mm, rel=0.01)
    assert "wrap around" in found.predict(1, 500).verdict
    assert "extrapolated" in found.predict(0.1, 1).verdict


def test_precision_gives_no_figure_for_a_scene_that_moved():
    moved = [
        dataclasses.replace(f, channels={**f.channels, "distance": f["distance"] + 5 * f.counter})
        for f in patches()
    ]
    found = tasks.measure_precision(moved)
    assert set(found.figures.values()) == {None}
    assert "The target moved" in said(found)


def test_precision_needs_dark_and_bright_things():
    found = tasks.measure_precision(wall(1000, view=LARGE, amplitude=np.full((60, 80), 900)))
    assert found.alpha is None
    assert "too little to tell" in said(found)
    with pytest.raises(devices.UsageError, match="needs amplitudes"):
        tasks.measure_precision(wall(1000))


def test_compare_tells_noise_from_a_difference_on_one_colour_scale():
    same = tasks.compare(wall(1500, 1), wall(1500, 2))
    assert same.verdict.startswith("Every difference in the region is within the noise.")
    apart = tasks.compare(wall(1500, 1), wall(1500, 2, offset_mm=9))
    assert (apart.within_noise["distance_mm"], apart.within_noise["temporal_noise_mm"]) == (False, True)
    assert apart.difference_mm.mean() == pytest.approx(9, abs=0.2)
    assert len({(picture.low, picture.high) for picture in apart.pictures[:2]}) == 1
    sizes = tasks.compare(wall(1500), wall(1500, view=LARGE))
    assert sizes.difference_mm is None
    assert "32×24 and 80×60" in said(sizes)


def test_compare_judges_nothing_where_the_target_moved_and_refuses_one_recording_twice():
    found = tasks.compare(wall(1500), wall(1500, 1) + wall(1530))
    assert set(found.within_noise.values()) == {None}
    assert "B: The target moved" in said(found)
    with pytest.raises(devices.UsageError, match="given twice"):
        tasks.compare(wall(1500), wall(1500))
    with pytest.raises(devices.FileError) as caught:
        tasks.compare(wall(1500), "missing.mcap")
    assert caught.value.result.figures["distance_mm"] == pytest.approx(1500, abs=1)


def test_a_simulators_warmup_offset_and_settings():
    with devices.open("sim://argos3d-p310?scene=wall:1000&speed=3600") as camera:
        warmup = tasks.measure_warmup(camera, seconds=2000)
        assert {"illumination_c", "tof_sensor_c", "baseboard_c"} <= set(warmup.columns)
        found = tasks.SettingsComparison(camera, {"ImgProcConfig.Median": "off"}, frames=5).run()
        assert camera.registers["ImgProcConfig.Median"] == 1
        assert found.figures["temporal_noise_mm"] > 0
        assert "A: The camera's own filters were on (median filter)" in said(found)
        offset = camera.registers.map.find("DistOffset4")
        before = offset.physical(camera.registers["DistOffset4"])
        correction = tasks.OffsetCorrection(camera, tasks.measure_linearity(walls()))
        with pytest.raises(devices.UsageError):
            correction.run()
        correction.run(yes=True)
        assert offset.physical(camera.registers["DistOffset4"]) == pytest.approx(before - 25, abs=1)


def test_a_study_is_saved_reopened_continued_and_reported(tmp_path):
    path = tmp_path / "bench.tofstudy"
    study, other = tasks.Study(path), tasks.Study(path)
    study.add(tasks.measure_linearity(walls(DISTANCES[:4])))
    other.add(tasks.measure_precision(patches(count=5)))
    study.add(tasks.measure_quality(wall(1500), frames=10))
    study = tasks.Study(path)
    study.add(tasks.measure_linearity(walls(DISTANCES[4:]), earlier=study.linearity))
    study.add(
        dataclasses.replace(tasks.compare(wall(1500), wall(1500, 1)), camera="<script>", notes=("=1+1",))
    )
    study = tasks.Study(path)
    assert [each.kind for each in study.findings] == ["linearity", "precision", "quality", "compare"]
    assert study.linearity.figures == pytest.approx(tasks.measure_linearity(walls()).figures)
    page, table = study.save_report(tmp_path / "bench.html")
    text = page.read_text("utf-8")
    assert "<script>" not in text
    assert not re.search(r'(src|href)="(?!data:|#)', text)
    assert "lens table" in text
    assert "Only 5 frames" in text
    rows = list(csv.DictReader(table.read_text("utf-8-sig").splitlines()))
    assert next(float(r["value"]) for r in rows if r["name"] == "offset_mm") == study.linearity.offset_mm
    assert "'=1+1" in [row["remark"] for row in rows]
    with pytest.raises(devices.FileError, match="already exists"):
        study.save_report(page)


def test_the_first_version_of_the_file_opens(tmp_path):
    study = tasks.Study(FIXTURE)
    assert [each.kind for each in study.findings] == ["warmup", "linearity", "precision", "compare"]
    assert study.linearity.wiggling_mm == pytest.approx(30, rel=0.05)
    assert study.save_report(tmp_path / "old.html")[0].read_text("utf-8").count("<img") == 5


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"version": 1', '"version": 3', "later ToF Studio"),
        ("tofstudio-study", "other", "no study"),
        ('"known_mm": 500.0', '"known_mm": "far"', r"findings\[1\].stations\[0\].known_mm"),
        ('"known_mm": 500.0', '"known_mm": NaN', "known_mm"),
        ('"png": "', '"png": "\\">', "damaged"),
        ('"title": "Warm-up", ', "", "title"),
        ("\n]}", "", "damaged"),
    ],
)
def test_a_damaged_study_names_the_place(tmp_path, old, new, cause):
    (path := tmp_path / "a.tofstudy").write_text(FIXTURE.read_text("utf-8").replace(old, new), "utf-8")
    with pytest.raises(devices.FileError, match=cause):
        tasks.Study(path)


def test_the_real_boards(shared):
    from PIL import Image

    folder, boards = shared / "data" / "kinect", []
    for name in "ab":
        with devices.open(f"{folder}/board_{name}_depth.png?unit=mm") as board:
            tasks.load_lens(board, folder / "calib_ir.yml", scale=True)
            frame = board.playback[0]
        amplitude = np.array(Image.open(folder / f"board_{name}_amplitude.png"))
        boards.append(dataclasses.replace(frame, channels={**frame.channels, "amplitude": amplitude}))
    found = tasks.compare(boards[:1], boards[1:], region=0.2)
    sides = found.as_json()
    assert (sides["a"]["distance_mm"], sides["b"]["distance_mm"]) == pytest.approx((251.3, 250.6), abs=1)
    a, b = (board["z"][232:272, 237:277].mean() for board in boards)
    assert found.figures["distance_mm"] == pytest.approx(b - a, abs=0.1)
    assert sides["a"]["roughness_mm"] == pytest.approx(0.97, abs=0.1)
    assert "cannot be told from noise" in found.verdict
    precision = tasks.measure_precision(boards)
    assert "Only 2 frames" in said(precision)
    assert "does not follow the model" in said(precision)
    assert 0.3 < precision.figures["noise_mm"] < 3


@pytest.mark.parametrize("step", [0, 1])
def test_an_offset_correction_across_a_restart_is_right_or_fails(step):
    with bench(P310) as (simulator, camera):
        before = simulator.registers["DistOffset4"]
        correction = tasks.OffsetCorrection(camera, tasks.measure_linearity(walls()))

        def restart(_):
            if [each.command for each in simulator.requests][-1 - step] == Command.WRITE:
                simulator.faults.on_request = None
                simulator.cut_power()
                simulator.restore_power()

        simulator.faults.on_request = restart
        try:
            correction.run(yes=True)
            shift_mm = -25
        except devices.DeviceError:
            shift_mm = 0
        wait_until(lambda: simulator.state == "firmware")
        assert simulator.faults.on_request is None
        physical = camera.registers.map.find("DistOffset4").physical
        assert physical(simulator.registers["DistOffset4"]) == pytest.approx(
            physical(before) + shift_mm, abs=1
        )
