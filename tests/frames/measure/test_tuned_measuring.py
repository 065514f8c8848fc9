"""Each tuned step of measuring against a plain statement of it, with holes, outliers and odd sizes."""

import hashlib

import numpy as np
import pytest

from tofstudio import devices, tasks
from tofstudio.frames import Check, Frame, Lens, Pose, Region, Setup
from tofstudio.frames.checks import checker
from tofstudio.frames.measure import stillness
from tofstudio.frames.measure.intervals import image_quantiles
from tofstudio.frames.measure.studies.noise import _NoiseCurve
from tofstudio.frames.measure.sums import PixelSums, depth_mm
from tofstudio.frames.measure.surface import SurfaceFitter
from tofstudio.frames.measure.target_plane import _extremes, fit_target_plane

SHAPES = [(4, 7), (23, 37), (111, 74), (201, 333)]


def wall(shape, holes, seed=0):
    """The points of a tilted wall with a few outliers, and which of them are valid."""
    random = np.random.default_rng(seed)
    rays = Lens.pinhole(shape, 60, approximate=False).rays_to_unit_z
    z = 2000 / (1 - 0.2 * rays[..., 0] + 0.1 * rays[..., 1]) + random.normal(0, 2, shape)
    z[random.random(shape) < 0.002] += 300
    valid = random.random(shape) >= holes
    points = (rays * z[..., None]).astype(np.float32)
    points[~valid] = np.nan
    return points, valid


def frames_of(shape, count, amplitude):
    random, lens = np.random.default_rng(0), Lens.pinhole(shape, 60, approximate=False)
    for index in range(count):
        z = random.normal(2000, np.sqrt(4000 / amplitude + 1e6 / amplitude**2), shape).astype(np.float32)
        reason = (random.random(shape) < 0.03).astype(np.uint8)
        channels = {"z": z, "amplitude": np.where(reason, np.nan, amplitude).astype(np.float32)}
        yield Frame(channels, reason, index, index * 25_000, index * 25_000_000, lens=lens)


@pytest.mark.parametrize("holes", [0, 0.05, 0.55])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_plane_is_that_of_the_gathered_points(shape, holes):
    points, valid = wall(shape, holes)
    cloud, pixels = points[valid].astype(float), np.argwhere(valid)
    dropped = len(cloud) // 200

    def fit(order):
        kept = np.argsort(order)[dropped : len(cloud) - dropped]
        centre = cloud[kept].mean(axis=0)
        normal = np.cross(*(pixels[kept] - pixels[kept].mean(axis=0)).T @ (cloud[kept] - centre))
        return kept, centre, normal / np.linalg.norm(normal) * np.sign(normal[2])

    by_depth, _, rough = fit(cloud[:, 2])
    _, centre, normal = fit(cloud @ rough)
    residuals = (cloud[by_depth] - centre) @ normal
    plane = fit_target_plane(points, valid)
    assert plane.normal == pytest.approx(normal, abs=1e-6)
    assert plane.centre_mm @ normal == pytest.approx(centre @ normal, abs=1e-3)
    assert plane.rms_mm == pytest.approx(np.sqrt(np.mean(residuals**2)), abs=1e-3)
    assert plane.median_residual_mm == pytest.approx(np.median(residuals), abs=1e-3)


@pytest.mark.parametrize("line", [np.s_[100], np.s_[:, 300], (np.arange(201), np.arange(201))])
def test_pixels_in_one_line_give_no_plane(line):
    points, valid = wall((201, 333), 0)
    valid[:] = False
    valid[line] = True
    assert fit_target_plane(points, valid) is None


@pytest.mark.parametrize("kind", ["whole", "equal", "misleading sample"])
def test_as_many_are_trimmed_at_each_end_also_among_equal_values(kind):
    values = np.random.default_rng(0).normal(0, 2, 20_001).round()
    if kind == "equal":
        values[:] = 7
    elif kind == "misleading sample":
        values[::37] = np.linspace(-1000, 1000, len(values[::37]))
    assert np.array_equal(np.sort(np.delete(values, _extremes(values))), np.sort(values)[100:-100])


@pytest.mark.parametrize("holes", [0, 0.05, 0.55])
@pytest.mark.parametrize("shape", SHAPES[1:])
def test_the_surface_is_that_of_two_least_squares_fits(shape, holes):
    points, valid = wall(shape, holes)
    depth = np.linalg.norm(points, axis=-1)
    y, x = (np.argwhere(valid) - (np.array(shape) - 1) / 2).T / 100
    terms, values = np.column_stack([x**0, x, y, x * x, x * y, y * y]), depth[valid].astype(float)
    first = values - np.sqrt(terms @ np.linalg.lstsq(terms, values**2, rcond=None)[0])
    rms_mm = np.sqrt(first @ first / (len(first) - 6))
    kept = abs(first) <= 4 * rms_mm
    weights = np.linalg.lstsq(terms[kept], values[kept] ** 2, rcond=None)[0]
    surface = SurfaceFitter(shape).fit(depth)
    assert (surface.rms_mm, surface.distance_mm) == pytest.approx((rms_mm, np.sqrt(weights[0])))
    assert surface.residuals_mm == pytest.approx((values - np.sqrt(terms @ weights))[kept], abs=1e-6)


