"""What the frames show, against the laws of a continuous-wave ToF camera."""

import numpy as np
import pytest

from support.simulated_tof import MODELS, P310, TIM, centre, depth_mm
from tofstudio.devices.tof.simulator.sensor import _median
from tofstudio.frames import Reason
from tofstudio.frames.geometry import distance_mm, points_mm


def amplitude(camera):
    return centre(camera.frame()["amplitude"]).mean()


@pytest.mark.parametrize("model", MODELS)
def test_wall_is_flat_and_at_its_distance_at_every_calibrated_frequency(bench, model):
    camera = bench(model, "wall:1200")
    for index in range(len(camera.registers.map.find("ModulationFrequency").choices)):
        camera["ModulationFrequency"] = index
        frame = camera.frame()
        z = points_mm(frame)[..., 2]
        assert frame["valid"].all()
        assert z.mean() == pytest.approx(1200, abs=1.5)
        assert z[:10, :10].mean() == pytest.approx(1200, abs=20)


def test_amplitude_falls_with_the_square_of_distance(bench):
    assert amplitude(bench(P310, "wall:1000")) / amplitude(bench(P310, "wall:2000")) == pytest.approx(
        4, rel=0.01
    )


def test_amplitude_follows_integration_time_and_noise_follows_amplitude(bench):
    camera = bench()
    camera["ImgProcConfig.Median"] = 0
    camera["IntegrationTime"] = 1000
    dim, noisy = amplitude(camera), camera.noise_mm()
    camera["IntegrationTime"] = 4000
    assert amplitude(camera) / dim == pytest.approx(4, rel=0.01)
    assert noisy / camera.noise_mm() == pytest.approx(2, rel=0.15)


def test_twice_the_frequency_halves_the_noise(bench):
    camera = bench()
    fine = camera.noise_mm()
    camera["ModulationFrequency"] = 1000
    assert camera.noise_mm() / fine == pytest.approx(2, rel=0.15)


@pytest.mark.parametrize(("model", "raw", "range_mm"), [(P310, 3000, 4997), (TIM, 4500, 3331)])
def test_distance_wraps_at_the_unambiguous_range(bench, model, raw, range_mm):
    camera = bench(model, "wall:5500")
    camera["IntegrationTime"] = 10_000
    assert depth_mm(camera.frame()) == pytest.approx(5500, abs=10)
    camera["ModulationFrequency"] = raw
    assert depth_mm(camera.frame()) == pytest.approx(5500 - range_mm, abs=20)


@pytest.mark.parametrize(
    ("name", "value", "reason", "code"),
    [
        ("IntegrationTime", 50, Reason.UNDEREXPOSED, 0xFFFF),
        ("IntegrationTime", 20_000, Reason.OVEREXPOSED, 0),
        ("ConfidenceThresLow", 5000, Reason.UNDEREXPOSED, 0xFFFF),
        ("ConfidenceThresHigh", 1000, Reason.OVEREXPOSED, 0),
        ("AkfPlausibilityCheckAmpLimit", 0, Reason.INCONSISTENT, 1),
    ],
)
def test_invalid_pixels_carry_the_manuals_codes(bench, name, value, reason, code):
    camera = bench()
    camera[name] = value
    assert (centre(camera.frame()["distance"]) == code).all()
    camera["ImageDataFormat"] = 24
    frame = camera.frame()
    assert (centre(frame.reason) == reason).all()
    assert not centre(frame["x"]).any()


@pytest.mark.parametrize("image_format", [0, 24, 32, 72, 80, 96])
def test_every_format_shows_the_same_wall_the_same_way_up(bench, image_format):
    camera = bench()
    camera["ImageDataFormat"] = image_format
    frame = camera.frame()
    assert frame.meta["format"] == image_format
    assert points_mm(frame)[:4, :4].mean(axis=(0, 1)) == pytest.approx([-1505, -1167, 1500], abs=20)
    assert centre(distance_mm(frame), 2).mean() == pytest.approx(1500, abs=4)


def test_test_pattern_is_the_one_that_the_vendors_library_decoded(bench, shared):
    camera = bench()
    camera["ImageDataFormat"] = 88
    frame, expected = camera.frame(), np.load(shared / "vectors/stream_88_test.npz")
    for n in range(4):
        assert np.array_equal(frame[f"test{n}"], expected[f"f0_c{n}_test"])


@pytest.mark.parametrize("name", ["Median", "Average", "Gauss", "Bilateral", "SlidingAverage"])
def test_each_filter_lowers_noise_and_leaves_the_distance(bench, name):
    camera = bench()
    camera["ImgProcConfig.Median"] = 0
    raw = camera.noise_mm()
    camera[f"ImgProcConfig.{name}"] = 1
    frames = [camera.frame() for _ in range(5)]
    assert camera.noise_mm() < 0.6 * raw
    assert depth_mm(frames[-1]) == pytest.approx(1500, abs=3)


def test_larger_kernel_and_more_passes_smooth_more_and_cost_time(bench):
    camera = bench()
    camera["ImgProcConfig"] = 0x7BC2
    steps = [(camera.noise_mm(), camera["CalculationTime"])]
    for name, value in (("Size", 1), ("Iterations", 4)):
        camera[f"FilterAverageConfig.{name}"] = value
        steps.append((camera.noise_mm(), camera["CalculationTime"]))
    noise, cost = np.diff(steps, axis=0).T
    assert (noise < 0).all() and (cost > 0).all()


def test_median_is_numpys():
    image = np.random.default_rng(1).random((12, 16), np.float32)
    windows = np.lib.stride_tricks.sliding_window_view(image, (3, 3))
    assert np.array_equal(_median(image)[1:-1, 1:-1], np.median(windows, axis=(2, 3)))


@pytest.mark.parametrize(
    "name", ["Wiggling", "Fppn", "FrequencyScaling", "Millimetres", "TemperatureCompensation", "Offset"]
)
def test_each_correction_removes_an_error(bench, name):
    camera = bench()
    camera["ModulationFrequency"] = 2500

    def error_mm():
        return np.sqrt(np.mean(np.square(points_mm(camera.frame())[..., 2] - 1500)))

    corrected = error_mm()
    camera[f"ImgProcConfig.{name}"] = 0
    assert error_mm() > 1.8 * corrected


def test_gradient_and_the_present_frequencys_offset_move_the_distance(bench):
    camera = bench(TIM)
    offset = camera.registers.map.find("DistOffset7")
    camera["DistOffset4"] = 500
    camera[offset] = offset.number(camera[offset]) + 100
    assert depth_mm(camera.frame()) == pytest.approx(1600, abs=3)
    camera["DistCalibGradient"] = 0x4000 * 11 // 10
    assert depth_mm(camera.frame()) == pytest.approx(1755, abs=8)


def test_only_the_p310_takes_an_uncalibrated_frequency_and_then_measures_wrong(bench):
    p310, tim = bench(P310), bench(TIM)
    for camera in (p310, tim):
        camera.link.write(0x0009, 1234)
    assert (p310["ModulationFrequency"], tim["ModulationFrequency"]) == (1234, 2250)
    assert abs(depth_mm(p310.frame()) - 1500) > 50


def test_same_seed_gives_the_same_noise_and_another_gives_another_unit(bench):
    one, twin, other = (bench(seed=seed) for seed in (3, 3, 4))
    first = one.frame()["amplitude"]
    assert np.array_equal(first, twin.frame()["amplitude"])
    assert not np.array_equal(first, other.frame()["amplitude"])
    assert one["SerialNumber"] != other["SerialNumber"]
