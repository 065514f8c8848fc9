"""The simulated scenes that come with a set-up."""

from itertools import islice

import numpy as np
import pytest

from tofstudio import devices, frames, tasks
from tofstudio.devices.examples import EXAMPLES, example_setup
from tofstudio.devices.tof.simulator.scenes import find_scene
from tofstudio.frames import Frame
from tofstudio.frames.checks.checker import Checker
from tofstudio.tasks.checks.file import read_setup

CEILING = "sim://argos3d-p310?scene=ceiling"


def checked_at(time_s):
    scene = find_scene("ceiling")
    truth = scene.view(time_s, 0)
    dark = (truth.amplitude < 200).astype(np.uint8)
    frame = Frame({"distance": truth.distance_mm}, dark, 0, 0, 0, lens=scene.lens)
    return Checker(read_setup(example_setup(CEILING))).add(frame)


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.name)
def test_each_example_passes_its_own_setup(example):
    checker = Checker(read_setup(example_setup(example.address)))
    with devices.open(example.address) as device:
        assert "pass" in (checker.add(frame).state for frame in islice(device.frames(), 200))


def test_other_scenes_have_no_setup_and_are_another_unit():
    assert example_setup("sim://argos3d-p310") is None
    with devices.open("sim://argos3d-p310") as room, devices.open(CEILING) as ceiling:
        assert room.info.serial != ceiling.info.serial


def test_ceiling_knows_its_pose_until_another_is_set():
    with devices.open(CEILING) as camera:
        frame = next(camera.frames())
        assert np.median(frames.height_mm(frame)[frame["valid"]]) == pytest.approx(0, abs=10)
        assert tasks.pose_of(camera) == frame.pose
        other = tasks.set_pose(camera, frames.Pose(2000, 80, 0))
        assert other in (each.pose for each in islice(camera.frames(), 200))


def test_people_cross_while_the_bin_fills_and_the_parcel_stays():
    results = [checked_at(time_s) for time_s in (1, 4, 21, 37.5)]
    assert [each["door"].state for each in results] == ["pass", "fail", "pass", "fail"]
    assert results[1]["door"].top_mm == pytest.approx(1780, abs=20)
    assert [each["bin"].level_mm for each in results[2:]] == pytest.approx([279, 526], abs=6)
    for parcel in (each["parcel"] for each in results):
        assert [parcel.length_mm, parcel.width_mm, parcel.height_mm] == pytest.approx([600, 400, 300], abs=10)


def test_covered_lens_makes_every_check_unknown():
    checker = Checker(read_setup(example_setup(CEILING)))
    with devices.open(CEILING) as camera:
        camera.do("cover-lens")
        result = checker.add(next(each for each in islice(camera.frames(), 200) if not each["valid"].any()))
        assert {result[name].state for name in ("door", "parcel", "bin")} == {"unknown"}
        camera.do("uncover-lens")
        assert any(each["valid"].any() for each in islice(camera.frames(), 200))
