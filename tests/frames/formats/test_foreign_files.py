"""Other programs' clouds and depth arrays, as independent libraries write them."""

import io
import struct
import tracemalloc
from contextlib import suppress

import cv2
import lzf
import numpy as np
import pypcd4
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plyfile import PlyData, PlyElement

from tofstudio import devices, tasks
from tofstudio.frames import FileError, UsageError, points_mm
from tofstudio.frames.formats.imports.pcd import unpack_lzf
from tofstudio.frames.geometry import is_unorganised

seeded = settings(max_examples=150, derandomize=True, deadline=None, database=None)
ROW, COLUMN = np.mgrid[:6, :8]
WALL = np.stack([(COLUMN - 3.5) / 8, (ROW - 2.5) / 8, np.full(ROW.shape, 1.5)], -1).astype("f4")
POINTS = WALL.reshape(-1, 3)
DEPTH = (1000 + 100 * ROW + COLUMN).astype("u2")
SNAPSHOT = "Format,Z16\nResolution x,8\nResolution y,6\nFx,10\nFy,10\nPPx,3.5\nPPy,2.5\n"


def first(address):
    with devices.open(str(address)) as device:
        return next(device.frames())


def opened(folder, name, data, options=""):
    (folder / name).write_bytes(data)
    return first(f"{folder / name}{options}")


