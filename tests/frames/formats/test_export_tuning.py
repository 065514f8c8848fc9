"""Each tuned writer against a plain statement of what it writes, with holes, edges and odd sizes."""

import csv
import io
from dataclasses import replace

import cv2
import numpy as np
import pytest
from PIL import Image
from plyfile import PlyData

from tofstudio import devices, tasks
from tofstudio.frames import Cancelled, Frame, Lens, Progress, Reason, points_mm
from tofstudio.frames.formats.export import csv_rows, mesh, png, tables

SHAPES = [(2, 2), (2, 37), (41, 1), (23, 31)]


def holed_frame(shape, seed=0, reasons=(Reason.NO_RETURN, Reason.OVEREXPOSED), own_points=False):
    random = np.random.default_rng(seed)
    z = (1000 + random.integers(0, 110, shape)).astype(np.uint16)
    reason = np.where(random.random(shape) < 0.15, random.choice(reasons, shape), 0).astype(np.uint8)
    channels = {"z": z, "amplitude": random.integers(0, 65536, shape).astype(np.uint16)}
    if own_points:  # in no order, so that triangles face both ways
        channels |= {axis: random.integers(-200, 200, shape).astype(np.int16) for axis in "xy"}
    return Frame(channels, reason, seed, 5, 7, lens=Lens.pinhole(shape, 20, approximate=False))


def lines_of(cell, count):
    return csv_rows.rows_of([cell], count).decode().splitlines()


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", ">u2", "i2", "u4", "i4", "u8", "i8"])
def test_whole_numbers_are_printed_as_python_prints_them(dtype):
    info = np.iinfo(dtype)
    edges = [sign * (10**power + step) for sign in (1, -1) for power in range(20) for step in (-1, 0, 1)]
    numbers = sorted(each for each in {info.min, info.max, *edges} if info.min <= each <= info.max)
    runs = [numbers[start : start + length] for start in range(len(numbers)) for length in (1, 2, 99)]
    for run in runs:
        assert lines_of(csv_rows.numbers(np.array(run, dtype)), len(run)) == list(map(str, run))


@pytest.mark.parametrize("dtype", ["f2", "f4", "f8", "?"])
def test_other_numbers_are_printed_as_numpy_prints_them(dtype):
    random = np.random.default_rng(3)
    powers = np.concatenate([2.0 ** np.arange(-20, 30), 10.0 ** np.arange(-6, 9)]).astype(np.float32)
    samples = [
        random.integers(0, 2**32, 5000, np.uint32).view(np.float32),
        10 ** random.uniform(-4, 6, 20_000) * random.choice([-1, 1], 20_000),
        np.round(random.uniform(-50, 3000, 2000), 2),
        np.concatenate([powers, np.nextafter(powers, np.float32(0)), np.nextafter(powers, np.float32(1e9))]),
        131072 + np.arange(64) / 64,
        [0.0, -0.0, 1, np.nan, np.inf, -np.inf],
        [np.nan],
        [20.0, 20.0],
    ]
    for sample in samples:
        with np.errstate(all="ignore"):
            values = np.asarray(sample).astype(dtype)
        assert lines_of(csv_rows.numbers(values), len(values)) == values.astype(str).tolist()


@pytest.mark.parametrize("signs", [[1], [1, -1]])
@pytest.mark.parametrize(("least", "decimals"), [(2.0**-6, 9), (2.0**-19, 13)])
def test_rays_have_fixed_decimals_that_give_them_again(least, decimals, signs):
    random = np.random.default_rng(4)
    values = np.append(least ** random.random(5000) * random.choice(signs, 5000), [least, 1]).astype("f4")
    assert lines_of(csv_rows.unit_decimals(values), 5002) == [f"{v:.{decimals}f}" for v in values.tolist()]
    values = np.append(values, [0, 1e-7, -3e-17, np.nan]).astype("f4")
    read = np.array(lines_of(csv_rows.unit_decimals(values), 5006), "f4")
    assert np.array_equal(read, values, equal_nan=True)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_table_in_blocks_holds_each_pixel_and_its_texts(shape, tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "_BLOCK_ROWS", 50)
    frame = replace(holed_frame(shape), meta={"doubt": 'a, "ÿ"'})
    tasks.export(frame, tmp_path / "a.csv")
    with (tmp_path / "a.csv").open(newline="", encoding="utf-8") as stream:
        rows = list(csv.reader(stream))[1:]
    expected = []
    for pixel in np.ndindex(shape):
        cells = [0, 0, 5, *pixel, frame["z"][pixel], frame["amplitude"][pixel], int(frame["valid"][pixel]), 7]
        expected.append([*map(str, cells), "0", str(frame.reason[pixel]), 'a, "ÿ"'])
    assert [row[:9] + row[12:] for row in rows] == expected
    assert np.array_equal(np.array([row[9:12] for row in rows], "f4"), frame.lens.rays.reshape(-1, 3))


