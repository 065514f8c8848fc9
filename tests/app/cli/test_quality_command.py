import json
import re

import numpy as np
import pytest

from tofstudio import devices, frames, tasks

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
    assert (found["fill_rate"], found["frames"], found["camera_filters"]) == (1, 8, ["median filter"])
    assert found["notes"] == [
        "The camera's own filters were on (median filter), so noise is below the sensor's."
    ]
    assert (found["distance_mm"], found["error_mm"]) == pytest.approx((1200, 100), abs=3)
    assert found["tilt_deg"] < 0.5
    assert found["plane_rms_mm"] == pytest.approx(found["temporal_noise_mm"], rel=0.15)
    assert np.median(np.load(path)[36:84, 48:112]) == pytest.approx(
        0.952 * found["temporal_noise_mm"], rel=0.01
    )


def test_vendors_recording_is_measured_to_its_end(cli, shared):
    found = quality(cli, shared / "vectors" / "v5_dist_amp_160x120.bltstream", "--region", "100%")
    with np.load(shared / "vectors" / "v5_dist_amp_160x120.npz") as expected:
        pair = np.array([expected[f"f{number}_c0_distance"] for number in (0, 1)], float)
    valid = (pair > 1) & (pair < 65535)
    assert found["fill_rate"] == pytest.approx(valid.mean())
    assert found["temporal_noise_mm"] == pytest.approx(
        np.median(pair.std(0, ddof=1)[valid.all(0)]) / 0.6745, abs=0.53
    )
    assert "Measured 2 of 40 frames: the file ends there." in found["notes"]


def test_filters_lower_the_noise_and_are_named(cli):
    plain, smooth = (quality(cli, WALL, "--frames", 12, *options) for options in ([], ["--average", 9]))
    assert smooth["temporal_noise_mm"] < plain["temporal_noise_mm"] / 2
    assert "Filtered: average of 9 frames." in smooth["notes"]
    assert "frames alike" in smooth["doubtful"]["temporal_noise_mm"]
    assert "temporal_noise_mm" in plain["uncertainty"] and "temporal_noise_mm" not in smooth["uncertainty"]


def test_table_says_why_a_figure_is_missing(cli):
    lines = [" ".join(line.split()) for line in cli("quality", WALL, "--frames", 1).stdout.splitlines()]
    assert lines[:2] == ["Fill rate 100.0 %", "Temporal noise – (It takes two frames or more)"]


@pytest.mark.parametrize(
    ("arguments", "why"),
    [
        (["sim://vm-050"], "needs depth images"),
        ([WALL, "--region", "150,0,20,20"], "beyond the 160×120 image"),
        ([WALL, "--region", "0.4"], "1% to 100%"),
        ([WALL, "--start", "3"], "only a file can start later"),
        ([WALL, "--distance", "1.5"], "like 1500, 150 cm or 1.5m"),
        ([WALL, "--min-range", "1,500"], "could mean"),
        ([WALL, "--noise-map", "noise.jpg"], "End the name in .tiff"),
        ([WALL, "--min-range", "9", "--max-range", "1"], "Swap them"),
    ],
)
def test_wrong_usage_names_its_cause(cli, arguments, why):
    assert why in cli("quality", *arguments, status=2).stderr


def test_recording_is_measured_only_up_to_a_change_and_from_its_start(cli, tmp_path):
    path = tmp_path / "changes.mcap"
    with devices.open(WALL) as camera, tasks.Recorder(camera, path, clouds=False):
        for name, value in (("IntegrationTime", 1500), ("IntegrationTime", 300), ("ImgProcConfig.Median", 0)):
            camera.registers[name] = value
            list(zip(range(12), camera.frames(), strict=False))
    parts, start = [], "1"
    for _ in range(2):
        parts.append(quality(cli, path, "--start", start, "--frames", 99))
        start = re.search(r"Start at frame (\d+)", parts[-1]["notes"][0])[1]
    bright, dim, unfiltered = *parts, quality(cli, path, "--start", int(start) + 3)
    assert "the integration time changes there from 1500 to 300 µs" in bright["notes"][0]
    assert "the camera's own filters change there" in dim["notes"][0]
    assert int(start) == bright["frames"] + dim["frames"] + 1
    assert bright["amplitude"] == pytest.approx(5 * dim["amplitude"], rel=0.02)
    assert (dim["camera_filters"], unfiltered["camera_filters"]) == (["median filter"], [])
    assert unfiltered["temporal_noise_mm"] == pytest.approx(2.2 * dim["temporal_noise_mm"], rel=0.15)
    assert quality(cli, path, "--start", "0s", "--frames", 99) == bright


@pytest.mark.parametrize(("start", "axis_mm"), [(1, 251.3), (2, 250.6)])
def test_real_kinect_boards_give_their_published_plane(cli, shared, tmp_path, start, axis_mm):
    folder = shared / "data" / "kinect"
    board = (f"{folder}?unit=mm", "--region", "151,167,211,130", "--start", start, "--frames", 1)
    assert quality(cli, *board)["missing"]["tilt_deg"] == "It takes a lens."
    with devices.open(f"{folder}?unit=mm") as images:
        tasks.load_lens(images, folder / "calib_ir.yml", scale=True)
        frames.write_lens(images.playback[0].lens, tmp_path / "halved.yaml")
    found = quality(cli, *board, "--lens-file", tmp_path / "halved.yaml")
    assert (found["distance_mm"], found["tilt_deg"]) == pytest.approx((axis_mm, 9.4), abs=0.1)
    assert found["plane_rms_mm"] == pytest.approx(0.97, rel=0.05)
    assert (found["doubtful"], found["approximate"]) == ({}, False)


def test_quality_and_a_sweep_join_a_study_with_their_doubts(cli, tmp_path):
    path, room = tmp_path / "a.tofstudy", "sim://argos3d-p310"
    assert "(not flat" in cli("quality", room, "--frames", 3, "--study", path).stdout
    swept = cli("sweep", room, "ModulationFrequency", "20,25,30MHz", "--frames", 3, "--study", path).stdout
    assert "No recommendation: the region is not flat" in swept
    assert swept.count("Dropped out") == 3
    page = tasks.Study(path).save_report(tmp_path / "a.html")[0].read_text("utf-8")
    assert "Depth quality" in page and "No recommendation" in page and "look flat" in page


def test_report_holds_the_figures_and_never_replaces_the_noise_map(cli, tmp_path):
    command = ("quality", "sim://argos3d-p310?scene=wall", "--frames", 3, "--report", tmp_path / "a.html")
    assert "another name" in cli(*command, "--noise-map", tmp_path / "a.csv", status=2).stderr
    found = json.loads(cli(*command, "--json").stdout)
    assert f"{found['temporal_noise_mm']:.2f}" in (tmp_path / "a.html").read_text("utf-8")
    assert f"figure,,fill_rate,{found['fill_rate']}," in (tmp_path / "a.csv").read_text("utf-8-sig")
