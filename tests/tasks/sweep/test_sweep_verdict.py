"""A sweep recommends only what its measurements bear out, and says what that costs."""

from dataclasses import replace

import pytest

from support.planes import Plane
from support.swept_camera import SweptCamera
from tofstudio.frames.advice import worded
from tofstudio.frames.measure.stillness import MOVED, NOT_FLAT
from tofstudio.tasks import measure_quality
from tofstudio.tasks.report.page import result_html


def swept(*arguments, **options):
    camera = SweptCamera()
    with camera.device:
        return camera.sweep(*arguments, frames=4, **options)


@pytest.fixture(scope="module")
def wall():
    return swept(values="300 600 900 1200")


def doubting(result, reason, *raws):
    steps = [
        replace(step, quality=step.quality.with_doubt(("plane_rms_mm",), reason, "Look again."))
        if step.raw in raws
        else step
        for step in result.steps
    ]
    return replace(result, steps=tuple(steps))


def test_one_disturbed_value_drops_out_and_keeps_its_note(wall):
    result = doubting(wall, MOVED, 1200)
    assert (wall.best.raw, result.best.raw) == (1200, 900)
    assert "At 1200 µs: Look again." in result.remarks
    assert result.table()[-1][-1] == "Dropped out: something in the region moved"
    assert [bool(record["dropped_out"]) for record in result.records()] == [False, False, False, True]
    assert result_html(result.findings()).count('class="out"') == len(result.figures)


def test_values_too_noisy_to_see_that_the_scene_is_not_flat_are_not_recommended(wall):
    result = doubting(wall, NOT_FLAT, 900, 1200)
    assert result.best is None
    assert result.verdict.startswith("No recommendation: the region is not flat.")
    assert all(record["dropped_out"] for record in result.records())


def test_each_step_names_the_cameras_filters_and_the_uncertainty(wall):
    assert wall.remarks == [
        "The camera's own filters were on (median filter), so noise is below the sensor's."
    ]
    assert all(record["temporal_noise_uncertainty_mm"] > 0 for record in wall.records())
    assert "range" not in wall.verdict and "Range" not in wall.table()[0]


def test_higher_frequency_is_recommended_with_its_loss_of_range():
    result = swept("ModulationFrequency", "20,25,30MHz")
    assert "25 MHz" in result.verdict and "The range falls from 7.5 m to 6.0 m" in result.verdict
    assert [row[2] for row in result.table()] == ["Range", "7.5 m", "6.0 m", "5.0 m"]
    assert result.table()[-1][-1] == "Dropped out: its distance is far from 1500 mm"


def test_short_exposures_that_see_only_one_flat_thing_in_a_room_are_not_recommended(wall):
    *short, full = doubting(wall, NOT_FLAT, 1200).steps
    sparse = []
    for step in short:
        fill, *others = step.quality.estimates
        quality = replace(step.quality, estimates=(replace(fill, value=0.05), *others))
        sparse.append(replace(step, quality=quality))
    assert "No recommendation: the region is not flat" in replace(wall, steps=(*sparse, full)).verdict


def test_without_a_lens_a_value_at_the_wrong_distance_still_drops_out():
    wall = swept(values="400,800,1200")
    steps = [
        replace(step, quality=measure_quality(Plane(mm, noise_mm=3).frames(4, lens=None)))
        for step, mm in zip(wall.steps, (1500, 1500, 700), strict=True)
    ]
    result = replace(wall, steps=tuple(steps))
    assert result.best.quality.distance_mm is None and "far from" in result.dropped_out(steps[2])
    assert any("Tools → Lens" in worded(note, "window") for note in result.remarks)
    assert "tasks." not in result.records()[0]["notes"]
