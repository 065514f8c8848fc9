"""What exports carry, as other libraries read it, and that they open again."""

import csv
import json
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import pytest
import tifffile
from PIL import Image
from plyfile import PlyData
from pypcd4 import PointCloud

from tofstudio import devices, frames, tasks
from tofstudio.frames.geometry import approximated, geometry_caveat

SHAPE = (24, 32)
META = {"integration_time_us": 1500, "modulation_hz": 20_000_000, "main_temp_c": 41, "led_temp_c": 52}
FACTS = {"counter": 7, "timestamp_us": 1234, "host_time_ns": 1_750_000_000_123_450_000, **META}
RANDOM = np.random.default_rng(2)
# No formula gives these rays.
LENS = frames.Lens(frames.Lens.pinhole(SHAPE, 70).rays + RANDOM.normal(0, 0.002, (*SHAPE, 3)), "camera")
COLOUR = RANDOM.integers(0, 256, (*SHAPE, 3), np.uint8)


def wall(lens=LENS, **more):
    reason = np.zeros(SHAPE, np.uint8)
    reason[5, 6] = 2
    channels = {
        "distance": np.rint(1500 / lens.rays[..., 2]).astype(np.uint16),
        "amplitude": 100 + reason,
        **more,
    }
    return frames.Frame(channels, reason, 7, 1234, FACTS["host_time_ns"], META, lens=lens)


def own_points():
    points = np.rint(frames.points_mm(wall())).astype(np.int16)
    return replace(wall(), channels=dict(zip("xyz", np.moveaxis(points, -1, 0), strict=True)), lens=None)


def read(address):
    with devices.open(address) as device:
        return list(device.playback)


def points(frame):
    return frames.points_mm(frame)[frame["valid"]]


@pytest.mark.parametrize("frame", [wall(), approximated(wall(frames.Lens.pinhole(SHAPE, 80))), own_points()])
@pytest.mark.parametrize(
    ("name", "channel", "within_mm"),
    [
        *((f"a.{suffix}", None, 0.001) for suffix in ("npz", "csv", "ply", "pcd")),
        *(("a.tiff", channel, 0.03) for channel in ("distance", "z")),
        *(("a.png", channel, 0.52) for channel in ("distance", "z")),  # whole millimetres
    ],
)
def test_an_export_opens_again_with_the_same_points_and_facts(tmp_path, frame, name, channel, within_mm):
    tasks.export(frame, tmp_path / name, channel=channel)
    (again,) = read(tmp_path / name)
    assert np.abs(points(again) - points(frame)).max() <= within_mm
    assert (again.counter, again.timestamp_us, again.host_time_ns) == (7, 1234, FACTS["host_time_ns"])
    assert {
        key: again.meta[key] for key in again.meta if key not in ("points_caveat", "approximation_chosen")
    } == META
    assert bool(geometry_caveat(again)) == bool(geometry_caveat(frame))


@pytest.mark.parametrize("suffix", ["npz", "csv", "ply", "pcd", "tiff"])
def test_points_of_a_guessed_lens_stay_approximate_through_further_exports(tmp_path, suffix):
    tasks.export(approximated(wall(frames.Lens.pinhole(SHAPE, 80))), tmp_path / "first.pcd")
    tasks.export(read(tmp_path / "first.pcd"), tmp_path / f"a.{suffix}")
    assert "approximate" in geometry_caveat(read(tmp_path / f"a.{suffix}")[0])


def test_a_table_keeps_the_model_that_its_temperatures_rest_on(tmp_path):
    meta = {"emissivity": 0.8, "temperature_model": 'a "grey" body, at 20 °C'}
    frame = replace(wall(), channels={"temperature": np.full(SHAPE, 21.5, np.float32)}, meta=meta, lens=None)
    tasks.export([frame, frame], tmp_path / "a.csv")
    assert [dict(each.meta) for each in read(tmp_path / "a.csv")] == [meta] * 2


def test_a_table_opens_as_a_spreadsheet_saves_it(tmp_path):
    tasks.export(wall(), tmp_path / "a.csv")
    text = (tmp_path / "a.csv").read_text().replace(",", ";").replace(".", ",").replace("\n", ";\n")
    (tmp_path / "b.csv").write_text(text + ";;;\n", "utf-8-sig")
    assert (points(read(tmp_path / "b.csv")[0]) == points(wall())).all()


