import csv
import io
import math

import numpy as np
import pytest

from support.planes import FOCAL_PX, Plane, frame_of, real_scene
from tofstudio.frames.files import safe_cell
from tofstudio.frames.geometry import approximated
from tofstudio.frames.measure.degrees import UNITS
from tofstudio.frames.measure.marks import HISTORY_FRAMES, DistanceMark, LineMark, PixelMark, RegionMark
from tofstudio.frames.measure.regions import measurable

GRID = frame_of(invalid=[[0, 0, 0], [0, 1, 0]], distance=[[100, 200, 900], [600, 65535, 900]])


def placed(kind, pixels, *frames, channel="distance"):
    mark = kind("mark", pixels)
    for frame in frames:
        mark.follow(frame, channel)
    return mark


@pytest.mark.parametrize("corners", [[(0, 0), (1, 1)], [(1, 0), (0, 1)]])
def test_region_has_statistics_of_its_valid_pixels(corners):
    assert dict(placed(RegionMark, corners, GRID).rows()) == {
        "Mean": "300.0 mm",
        "Median": "200.0 mm",
        "Std deviation": "264.58 mm",
        "Lowest": "100.0 mm",
        "Highest": "600.0 mm",
        "Valid pixels": "3 of 4",
    }


@pytest.mark.parametrize(
    ("symbol", "ends", "deviation"), [("°F", (50, 86), "18.000 °F"), ("K", (283.15, 303.15), "10.000 K")]
)
def test_temperatures_are_told_in_the_chosen_unit_and_their_spread_has_no_offset(symbol, ends, deviation):
    frame = frame_of(temperature=[[10, 20, 30]])
    line = placed(LineMark, [(0, 0), (2, 0)], frame, channel="temperature")
    length = placed(PixelMark, [(0, 0)], GRID)
    line.degrees = length.degrees = UNITS[symbol]
    assert line.summary() == f"{ends[0]:.2f} to {ends[1]:.2f} {symbol}"
    assert dict(line.rows())["Std deviation"] == deviation
    assert line.curve().y[::2] == pytest.approx(ends)
    assert length.summary() == "100.0 mm"


def test_line_has_gaps_at_invalid_pixels_and_invents_nothing():
    curve = placed(LineMark, [(2, 1), (0, 1)], GRID).curve()
    np.testing.assert_array_equal([curve.x, curve.y], [[0, 1, 2], [900, np.nan, 600]])
    slanted = placed(LineMark, [(0, 0), (2, 1)], GRID).curve()
    assert slanted.x[-1] == pytest.approx(math.sqrt(5))
    assert slanted.y.tolist() == [100, 200, 900]


def test_pixel_history_is_against_time_with_gaps():
    frames = [frame_of(n, invalid=n == 1, distance=[[value]]) for n, value in enumerate((10, 65535, 30))]
    mark = placed(PixelMark, [(0, 0)], *frames)
    np.testing.assert_allclose([mark.curve().x, mark.curve().y], [[-0.05, -0.025, 0], [10, np.nan, 30]])
    assert dict(mark.rows())["Valid frames"] == "2 of 3"
    assert placed(PixelMark, [(0, 0)], *frames[:2]).summary() == "underexposed"


def test_history_is_bounded_and_holds_only_what_belongs_together():
    def frame(counter):
        return frame_of(counter, distance=[[1, 2]], amplitude=[[3, 4]])

    mark = placed(PixelMark, [(0, 0)], *map(frame, range(HISTORY_FRAMES + 5)))
    assert len(mark.curve().y) == HISTORY_FRAMES
    for counter, channel, history in [
        (7, "distance", [1]),
        (7, "distance", [1]),
        (8, "distance", [1, 1]),
        (9, "amplitude", [3]),
    ]:
        mark.follow(frame(counter), channel)
        assert mark.curve().y.tolist() == history
    mark.move([(1, 0)])
    assert mark.curve().y.tolist() == [4]


@pytest.mark.parametrize("channels", [("distance",), ("x", "y", "z"), ("z",)])
def test_distance_between_two_points_of_a_wall_is_true_in_each_format(channels):
    mark = placed(DistanceMark, [(20, 30), (140, 80)], Plane(2000).frame(channels=channels))
    assert mark.curve().y[0] == pytest.approx(130 * 2000 / FOCAL_PX, abs=1.5)
    right, down, forward = (float(text.split()[0]) for _, text in mark.rows()[:3])
    assert (right, down, forward) == pytest.approx((120 * 2000 / FOCAL_PX, 50 * 2000 / FOCAL_PX, 0), abs=1.5)


def test_distance_in_a_real_scene_is_that_between_its_points(shared):
    scene = real_scene(shared, "office")
    ends = [[int(scene[axis][row, column]) for axis in "xyz"] for column, row in ((40, 60), (120, 70))]
    assert placed(DistanceMark, [(40, 60), (120, 70)], scene).summary() == f"{math.dist(*ends):.1f} mm"


def test_distance_says_when_it_is_a_guess_or_has_an_invalid_end():
    assert "own lens" in placed(DistanceMark, [(0, 0), (2, 0)], GRID).rows()[0][1]
    assert placed(DistanceMark, [(0, 0), (2, 0)], approximated(GRID)).summary().startswith("≈ ")
    mark = placed(DistanceMark, [(0, 0), (1, 1)], approximated(GRID))
    assert mark.summary() == "–"
    assert "Pixel 1, 1 has no distance (underexposed)" in mark.rows()[0][1]


@pytest.mark.parametrize("kind", [RegionMark, LineMark, PixelMark, DistanceMark])
def test_mark_left_outside_by_a_smaller_format_has_no_figure(kind):
    mark = placed(kind, [(50, 50), (60, 60)][: len(kind.point_names)], GRID)
    assert dict(mark.rows())["Mean"] == "–"
    assert mark.summary() in ("–", "outside the image")
    assert np.isnan(mark.curve().y).all()


def test_points_offer_a_distance_and_profiles_offer_nothing():
    assert measurable(Plane().frame(channels="xyz")) == ["distance", "z", "x", "y"]
    assert measurable(frame_of(x=[1], z=[1])) == []


def test_curve_as_csv_has_units_numbers_and_empty_gaps():
    frame = frame_of(invalid=[[0, 1]], temperature=[[-3.25, 0]])
    data = placed(LineMark, [(0, 0), (1, 0)], frame, channel="temperature").curve().as_csv()
    rows = list(csv.reader(io.StringIO(data.decode("utf-8-sig"))))
    assert rows == [["Along the line (pixels)", "Temperature (°C)"], ["0.0", "-3.25"], ["1.0", ""]]


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1+1", "@SUM(A1)", " =1", "\t1", "＝1"])
def test_text_that_a_spreadsheet_would_run_is_marked_as_text(text):
    assert safe_cell(text) == "'" + text


def test_numbers_and_plain_text_stay_as_they_are():
    assert [safe_cell(value) for value in (-1.5, None, "a=b")] == ["-1.5", "", "a=b"]
