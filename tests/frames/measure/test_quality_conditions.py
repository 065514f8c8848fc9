"""A figure is right within its stated uncertainty, or says which of its conditions does not hold."""

import math
from dataclasses import replace

import numpy as np
import pytest

from support.planes import CENTRE, RAYS, TRUE_LENS, Plane, frame_of
from tofstudio import tasks
from tofstudio.frames import Filters, Frame, Region
from tofstudio.frames.measure.meter import QualityMeter
from tofstudio.frames.measure.quality import Target
from tofstudio.frames.measure.stillness import Accumulator
from tofstudio.tasks.quality import LiveQuality

NOISE = "temporal_noise_mm"


def noise_of(seed, count, smoothed, holes):
    random, shape = np.random.default_rng(seed), (48, 64)
    pixels, wall = None, 1500 + 30 * random.random(shape)
    for _ in range(count):
        wide = random.normal(0, 3.3, (50, 66))
        noise = (
            sum(wide[r : r + 48, c : c + 64] for r in range(3) for c in range(3)) / 3
            if smoothed
            else wide[2:, 2:]
        )
        distance, invalid = np.rint(wall + noise).astype(np.uint16), random.random(shape) < holes
        frame = Frame({"distance": distance}, invalid.astype(np.uint8), 0, 0, 0, {})
        pixels = pixels or Accumulator(frame, Region(0, 0, 64, 48))
        pixels.add(frame)
    return pixels.stillness


@pytest.mark.parametrize(
    ("count", "smoothed", "holes"), [(2, False, 0), (2, True, 0), (3, False, 0.3), (5, True, 0.1)]
)
def test_noise_has_no_bias_and_its_interval_holds_the_truth_19_times_in_20(count, smoothed, holes):
    truth = math.sqrt(3.3**2 + 1 / 12)  # rounding to millimetres adds to it
    judged = [noise_of(seed, count, smoothed, holes) for seed in range(200)]
    found = [each.noise for each in judged]
    assert np.mean([each.noise_mm for each in found]) == pytest.approx(truth, rel=0.01)
    assert 0.9 <= np.mean([abs(each.noise_mm - truth) <= each.uncertainty_mm for each in found]) <= 0.99
    assert not any(each.doubts for each in judged)


@pytest.mark.parametrize("channels", [("distance",), ("x", "y", "z"), ("z",)])
def test_two_frames_give_the_true_noise_with_its_uncertainty(channels):
    quality = tasks.measure_quality(Plane(noise_mm=3.3).frames(2, channels=channels), frames=2)
    assert quality.temporal_noise_mm == pytest.approx(3.3, abs=0.2)
    assert 0.08 < quality.as_json()["uncertainty"][NOISE] < 0.25
    assert " ± 0." in quality.text(NOISE)


def scene(change, count=10):
    """A noisy wall, to which `change` adds millimetres for each frame's number."""
    random = np.random.default_rng(1)
    distances = (Plane().radial_mm + change(n) + random.normal(0, 3, (120, 160)) for n in range(count))
    return [frame_of(n, lens=TRUE_LENS, distance=each) for n, each in enumerate(distances)]


STRIPES = np.arange(160) // 16 % 2 * 400.0


