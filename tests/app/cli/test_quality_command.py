import json

import numpy as np
import pytest

WALL = "sim://argos3d-p310?scene=wall:1200"


def quality(cli, *arguments):
    return json.loads(cli("quality", *arguments, "--json").stdout)


@pytest.mark.parametrize("model", ["argos3d-p310", "tim-up-19k-s3-eth"])
def test_simulated_wall_is_found_where_it_stands(cli, tmp_path, model):
    path = tmp_path / "noise map.npy"
    if model.startswith("tim"):  # its lens table does not fit into a datagram
        cli("lens", f"sim://{model}?scene=wall:1200", "--learn")
    found = quality(
        cli, f"sim://{model}?scene=wall:1200", "--frames", 8, "--distance", "1,1 m", "--noise-map", path
    )
    assert (found["fill_rate"], found["frames"], found["notes"]) == (1, 8, [])
    assert (found["distance_mm"], found["error_mm"]) == pytest.approx((1200, 100), abs=3)
    assert found["tilt_deg"] < 0.5
    assert found["plane_rms_mm"] == pytest.approx(found["temporal_noise_mm"], rel=0.15)
    assert np.median(np.load(path)[36:84, 48:112]) == pytest.approx(found["temporal_noise_mm"])


def test_vendors_recording_is_measured_to_its_end(cli, shared):
    found = quality(cli, shared / "vectors" / "v5_dist_amp_160x120.bltstream", "--region", "100%")
    with np.load(shared / "vectors" / "v5_dist_amp_160x120.npz") as expected:
        pair = np.array([expected[f"f{number}_c0_distance"] for number in (0, 1)], float)
    valid = (pair > 1) & (pair < 65535)
    assert found["fill_rate"] == pytest.approx(valid.mean())
    assert found["temporal_noise_mm"] == pytest.approx(np.median(pair.std(0, ddof=1)[valid.all(0)]))
    assert "Measured 2 of 40 frames: the file ends there." in found["notes"]


def test_filters_lower_the_noise_and_are_named(cli):
    plain, smooth = (quality(cli, WALL, "--frames", 12, *options) for options in ([], ["--average", 9]))
    assert smooth["temporal_noise_mm"] < plain["temporal_noise_mm"] / 2
    assert smooth["notes"] == ["Filtered: average of 9 frames."]


def test_table_says_why_a_figure_is_missing(cli):
    lines = [" ".join(line.split()) for line in cli("quality", WALL, "--frames", 1).stdout.splitlines()]
    assert lines[:2] == ["Fill rate 100.0 %", "Temporal noise – It takes two frames or more."]


@pytest.mark.parametrize(
    ("arguments", "why"),
    [
        (["sim://vm-050"], "needs depth images"),
        ([WALL, "--region", "150,0,20,20"], "beyond the 160×120 image"),
        ([WALL, "--region", "0.4"], "1% to 100%"),
        ([WALL, "--distance", "1.5"], "like 1500 or 1.5m"),
        ([WALL, "--min-range", "1,500"], "could mean"),
        ([WALL, "--noise-map", "noise.jpg"], "End the name in .tiff"),
        ([WALL, "--min-range", "9", "--max-range", "1"], "Swap them"),
    ],
)
def test_wrong_usage_names_its_cause(cli, arguments, why):
    assert why in cli("quality", *arguments, status=2).stderr
