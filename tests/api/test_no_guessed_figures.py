"""A figure rests on facts: without one it is a bound, or it says what it needs."""

import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from support.recordings import write_recording
from support.studied import LARGE, patches, wall
from tofstudio import devices, frames, tasks
from tofstudio.frames.lengths import in_counts
from tofstudio.tasks.quality import frames_around


def test_the_range_is_a_bound_that_holds_for_every_target_until_its_reflectivity_is_given(tmp_path):
    found = tasks.measure_precision(patches())
    assert found.bounds == {"range_mm": "at least"} and found.uncertainty["range_mm"] is None
    assert "up to at least" in found.verdict and "target_reflectivity" in " ".join(found.notes)
    white, grey = (found.predict(0.1, 10, target) for target in (1, 0.4))
    assert found.range_mm == pytest.approx(white.intervals["range_mm"][0])
    assert grey.range_mm == pytest.approx(white.range_mm / math.sqrt(0.4)) and not grey.bounds
    tasks.Study(tmp_path / "a.tofstudy").add(found)
    for path in tasks.Study(tmp_path / "a.tofstudy").save_report(tmp_path / "a.html"):
        assert path.read_text("utf-8").count(f"at least {found.range_mm:.1f} mm") >= 2


def test_an_unknown_wrap_around_bounds_the_range_from_above():
    scene = [replace(each, meta={}) for each in patches()]
    assert tasks.measure_precision(scene, target_reflectivity=0.9).bounds == {"range_mm": "at most"}
    assert "reflectivity" in tasks.measure_precision(scene).as_json()["missing"]["range_mm"]


def test_the_second_version_of_the_file_opens_with_its_bound():
    (found,) = tasks.Study(Path(__file__).parents[1] / "fixtures" / "study-v2.tofstudy").findings
    assert found.bounds == {"range_mm": "at least"}


def test_an_interval_of_noise_ends_at_zero():
    scene = wall(1500, count=2, noise_mm=1, view=LARGE)
    scene[1] = replace(scene[1], channels={"distance": scene[1]["distance"] + np.uint16(1)})
    quality = tasks.measure_quality(scene)
    assert quality.intervals["temporal_noise_mm"][0] == 0 and "temporal_noise_mm" not in quality.uncertainty
    assert "[0 to " in quality.text("temporal_noise_mm")


def test_without_a_lens_the_plane_asks_and_the_rest_is_measured():
    scene = [replace(each, lens=None) for each in wall(1500)]
    quality = tasks.measure_quality(scene, distance_mm=1500)
    assert quality.missing["error_mm"] == "It takes a lens." and "LensLearning" in " ".join(quality.notes)
    assert quality.temporal_noise_mm == pytest.approx(2, rel=0.1) and not quality.doubtful
    assert quality.distance_without_lens_mm == pytest.approx(1500, rel=0.01)
    step = np.where(np.arange(32) < 18, 0, 600).astype(np.uint16)
    scene = [replace(each, channels={"distance": each["distance"] - step}) for each in scene]
    assert tasks.measure_quality(scene).doubts("not flat") and not tasks.measure_scene(scene, region=0.4).flat


def test_without_a_unit_lengths_ask_and_the_rest_is_measured():
    a, b = ([in_counts(each) for each in patches(seed, 4)] for seed in (1, 2))
    for found in (tasks.measure_quality(a).findings(), tasks.compare(a, b)):
        assert {key for key, value in found.figures.items() if value is not None} == {
            "fill_rate",
            "amplitude",
        }
        assert "?unit=" in " ".join(found.notes) and not found.pictures
        json.dumps(found.as_json(), allow_nan=False)
    for study in (tasks.measure_precision, tasks.measure_warmup, lambda a: tasks.measure_linearity({900: a})):
        with pytest.raises(frames.UsageError, match="unknown unit"):
            study(a)


def test_a_file_at_its_end_gives_its_last_block(tmp_path):
    scene = wall(900, count=3, integration_time_us=200) + wall(1500, count=12)[3:]
    with devices.open(write_recording(tmp_path / "a.mcap", scene, registers="false")) as file:
        assert len(list(file.frames())) == 12
        assert [each.counter for each in frames_around(file.playback, 40)] == list(range(3, 12))
        quality = tasks.measure_quality(file, frames=8)
    assert (quality.frames, quality.distance_mm) == (8, pytest.approx(1500, abs=1))


def test_a_study_of_an_open_file_ends_where_the_cameras_filters_change(tmp_path):
    path = tmp_path / "a.mcap"
    with devices.open("sim://argos3d-p310?scene=wall") as camera, tasks.Recorder(camera, path):
        for count, _ in zip(range(16), camera.frames(), strict=False):
            if count == 5:
                camera.registers["ImgProcConfig.Median"] = 0
    by_path = tasks.measure_scene(path)
    with devices.open(path) as file:
        list(file.frames())
        scene = tasks.measure_scene(file)
        assert scene.frames == by_path.frames < len(file.playback) == file.playback.position + 1
    assert scene.view.origin.smoothing == ("median filter",) and "filters change" in " ".join(scene.notes())
