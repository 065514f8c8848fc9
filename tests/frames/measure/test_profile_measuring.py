import numpy as np
import pytest

from tofstudio.frames import Frame
from tofstudio.frames.measure.scan_lines import (
    Contour,
    ProfileStack,
    Travel,
    fit_circle,
    fit_line,
    range_outline,
)

X = np.linspace(0, 40, 401)
STEP = np.where(X < 20, 100.0, 95.0)


def profile(z=STEP, time_ms=0, invalid=None, units=None, **meta):
    reason = np.zeros(len(X), np.uint8) if invalid is None else invalid.astype(np.uint8) * 5
    return Frame({"x": X.copy(), "z": z + 0 * X}, reason, 0, time_ms * 1000, 0, meta, units or {})


def test_profile_without_points_measures_nothing():
    contour = Contour.of(profile(invalid=X >= 0))
    assert fit_line(contour.x, contour.z) is fit_circle(contour.x, contour.z) is None
    assert np.isnan(Contour.of(profile()).deviation_from(contour)).all()


def test_line_fit_gives_the_angle_and_the_straightness():
    line = fit_line(X, 100 - X * np.tan(np.radians(30)) + 0.01 * (-1) ** np.arange(len(X)))
    assert line.angle_deg == pytest.approx(30, abs=1e-3)
    assert line.straightness == pytest.approx(0.02 * np.cos(np.radians(30)), rel=0.01)


def test_circle_fit_has_the_least_squared_distances():
    x, z = np.array([1.0, 2, 5, 7, 9, 3]), np.array([7.0, 6, 8, 7, 5, 7])
    circle = fit_circle(x, z)
    centres = np.mgrid[3:7:0.01, 1:5:0.01].reshape(2, -1, 1)
    spread = np.hypot(x - centres[0], z - centres[1]).std(axis=1)
    assert circle.centre == pytest.approx(centres[:, spread.argmin(), 0], abs=0.02)
    assert circle.rms <= spread.min()


def test_circle_fit_is_not_biased_on_a_short_noisy_arc():
    random, turn = np.random.default_rng(1), np.radians(np.linspace(-20, 20, 200))
    arc = np.array([20 + 10 * np.sin(turn), 100 - 10 * np.cos(turn)])
    radii = [fit_circle(*(arc + random.normal(0, 0.03, arc.shape))).radius for _ in range(100)]
    assert np.mean(radii) == pytest.approx(10, abs=0.04)


@pytest.mark.parametrize("noise", [0, 0.01])
def test_flat_surface_is_no_circle(noise):
    assert fit_circle(X, 100 + np.random.default_rng(2).normal(0, noise, len(X))) is None


def test_deviation_is_positive_upwards_and_unknown_over_the_references_holes():
    hole = (X > 5.05) & (X < 8.95)
    deviation = Contour.of(profile(STEP - 0.25)).deviation_from(Contour.of(profile(invalid=hole)))
    assert np.isnan(deviation[hole]).all() and deviation[~hole] == pytest.approx(0.25)


def test_outline_comes_from_the_header_and_only_from_a_sound_one():
    meta = {"near_z_mm": 53, "far_z_mm": 113, "near_width_mm": 30, "far_width_mm": 40}
    assert range_outline(profile(**meta)).tolist() == [[5, 53], [35, 53], [40, 113], [0, 113]]
    for bad in ("far", float("nan"), 1):
        assert range_outline(profile(**meta | {"far_z_mm": bad})) is None


def stacked(frames, **travel):
    stack = ProfileStack()
    stack.travel = Travel(**travel)
    for frame in frames:
        stack.add(frame)
    return stack


def test_stack_by_speed_gives_a_part_its_length_and_height():
    stack = stacked((profile(STEP if 20 <= n < 60 else 100.0, 10 * n) for n in range(100)), speed_mm_s=25)
    result = stack.height_map()
    assert result.travel_range == pytest.approx((-24.875, 0.125))
    assert result.heights[:, 200].tolist() == [0] * 20 + [5] * 40 + [0] * 40
    assert stack.cloud()["y"][[0, -1], 0] == pytest.approx([-24.75, 0])


def test_lost_profiles_leave_a_gap():
    heights = stacked(profile(time_ms=10 * n) for n in range(20) if n not in (7, 8)).height_map().heights
    assert np.flatnonzero(np.isnan(heights[:, 10])).tolist() == [7, 8]


def test_stack_by_encoder_crosses_its_wrap_and_waits_while_the_belt_stands():
    counts = [2**27 - 20, 2**27 - 10, 0, 0, 0, 10]
    stack = stacked(
        (profile(time_ms=n, encoder=c) for n, c in enumerate(counts)), by_encoder=True, mm_per_count=0.1
    )
    assert stack.positions() == pytest.approx([-3, -2, -1, 0])


def test_stack_without_a_speed_is_spaced_by_time():
    cloud = stacked(profile(time_ms=10 * n) for n in range(3)).cloud()
    assert cloud.unit("y") == "s" and cloud["y"][:, 0] == pytest.approx([-0.02, -0.01, 0])


def test_stack_keeps_only_the_newest_and_restarts_on_seeking_back_or_another_unit():
    stack = stacked(profile(time_ms=n) for n in range(350))
    assert len(stack) == 300
    stack.add(profile(time_ms=5))
    assert len(stack) == 1
    stack.add(profile(time_ms=6, units={"x": "px", "z": "px"}))
    assert (len(stack), stack.unit) == (1, "px")
