"""What ROS tools get from a recording: read with rosbags and OpenCV, and none of our code."""

import json
from dataclasses import replace

import cv2
import numpy as np
import pytest
from mcap.reader import make_reader

from support.recordings import (
    FIXTURES,
    assert_same_frames,
    noisy_frame,
    plain_frame,
    played,
    ros_messages,
    write_recording,
)
from tofstudio import devices, tasks
from tofstudio.frames import Lens, read_lens
from tofstudio.frames.geometry import approximated
from tofstudio.frames.lens import LensModel

DEPTH, INFO = "/tofstudio/depth/image_raw", "/tofstudio/depth/camera_info"


def pixels(image):
    assert (image.encoding, image.is_bigendian, image.step) == ("16UC1", 0, 2 * image.width)
    return image.data.view("<u2").reshape(image.height, image.width)


def rebuilt(found):
    (image,), (info,) = found[DEPTH], found[INFO]
    assert image.header == info.header and (image.height, image.width) == (info.height, info.width)
    grid = np.indices((info.height, info.width))[::-1].reshape(2, -1).T[:, None].astype(float)
    undistort = {"plumb_bob": cv2.undistortPoints, "equidistant": cv2.fisheye.undistortPoints}
    slopes = undistort[info.distortion_model](np.ascontiguousarray(grid), info.k.reshape(3, 3), info.d)
    slopes = slopes.reshape(info.height, info.width, 2)
    return np.dstack([slopes, np.ones(slopes.shape[:2])]) * pixels(image)[..., None]


def worst_miss(points, true):
    """Of all the pixels that have depth, as a share of the distance."""
    misses = np.linalg.norm(points - true, axis=-1) / np.linalg.norm(true, axis=-1)
    return misses[points[..., 2] > 0].max()


@pytest.mark.parametrize(("z_mm", "name"), [(2000, "19k-S3_S30.bin"), (1500, "calib.yml")])
def test_a_wall_is_rebuilt_through_a_real_lens(shared, tmp_path, record_property, z_mm, name):
    lens = read_lens(shared / "data/lens" / name)
    with np.load(shared / f"data/lens/wall_{z_mm}.npz") as wall:
        frame = replace(plain_frame(~wall["valid"][0], distance=wall["distance"][0]), lens=lens)
    points = rebuilt(ros_messages(write_recording(tmp_path / "a.mcap", [frame], cloud=False)))
    worst = worst_miss(points, lens.rays_to_unit_z * z_mm)
    record_property("worst", str(worst))  # a worker cannot send numpy's numbers
    assert worst < 0.012  # one pixel
    given = points[..., 2] > 0
    assert given.sum() > 0.99 * (frame["valid"] & lens.has_ray).sum()
    assert np.abs(points[given, 2] - z_mm).max() <= 1


def test_a_pixel_where_opencv_does_not_converge_has_no_depth(tmp_path):
    lens = Lens(LensModel(60, 60, 79.5, 59.5, (-0.25, 0.035)).rays((120, 160)), "file")
    frame = replace(plain_frame(distance=np.full((120, 160), 3000, np.uint16)), lens=lens)
    points = rebuilt(ros_messages(write_recording(tmp_path / "a.mcap", [frame], cloud=False)))
    assert 0.3 < np.mean(points[lens.has_ray, 2] > 0) < 1
    assert worst_miss(points, lens.rays * 3000) < 1.05 / 60


def test_a_fisheye_gets_the_equidistant_model(tmp_path):
    lens = Lens(LensModel(16, 16, 19.5, 14.5, (0.02,), fisheye=True).rays((30, 40)), "file")
    frame = replace(plain_frame(distance=np.full((30, 40), 3000, np.uint16)), lens=lens)
    found = ros_messages(write_recording(tmp_path / "a.mcap", [frame]))
    assert found[INFO][0].distortion_model == "equidistant"
    assert worst_miss(rebuilt(found), lens.rays * 3000) < 0.001


def test_a_pinhole_has_its_known_matrices_and_no_distortion(tmp_path):
    (info,) = ros_messages(write_recording(tmp_path / "a.mcap", [approximated(noisy_frame(0, (120, 160)))]))[
        INFO
    ]
    assert info.k == pytest.approx([80, 0, 79.5, 0, 80, 59.5, 0, 0, 1], abs=1e-4)
    assert np.array_equal(info.p.reshape(3, 4), np.c_[info.k.reshape(3, 3), [0, 0, 0]])
    assert info.d.tolist() == [0] * 5 and np.array_equal(info.r.reshape(3, 3), np.eye(3))


