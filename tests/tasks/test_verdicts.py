"""Requirements as people type them, their verdicts, and the first page of the report."""

import html
import json
import re
import shutil
from pathlib import Path

import pytest

from support.recordings import write_recording
from support.studied import wall
from tofstudio import tasks
from tofstudio.frames import Check, FileError, Findings, Limit, Setup, UsageError
from tofstudio.frames.advice import advised, cause_of
from tofstudio.frames.measure.figure import Figure
from tofstudio.tasks.checks.repeatability import measure_repeatability
from tofstudio.tasks.requirements import KNOWN_FIGURES, Requirement, parse_requirement

NOISE_AT_2_M = Requirement("temporal_noise_mm", Limit(max=5), 2000)


def result(key, value, spread=None, *, at=2000, camera="one", notes=(), **more):
    known = KNOWN_FIGURES[key]
    figure = Figure(key, known.label, value, spread, known.unit, **more)
    texts = {"kind": known.measurement, "title": "Result", "verdict": "Fine.", "camera": camera}
    return Findings(**texts, estimates=(figure,), target_mm=at, notes=notes)


def study_of(requirement, *results):
    study = tasks.Study()
    study.require(requirement)
    for each in results:
        study.add(each)
    return study


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("temporal_noise_mm<=5", Requirement("temporal_noise_mm", Limit(max=5))),
        ("noise < 5 mm at 2 m", NOISE_AT_2_M),
        ("Noise at 200cm ≤ 0,5 cm", NOISE_AT_2_M),
        (" noise\u00a0under 5mm @2m ", NOISE_AT_2_M),
        ("fill_rate>=0.95", Requirement("fill_rate", Limit(min=0.95))),
        ("Fill rate at least 95", Requirement("fill_rate", Limit(min=0.95))),
        ("error within ±1 cm", Requirement("error_mm", Limit(max=10))),
        ("scale error < 0.5 %", Requirement("scale_error", Limit(max=0.005))),
        ("warm-up <= 10 min", Requirement("warmup_s", Limit(max=600))),
        ("mm_per_k<0.5", Requirement("mm_per_k", Limit(max=0.5))),
        ("range between 2 and 3 m", Requirement("range_mm", Limit(2000, 3000))),
        ("repeatability of Box 2.length_mm<1cm", Requirement("repeatability box 2.length_mm", Limit(max=10))),
    ],
)
def test_a_requirement_is_read_as_typed_and_as_shown(typed, meant):
    assert parse_requirement(typed) == meant == parse_requirement(str(meant))


@pytest.mark.parametrize(
    ("typed", "said"),
    [
        ("nois<5", "temporal_noise_mm, fill_rate, error_mm"),
        ("noise", "is no requirement"),
        ("noise<5 s", "not a length"),
        ("noise<5 at 2", "no distance"),
        ("range>1,500", "could mean"),
        ("scale error<0.5", "0.5 % or 50 %"),
        ("fill>120", "up to 100 %"),
        ("error>-5", "by its size"),
        ("offset<5 at 2 m", "one distance"),
    ],
)
def test_an_unclear_requirement_is_refused_with_its_cause(typed, said):
    with pytest.raises(UsageError, match=said):
        parse_requirement(typed)


