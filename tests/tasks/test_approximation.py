"""Without a true lens, 3D asks for one. A chosen approximation works, and stays marked."""

import json
from dataclasses import replace

import numpy as np
import pytest

from support.recordings import assert_same_frames, noisy_frame, played, ros_messages, write_recording
from tofstudio import devices, frames, tasks
from tofstudio.frames.geometry import geometry_caveat

QUESTION = "needs this camera's own lens"
DEPTH, INFO = "/tofstudio/depth/image_raw", "/tofstudio/depth/camera_info"
FRAMES = [replace(noisy_frame(index), lens=frames.Lens.pinhole((12, 16), 90)) for index in range(3)]
TIM = "sim://tim-up-19k-s3-eth?scene=wall&lens_table=refuse&learn=no"


@pytest.fixture
def guessed(tmp_path):
    return write_recording(tmp_path / "guessed.mcap", FRAMES)


@pytest.mark.parametrize("call", [frames.points_mm, frames.z_mm, frames.height_mm])
def test_a_script_is_asked_for_the_lens_until_it_chooses_the_approximation(guessed, call):
    pose = frames.Pose(3000, 90, 0)
    with devices.open(guessed) as run:
        frame = replace(run.playback[0], pose=pose)
        assert (
            not frames.can_make_points(frame) and frames.distance_mm(frame)[5, 5] == frame["distance"][5, 5]
        )
        with pytest.raises(frames.UsageError, match=f"{QUESTION}.*tasks.approximate_lens"):
            call(frame)
        tasks.approximate_lens(run)
        frame = replace(run.playback[0], pose=pose)
    z = frame["distance"][5, 15] * 8 / np.linalg.norm([7.5, 0.5, 8])
    expected = {frames.points_mm: [z * 7.5 / 8, -z / 16, z], frames.z_mm: z, frames.height_mm: 3000 - z}
    assert call(frame)[5, 15] == pytest.approx(expected[call], abs=0.01)


def test_heights_ask_for_the_pose():
    frame = replace(FRAMES[0], lens=frames.Lens.pinhole((12, 16), 90, approximate=False))
    with pytest.raises(frames.UsageError, match="set_pose"):
        frames.height_mm(frame)


def test_the_choice_needs_an_open_device(guessed):
    with pytest.raises(frames.UsageError, match="open"):
        tasks.approximate_lens(guessed)


@pytest.mark.parametrize("name", ["a.ply", "a.pcd", "a.png", "a.tiff"])
def test_a_3d_file_asks_and_a_chosen_one_opens_marked(cli, guessed, tmp_path, name):
    refusal = cli("export", guessed, tmp_path / name, status=2).stderr
    assert QUESTION in refusal and "--approximate-lens" in refusal and not (tmp_path / name).exists()
    cli("export", guessed, tmp_path / name, "--approximate-lens")
    assert "approximate" in geometry_caveat(played(tmp_path / name)[0])


def test_a_picture_of_distances_holds_no_guessed_lens(cli, guessed, tmp_path):
    cli("export", guessed, tmp_path / "a.png", "--channel", "distance")
    assert b"camera_matrix" not in (tmp_path / "a.png").read_bytes()
    assert played(tmp_path / "a.png")[0]["distance"][5, 5] == FRAMES[0]["distance"][5, 5]


def test_a_recording_keeps_all_and_offers_no_guess_unless_it_is_chosen(cli, guessed, tmp_path):
    assert_same_frames(played(guessed), FRAMES)
    assert not {DEPTH, INFO, "/tofstudio/points"} & ros_messages(guessed).keys()
    cli("record", guessed, tmp_path / "chosen.mcap", "--approximate-lens")
    found = ros_messages(tmp_path / "chosen.mcap")
    assert len(found[DEPTH]) == len(found[INFO]) == 3
    frame = played(tmp_path / "chosen.mcap")[0]
    assert frames.can_make_points(frame) and "approximate" in geometry_caveat(frame)


def test_quality_gives_what_needs_no_lens_and_marks_the_rest_once_chosen(cli):
    asked = cli("quality", TIM, "--frames", 4, "--json")
    plain = json.loads(asked.stdout)
    assert plain["plane_rms_mm"] is None and plain["temporal_noise_mm"] > 0 and plain["approximate"] is False
    assert QUESTION in asked.stdout
    chosen = json.loads(cli("quality", TIM, "--frames", 4, "--json", "--approximate-lens").stdout)
    assert chosen["plane_rms_mm"] > 0 and chosen["approximate"] is True


def test_floor_finding_and_merging_ask(cli, guessed, tmp_path):
    assert QUESTION in cli("pose", TIM, "--from-floor", status=2).stderr
    posed = write_recording(tmp_path / "posed.mcap", [replace(FRAMES[0], pose=frames.Pose(3000, 90, 0))])
    assert QUESTION in cli("merge", posed, tmp_path / "a.ply", status=2).stderr
    cli("merge", posed, tmp_path / "a.ply", "--approximate-lens")
    assert "approximate" in geometry_caveat(played(tmp_path / "a.ply")[0])