def test_a_quoted_cell_is_one_cell(tmp_path):
    tasks.export(wall(), tmp_path / "a.csv")
    rows = list(csv.reader((tmp_path / "a.csv").read_text().splitlines()))
    for cell in (rows[1][5], "1,5,0"):  # a comma in it neither shifts the columns nor is guessed at
        with (tmp_path / f"{cell}.csv").open("w", newline="") as stream:
            changed = [*rows[1][:5], cell, *rows[1][6:]]
            csv.writer(stream, quoting=csv.QUOTE_ALL).writerows([rows[0], changed, *rows[2:]])
    assert (points(read(tmp_path / f"{rows[1][5]}.csv")[0]) == points(wall())).all()
    with pytest.raises(devices.FileError, match="has '1,5,0', which is no plain number"):
        read(tmp_path / "1,5,0.csv")


def test_a_series_opens_as_a_folder_at_its_own_pace(tmp_path):
    (folder := tmp_path / "series").mkdir()
    given = [replace(wall(), counter=n, host_time_ns=10**18 + n * 25 * 10**6) for n in range(3)]
    tasks.export(given, folder / "a.png")
    with devices.open(folder) as device:
        assert [frame.counter for frame in device.playback] == [0, 1, 2]
        assert device.playback.time_at(2) == 0.05


def test_other_libraries_find_the_facts_in_each_format(tmp_path):
    for suffix in ("png", "tiff", "ply", "npz", "csv"):
        tasks.export(wall(), tmp_path / f"a.{suffix}")
    comments = (line.split(" ", 1) for line in PlyData.read(tmp_path / "a.ply", mmap=False).comments[2:])
    with Image.open(tmp_path / "a.png") as png, tifffile.TiffFile(tmp_path / "a.tiff") as tiff:
        found = [json.loads(png.info["Description"]), json.loads(tiff.pages[0].description)]
    with np.load(tmp_path / "a.npz") as arrays, (tmp_path / "a.csv").open() as table:
        found += [{key: json.loads(text) for key, text in comments}, {key: arrays[key][0] for key in FACTS}]
        found.append(
            {
                key: float(text) if "." in text else int(text)
                for key, text in next(csv.DictReader(table)).items()
            }
        )
    assert [{key: each[key] for key in FACTS} for each in found] == [FACTS] * 5


def test_opencv_makes_a_flat_wall_of_z_and_its_description(tmp_path):
    frame = approximated(wall(frames.Lens.pinhole(SHAPE, 80)))
    assert (
        "(distance: the radial" in tasks.export(frame, tmp_path / "radial.png", channel="distance").describe()
    )
    assert "(z: the depth along" in tasks.export(frame, tmp_path / "z.png").describe()
    assert np.abs(cv2.imread(str(tmp_path / "z.png"), -1)[frame["valid"]] - 1500.0).max() <= 1
    with Image.open(tmp_path / "z.png") as png:
        facts = json.loads(png.info["Description"])
    matrix, distortion = (
        np.reshape(facts["camera_matrix"], (3, 3)),
        np.array(facts["distortion_coefficients"]),
    )
    slopes = cv2.undistortPoints(np.array([[[2.0, 3.0]]]), matrix, distortion).ravel()
    assert slopes * 1500 == pytest.approx(frames.points_mm(frame)[3, 2, :2], abs=0.5)


def test_clouds_carry_colours(tmp_path):
    frame = wall(colour=COLOUR)
    for name in ("a.ply", "a.pcd"):
        tasks.export(frame, tmp_path / name)
    vertices = PlyData.read(tmp_path / "a.ply", mmap=False)["vertex"]
    assert (np.column_stack([vertices[c] for c in ("red", "green", "blue")]) == COLOUR[frame["valid"]]).all()
    rgb = PointCloud.from_path(tmp_path / "a.pcd").pc_data["rgb"]
    assert (PointCloud.decode_rgb(rgb) == COLOUR.reshape(-1, 3)).all()
    tasks.export(frame, tmp_path / "b.ply", colour_by="distance")
    corner = PlyData.read(tmp_path / "b.ply", mmap=False)["vertex"][0]
    assert corner["red"] > 200 > corner["blue"]  # the far end of the scale is yellow
    with pytest.raises(devices.UsageError, match="pixel for pixel"):
        tasks.export(wall(colour=COLOUR[:8]), tmp_path / "c.ply", colour_by="colour")


