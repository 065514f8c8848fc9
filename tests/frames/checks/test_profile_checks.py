"""Checks on profiles that are drawn here from formulas, with noise."""

import numpy as np
import pytest

from tofstudio.frames import Check, Frame, Reason
from tofstudio.frames.checks.checker import preview

X = np.arange(0, 40, 0.13)
FACES = {"a_mm": (2, 8), "b_mm": (14, 20)}
PLACES = {
    "step": FACES,
    "angle": FACES,
    "gap": {"x_mm": (14, 33)},
    "width": {"x_mm": (2, 38)},
    "radius": {"x_mm": (14, 26)},
}


def measured(kind, heights, dark=None, seed=0, **place):
    z = 100 - heights + np.random.default_rng(seed).normal(0, 0.02, len(X))
    reason = np.zeros(len(X), np.uint8)
    if dark:
        reason[block(*dark, 1) > 0] = Reason.NO_RETURN
    frame = Frame({"x": X.astype(np.float32), "z": z.astype(np.float32)}, reason, 0, 0, 0)
    return preview(Check("a", kind, PLACES.get(kind, {}) | place), frame)


def block(left, right, height):
    return np.where((left <= X) & (right > X), height, 0.0)


def arc(radius):
    return np.sqrt((radius**2 - (X - 20) ** 2).clip(0))


@pytest.mark.parametrize("kind", PLACES)
@pytest.mark.parametrize("slope", [0, 0.05])
@pytest.mark.parametrize("dark", [None, (22, 25), (0, 40)])
def test_an_empty_belt_is_unknown_also_if_tilted_or_stained(kind, slope, dark):
    found = measured(kind, X * slope, dark)
    assert found.state == "unknown" and found.reason
    assert all(figure.value is None for figure in found.figures.values())


@pytest.mark.parametrize(
    ("kind", "heights", "key", "truth"),
    [
        ("step", block(10, 30, 5), "height_mm", 5),
        ("angle", block(10, 30, 5), "angle_deg", 0),
        ("angle", (X - 10).clip(0) * np.tan(np.radians(30)), "angle_deg", 30),
        ("width", block(10.07, 27.31, 5) + X * 0.05, "width_mm", 17.24),
        ("gap", block(8, 23, 5) + block(26.5, 35, 4), "width_mm", 3.5),
        ("radius", arc(10), "radius_mm", 10),
    ],
)
def test_the_uncertainty_covers_the_truth(kind, heights, key, truth):
    figures = [measured(kind, heights, seed=seed).figures[key] for seed in range(40)]
    assert sum(abs(each.value - truth) <= each.uncertainty for each in figures) >= 34
    assert max(each.uncertainty for each in figures) < 0.4


def test_a_dark_side_widens_the_uncertainty_of_a_width():
    width = measured("width", block(10, 30, 5), dark=(29, 30)).figures["width_mm"]
    assert 0.8 < 20 - width.value <= width.uncertainty


def test_a_gap_without_a_bottom_counts_only_on_request():
    plates = block(8, 23, 5) + block(27, 35, 4)
    assert "shows no bottom" in measured("gap", plates, (23, 27)).reason
    found = measured("gap", plates, (23, 27), bottom="any")
    assert (found.width_mm, found.step_mm) == pytest.approx((4, -1), abs=0.13)


@pytest.mark.parametrize(
    ("kind", "heights"),
    [("width", block(20, 50, 5)), ("radius", block(20, 50, 5)), ("step", block(17, 50, 5))],
)
def test_the_wrong_shape_gives_no_figure(kind, heights):
    assert measured(kind, heights).state == "unknown"


def test_flatness_gives_the_slope_and_the_band():
    found = measured("flatness", X * 0.1 + block(19, 21, 1), x_mm=(2, 38))
    assert (found.angle_deg, found.straightness_mm) == pytest.approx((5.71, 1.08), abs=0.06)
