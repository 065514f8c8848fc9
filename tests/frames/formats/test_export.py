"""Independent readers find the right values, units and orientation, and a failure leaves nothing behind."""

import csv
import errno
import json
import os

import numpy as np
import pytest
import tifffile
from PIL import Image
from plyfile import PlyData
from pypcd4 import PointCloud

from support.recordings import noisy_frame, plain_frame
from tofstudio.frames import FileError, UsageError
from tofstudio.frames.errors import Cancelled
from tofstudio.frames.formats.export.formats import FORMATS, formats_for, write_frames
from tofstudio.frames.formats.export.writers import ExportJob
from tofstudio.frames.geometry import approximated
from tofstudio.frames.progress import Progress

# The top left pixel is up and to the left, and the one beside it is underexposed.
XYZ = plain_frame(
    [[0, 1, 0], [0, 0, 0]],
    x=np.array([[-500, 0, 500], [-501, 1, 501]], np.int16),
    y=np.array([[-250, 0, -250], [250, 251, 252]], np.int16),
    z=np.array([[1000, 32767, 1002], [1003, 1004, 30000]], np.int16),
    amplitude=np.array([[10, 20, 30], [40, 50, 60000]], np.uint16),
)
THERMAL = plain_frame([[0, 0, 9]], temperature=np.array([[-12.34, 36.6, 99]], np.float32))
PROFILE = plain_frame(
    [0, 5, 0],
    x=np.array([1, 2, 3.1], np.float32),
    z=np.array([100, 0, 120], np.float32),
    intensity=np.uint8([7, 0, 9]),
)


@pytest.fixture
def saved(tmp_path):
    def save(name, *frames, **options):
        write_frames(frames, ExportJob(tmp_path / name, len(frames), **options))
        return tmp_path / name

    return save


def test_ply_holds_the_valid_points_in_metres(saved):
    vertices = PlyData.read(saved("a.ply", XYZ))["vertex"].data
    assert len(vertices) == 5 and vertices.dtype.names == ("x", "y", "z", "intensity")
    assert vertices[0].tolist() == pytest.approx((-0.5, -0.25, 1, 10))
    assert vertices[-1].tolist() == pytest.approx((0.501, 0.252, 30, 60000))


def test_points_computed_from_distances_lie_at_those_distances(saved):
    frame = approximated(noisy_frame(1))
    points = np.array(PlyData.read(saved("a.ply", frame))["vertex"].data.tolist())[:, :3]
    assert np.linalg.norm(points, axis=1) == pytest.approx(frame["distance"][frame["valid"]] / 1000, rel=1e-5)
    assert (np.sign(points[0]).tolist(), np.sign(points[-1]).tolist()) == ([-1, -1, 1], [1, 1, 1])


def test_pcd_is_organised_with_nan_for_invalid_pixels(saved):
    cloud = PointCloud.from_path(saved("a.pcd", XYZ))
    assert (cloud.metadata.width, cloud.metadata.height) == (3, 2)
    points = cloud.numpy(("x", "y", "z", "intensity")).reshape(2, 3, 4)
    assert points[1, 0] == pytest.approx((-0.501, 0.25, 1.003, 40)) and np.isnan(points[0, 1, :3]).all()


def test_a_profile_is_a_cloud_in_the_plane_of_the_laser(saved):
    points = np.array(PlyData.read(saved("a.ply", PROFILE))["vertex"].data.tolist())
    assert points == pytest.approx(np.array([(0.001, 0, 0.1, 7), (0.0031, 0, 0.12, 9)]))


@pytest.mark.parametrize(
    ("frame", "channel", "expected"),
    [
        (XYZ, None, [[1000, 0, 1002], [1003, 1004, 30000]]),
        (XYZ, "amplitude", XYZ["amplitude"]),
        (XYZ, "x", [[-500, -32768, 500], [-501, 1, 501]]),
        (XYZ, "valid", [[1, 0, 1], [1, 1, 1]]),
        (THERMAL, None, [[-12.34, 36.6, -273.15]]),
    ],
)
def test_png_has_16_bits_and_says_how_to_read_them(saved, frame, channel, expected):
    with Image.open(saved("a.png", frame, channel=channel)) as image:
        facts, stored = json.loads(image.text["Description"]), np.array(image)
    assert stored.dtype == np.uint16
    assert stored * float(facts["scale"]) + facts["offset"] == pytest.approx(np.array(expected), abs=0.051)


def test_tiff_keeps_the_type_and_the_values(saved):
    same = np.testing.assert_array_equal
    same(tifffile.imread(saved("x.tif", XYZ, channel="x")), XYZ["x"], strict=True)
    same(tifffile.imread(saved("a.tiff", XYZ, channel="amplitude")), XYZ["amplitude"], strict=True)
    same(tifffile.imread(saved("t.TIFF", THERMAL)), np.float32([[-12.34, 36.6, np.nan]]), strict=True)
    frame = noisy_frame(3)
    same(
        tifffile.imread(saved("d.tiff", frame, channel="distance")),
        frame["distance"] * frame["valid"],
        strict=True,
    )


