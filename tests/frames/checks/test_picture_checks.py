"""Spots, regions, lines and distances, against values that can be worked out by hand."""

import statistics
from dataclasses import replace

import numpy as np
import pytest

from tofstudio.frames import Check, Frame, Limit, Pose, Reason
from tofstudio.frames.checks.checker import preview

RAMP = np.arange(20, 32, dtype=np.float32).reshape(3, 4)
WHOLE = {"corner": (3, 2), "opposite": (0, 0)}


def picture(channel="temperature", reasons=None, **more):
    reason = np.zeros((3, 4), np.uint8)
    for (column, row), why in (reasons or {}).items():
        reason[row, column] = why
    return Frame({channel: RAMP.copy()}, reason, 0, 0, 0, **more)


def region(frame, channel="temperature", **limits):
    return preview(Check("a", "region", {**WHOLE, "channel": channel}, limits), frame)


def test_a_region_gives_its_statistics_and_the_places_of_its_extremes():
    found = region(picture(reasons={(3, 2): Reason.DEAD}))
    assert (found.state, found.mean, found.median, found.lowest, found.highest) == ("pass", 25, 25, 20, 30)
    assert found.deviation == pytest.approx(statistics.stdev(range(20, 31)))
    assert (found.valid, found.highest_column, found.highest_row) == (11 / 12, 2, 2)


@pytest.mark.parametrize(
    ("limit", "state"), [(Limit(max=45), "unknown"), (Limit(max=30), "fail"), (Limit(min=30), "pass")]
)
def test_a_clipped_pixel_only_bounds_the_highest(limit, state):
    found = region(picture(reasons={(3, 2): Reason.ABOVE_WINDOW}), highest=limit)
    assert (found.state, found.figures["highest"].number) == (state, "at least 31.00 °C")
    assert [found.figures[key].bound for key in ("mean", "median", "lowest")] == ["at least", "", ""]


def test_pixels_beyond_both_ends_of_the_window_leave_no_mean():
    found = region(picture(reasons={(3, 2): Reason.ABOVE_WINDOW, (0, 0): Reason.BELOW_WINDOW}))
    assert (found.mean, found.median, found.figures["lowest"].bound) == (None, 25.5, "at most")


def test_a_frame_of_unknown_scale_is_unknown():
    frame = replace(picture(), reason=np.full((3, 4), Reason.UNKNOWN_SCALE, np.uint8))
    found = region(frame, highest=Limit(max=25))
    assert (found.state, found.highest) == ("unknown", None) and "unknown scale" in found.reason


def test_a_dark_part_is_not_clear_but_what_is_seen_can_fail():
    frame = picture("distance", dict.fromkeys([(0, 0), (1, 0), (2, 0)], Reason.UNDEREXPOSED))
    found = region(frame, "distance", lowest=Limit(min=10))
    assert (found.state, found.reason) == ("unknown", "Only 75 % of the pixels are valid (underexposed).")
    assert region(frame, "distance", lowest=Limit(min=25)).state == "fail"


def test_counts_are_never_held_against_millimetres():
    found = region(picture("distance", units={"distance": "counts"}), "distance", mean=Limit(min=500))
    assert (found.state, found.figures["mean"].number) == ("unknown", "25.5 counts")


def test_a_line_gives_its_values_with_gaps():
    place = {"start": (0, 1), "end": (3, 1), "channel": "temperature", "min_valid_percent": 50}
    found = preview(Check("a", "line", place), picture(reasons={(1, 1): Reason.DEAD}))
    np.testing.assert_array_equal(found.curve, [[0, 1, 2, 3], [24, np.nan, 26, 27]])
    assert (found.state, found.highest_column, found.highest_row) == ("pass", 3, 1)


def test_height_and_distance_come_from_the_points():
    channels = {"x": RAMP * 3, "y": np.zeros_like(RAMP), "z": RAMP * 4}
    frame, spot = (
        replace(picture(), channels=channels),
        Check("a", "spot", {"at": (0, 0), "channel": "Height"}),
    )
    assert "pose" in preview(spot, frame).reason
    assert preview(spot, replace(frame, pose=Pose(1000, 90, 0))).value == pytest.approx(920)
    assert preview(Check("a", "distance", {"start": (0, 0), "end": (2, 0)}), frame).length_mm == 10


@pytest.mark.parametrize(
    ("kind", "place", "cause"),
    [
        ("spot", {"at": (4, 0), "channel": "temperature"}, "outside the picture of 4 × 3"),
        ("spot", {"at": (0, 0)}, "no channel 'distance'"),
        ("gap", {"x_mm": (0, 1)}, "needs a scanner's profile"),
    ],
)
def test_a_check_that_does_not_fit_the_frame_is_unknown(kind, place, cause):
    found = preview(Check("a", kind, place), picture())
    assert found.state == "unknown" and cause in found.reason
