"""The tuned filters, points and lenses give what a plain statement of each gives, with holes, edges and odd sizes."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import tofstudio.frames.strips as strips
from support.planes import frame_of
from tofstudio.frames import Filters, Lens, Reason, distance_mm, has_point, points_mm
from tofstudio.frames.averaging import _evenly_among
from tofstudio.frames.bursts import merge_exposures
from tofstudio.frames.filters import FilterChain
from tofstudio.frames.geometry import thinned_distance_mm, valid_points_mm
from tofstudio.frames.lens import LensModel
from tofstudio.frames.lens_learning import fit_model

SHAPES = [(1, 1), (1, 9), (9, 1), (2, 2), (3, 40), (13, 11), (1,), (2,), (45,)]
TYPES = [np.uint16, np.int16, np.uint32, np.float32]


@pytest.fixture(autouse=True)
def short_strips(monkeypatch):
    """The smallest pictures are then one strip, and the others several, which end in the middle of a row."""
    monkeypatch.setattr(strips, "STRIP_PIXELS", 17)


def pictures(dtype, shapes=SHAPES):
    """Values with ties and with the type's highest, and masks from no holes to nothing but holes."""
    random = np.random.default_rng(0)
    for shape in shapes:
        for holes in (0, 0.1, 0.6, 1):
            values = random.integers(1, 30, shape).astype(dtype) * 10
            invalid = random.random(shape) < holes
            if dtype is np.float32:
                values[invalid] = random.choice([np.nan, np.inf], invalid.sum())
            else:
                values[random.random(shape) < 0.1] = np.iinfo(dtype).max
            yield values, invalid


def lens_with_gaps(shape):
    rays = Lens.pinhole(shape, 100).rays.copy()
    rays.reshape(-1, 3)[1::7] = np.nan
    return Lens(rays, "file")