def test_a_mesh_faces_the_camera_and_spans_neither_holes_nor_edges(tmp_path):
    frame = wall()
    distance = frame["distance"] // np.where(np.arange(32) < 16, 1, 2).astype(np.uint16)
    tasks.export(replace(frame, channels={"distance": distance}), tmp_path / "a.ply", mesh=True)
    mesh = PlyData.read(tmp_path / "a.ply", mmap=False)
    corners = np.column_stack([mesh["vertex"][axis] for axis in "xyz"])[
        np.stack(mesh["face"]["vertex_indices"])
    ]
    assert len(corners) == 2 * 23 * 30 - 6
    assert np.ptp(corners[..., 2], axis=1).max() < 0.002
    assert (np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])[:, 2] < 0).all()


def test_the_pose_is_applied_only_when_asked_and_the_file_says_so(tmp_path):
    assert "optical axes" in tasks.export(wall(), tmp_path / "a.ply").describe()
    looking_down = frames.Pose(1500, 90, 0)
    assert "world axes" in tasks.export(wall(), tmp_path / "b.ply", posed=looking_down).describe()
    cloud = PlyData.read(tmp_path / "b.ply", mmap=False)
    assert np.abs(cloud["vertex"]["z"]).max() < 0.001 and 'axes "world"' in cloud.comments
    with devices.open(tmp_path / "a.ply") as device, pytest.raises(devices.UsageError, match="has no pose"):
        tasks.export(device, tmp_path / "c.ply", posed=True)


def test_a_posed_cloud_opens_in_the_cameras_axes_and_a_merged_one_is_never_posed_again(tmp_path):
    pose = frames.Pose(1500, 30, 5)
    tasks.export(wall(), tmp_path / "a.pcd", posed=pose)
    assert points(read(tmp_path / "a.pcd")[0]) == pytest.approx(points(wall()), abs=0.01)
    tasks.merge_clouds([(approximated(wall(frames.Lens.pinhole(SHAPE, 80))), pose)], tmp_path / "merged.ply")
    (merged,) = read(tmp_path / "merged.ply")
    assert "approximate" in geometry_caveat(merged)
    assert "world axes" in tasks.export(merged, tmp_path / "b.ply").describe()
    with pytest.raises(devices.UsageError, match="room's axes already"):
        tasks.export(merged, tmp_path / "c.ply", posed=pose)


def test_an_export_starts_at_a_time_names_a_short_average_and_never_replaces_its_source(tmp_path):
    given = [replace(wall(), counter=n, host_time_ns=10**18 + n * 10**8) for n in range(4)]
    (folder := tmp_path / "series").mkdir()
    files = tasks.export(given, folder / "a.png").files
    with devices.open(folder) as device:
        tasks.export(device, tmp_path / "b.npz", start_s=0.2)
        assert [frame.counter for frame in read(tmp_path / "b.npz")] == [2, 3]
        result = tasks.export(device, tmp_path / "c.png", filters=frames.Filters(average_frames=3))
        assert "first average is of 1 frame, not 3" in result.warnings[0]
        for target, count in ((files[2], 1), (folder / "a.png", 4)):
            with pytest.raises(devices.UsageError, match="the file that the frames come from"):
                tasks.export(device, target, frames=count, overwrite=True)
    assert [frame.counter for frame in read(folder)] == [0, 1, 2, 3]


def test_confidence_phases_and_colour_export(tmp_path):
    more = {"confidence": COLOUR[..., 0], "phase90": COLOUR[..., 1].astype(np.int16) - 100}
    given = [wall(**more), wall(**more, colour=COLOUR[:8]), wall(**more)]
    tasks.export(given, tmp_path / "a.npz")
    again = read(tmp_path / "a.npz")
    assert [set(frame) for frame in again] == [set(frame) for frame in given]
    assert all((again[1][name] == given[1][name]).all() for name in given[1])
    assert (again[1].reason == given[1].reason).all()
    for name, offset in (("confidence", 0), ("phase90", 32768), ("colour", 0)):
        tasks.export(given[1], tmp_path / f"{name}.png", channel=name)
        with Image.open(tmp_path / f"{name}.png") as png:
            assert (np.asarray(png).astype(int) - offset == given[1][name]).all()
    assert "colour image has another size" in tasks.export(given[1], tmp_path / "a.csv").warnings[0]


