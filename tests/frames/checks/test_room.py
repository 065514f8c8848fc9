"""Zones, boxes and levels, on scenes whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from support.raycast import block, box_trial, cast, cone, floor, heap_trial, made_up_lens, measured
from tofstudio import frames
from tofstudio.frames import Frame, Lens, Pose
from tofstudio.frames.checks.limits import Limit
from tofstudio.frames.formats.lens_files import read_lens

ZONE = (-500, 500), (-500, 500), (200, 1500)
GROUND = (-500, 500), (-500, 500), (0, 600)
PARCEL = block((30, -20), (600, 400, 300), 20)
KINDS = ("zone", "box", "level")


def sharp(*things, **options):
    return cast([floor(), *things], mixed=False, **options)


@pytest.fixture(params=["made up", "19k-S3_S30.bin", "calib.yml"])
def lens(request):
    if request.param == "made up":
        return made_up_lens()
    return read_lens(request.getfixturevalue("shared") / "data" / "lens" / request.param, (120, 160))


@pytest.mark.parametrize("seed", range(4))
def test_box_is_within_a_footprint_and_its_uncertainty(lens, seed):
    errors, footprint_mm = box_trial(lens, seed, contrast=3, mixed=seed == 0)
    assert abs(errors["length_mm"][0]) < footprint_mm
    assert abs(errors["width_mm"][0]) < footprint_mm
    assert abs(errors["height_mm"][0]) < 5
    assert errors["length_mm"][1] < 1.2 * footprint_mm
    for error, uncertainty in errors.values():
        assert abs(error) <= uncertainty


def test_heap_is_within_3_percent_and_its_uncertainty(lens):
    (error_l, uncertainty_l), volume_l = heap_trial(lens, 1)
    assert abs(error_l) <= uncertainty_l < 0.1 * volume_l
    assert abs(error_l) < 0.03 * volume_l


def test_real_people_are_five_objects(shared):
    folder = shared / "data" / "people"
    z = np.array(Image.open(folder / "five_people_z.png")).astype(np.uint16)
    lens = read_lens(folder / "five_people.yaml", z.shape)
    frame = Frame({"z": z}, (z == 0).astype(np.uint8), 0, 0, 0, lens=lens, pose=Pose(1266, 4.39, -0.6))
    result = measured("zone", frame, (-1300, 1300), (1500, 3300), (1500, 2200), objects=Limit(max=0))
    found = sorted(each.points[0].tolist() for each in result.outlines if len(each.points) == 1)
    known = [(-920, 2101, 1789), (-593, 2327, 1710), (124, 2836, 1764), (475, 2586, 1719), (755, 1880, 1786)]
    assert (result.state, result.objects) == ("fail", 5)
    assert np.linalg.norm(np.subtract(found, known), axis=1).max() < 60


def test_zone_counts_objects_and_finds_the_nearest_and_the_top():
    frame = sharp(block((0, 0), (200, 200, 1000)), block((350, 350), (150, 150, 400)))
    result = measured("zone", frame, *ZONE)
    assert result.objects == 2
    for key, truth in (("top_mm", 1000), ("nearest_mm", 1500)):
        assert abs(result.figures[key].value - truth) < result.figures[key].uncertainty < 50


def test_empty_zone_passes_limits_on_its_extremes():
    limits = {"objects": Limit(max=0), "nearest_mm": Limit(min=1500), "top_mm": Limit(max=500)}
    result = measured("zone", sharp(), *ZONE, **limits)
    assert (result.state, result.objects, result.nearest_mm) == ("pass", 0, None)


def test_flying_pixels_make_no_object():
    frame = cast([floor(), block((0, 0), (500, 500, 20), 10, albedo=0.1, lift=1480)])
    place = (-900, 900), (-900, 900), (200, 1300)
    heights = frames.height_mm(frame)
    assert ((heights > 200) & (heights < 1300)).sum() > 50
    assert not measured("zone", frame, *place).objects


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("thing", "word"),
    [
        (block((0, 0), (600, 600, 300), albedo=0), "dark"),
        (block((0, 0), (200, 200, 20), lift=1900), "hidden"),
        (block((0, 0), (900, 900, 20), lift=2400), "hidden"),
    ],
)
def test_dark_or_hidden_place_is_unknown(kind, thing, word):
    result = measured(kind, sharp(thing), *(ZONE if kind == "zone" else GROUND))
    assert result.state == "unknown"
    assert word in result.reason


def test_small_dark_thing_is_not_clear_but_single_dead_pixels_are():
    assert measured("zone", sharp(block((0, 0), (80, 80, 400), albedo=0)), *ZONE).state == "unknown"
    frame = sharp()
    reason = frame.reason.copy()
    reason[::7, ::7] = 1
    assert measured("zone", replace(frame, reason=reason), *ZONE).state == "pass"


def test_object_beside_a_dark_patch_still_fails():
    frame = sharp(block((-300, 0), (200, 200, 500)), block((300, 0), (200, 200, 500), albedo=0))
    assert measured("zone", frame, *ZONE, objects=Limit(max=0)).state == "fail"
    assert measured("zone", frame, *ZONE, objects=Limit(max=1)).state == "unknown"


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("x_mm", [(9000, 9900), (1500, 4500)])
def test_place_out_of_view_is_unknown(kind, x_mm):
    result = measured(kind, sharp(), x_mm, (-300, 300), (100, 600))
    assert result.state == "unknown"
    assert "view" in result.reason


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("change", "word"),
    [({"pose": None}, "pose"), ({"lens": None}, "lens"), ({"units": {"distance": ""}}, "unit")],
)
def test_missing_fact_is_the_reason(kind, change, word):
    result = measured(kind, replace(sharp(PARCEL), **change), *GROUND)
    assert result.state == "unknown"
    assert word in result.reason


@pytest.mark.parametrize("lens", [None, made_up_lens(), Lens.pinhole((120, 160), 60, approximate=False)])
def test_devices_own_points_count_whatever_the_lens(lens):
    frame = sharp(PARCEL)
    x, y, z = np.moveaxis(frames.points_mm(frame), -1, 0)
    own = replace(frame, channels={"x": x, "y": y, "z": z}, lens=lens)
    assert measured("box", own, *GROUND).length_mm == pytest.approx(600, abs=12)


def test_box_is_the_largest_thing_and_may_stand_on_a_table():
    table = block((0, 0), (1400, 1400, 700))
    things = block((-150, 0), (400, 300, 200), 90, lift=700), block((300, 200), (150, 150, 350), lift=700)
    result = measured("box", sharp(table, *things), (-500, 500), (-500, 500), (700, 1300))
    assert [result.length_mm, result.width_mm] == pytest.approx([400, 300], abs=20)
    assert result.height_mm == pytest.approx(200, abs=3)


@pytest.mark.parametrize("size", [(1100, 300, 300), (2000, 300, 300), (400, 300, 900)])
def test_box_that_does_not_fit_into_its_place_has_no_size(size):
    result = measured("box", sharp(block((0, 0), size)), *GROUND)
    assert (result.state, result.length_mm) == ("unknown", None)


def test_thing_that_is_no_box_gets_the_box_around_it():
    result = measured("box", sharp(block((0, 0), (600, 400, 100)), block((0, 0), (200, 200, 400))), *GROUND)
    assert [result.length_mm, result.width_mm, result.height_mm] == pytest.approx([600, 400, 400], abs=45)
    assert result.figures["length_mm"].doubts == ("not box-shaped",)


@pytest.mark.parametrize("level_mm", [0, 250, 600])
def test_level_of_a_flat_surface(level_mm):
    result = measured("level", sharp(block((0, 0), (1400, 1400, level_mm))), *GROUND)
    assert [result.level_mm, result.volume_l, 600 * result.fill] == pytest.approx([level_mm] * 3, abs=1)
    assert result.seen == 1


def test_heap_above_the_place_is_not_taken_for_a_lower_one():
    result = measured("level", sharp(cone((0, 0), 1500, 900)), *GROUND)
    assert result.state == "unknown"