@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize("size", [3, 5])
def test_median_is_the_middle_valid_neighbour_that_is_nearest_to_the_pixel(dtype, size):
    for values, invalid in pictures(dtype):
        expected = values.copy()
        for place in map(tuple, np.argwhere(~invalid)):
            window = tuple(slice(max(at - size // 2, 0), at + size // 2 + 1) for at in place)
            ordered = sorted(values[window][~invalid[window]])
            expected[place] = np.clip(
                values[place], ordered[(len(ordered) - 1) // 2], ordered[len(ordered) // 2]
            )
        (result,) = Filters(median_size=size).apply([frame_of(invalid=invalid, z=values)])
        np.testing.assert_array_equal(result["z"], expected, strict=True)


def plainly_kept(ranges, valid, low, high, jump):
    ranges = ranges.astype(np.float64)
    kept = valid & (ranges >= (low or -np.inf)) & (ranges <= (high or np.inf))
    flying = np.zeros(kept.shape, bool)
    for axis in range(kept.ndim if jump else 0):
        jumps = np.abs(np.diff(np.where(kept, ranges, np.nan).swapaxes(0, axis), axis=0)) > jump
        flying.swapaxes(0, axis)[1:-1] |= jumps[:-1] & jumps[1:]
    return kept & ~flying


@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize("limits", [(50, 250, None), (None, None, 40), (49.5, 250.5, 40), (-5, 1e30, 0.5)])
def test_range_and_flying_pixels(dtype, limits):
    filters = Filters(min_range_mm=limits[0], max_range_mm=limits[1], flying_mm=limits[2])
    for values, invalid in pictures(dtype):
        cases = [(frame_of(invalid=invalid, z=values), values)]
        if values.ndim == 2:
            frame = frame_of(invalid=invalid, z=values, lens=lens_with_gaps(values.shape))
            turned = replace(frame, channels={"distance": np.asfortranarray(values)})
            cases += [(frame, distance_mm(frame)), (turned, values)]
        for frame, ranges in cases:
            expected = np.where(plainly_kept(ranges, ~invalid, *limits), 0, Reason.FILTERED)
            (result,) = filters.apply([frame])
            np.testing.assert_array_equal(result.reason, np.where(invalid, frame.reason, expected))


@pytest.mark.parametrize("dtype", [np.uint16, np.int16, np.float32])
def test_distances_and_valid_points(dtype):
    for values, invalid in pictures(dtype, SHAPES[:6]):
        values = np.nan_to_num(values, posinf=5)
        if dtype is not np.uint16:
            values[::2] *= -1
        lens = lens_with_gaps(values.shape)
        for channels in ({"z": values}, {"x": values[::-1], "z": values}, dict.fromkeys("xyz", values)):
            frame = frame_of(invalid=invalid, lens=lens, **channels)
            points = points_mm(frame)
            np.testing.assert_allclose(distance_mm(frame), np.linalg.norm(points, axis=-1), rtol=3e-7)
            kept = np.s_[::2, 1::3]
            np.testing.assert_array_equal(thinned_distance_mm(frame, kept), distance_mm(frame)[kept])
            np.testing.assert_array_equal(valid_points_mm(frame), points[has_point(frame)], strict=True)


def plain_averages(frames, length, finest):
    """Each pixel has a list of samples, which a jump empties."""
    pixels = frames[0].reason.size
    samples, usual = [[] for _ in range(pixels)], None
    previous, noise, steps = np.zeros((3, pixels), np.float32)
    for frame in frames:
        values, valid = frame["z"].ravel().astype(np.float32), np.flatnonzero(frame["valid"])
        samples = [[each for each in past if each[0] > frame.counter - length] for past in samples]
        known = [pixel for pixel in valid if samples[pixel]]
        if known and usual is None:
            usual = max(np.median(abs(values - previous)[known]), finest)
        for pixel in known:
            doubt = 1 / (steps[pixel] + 1)
            limit = max(noise[pixel], usual, usual * 5 * doubt) * (4 * (1 + 2 * doubt))
            if abs(values[pixel] - np.float32(np.mean([value for _, value in samples[pixel]]))) > limit:
                samples[pixel] = []
            steps[pixel] = min(steps[pixel] + 1, 16)
            noise[pixel] += (min(abs(values[pixel] - previous[pixel]), limit) - noise[pixel]) / steps[pixel]
        if known:
            usual = max(np.median(noise[known]), finest)
        means = frame["z"].ravel().astype(float)
        for pixel in valid:
            previous[pixel] = values[pixel]
            samples[pixel].append((frame.counter, float(values[pixel])))
            means[pixel] = np.mean([value for _, value in samples[pixel]])
        yield means.reshape(frame.shape)


@pytest.mark.parametrize(
    ("dtype", "length"), [(np.uint16, 3), (np.uint16, 100), (np.int16, 8), (np.float32, 8)]
)
def test_average_with_holes_movements_and_lost_frames(dtype, length):
    random, shape, frames, counter = np.random.default_rng(length), (3, 7), [], 0
    scene = np.full(shape, 60000.0 if dtype is np.uint16 else -500.0)
    for index in range(130):
        counter += length - 1 if index % 115 == 110 else 1 + (index % 9 == 0)
        scene += 80 * (random.random(shape) < 0.02)
        values = (scene + random.normal(0, 4, shape)).astype(dtype)
        invalid = random.random(shape) < (1 if index in (0, 40) else 0.2)
        frames.append(frame_of(counter, invalid, z=values))
    whole = dtype is not np.float32
    results = map(FilterChain(Filters(average_frames=length)), frames)
    for result, means in zip(results, plain_averages(frames, length, 0.5 if whole else 0.001), strict=True):
        np.testing.assert_array_equal(
            result["z"], (np.rint(means) if whole else means).astype(dtype), strict=True
        )


@pytest.mark.parametrize("average", [None, 3])
def test_deferred_work_gives_the_same_frames_in_any_order_and_thread(average):
    filters = Filters(min_amplitude=50, flying_mm=60, median_size=3, average_frames=average)
    frames = [
        frame_of(counter, invalid, distance=values, **({"amplitude": values} if counter > 3 else {}))
        for counter, (values, invalid) in enumerate(pictures(np.uint16, [(13, 11)] * 2))
    ]
    works = list(map(FilterChain(filters).deferred, frames))
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(lambda work: work(), reversed(works)))
    for result, expected in zip(reversed(results), map(FilterChain(filters), frames), strict=True):
        np.testing.assert_equal(dict(result), dict(expected))


@pytest.mark.parametrize(
    "model",
    [
        LensModel(150, 140, 70, 66, (0, 0, 0, 0, 0)),
        LensModel(150, 140, 70, 66, (-0.1, 0.02, 0.001, -0.002, 0.003)),
        LensModel(900, 900, 70, 66, (-0.1, 0.02, 0, 0, 0)),
        LensModel(70, 70, 70, 66, (0.02, -0.003, 0, 0), fisheye=True),
    ],
)
def test_rays_project_onto_their_pixels_and_give_their_model_back(model):
    rays = Lens(model.rays((131, 139)) * 3, "file").rays.copy()
    pixels = np.moveaxis(np.indices((131, 139))[::-1], 0, -1)
    np.testing.assert_allclose(model.project(rays), pixels, atol=1e-3)
    np.testing.assert_allclose(np.linalg.norm(rays, axis=-1), 1, atol=1e-6)
    rays[::3, ::2] = np.nan
    fitted, residual = fit_model(rays)
    misses = np.linalg.norm(fitted.project(rays) - pixels, axis=-1)
    assert (fitted.fisheye, fitted.fx) == (model.fisheye, pytest.approx(model.fx))
    assert residual == pytest.approx((np.nanmax(misses), np.sqrt(np.nanmean(misses**2))))


def test_merged_burst_is_the_weighted_mean_of_the_exposures_that_agree():
    random, shape = np.random.default_rng(0), (7, 9)
    burst = [
        frame_of(
            invalid=random.random(shape) < 0.4,
            meta={"integration_time_us": time_us},
            distance=random.integers(950, 1050, shape, np.uint16),
            amplitude=random.integers(0, 30000, shape, np.uint16),
        )
        for time_us in (1000, 250)
    ]
    (long, short), merged = burst, merge_exposures(burst)
    for place in np.ndindex(shape):
        distance, amplitude, other = (
            int(long["distance"][place]),
            long["amplitude"][place],
            int(short["distance"][place]),
        )
        if short["valid"][place] and not long["valid"][place]:
            distance, amplitude = other, min(4 * int(short["amplitude"][place]), 65535)
        elif short["valid"][place] and abs(other - distance) <= 0.05 * distance:
            distance = round((16 * distance + other) / 17)
        assert (merged["distance"][place], merged["amplitude"][place]) == (distance, amplitude)
    np.testing.assert_array_equal(merged["valid"], long["valid"] | short["valid"])


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 1])
def test_usual_noise_is_sampled_evenly_among_the_known_pixels(share):
    known = np.random.default_rng(0).random(7001) < share
    places = np.flatnonzero(known)
    np.testing.assert_array_equal(_evenly_among(known), places[:: 1 + len(places) // 1000])
