"""A study's figure whose conditions do not hold says so."""

import math
from dataclasses import replace

import numpy as np
import pytest

from support.studied import LARGE, patches, wall, warming
from tofstudio import devices, frames, tasks

WARMUP_S = 600 * math.log(20 / 2)
DISTANCES = range(500, 3600, 300)


def said(findings):
    return " ".join(findings.notes)


def remarks(findings):
    return findings.as_json()["remarks"]


def test_a_passer_by_costs_the_warmup_only_that_moment():
    found = tasks.measure_warmup(warming(count=600, shift=lambda time_s: -400 * (900 < time_s < 940)))
    assert "as if something had passed" in said(found)
    assert found.warmup_s == pytest.approx(WARMUP_S, rel=0.05)


def test_a_quick_drift_in_a_long_log_is_no_moved_target():
    found = tasks.measure_warmup(warming(count=500, tau_s=40, drift_mm=-60, noise_mm=0.5))
    assert "jumped" not in said(found)
    assert (found.warmup_s, found.drift_mm) == pytest.approx((40 * math.log(30), -60), rel=0.05)


def test_a_gap_in_the_log_hides_the_warmup_time():
    found = tasks.measure_warmup(each for each in warming() if not 50 < each.counter < 110)
    assert found.warmup_s is None and "has a gap" in found.verdict


def test_a_log_that_begins_blind_says_that_its_drift_began_late():
    blind = np.ones((24, 32), np.uint8)
    found = tasks.measure_warmup(
        replace(each, reason=blind) if each.counter < 20 else each for each in warming()
    )
    assert "gave no distance" in remarks(found)["drift_mm"]
    assert found.warmup_s == pytest.approx(WARMUP_S, rel=0.05)


def test_a_temperature_that_the_distance_does_not_follow_gives_a_doubted_slope():
    swinging = (replace(f, meta={"led_temp_c": 30 + 5 * math.sin(f.counter / 9)}) for f in warming())
    assert "does not follow" in remarks(tasks.measure_warmup(swinging))["mm_per_k"]


def averaged(scene):
    mean = np.mean([each["distance"] for each in scene], axis=0)
    for each in scene:
        mean = 0.8 * mean + 0.2 * each["distance"]
        yield replace(each, channels={**each.channels, "distance": np.float32(mean)})


def relit(scene):
    for each in scene:
        yield replace(
            each, channels={**each.channels, "amplitude": each["amplitude"] * (1 + each.counter // 10)}
        )


def copies(scene):
    return (replace(scene[0], counter=n, timestamp_us=n) for n in range(20))


@pytest.mark.parametrize(
    ("spoil", "doubt"), [(averaged, "frames alike"), (copies, "frames alike"), (relit, "amplitude changed")]
)
def test_frames_that_do_not_show_the_cameras_noise_are_doubted_everywhere(spoil, doubt):
    scene = list(spoil(patches()))
    assert doubt in tasks.measure_quality(scene, frames=20).doubtful["temporal_noise_mm"]
    compared = tasks.compare(patches(1), scene)
    assert compared.within_noise["temporal_noise_mm"] is None
    assert "within the noise" not in compared.verdict.partition(". ")[0]
    if spoil is not copies:
        assert doubt in remarks(tasks.measure_precision(scene))["noise_mm"]


def test_automatic_exposure_that_hunts_a_little_does_not_end_a_measurement():
    scene = [replace(f, meta={**f.meta, "integration_time_us": 1000 + f.counter}) for f in wall(1500)]
    assert tasks.measure_scene(scene).frames == 10


def test_a_trimmed_copy_of_a_recording_is_no_second_side():
    scene = wall(1500, count=20)
    with pytest.raises(devices.UsageError, match="given twice"):
        tasks.compare(scene, scene[5:])


def test_a_range_from_a_patchy_region_is_doubted():
    assert "not one board" in remarks(tasks.measure_precision(patches(), region=0.9))["range_mm"]


def test_the_frequency_that_frames_tell_wins_with_a_note():
    assert "used in place of 30 MHz" in said(tasks.measure_precision(patches(), modulation_hz=30e6))


def test_a_region_beside_the_axis_makes_the_linearity_doubtful():
    found = tasks.measure_linearity(
        {d: wall(d, count=2, view=LARGE) for d in DISTANCES}, region=frames.Region(55, 25, 10, 10)
    )
    assert "off the optical axis" in remarks(found)["scale_error"]


def test_distances_in_the_wrong_unit_give_no_offset_to_write():
    found = tasks.measure_linearity({d / 10: wall(d, count=2) for d in DISTANCES})
    assert "the distances may be wrong" in found.verdict
    with devices.open("sim://argos3d-p310") as camera, pytest.raises(devices.UsageError, match="not written"):
        tasks.OffsetCorrection(camera, found)


def test_a_target_that_stayed_in_place_is_named():
    found = tasks.measure_linearity({1000: wall(1000), 1500: wall(1000, 1), 2000: wall(2000)})
    assert "At 1000 and 1500 mm the camera measured the same distance" in said(found)


def test_giving_the_same_recordings_again_changes_nothing():
    targets = {d: wall(d, count=2) for d in DISTANCES[:4]}
    first = tasks.measure_linearity(targets)
    assert tasks.measure_linearity(targets, earlier=first).figures == pytest.approx(first.figures)


def test_a_report_never_replaces_its_study(tmp_path):
    study = tasks.Study(tmp_path / "a.csv")
    study.add(tasks.measure_precision(patches(count=5)))
    with pytest.raises(devices.UsageError, match="would replace the study"):
        study.save_report(tmp_path / "a.html", overwrite=True)
    assert tasks.Study(tmp_path / "a.csv").findings