def profile(number, encoder=0):
    channels = {"x": np.arange(5, dtype=np.float32), "z": np.full(5, 100, np.float32)}
    return frames.Frame(channels, np.zeros(5, np.uint8), number, number * 10_000, 0, {"encoder": encoder})


def test_profiles_stack_into_one_cloud(tmp_path):
    given = [profile(n, 30 * n) for n in range(4)]
    for name, spacing, step_mm in (("a.ply", {"speed_mm_s": 200}, 2), ("b.pcd", {"mm_per_count": 0.1}, 3)):
        result = tasks.export(given, tmp_path / name, stack=True, **spacing)
        assert (result.files, result.warnings) == ([tmp_path / name], ()) and "4 stacked" in result.describe()
        assert points(read(tmp_path / name)[0])[::5, 1] == pytest.approx(np.arange(-3, 1) * step_mm)


@pytest.mark.parametrize(
    ("given", "name", "options", "cause"),
    [
        ([wall()], "a.ply", {"stack": True, "speed_mm_s": 5}, "Only a line scanner"),
        ([profile(1), profile(0)], "a.ply", {"stack": True, "speed_mm_s": 5}, "starts anew at profile 2"),
        ([profile(0), profile(1)], "a.ply", {"stack": True, "mm_per_count": 1}, "did not move"),
        ([profile(0)], "a.ply", {"speed_mm_s": 5}, "Pass stack=True"),
        ([wall()], "a.pcd", {"mesh": True}, "mesh is for .ply"),
        ([wall()], "a.png", {"posed": True}, "for .ply and .pcd"),
        ([replace(wall(), lens=None, meta={"lens_unknown": True})], "a.ply", {}, "without a lens"),
        (
            [replace(wall(), lens=None, meta={"lens_unknown": True})],
            "a.png",
            {"channel": "z"},
            "without a lens",
        ),
    ],
)
def test_what_cannot_be_exported_is_refused(tmp_path, given, name, options, cause):
    with pytest.raises(devices.UsageError, match=cause):
        tasks.export(given, tmp_path / name, **options)
    assert not (tmp_path / name).exists()


EXPORTS = Path(__file__).parents[1] / "fixtures/exports"


@pytest.mark.parametrize("version", [1, 2, 3])
@pytest.mark.parametrize("suffix", ["npz", "csv", "png", "tiff", "ply", "pcd"])
def test_the_exports_of_each_release_open(version, suffix):
    (frame,) = read(EXPORTS / f"v{version}.{suffix}")
    assert frame["valid"].sum() == 47
    assert frame.pose == (frames.Pose(2500, 90, 0) if version == 3 else None)
    if frames.can_make_points(frame):
        assert points(frame)[:, 2] == pytest.approx(1500, abs=0.6)
    else:  # version 1 did not say its lens
        assert (version, frame["distance"][3, 4]) == (1, 1511)


@pytest.mark.parametrize("suffix", ["npz", "csv", "png", "tiff", "ply", "pcd"])
def test_a_damaged_export_opens_or_is_refused_in_words(tmp_path, suffix):
    data, random = (EXPORTS / f"v3.{suffix}").read_bytes(), np.random.default_rng(3)
    for _ in range(25):
        patched = np.frombuffer(data, np.uint8).copy()
        patched[random.integers(len(data), size=3)] = random.integers(256, size=3)
        (tmp_path / f"a.{suffix}").write_bytes(patched.tobytes())
        with suppress(devices.StudioError):
            assert read(tmp_path / f"a.{suffix}")


def test_a_bltstream_has_its_lens_beside_it(tmp_path):
    assert "no place for the lens" in " ".join(tasks.export([wall()], tmp_path / "a.bltstream").warnings)
    with devices.open(tmp_path / "a.bltstream") as exported:
        lens = exported.playback[0].lens
    assert not lens.approximate and np.abs(lens.rays - wall().lens.rays).max() < 1e-3
    assert not tasks.export([replace(wall(), lens=None)], tmp_path / "a.bltstream", overwrite=True).warnings
    assert not (tmp_path / "a.bltstream.lens.bin").exists()
