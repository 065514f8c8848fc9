from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from support.planes import LENS, Plane, frame_of, real_scene
from tofstudio.frames import Reason, UsageError
from tofstudio.frames.filters import FilterChain, Filters


def filtered(frame, **settings):
    return FilterChain(Filters(**settings))(frame)


def test_no_filter_gives_the_frame_itself():
    frame = Plane().frame()
    assert filtered(frame) is frame


def test_limits_include_their_ends_and_keep_the_devices_own_reason():
    frame = frame_of(
        invalid=[[0, 0, 0, 0, 0, 0, 1]],
        distance=[[499, 500, 900, 901, 700, 700, 65535]],
        amplitude=[[50, 10, 90, 50, 9, 91, 0]],
    )
    result = filtered(frame, min_range_mm=500, max_range_mm=900, min_amplitude=10, max_amplitude=90)
    gone = Reason.FILTERED
    assert result.reason.tolist() == [[gone, 0, 0, gone, gone, gone, Reason.UNDEREXPOSED]]
    assert frame["valid"].sum() == 6


def test_range_is_radial_in_a_format_of_points():
    frame = frame_of(x=[[0, 600]], y=[[0, 0]], z=[[900, 900]])
    assert filtered(frame, max_range_mm=1000)["valid"].tolist() == [[True, False]]


@pytest.mark.parametrize("turn", [np.array, np.transpose])
def test_flying_pixel_goes_and_both_sides_of_its_edge_stay(turn):
    rows = np.tile([1000, 1000, 1500, 2000, 2000, 1000, 1000], (4, 1))
    assert (filtered(frame_of(distance=turn(rows)), flying_mm=100)["valid"] == turn(rows != 1500)).all()


def test_pixel_between_holes_is_not_flying():
    frame = frame_of(invalid=[[1, 0, 1]], distance=[[65535, 1000, 65535]])
    assert filtered(frame, flying_mm=10)["valid"][0, 1]


def test_mixed_pixels_put_on_a_real_scenes_edges_go_and_its_surfaces_stay(shared):
    scene = real_scene(shared, "bottles")
    distance, valid = scene["distance"].astype(int), scene["valid"]
    mixed = np.zeros(valid.shape, bool)
    mixed[:, 1:-1] = valid[:, :-2] & valid[:, 2:] & valid[:, 1:-1] & (abs(np.diff(distance)[:, 1:]) > 300)
    mixed[:, 1:-1] &= abs(np.diff(distance)[:, :-1]) < 20
    distance[mixed] = (distance[mixed] + np.roll(distance, -1, 1)[mixed]) // 2
    kept = filtered(frame_of(invalid=~valid, distance=distance), flying_mm=100)["valid"]
    assert mixed.sum() > 10
    assert not kept[mixed].any()
    assert kept[valid & ~mixed].mean() > 0.99


@given(arrays(np.uint16, (6, 7)), arrays(bool, (6, 7)), st.sampled_from([3, 5]))
def test_median_is_a_middle_value_of_the_valid_neighbours(distance, invalid, size):
    result = filtered(frame_of(invalid=invalid, distance=distance), median_size=size)
    assert (result["valid"] == ~invalid).all()
    assert (result["distance"][invalid] == distance[invalid]).all()
    for row, column in np.argwhere(~invalid):
        if distance[row, column]:  # a point in the origin has no ray to slide along
            around = np.s_[
                max(row - size // 2, 0) : row + size // 2 + 1,
                max(column - size // 2, 0) : column + size // 2 + 1,
            ]
            ordered = np.sort(distance[around][~invalid[around]])
            assert (
                ordered[(len(ordered) - 1) // 2]
                <= result["distance"][row, column]
                <= ordered[len(ordered) // 2]
            )


@pytest.mark.parametrize("settings", [{"median_size": 3}, {"average_frames": 9}])
def test_smoothing_lowers_the_noise_and_points_still_agree_with_distance(settings):
    plane, chain = Plane(tilt_deg=5, noise_mm=30, holes=0.05), FilterChain(Filters(**settings))
    *_, result = map(chain, plane.frames(12, channels=("distance", "x", "y", "z")))
    valid = result["valid"]
    errors = (result["distance"] - plane.radial_mm)[valid]
    assert errors.std() < 15
    assert abs(errors.mean()) < 1
    lengths = np.linalg.norm([result[axis].astype(float) for axis in "xyz"], axis=0)
    assert np.abs(lengths - result["distance"])[valid].max() < 3
    assert (result["distance"].dtype, result["x"].dtype) == (np.uint16, np.int16)


def averages(*frames, length=3):
    chain = FilterChain(Filters(average_frames=length))
    return [int(chain(frame)["distance"][0, 0]) for frame in frames]


def pixel(counter, distance, **options):
    return frame_of(counter, distance=[[distance]], **options)


def test_average_takes_the_valid_samples_of_the_last_frames():
    frames = pixel(0, 100), pixel(1, 200), pixel(2, 65535, invalid=True), pixel(3, 400), pixel(4, 600)
    assert averages(*frames) == [100, 150, 65535, 300, 500]


@pytest.mark.parametrize(
    "after",
    [pixel(2, 900), pixel(50, 900), pixel(6, 900, meta={"modulation_hz": 5}), pixel(6, 900, amplitude=[[1]])],
    ids=["seek back", "seek forwards", "new frequency", "new format"],
)
def test_average_forgets_what_no_longer_belongs(after):
    assert averages(pixel(4, 100), pixel(5, 100), after)[-1] == 900


def test_average_carries_on_where_the_counter_wraps():
    assert averages(pixel(65535, 100), replace(pixel(65536, 300), counter=0)) == [100, 200]


def test_thermal_image_and_scanner_profile_are_filtered_too():
    hot = np.full((3, 3), 20.0, np.float32)
    hot[1, 1] = 90
    assert (filtered(frame_of(temperature=hot), median_size=3)["temperature"] == 20).all()
    profile = frame_of(x=[0.0, 1, 2, 3], z=[50.0, 80, 50, 50], intensity=[9, 9, 9, 1])
    assert filtered(profile, min_amplitude=5, flying_mm=10)["valid"].tolist() == [True, False, True, False]


def test_filter_with_nothing_to_work_on_is_reported_once():
    warnings = []
    chain = FilterChain(Filters(min_amplitude=5, max_range_mm=10), warnings.append)
    results = [chain(frame_of(n, meta=LENS, distance=[[5, 20]])) for n in range(3)]
    assert warnings == ["Not applied to frames of distance: amplitude from 5."]
    assert results[-1]["valid"].tolist() == [[True, False]]


@pytest.mark.parametrize(
    ("settings", "why"),
    [
        ({"min_range_mm": 9, "max_range_mm": 1}, "Swap them"),
        ({"min_amplitude": float("nan")}, "must be numbers"),
        ({"flying_mm": 0}, "above 0 mm"),
        ({"median_size": 4}, "3 or 5"),
        ({"average_frames": 101}, "1 to 100"),
    ],
)
def test_impossible_settings_are_refused(settings, why):
    with pytest.raises(UsageError, match=why):
        Filters(**settings)
