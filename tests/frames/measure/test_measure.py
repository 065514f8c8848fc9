import csv
import io
import math

import numpy as np
import pytest

from support.planes import FOCAL_PX, Plane, frame_of, real_scene
from tofstudio.frames import Check
from tofstudio.frames.checks.checker import preview
from tofstudio.frames.files import safe_cell
from tofstudio.frames.geometry import approximated
from tofstudio.frames.measure.marks import Curve
from tofstudio.frames.measure.regions import measurable

GRID = frame_of(invalid=[[0, 0, 0], [0, 1, 0]], distance=[[100, 200, 900], [600, 65535, 900]])


def between(kind, start, end, frame):
    return preview(Check("a", kind, {"start": start, "end": end}), frame)


def test_a_slanted_line_invents_no_values():
    along, values = between("line", (0, 0), (2, 1), GRID).curve
    assert (along[-1], values.tolist()) == (pytest.approx(math.sqrt(5)), [100, 200, 900])


@pytest.mark.parametrize("channels", [("distance",), ("x", "y", "z"), ("z",)])
def test_distance_between_two_points_of_a_wall_is_true_in_each_format(channels):
    found = between("distance", (20, 30), (140, 80), Plane(2000).frame(channels=channels))
    expected = np.array([130, 120, 50, 0]) * 2000 / FOCAL_PX
    assert [found.length_mm, found.dx_mm, found.dy_mm, found.dz_mm] == pytest.approx(expected, abs=1.5)


def test_distance_in_a_real_scene_is_that_between_its_points(shared):
    scene = real_scene(shared, "office")
    ends = [[int(scene[axis][row, column]) for axis in "xyz"] for column, row in ((40, 60), (120, 70))]
    assert between("distance", (40, 60), (120, 70), scene).length_mm == pytest.approx(math.dist(*ends))


def test_distance_says_when_it_lacks_a_lens_or_has_an_invalid_end():
    assert "own lens" in between("distance", (0, 0), (2, 0), GRID).reason
    found = between("distance", (0, 0), (1, 1), approximated(GRID))
    assert found.length_mm is None and "Pixel 1, 1 has no distance (underexposed)" in found.reason


def test_points_offer_a_distance_and_profiles_offer_nothing():
    assert measurable(Plane().frame(channels="xyz")) == ["distance", "z", "x", "y"]
    assert measurable(frame_of(x=[1], z=[1])) == []


def test_curve_as_csv_has_units_numbers_and_empty_gaps():
    data = Curve(
        "Along the line (pixels)", "Temperature (°C)", np.arange(2.0), np.array([-3.25, np.nan])
    ).as_csv()
    rows = list(csv.reader(io.StringIO(data.decode("utf-8-sig"))))
    assert rows == [["Along the line (pixels)", "Temperature (°C)"], ["0.0", "-3.25"], ["1.0", ""]]


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1+1", "@SUM(A1)", " =1", "\t1", "＝1"])
def test_text_that_a_spreadsheet_would_run_is_marked_as_text(text):
    assert safe_cell(text) == "'" + text


def test_numbers_and_plain_text_stay_as_they_are():
    assert [safe_cell(value) for value in (-1.5, None, "a=b")] == ["-1.5", "", "a=b"]
