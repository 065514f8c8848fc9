import numpy as np
import pytest

from support.bench_device import depth_frame
from tofstudio.frames import Frame
from tofstudio.frames.geometry import approximated, distance_mm, lens_of, points_mm


def test_points_from_radial_distance_are_right_down_and_forward():
    # With 90° both ways, the centres of 2 × 2 pixels lie at (±½, ±½, 1), which has the length √1.5.
    points = points_mm(approximated(depth_frame(np.full((2, 2), 1225), hfov_deg=90, vfov_deg=90)))
    expected = [[(-500, -500, 1000), (500, -500, 1000)], [(-500, 500, 1000), (500, 500, 1000)]]
    np.testing.assert_allclose(points, expected, atol=0.3)


def test_without_a_field_of_view_the_factory_lens_is_assumed_and_said():
    lens = lens_of(depth_frame(np.ones((120, 160)), hfov_deg=0, vfov_deg=0))
    assert lens.approximate and (lens.hfov_deg, lens.vfov_deg) == pytest.approx((90, 73.74), abs=0.01)


def test_distance_is_computed_from_points_without_overflow():
    channels = {
        name: np.array([[value]], np.int16) for name, value in zip("xyz", (-3000, 4000, 12000), strict=True)
    }
    assert distance_mm(Frame(channels, np.zeros((1, 1), np.uint8), 0, 0, 0))[0, 0] == 13000
