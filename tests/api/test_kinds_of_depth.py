"""Distance, z and height in exports, and what else version 3 of the exports carries."""

import json
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from support.ceiling import BOX, FLOOR, POSE, box_under_ceiling
from tofstudio import devices, frames, tasks
from tofstudio.frames.geometry import height_mm


def reopened(path):
    with devices.open(path) as device:
        return device.playback[0]


@pytest.mark.parametrize("name", ["a.png", "a.tiff"])
def test_a_depth_image_holds_z_and_says_so(tmp_path, name):
    assert "(z: the depth along" in tasks.export(box_under_ceiling(), tmp_path / name).describe()
    with Image.open(tmp_path / name) as image:
        values = np.asarray(image)
        facts = json.loads(image.info["Description"] if name == "a.png" else image.tag_v2[270])
    assert values[FLOOR] == pytest.approx(2500, abs=1) and values[BOX] == pytest.approx(2200, abs=1)
    assert facts["channel"] == "z" and "optical axis" in facts["holds"]


@pytest.mark.parametrize("name", ["a.png", "a.tiff"])
def test_a_box_of_300_mm_has_that_height(tmp_path, name):
    frame = box_under_ceiling()
    tasks.export(frame, tmp_path / name, channel="height")
    again = reopened(tmp_path / name)
    assert again["height"][BOX] == pytest.approx(300, abs=1)
    assert again["height"][FLOOR] == pytest.approx(0, abs=1)
    assert again.unit("height") == "mm" and (again.reason == frame.reason).all()


def test_a_missing_pose_or_lens_is_asked_for(tmp_path):
    with pytest.raises(devices.UsageError, match="need the camera's pose"):
        tasks.export(replace(box_under_ceiling(), pose=None), tmp_path / "a.png", channel="height")
    blind = replace(box_under_ceiling(), lens=None)
    with pytest.raises(devices.UsageError, match=r"z cannot be computed.*own lens"):
        tasks.export(blind, tmp_path / "a.png")
    assert not list(tmp_path.iterdir())
    tasks.export(blind, tmp_path / "a.png", channel="distance")
    assert reopened(tmp_path / "a.png")["distance"][FLOOR].max() > 3000


def test_the_command_writes_z_or_the_height_by_the_pose_in_the_file(cli, tmp_path):
    source = tasks.export(box_under_ceiling(), tmp_path / "a.csv").path
    assert "(z: " in cli("export", source, tmp_path / "z.png").stdout
    assert "(height: " in cli("export", source, tmp_path / "h.tiff", "--channel", "height").stdout
    assert reopened(tmp_path / "z.png")["z"][FLOOR] == pytest.approx(2500, abs=1)
    assert reopened(tmp_path / "h.tiff")["height"][BOX] == pytest.approx(300, abs=1)


@pytest.mark.parametrize("suffix", ["npz", "csv", "png", "tiff", "pcd", "ply"])
def test_an_export_keeps_the_pose_and_the_reasons(tmp_path, suffix):
    frame = box_under_ceiling()
    again = reopened(tasks.export(frame, tmp_path / f"a.{suffix}").path)
    assert again.pose == POSE
    assert height_mm(again)[again["valid"]].max() == pytest.approx(300, abs=1)
    assert suffix == "ply" or (again.reason == frame.reason).all()


@pytest.mark.parametrize("suffix", ["npz", "csv", "png", "tiff"])
def test_clipped_temperatures_keep_their_reason(tmp_path, suffix):
    reason = np.array([[0, frames.Reason.ABOVE_WINDOW, frames.Reason.BELOW_WINDOW]], np.uint8)
    frame = frames.Frame({"temperature": np.array([[30, 37.5, 20]], np.float32)}, reason, 0, 0, 0)
    assert (reopened(tasks.export(frame, tmp_path / f"a.{suffix}").path).reason == reason).all()