def test_depth_is_0_where_there_is_none_and_no_lens_is_guessed(tmp_path):
    z = np.array([[1499.6, np.nan, -5, 70000, 900, np.inf]], np.float32)
    frame = replace(plain_frame([[0, 0, 0, 0, 1, 0]], z=z), meta={"lens_unknown": True})
    found = ros_messages(path := write_recording(tmp_path / "a.mcap", [frame]))
    assert pixels(found[DEPTH][0]).tolist() == [[1500, 0, 0, 0, 0, 0]]
    assert INFO not in found and "/tofstudio/points" not in found
    assert_same_frames(played(path), [frame])


def test_the_radial_distance_is_no_image_and_unpacks_as_the_manual_says(tmp_path):
    frame = noisy_frame(0)
    found = ros_messages(
        write_recording(
            tmp_path / "a.mcap", [replace(frame, lens=Lens.pinhole((12, 16), 90, approximate=False))]
        )
    )
    images = {topic for topic, (first, *_) in found.items() if first.__msgtype__.endswith("/Image")}
    assert images == {DEPTH, "/tofstudio/reason", "/tofstudio/image/amplitude"}
    (message,) = found["/tofstudio/packed/distance"]
    assert [(each.label, each.size) for each in message.layout.dim] == [
        ("byte", 2),
        ("row", 12),
        ("column", 16),
    ]
    low, high = message.data.reshape(2, -1).astype(int)
    coded = low + 256 * high
    distance = np.cumsum(np.where(coded % 2, -(coded + 1) // 2, coded // 2)) % 65536
    assert np.array_equal(distance.reshape(12, 16), frame["distance"])


def test_colour_phases_and_further_lenses_come_back_and_ros_gets_them_too(tmp_path):
    colour = np.random.default_rng(0).integers(0, 256, (5, 7, 3), np.uint8)
    base = approximated(noisy_frame(0))
    extras = {"colour_data": colour.ravel()[:50]}
    frames = [
        replace(base, channels={**base.channels, "confidence": base.reason, "colour": colour}, extras=extras),
        approximated(replace(noisy_frame(1), meta={"lens_index": 1, "sequence": 1})),
        replace(noisy_frame(2), channels={f"phase{90 * n}": base["amplitude"] + n for n in range(4)}),
        plain_frame(np.zeros((5, 7)), colour=colour),
        replace(noisy_frame(4), channels={}, extras=extras),
    ]
    found = ros_messages(path := write_recording(tmp_path / "a.mcap", frames))
    assert_same_frames(played(path), frames)
    image = found["/tofstudio/image/colour"][0]
    assert (image.encoding, image.height, image.width, image.step) == ("rgb8", 5, 7, 21)
    assert image.data.tobytes() == colour.tobytes()
    (first,), (second,) = found[INFO], found["/tofstudio/lens1/depth/camera_info"]
    assert first.header.frame_id != second.header.frame_id


@pytest.mark.parametrize(("wobble", "advice"), [(0, False), (0.3, True)])
def test_the_fit_is_told_and_a_poor_one_advises_clouds(tmp_path, wobble, advice):
    rays = Lens.pinhole((12, 16), 90).rays_to_unit_z.copy()
    rays[::2, :, 0] += wobble
    source = write_recording(tmp_path / "a.mcap", [replace(noisy_frame(0), lens=Lens(rays, "file"))])
    with devices.open(source) as run:
        status = tasks.record(run, tmp_path / "b.mcap")
    said = status.lens_fit
    assert status.lens_fit_is_poor is advice
    fit = json.loads(ros_messages(source)["/tofstudio/frame"][0].data)["camera_info"]
    assert fit["rms_px"] == pytest.approx(wobble * 8 / 2, abs=0.15)  # half the shift, at 8 px to a slope of 1
    assert f"fits the lens to {fit['rms_px']:.2f} px RMS" in said and ("point clouds" in said) is advice


def test_a_recording_that_was_compressed_with_lz4_still_opens():
    path = FIXTURES / "recording-v2-lz4.mcap"
    with path.open("rb") as stream:
        assert [chunk.compression for chunk in make_reader(stream).get_summary().chunk_indexes] == ["lz4"]
    assert_same_frames(played(path), [noisy_frame(0), noisy_frame(1)])