def test_a_table_shows_progress_and_can_be_cancelled_within_a_frame(tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "_BLOCK_ROWS", 25)
    shown = []

    def show(fraction, text):
        shown.append(fraction)
        if fraction == 0.5:
            progress.cancel()

    progress = Progress(show)
    with pytest.raises(Cancelled):
        tasks.export(holed_frame((10, 10)), tmp_path / "a.csv", progress=progress)
    assert shown == [0, 0.25, 0.5]
    assert not list(tmp_path.iterdir())


def plain_faces(frame):
    points, kept = points_mm(frame), frame["valid"]
    numbers = np.cumsum(kept).reshape(kept.shape) - 1
    faces = []
    for row, column in np.ndindex(kept.shape[0] - 1, kept.shape[1] - 1):
        a, b, c, d = (row, column), (row, column + 1), (row + 1, column), (row + 1, column + 1)
        for corners in ([a, c, b], [b, c, d]):
            first, second, third = places = [points[corner] for corner in corners]
            away = np.linalg.norm(places, axis=1)
            if all(kept[corner] for corner in corners) and np.ptp(away) <= 0.08 * away.min():
                if (np.cross(second - first, third - first) * first).sum() > 0:
                    corners.reverse()
                faces.append([numbers[corner] for corner in corners])
    return faces


@pytest.mark.parametrize("own_points", [False, True])
@pytest.mark.parametrize("shape", SHAPES)
def test_a_mesh_in_strips_has_the_plain_points_and_triangles(shape, own_points, tmp_path, monkeypatch):
    monkeypatch.setattr(mesh, "_STRIP_PIXELS", 100)
    frame = holed_frame(shape, own_points=own_points)
    tasks.export(frame, tmp_path / "a.ply", mesh=True)
    read = PlyData.read(tmp_path / "a.ply")
    plain = np.dstack([points_mm(frame) / np.float32(1000), frame["amplitude"]])[frame["valid"]]
    assert np.array_equal(read["vertex"].data.tolist(), plain)
    assert [list(face) for face in read["face"]["vertex_indices"]] == plain_faces(frame)


@pytest.mark.parametrize("shape", [(1, 1), *SHAPES])
def test_pillow_and_opencv_read_our_png_as_it_was_given(shape):
    random = np.random.default_rng(5)
    grey = random.integers(0, 65536, shape[::-1], np.uint16).T
    for pixels in (grey, random.integers(0, 256, (*shape, 3), np.uint8)[..., ::-1]):
        stream = io.BytesIO()
        png.write_picture(stream, pixels, {"Description": "words"})
        Image.open(stream).verify()
        picture = Image.open(stream)
        assert np.array_equal(picture, pixels)
        assert picture.text == {"Description": "words"}
        read = cv2.imdecode(np.frombuffer(stream.getvalue(), np.uint8), cv2.IMREAD_UNCHANGED)
        assert np.array_equal(np.atleast_3d(read)[..., ::-1], np.atleast_3d(pixels))


@pytest.mark.parametrize("reasons", [(Reason.NO_RETURN,), (Reason.NO_RETURN, Reason.FILTERED)])
@pytest.mark.parametrize("own_points", [False, True])
@pytest.mark.parametrize("suffix", ["png", "tiff", "pcd"])
def test_a_series_from_several_threads_keeps_its_order_and_reasons(suffix, own_points, reasons, tmp_path):
    frames = [holed_frame((23, 31), seed, reasons, own_points) for seed in range(7)]
    tasks.export(frames, tmp_path / f"a.{suffix}")
    with devices.open(str(tmp_path)) as again:
        for frame, read in zip(frames, again.playback, strict=True):
            assert read.counter == frame.counter
            assert np.array_equal(read.reason, frame.reason)
            assert np.allclose(points_mm(read)[read["valid"]], points_mm(frame)[read["valid"]], atol=0.05)