@pytest.mark.parametrize(
    ("typed", "found", "state"),
    [
        ("noise<5 at 2m", result("temporal_noise_mm", 4.8, 0.1, at=2080), "met"),
        ("noise<5 at 2m", result("temporal_noise_mm", 1, 0.1, at=1500), "not shown"),
        ("noise<5 at 2m", result("temporal_noise_mm", 1, 0.1, at=None), "not shown"),
        ("noise<5", result("temporal_noise_mm", 4.95, 0.1), "not shown"),
        ("noise<5", result("temporal_noise_mm", 5.05, 0.1), "not shown"),
        ("noise<5", result("temporal_noise_mm", 5.2, 0.1), "not met"),
        ("noise<5", result("temporal_noise_mm", 1, 0.1, doubts=("moved",)), "not shown"),
        ("noise<5", result("temporal_noise_mm", 1, 0.1, doubts=("filtered",)), "met"),
        ("noise<5", result("temporal_noise_mm", 1), "not shown"),
        ("noise<5", result("temporal_noise_mm", None), "not shown"),
        ("noise<5", result("fill_rate", 1), "not shown"),
        ("offset<5", result("offset_mm", -8, 1), "not met"),
        ("offset<5", result("offset_mm", -4.5, 1), "not shown"),
        ("offset<5", result("offset_mm", -1, 3), "met"),
        ("range>2m", result("range_mm", 2500, bound="at least"), "met"),
        ("range>2m", result("range_mm", 1500, bound="at least"), "not shown"),
        ("range>2m", result("range_mm", 2500, bound="at most"), "not shown"),
        ("range>2m", result("range_mm", 1500, bound="at most"), "not met"),
    ],
)
def test_only_a_sure_figure_inside_the_limit_meets_it(typed, found, state):
    study = study_of(typed, found)
    (verdict,) = study.verdicts
    assert (verdict.state, study.met, bool(verdict.reason)) == (state, state == "met", state != "met")
    assert bool(study.to_measure) == (state == "not shown")


@pytest.mark.parametrize(
    ("later", "state"), [({}, "met"), ({"at": 1000}, "not met"), ({"camera": "two"}, "not met")]
)
def test_a_later_result_replaces_only_that_of_the_same_camera_and_distance(later, state):
    study = study_of("fill>90", result("fill_rate", 0.5), result("fill_rate", 1, **later))
    assert study.verdicts[0].state == state


def test_each_measurement_is_asked_for_once_and_where_it_helps():
    study = study_of("noise<5", result("temporal_noise_mm", 5, 1, at=1502))
    study.require("fill>90 at 1.5m", "error<5", "drift<2", "warmup<10min")
    assert list(map(str, study.to_measure)) == ["Depth quality at 1.5 m", "Warm-up"]
    assert study.to_measure[0].needs_known_distance


def test_a_known_distance_does_not_stand_in_for_where_the_target_was():
    study = study_of("noise<50 at 2m", tasks.measure_quality(wall(1000), distance_mm=2000))
    assert study.verdicts[0].reason == "It was measured only at 1 m."


def test_two_programs_keep_each_others_requirements_in_a_study_of_version_1(tmp_path):
    path = shutil.copy(Path(__file__).parents[1] / "fixtures/study-v1.tofstudy", tmp_path)
    one, other = tasks.Study(path), tasks.Study(path)
    one.require("drift<50", "noise<1")
    other.describe(title="Bench")
    other.require("drift<5")
    one.add(result("fill_rate", 1))
    again = tasks.Study(path)
    assert [str(each) for each in again.requirements] == ["Drift at most 5 mm", "Temporal noise at most 1 mm"]
    assert (again.title, again.verdicts[0].state) == ("Bench", "not met")
    assert "Not met" in again.save_report(tmp_path / "a.html")[0].read_text("utf-8")


def test_a_damaged_requirement_is_named(tmp_path):
    tasks.Study(path := tmp_path / "a.tofstudy").require("noise<5")
    path.write_text(path.read_text("utf-8").replace("temporal_noise_mm", "hiss"), "utf-8")
    with pytest.raises(FileError, match=r"cover.requirements\[0\].*hiss"):
        tasks.Study(path)


def test_the_report_has_the_users_text_as_text_and_each_caveat_once(tmp_path):
    note = advised("The target moved.", "Keep the scene still.")
    study = study_of("fill>90", result("fill_rate", 1, notes=(note,)), result("drift_mm", 1, notes=(note,)))
    texts = {part: f"<x-{part}>&amp; {{{{ 7 }}}}" for part in ("title", "name", "remark")}
    study.describe(**texts, scene=next(iter(wall(1000))))
    page = study.save_report(tmp_path / "a.html")[0].read_text("utf-8")
    first = re.search("<header>.*</header>", page, re.DOTALL)[0]
    assert "<x-" not in page
    assert all(text in html.unescape(first) for text in (*texts.values(), "<img", "Fill rate at least 90 %"))
    assert (page.count("The target moved."), page.count("Keep the")) == (1, 0)