def test_npz_stacks_each_channel_with_the_clocks(saved):
    frames = [noisy_frame(n) for n in range(3)]
    with np.load(saved("Größe 1.npz", *frames)) as arrays:
        assert set(arrays) > {"distance", "amplitude", "valid", "counter", "timestamp_us"}
        for name in ("distance", "amplitude", "valid"):
            np.testing.assert_array_equal(
                arrays[name], np.stack([frame[name] for frame in frames]), strict=True
            )
        assert (arrays["counter"].tolist(), arrays["timestamp_us"].tolist()) == ([0, 1, 2], [0, 25000, 50000])


def test_values_that_are_not_millimetres_say_so_and_make_no_cloud(saved):
    raw = plain_frame(units={"x": "px", "z": "px"}, x=PROFILE["x"], z=PROFILE["z"])
    with np.load(saved("a.npz", raw)) as arrays:
        assert arrays["z_unit"].tolist() == ["px"]
    assert formats_for(raw) == [".npz", ".csv"]


def test_csv_has_a_row_for_each_pixel_and_units_in_its_headings(saved):
    rows = list(csv.DictReader(saved("a.csv", XYZ, XYZ).read_text().splitlines()))
    assert len(rows) == 12
    assert [rows[9][key] for key in ("frame", "row", "column", "x_mm", "z_mm", "valid")] == [
        "1",
        "1",
        "0",
        "-501",
        "1003",
        "1",
    ]
    assert (
        saved("p.csv", PROFILE).read_text().splitlines()[3]
        == "0,7,1234,2,3.1,120.0,9,1,1750000000000000000,0"
    )


def test_a_channels_name_stays_text(saved):
    frame = plain_frame(**{'=cmd|"a",../b': np.zeros((1, 1), np.uint8)})
    assert next(csv.reader(saved("a.csv", frame).read_text().splitlines()))[5] == '\'=cmd|"a",../b'
    with np.load(saved("a.npz", frame)) as arrays:
        assert not any("/" in name for name in arrays)


def test_a_range_of_clouds_gets_numbered_files(saved, tmp_path):
    saved("wall.ply", XYZ, approximated(noisy_frame(0)))
    counts = {path.name: PlyData.read(path)["vertex"].count for path in tmp_path.iterdir()}
    assert counts == {"wall_0000.ply": 5, "wall_0001.ply": 191}


@pytest.mark.parametrize(("name", "existing"), [("a.npz", "a.npz"), ("a.png", "a_0001.png")])
def test_an_existing_file_is_replaced_only_on_request(saved, tmp_path, name, existing):
    (tmp_path / existing).write_text("mine")
    with pytest.raises(FileError, match="already exists"):
        saved(name, XYZ, XYZ)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    saved(name, XYZ, XYZ, overwrite=True)
    assert (tmp_path / existing).read_bytes() != b"mine"


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize("failure", [Cancelled, FileError])
def test_a_cancelled_or_failed_export_leaves_the_folder_as_it_was(tmp_path, suffix, failure):
    path, progress = tmp_path / f"a{suffix}", Progress()
    path.write_text("old")

    def frames():
        yield from [XYZ] * 2
        if failure is FileError:
            raise OSError(errno.ENOSPC, "No space left on device")
        progress.cancel()
        yield XYZ

    with pytest.raises(failure):
        write_frames(frames(), ExportJob(path, 5, overwrite=True, progress=progress))
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def test_a_series_that_cannot_replace_one_file_puts_the_others_back(saved, tmp_path, monkeypatch):
    for number in (0, 2):
        (tmp_path / f"a_000{number}.ply").write_text("old")
    real = os.replace

    def replace(source, target):
        if source.name == "a_0002.ply":
            raise PermissionError(errno.EACCES, "In use")
        real(source, target)

    monkeypatch.setattr(os, "replace", replace)
    with pytest.raises(FileError, match="In use"):
        saved("a.ply", XYZ, XYZ, XYZ, overwrite=True)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old", "old"]


@pytest.mark.parametrize(
    ("name", "frames", "options", "error", "cause"),
    [
        ("a.xyz", [XYZ], {}, UsageError, "names no export format"),
        ("a.mcap", [XYZ], {}, UsageError, "tasks.record"),
        ("a.ply", [THERMAL], {}, UsageError, "needs distances"),
        ("a.png", [PROFILE], {}, UsageError, "not an image"),
        ("a.png", [XYZ], {"channel": "heat"}, UsageError, "Choose from: x, y, z"),
        ("a.png", [plain_frame(flags=np.uint32([[70000]]))], {}, UsageError, "don't fit"),
        ("a.npz", [XYZ, noisy_frame(0)], {}, FileError, "format changes at frame 2"),
        ("missing/a.csv", [XYZ], {}, FileError, "no folder"),
    ],
)
def test_bad_input_names_the_cause_and_leaves_nothing(saved, tmp_path, name, frames, options, error, cause):
    with pytest.raises(error, match=cause):
        saved(name, *frames, **options)
    assert not list(tmp_path.iterdir())
