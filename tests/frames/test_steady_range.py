import numpy as np
import pytest

from tofstudio.devices.tof.simulator.ceiling import Ceiling
from tofstudio.devices.tof.simulator.scenes import factory_lens
from tofstudio.frames import Frame
from tofstudio.frames.colours import SteadyRange, pixel_sample

ROOM = np.tile(np.linspace(20, 30, 80), (60, 1))


def follow(steady, values, time_s, clip_percent=0, **meta):
    frame = Frame({}, np.zeros(values.shape, np.uint8), 0, round(time_s * 1e6), 0, meta)
    return steady.follow(pixel_sample(values), frame, clip_percent)


def with_patch(value, left=10):
    values = ROOM.copy()
    values[20:40, left : left + 10] = value
    return values


def test_people_under_the_ceiling_move_neither_range():
    scene, distance, amplitude = Ceiling(factory_lens((120, 160))), SteadyRange(), SteadyRange()
    ranges = []
    for time_s in np.arange(0, 16, 0.25):
        truth = scene.view(time_s, 0)
        distance_mm, light = truth.distance_mm, truth.amplitude
        ranges.append([follow(distance, distance_mm, time_s, 1), follow(amplitude, light, time_s, 1)])
    ranges = np.array(ranges)
    assert (np.ptp(ranges, axis=0) < 0.04 * np.diff(ranges[0])).all()


@pytest.mark.parametrize("step_s", [0.025, 0.25, 1])
def test_a_change_counts_once_it_has_lasted_four_seconds_at_any_rate(step_s):
    steady = SteadyRange()
    follow(steady, ROOM, 0)
    highs = {at: follow(steady, with_patch(80), at)[1] for at in np.arange(step_s, 5.1, step_s)}
    assert {high for at, high in highs.items() if at < 3.7} == {30}
    assert {high for at, high in highs.items() if at > 4.3} == {80}


def test_something_hot_that_keeps_moving_never_counts():
    steady = SteadyRange()
    follow(steady, ROOM, 0)
    assert {follow(steady, with_patch(80, step * 5 % 70), step / 4) for step in range(1, 80)} == {(20, 30)}


def test_a_passer_by_before_a_noisy_wall_does_not_count():
    steady, random = SteadyRange(), np.random.default_rng(0)
    for step in range(40):
        wall = random.normal(2000, 10, ROOM.shape)
        if step:
            wall[:, step * 2 : step * 2 + 15] = 800
        assert follow(steady, wall, step / 4, 1)[0] > 1950


@pytest.mark.parametrize(
    ("values", "time_s", "exposure_us"),
    [
        (with_patch(80), 10.1, 2000),
        (ROOM + 50, 10.1, 1000),
        (with_patch(80), 3, 1000),
        (with_patch(80), 60, 1000),
    ],
    ids=["exposure", "scene", "seek back", "seek on"],
)
def test_it_follows_at_once(values, time_s, exposure_us):
    steady = SteadyRange()
    follow(steady, ROOM, 10, integration_time_us=1000)
    assert follow(steady, values, time_s, integration_time_us=exposure_us)[1] == 80