def pcd(points, form="binary"):
    colour = np.full((points.size // 3, 1), 0x102030, "u4").view("f4")
    cloud = pypcd4.PointCloud.from_xyzrgb_points(np.hstack([points.reshape(-1, 3), colour]))
    if points.ndim == 3:
        cloud.metadata.height, cloud.metadata.width = points.shape[:2]
    cloud.save(stream := io.BytesIO(), pypcd4.Encoding(form))
    return stream.getvalue()


def ply(points=POINTS, comments=(), **form):
    kinds = [("red", "u1"), ("green", "u1"), ("blue", "u1"), ("x", "f8"), ("y", "f8"), ("z", "f8")]
    vertices = np.array([(16, 32, 48, *point) for point in points], kinds)
    faces = np.array([([0, 1, 2],), ([0, 1, 2, 3],)], [("vertex_indices", "O")])
    elements = [PlyElement.describe(faces, "face"), PlyElement.describe(vertices, "vertex")]
    PlyData(elements, comments=list(comments), **form).write(stream := io.BytesIO())
    return stream.getvalue()


def saved(save, array):
    save(stream := io.BytesIO(), array)
    return stream.getvalue()


CLOUDS = {
    **{f"{form}.pcd": pcd(POINTS, form) for form in ("ascii", "binary", "binary_compressed")},
    "text.ply": ply(text=True),
    "windows.ply": ply(text=True).replace(b"\n", b"\r\n"),
    "little.ply": ply(byte_order="<"),
    "big.ply": ply(byte_order=">"),
    "a_ply.pcd": ply(),
}
PICTURES = {
    "a.npy": saved(np.save, DEPTH),
    "fortran.npy": saved(np.save, np.asfortranarray(DEPTH[..., None].astype(">f4"))),
    "a.npz": saved(np.savez_compressed, DEPTH),
    "a.pgm": cv2.imencode(".pgm", DEPTH)[1].tobytes(),
    "text.pgm": cv2.imencode(".pgm", DEPTH, [cv2.IMWRITE_PXM_BINARY, 0])[1].tobytes(),
    "maximum.pgm": b"P5\n# depth\n8 6\n4095\n" + DEPTH.astype(">u2").tobytes(),
    "a.pfm": cv2.imencode(".pfm", DEPTH.astype("f4"))[1].tobytes(),
}
FILES = CLOUDS | PICTURES


@pytest.mark.parametrize("name", CLOUDS)
def test_a_cloud_gives_its_points(tmp_path, name):
    frame = opened(tmp_path, name, CLOUDS[name])
    assert is_unorganised(frame)
    np.testing.assert_allclose(points_mm(frame)[0], POINTS * 1000)
    if name != "ascii.pcd":  # its writer rounds the packed colour to 0
        assert frame["colour"][0, 5].tolist() == [16, 32, 48]


@pytest.mark.parametrize("row", [b"1 2 3", b"1 0 2 3"])
def test_padding_in_text_may_be_there_or_not(tmp_path, row):
    assert points_mm(opened(tmp_path, "a.pcd", b"FIELDS x _ y z\nPOINTS 1\nDATA ascii\n" + row)).tolist() == [
        [[1000, 2000, 3000]]
    ]


@pytest.mark.parametrize("shape", [(6, 8, 3), (48, 3)])
def test_a_cloud_with_x_forward_is_turned(tmp_path, shape):
    frame = opened(tmp_path, "a.pcd", pcd((WALL[..., [2, 0, 1]] * np.float32([1, -1, -1])).reshape(shape)))
    assert is_unorganised(frame) == (len(shape) == 2)
    np.testing.assert_allclose(points_mm(frame).reshape(WALL.shape), WALL * 1000)


def test_a_cloud_that_need_not_be_in_metres_asks_unless_it_says(tmp_path):
    for name, data in {"a.pcd": pcd(POINTS * 1000), "a.ply": ply(POINTS * 1000)}.items():
        with pytest.raises(UsageError, match="unknown unit"):
            points_mm(opened(tmp_path, name, data))
        assert points_mm(opened(tmp_path, name, data, "?unit=mm"))[0, 0, 2] == 1500
    assert points_mm(opened(tmp_path, "a.ply", ply(POINTS * 10, ["units: mm"])))[0, 0, 2] == 15


@pytest.mark.parametrize("suffix", [".ply", ".pcd", ".npz", ".csv"])
def test_an_unorganised_cloud_is_exported(tmp_path, suffix):
    (tmp_path / "a.ply").write_bytes(ply())
    tasks.export(tmp_path / "a.ply", tmp_path / f"b{suffix}")
    np.testing.assert_allclose(points_mm(first(tmp_path / f"b{suffix}"))[0], POINTS * 1000)


def test_what_needs_pixels_refuses_an_unorganised_cloud(tmp_path):
    (tmp_path / "a.ply").write_bytes(ply())
    with pytest.raises(UsageError, match="rows and columns"):
        tasks.measure_quality(tmp_path / "a.ply")
    with pytest.raises(UsageError, match="rows and columns"):
        tasks.export(tmp_path / "a.ply", tmp_path / "b.ply", mesh=True)


@pytest.mark.parametrize("name", PICTURES)
def test_a_picture_gives_its_values_and_asks_for_their_unit(tmp_path, name):
    frame = opened(tmp_path, name, PICTURES[name])
    np.testing.assert_array_equal(frame["z"], DEPTH)
    assert frame.unit("z") == "counts"


def test_a_pgm_with_its_low_bytes_first_is_noticed(tmp_path):
    depth = np.arange(1000, 1200, dtype="<u2").reshape(2, 100)
    np.testing.assert_array_equal(opened(tmp_path, "a.pgm", b"P5 100 2 65535 " + depth.tobytes())["z"], depth)


def test_a_snapshot_takes_its_size_and_lens_from_its_table(tmp_path):
    with pytest.raises(FileError, match=r"Put a_Depth_metadata\.csv beside it"):
        opened(tmp_path, "a_Depth.raw", DEPTH.tobytes())
    (tmp_path / "a_Depth_metadata.csv").write_text(SNAPSHOT, "utf-8")
    cv2.imwrite(str(tmp_path / "a_Depth.png"), np.zeros((6, 8, 3), "u1"))
    for path in (tmp_path, tmp_path / "a_Depth.raw"):
        assert points_mm(first(f"{path}?unit=mm"))[0, 0] == pytest.approx([-350, -250, 1000])


def test_a_unit_in_kelvins_gives_temperatures(tmp_path):
    frame = opened(tmp_path, "a.npy", saved(np.save, np.full((6, 8), 29515, "u2")), "?unit=0.01K")
    assert frame["temperature"] == pytest.approx(22)
    assert "z" not in frame


@pytest.mark.parametrize("name", FILES)
def test_a_cut_file_says_so(tmp_path, name):
    for share in (0.2, 0.5, 0.9):
        with pytest.raises(FileError, match="cut short"):
            opened(tmp_path, name, FILES[name][: int(share * len(FILES[name]))])


HEADER = b"FIELDS x y z\nPOINTS %d\nDATA %b\n"
BAD = [
    ("a.pcd", HEADER % (10**10, b"binary"), "the limit is"),
    ("a.pcd", HEADER % (8 * 10**6, b"binary"), "cut short"),
    ("a.pcd", HEADER % (8 * 10**6, b"ascii"), "cut short"),
    ("a.pcd", HEADER % (1, b"binary_compressed") + struct.pack("<II", 1, 2**32 - 1), "limit of 256 MiB"),
    ("a.pcd", HEADER % (1, b"ascii") + b"1 2 x", "point 1 is '1 2 x'"),
    ("a.ply", ply().replace(b"face 2", b"face 9999999999"), "the limit of"),
    ("a.ply", PICTURES["a.pgm"], "does not begin as a PLY"),
    ("a.pcd", b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
    ("a.npy", ply(), "does not begin as a .npy"),
    ("a.npy", saved(np.save, np.array([[{}]])), "Python objects"),
    ("a.npy", saved(np.save, POINTS), "a list of points"),
    ("a.npy", b"\x93NUMPY\2\0\xff\xff\xff\xff", "header is cut short or damaged"),
    ("a.pfm", b"Pf\n99999 99999\n-1\n", "the limits are"),
]


@pytest.mark.parametrize(("name", "data", "cause"), BAD, ids=[cause for _, _, cause in BAD])
def test_a_bad_file_is_refused_in_little_memory(tmp_path, name, data, cause):
    opened(tmp_path, "good.ply", ply())
    tracemalloc.start()
    try:
        with pytest.raises(FileError, match=cause):
            opened(tmp_path, name, data)
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()


@seeded
@given(st.lists(st.tuples(st.binary(min_size=1, max_size=9), st.integers(1, 99)), min_size=1, max_size=9))
def test_lzf_gives_back_what_its_own_library_packed(runs):
    data = b"".join(part * times for part, times in runs)
    assert unpack_lzf(lzf.compress(data, 2 * len(data) + 16), len(data)) == data


@settings(seeded, max_examples=300)
@given(st.sampled_from(list(FILES)), st.integers(0, 400), st.integers(0, 4), st.binary(max_size=3))
def test_a_changed_file_opens_or_is_refused(tmp_path_factory, name, at, removed, added):
    data = FILES[name][:at] + added + FILES[name][at + removed :]
    with suppress(FileError):
        frame = opened(tmp_path_factory.getbasetemp(), name, data)
        assert np.isfinite(frame["z"][frame["valid"]]).all()


@pytest.mark.parametrize(
    ("address", "shape", "valid", "pixel", "right"),
    [
        ("clouds/bunny.pcd", (1, 397), 397, (0, 0), (5.4216, 113.49, 40.749)),
        ("clouds/milk.pcd", (1, 13704), 13704, (0, 0), (-131.6076, -209.5429, 772)),
        ("clouds/colored_cloud.pcd", (1, 1000), 1000, (0, 0), (-855.0515, -631.5086, 1467)),
        ("clouds/cube.ply", (1, 24), 24, (0, 0), (-1000, -1000, -1000)),
        ("clouds/o3d_cloud_bin_0.pcd", (1, 3903), 3903, (0, 0), (2848.9077, 31.3906, -1747.1659)),
        ("clouds/color.ply", (1, 3017), 3017, (0, 0), (400.7812, 300.7469, 416.4062)),
        ("clouds/pypcd_ascii_organized.pcd", (2, 4), 7, (0, 0), (0, 0, 0)),
        ("clouds/o3d303.pcd", (3, 4), 12, (0, 0), (-300, -200, 1900)),
        ("pictures/depth.npy?unit=m", (48, 64), 3063, (20, 30), (1610,)),
        ("pictures/depth16.pgm?unit=mm", (48, 64), 3063, (20, 30), (1610,)),
        ("pictures/snap_Depth.raw?unit=mm", (48, 64), 3063, (20, 30), (1610,)),
        ("pictures/jsk_depth_image_raw.npz?unit=mm", (480, 640), 186221, (400, 300), (1653,)),
        ("pictures/Lepton_Capture.tiff?unit=0.01K", (48, 64), 3072, (0, 0), (22,)),
    ],
)
def test_public_files_give_their_values(shared, address, shape, valid, pixel, right):
    frame = first(shared / "data/foreign" / address)
    values = [frame[name][pixel] for name in ("x", "y", "z", "temperature") if name in frame]
    assert (frame.shape, frame["valid"].sum()) == (shape, valid)
    assert values == pytest.approx(right, abs=1e-3)


def test_our_table_opens_as_libreoffice_saved_it(shared):
    before, after = (
        first(shared / "data/foreign/pictures" / name)
        for name in ("before-libreoffice.csv", "libreoffice-saved.csv")
    )
    np.testing.assert_array_equal(points_mm(after), points_mm(before))