def test_sums_hold_across_strips_and_follow_each_image():
    random, shape = np.random.default_rng(0), (301, 333)
    values = random.normal(2000, 2, (5, *shape)).astype(np.float32)
    values[:3][random.random((3, *shape)) < 0.4] = np.nan
    sums = PixelSums(shape)
    for each in values:
        sums.add(each)
        assert np.array_equal(np.isnan(sums.mean), sums.counts == 0)
        assert np.array_equal(np.isnan(sums.variance), sums.counts < 2)
    assert np.allclose(sums.mean, np.nanmean(values, axis=0, dtype=float), rtol=0, atol=1e-5)
    assert np.allclose(sums.variance, np.nanvar(values.astype(float), axis=0, ddof=1), rtol=1e-4)


@pytest.mark.parametrize("size", [1, 2, 5, 1000, 1001])
def test_quantiles_are_numpys(size):
    image = np.append(np.random.default_rng(size).normal(size=size), np.nan)
    shares = [0, 0.01, 0.25, 0.5, 0.998, 1]
    assert image_quantiles(image, *shares) == pytest.approx(np.nanquantile(image, shares))


def test_the_depth_of_a_region_is_cut_from_that_of_the_image():
    (frame,), region = frames_of((23, 37), 1, 500.0), Region(3, 5, 30, 7)
    assert np.array_equal(depth_mm(frame, region), region.cut(depth_mm(frame)), equal_nan=True)


@pytest.mark.parametrize("brightest", [500, 510, 5000])
def test_the_noise_curve_is_the_weighted_least_squares_fit(brightest):
    amplitude = np.broadcast_to(np.linspace(500, brightest, 57), (41, 57))
    curve = _NoiseCurve(tasks.measure_scene(frames_of((41, 57), 12, amplitude)))
    amplitudes, variances = curve.amplitudes[curve.kept], curve._variances[curve.kept]
    expected = curve.noise_mm(amplitudes) ** 2
    terms = np.column_stack([1 / amplitudes, 1 / amplitudes**2]) * (curve.weights > 0)
    weights = np.linalg.pinv(terms / expected[:, None]) @ (variances / expected)
    assert curve.weights == pytest.approx(weights, rel=1e-3)


def test_a_station_keeps_the_fingerprint_that_study_files_hold():
    frames = list(frames_of((23, 37), 2, 500.0))
    (station,) = tasks.measure_linearity({2000: frames}).stations
    plain = hashlib.sha256(b"0" + depth_mm(frames[0]).astype(float).tobytes())
    assert station.fingerprint == plain.hexdigest()[:16]


def test_a_study_of_an_open_recording_decodes_each_frame_once(tmp_path, monkeypatch):
    tasks.record("sim://argos3d-p310?scene=wall", tmp_path / "wall.mcap", frames=4)
    with devices.open(tmp_path / "wall.mcap") as file:
        driver, decoded = type(file.playback._file), []
        frame_at = driver.frame_at
        monkeypatch.setattr(driver, "frame_at", lambda self, at: decoded.append(at) or frame_at(self, at))
        assert tasks.measure_scene(file).frames == 4
    assert [index for index in decoded if index] == [1, 2, 3]  # opening may look at the first


def test_two_cores_give_the_quality_that_one_gives(monkeypatch):
    frames = list(frames_of((41, 57), 6, 500.0))
    plain = tasks.measure_quality(frames, frames=6).as_json()
    monkeypatch.setattr(stillness, "_TWO_CORES_FROM_PIXELS", 0)
    assert tasks.measure_quality(frames, frames=6).as_json() == plain


def test_checks_that_are_read_ahead_give_the_same_results_in_order(tmp_path, monkeypatch):
    tasks.record(frames_of((41, 57), 12, 500.0), tmp_path / "wall.mcap")
    zone = Check("zone", "zone", {"x_mm": (-300, 300), "y_mm": (-300, 300), "z_mm": (200, 900)})
    region = Check("part", "region", {"corner": (3, 3), "opposite": (20, 30)})
    setup = Setup([zone, region], pose=Pose(2500, 90, 0))

    def results():
        return [
            (result.frame.counter, result["zone"].top_mm, result["part"].mean, result.changes)
            for result in tasks.check(tmp_path / "wall.mcap", setup)
        ]

    plain = results()
    assert len(plain) == 12 and all(top_mm > 500 for _, top_mm, _, _ in plain)
    monkeypatch.setattr(checker, "_READ_AHEAD_FROM_PIXELS", 0)
    assert results() == plain