@pytest.mark.parametrize(
    ("change", "reasons"),
    [
        (lambda n: 0, set()),
        (lambda n: STRIPES, {"not flat"}),
        (lambda n: np.arange(160) // 7 % 3 * 400.0, {"not flat"}),
        (lambda n: STRIPES + 100 * n, {"not flat", "moved"}),
        (lambda n: 2 * n, {"moved"}),
        (lambda n: -500.0 * (np.arange(160) // 4 == 14 + n) * (n == 5), {"moved"}),
        (lambda n: (np.arange(160) - 79.5) * n / 4, {"frames alike"}),
    ],
    ids=["wall", "steps", "clutter", "moving steps", "creeping wall", "passer-by", "turning wall"],
)
def test_unfit_scene_marks_its_figures(change, reasons):
    quality = tasks.measure_quality(scene(change), frames=10)
    assert {reason for each in quality.as_json()["doubtful"].values() for reason in each} == reasons
    assert len(quality.notes) == len(reasons)
    assert (NOISE in quality.uncertainty) == (reasons <= {"not flat"})
    assert ("not flat" in quality.text("tilt_deg")) == ("not flat" in reasons)


def test_figures_of_a_nearly_empty_region_say_so():
    assert (
        tasks.measure_quality(Plane(noise_mm=3, holes=0.9).frames(2))
        .text("tilt_deg")
        .endswith("(few pixels)")
    )


def test_averaged_frames_are_noticed_even_if_nobody_says_so():
    averaged = list(Filters(average_frames=4).apply(scene(lambda n: 0, 14)))
    assert tasks.measure_quality(averaged).doubtful == {NOISE: ("frames alike",)}


def exposed(counter, time_us, **meta):
    return Plane(noise_mm=4400 / time_us).frame(counter, meta={"integration_time_us": time_us, **meta})


def test_noise_is_never_blended_across_a_change_of_exposure():
    frames = [exposed(n, 1500 + n if n < 6 else 600) for n in range(12)]
    quality = tasks.measure_quality(frames)
    assert (quality.frames, quality.temporal_noise_mm) == (6, pytest.approx(2.93, rel=0.03))
    assert "the integration time changes there from 1500 to 600 µs" in quality.notes[0]
    live = LiveQuality(Target(), 40)
    last = [live.add(frame) for frame in frames][-1]
    assert (last.frames, last.temporal_noise_mm) == (6, pytest.approx(7.33, rel=0.03))


def test_only_the_first_frame_of_a_burst_and_the_first_lens_are_measured():
    burst = tasks.measure_quality([exposed(n, (1500, 600)[n % 2], sequence=n % 2) for n in range(1, 9)])
    assert (burst.frames, burst.temporal_noise_mm) == (4, pytest.approx(2.93, rel=0.03))
    assert "bursts" in burst.notes[-1]
    lenses = tasks.measure_quality([exposed(n, (1500, 600)[n % 2], lens_index=n % 2) for n in range(8)])
    assert (lenses.frames, lenses.temporal_noise_mm) == (4, pytest.approx(2.93, rel=0.03))
    assert "several lenses" in lenses.notes[-1]


def test_target_beyond_the_range_is_said_to_wrap():
    quality = tasks.measure_quality([exposed(0, 1500, modulation_hz=30e6)], distance_mm=6496)
    assert quality.unambiguous_range_mm == pytest.approx(4996.5, abs=0.1)
    assert quality.text("error_mm").endswith("(wrapped)")


def test_without_a_lens_the_figures_of_the_image_are_given_and_those_of_the_plane_ask_for_one():
    frames = Plane(noise_mm=5, holes=0.2).frames(6, channels=["z"], lens=None)
    quality = tasks.measure_quality([replace(frame, meta={"lens_unknown": True}) for frame in frames])
    along_z = 5 * np.median(RAYS[CENTRE][..., 2])
    assert (quality.fill_rate, quality.temporal_noise_mm) == pytest.approx((0.8, along_z), rel=0.03)
    assert quality.text("plane_rms_mm") == quality.text("distance_mm") == "– It takes a lens."
    assert "lens" in quality.notes[-1] and "that of z" in quality.notes[-1]


@pytest.mark.parametrize(
    ("tilt_deg", "azimuth_deg", "advice"),
    [
        # A wall that is nearer on the right is met squarely by turning towards that side.
        (10, 0, "Turn the camera 10° to its right."),
        (10, 90, "Turn the camera 10° down."),
        (20, 225, "Turn the camera 14° to its left and 14° up."),
        (0.5, 0, "The camera faces the target squarely."),
    ],
)
def test_aim_names_the_turn_and_the_outline_lies_in_the_plane(tilt_deg, azimuth_deg, advice):
    truth = Plane(1500, tilt_deg, azimuth_deg, noise_mm=2)
    plane = QualityMeter(Target(), truth.frame()).plane
    assert plane.aim == advice
    points = (RAYS * truth.radial_mm[..., None])[CENTRE]
    assert plane.corners_mm == pytest.approx(points[[0, 0, -1, -1], [0, -1, -1, 0]], abs=2)