def test_orders_go_and_statements_stay_after_a_study_is_opened_again(tmp_path):
    study = tasks.Study()
    study.add(tasks.measure_quality([*wall(1500, 1), *wall(1530)], frames=60))
    study.add(tasks.measure_warmup(wall(1500)))
    study.save(tmp_path / "a.tofstudy")
    opened = tasks.Study(tmp_path / "a.tofstudy")
    quality, warmup = opened.findings
    assert any(note.endswith("Keep the scene still.") for note in quality.notes)
    assert "Choose " in warmup.verdict and "Choose " not in cause_of(warmup.verdict)
    page = opened.save_report(tmp_path / "a.html")[0].read_text("utf-8")
    assert "counts as noise." in page and "Keep the" not in page
    assert "(moved" in quality.verdict and "(moved" not in quality.headline and quality.headline in page


def test_the_intervals_of_the_plane_cover_what_many_frames_give():
    runs = [
        tasks.measure_quality(wall(1000, seed, noise_mm=4, count=8), frames=8, distance_mm=1000)
        for seed in range(100)
    ]
    for key in ("error_mm", "distance_mm", "plane_rms_mm"):
        truth = sum(run.figures[key] for run in runs) / len(runs)
        covered = sum(run.intervals[key][0] <= truth <= run.intervals[key][1] for run in runs)
        assert 89 <= covered <= 99


def test_a_comparison_is_a_plain_sentence():
    found = tasks.compare(wall(1000, noise_mm=4), wall(1000, noise_mm=8, seed=5))
    assert re.match(r"Compared with A, the picture of B is .*(twice|[\d.]+ times) as noisy", found.verdict)


def test_repeatability_is_the_scatter_of_a_checks_figure():
    setup = Setup([Check("Spot", "spot", {"at": (16, 12)})])
    frames = list(wall(1000, noise_mm=4, count=60))
    found = measure_repeatability(frames, setup, frames=60)
    figure = found.estimates[0]
    assert figure.interval[0] < 4 < figure.interval[1]
    assert study_of(f"{figure.key} < 8", found).met
    assert study_of(f"{figure.key} < 2", found).verdicts[0].state == "not met"
    assert not study_of(f"{figure.key} < 80", measure_repeatability(frames, setup, frames=4)).met


def test_the_command_keeps_requirements_and_ends_with_3_unless_all_are_met(cli, tmp_path):
    path, recording = tmp_path / "a.tofstudy", write_recording(tmp_path / "a.mcap", list(wall(1000)))
    assert "Still to measure: Depth quality." in cli("study", path, "--require", "fill>90", status=3).stdout
    cli("quality", recording, "--study", path)
    assert "The requirement is met." in cli("study", path, "--title", "Bench").stdout
    assert tasks.Study(path).scene is not None
    assert "fill_rate" in cli("study", path, "--remove", 1, "--require", "hiss<1", status=2).stderr
    last = json.loads(cli("study", path, "--require", "noise<0.01", "--json", status=3).stdout)[-1]
    assert [each["state"] for each in last["requirements"]] == ["met", "not met"]
    cli("study", path, "--remove-requirement", 2)


def test_check_adds_its_repeatability_to_a_study(cli, tmp_path):
    recording = write_recording(tmp_path / "a.mcap", list(wall(1000, count=20)))
    tasks.save_setup(Setup([Check("Spot", "spot", {"at": (16, 12)})]), setup := tmp_path / "a.toml")
    cli("check", recording, setup, "--study", path := tmp_path / "a.tofstudy")
    assert tasks.Study(path).scene is not None
    cli("study", path, "--require", "repeatability of spot.value < 6")
    cli("study", path, "--require", "repeatability of spot.value < 0.5", status=3)
