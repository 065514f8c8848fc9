"""All that computes points uses the frame's lens, gives none without a ray, and says when the lens is a guess."""

import json
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from plyfile import PlyData
from pypcd4 import PointCloud

from support.planes import frame_of
from tofstudio.frames import Check, Lens, Reason, UsageError, points_mm
from tofstudio.frames.advice import cause_of
from tofstudio.frames.checks.checker import preview
from tofstudio.frames.codes import invalid_reasons
from tofstudio.frames.filters import FilterChain, Filters
from tofstudio.frames.formats.export.formats import write_frames
from tofstudio.frames.formats.export.writers import ExportJob
from tofstudio.frames.geometry import approximated, geometry_caveat, has_point, point_at
from tofstudio.frames.measure.meter import QualityMeter
from tofstudio.frames.measure.quality import Target
from tofstudio.frames.measure.regions import offset_mm

RAYS = Lens.typical().rays.copy()
DISTANCE = np.rint(2000 / RAYS[..., 2]).astype(np.uint16)
RAYS[0, 0] = np.nan
WALL = frame_of(distance=DISTANCE, lens=Lens(RAYS, "file", "Tür\nend_header.yml"))
GUESSED = approximated(replace(WALL, lens=Lens.typical()))


def test_a_pixel_without_a_ray_gives_no_point():
    for frame in (WALL, frame_of(z=np.full((120, 160), 2000), lens=WALL.lens)):
        assert np.argwhere(~has_point(frame)).tolist() == [[0, 0]] and point_at(frame, 0, 0) is None
        np.testing.assert_array_equal(point_at(frame, 7, 9), points_mm(frame)[7, 9])
        assert point_at(frame, 7, 9) == pytest.approx(RAYS[7, 9] * DISTANCE[7, 9], abs=1)
        with pytest.raises(UsageError, match="no ray for pixel 0, 0"):
            offset_mm(frame, (0, 0), (5, 5))


def test_the_cameras_own_points_need_no_lens():
    frame = frame_of(lens=Lens.typical(), **dict.fromkeys("xyz", DISTANCE))
    assert geometry_caveat(frame) == "" and point_at(frame, 0, 0).tolist() == [DISTANCE[0, 0]] * 3


def test_filters_keep_the_lens():
    assert FilterChain(Filters(median_size=3, average_frames=2))(WALL).lens is WALL.lens


def test_quality_finds_the_wall_flat_and_says_what_it_rests_on():
    true, guessed = (QualityMeter(Target(1.0), frame).result() for frame in (WALL, GUESSED))
    assert true.figures["plane_rms_mm"] < 0.3 and true.figures["fill_rate"] == 1 and true.notes == ()
    assert true.as_json()["approximate"] is False and "a lens file" in true.as_json()["lens"]
    assert guessed.as_json()["approximate"] is True and guessed.notes == (Lens.typical().caveat,)


def test_a_ruler_is_marked_approximate_and_forgets_its_lengths_with_a_new_lens():
    ruler = Check("a", "distance", {"start": (5, 5), "end": (150, 5)})
    region = Check("a", "region", {"corner": (5, 5), "opposite": (9, 9)})
    assert preview(ruler, GUESSED).figures["length_mm"].doubts == ("approximate lens",)
    assert not preview(ruler, WALL).figures["length_mm"].doubts
    assert not preview(region, GUESSED).figures["mean"].doubts  # a radial distance doesn't depend on the lens
    assert preview(region, approximated(frame_of(z=DISTANCE))).figures["mean"].doubts == ("approximate lens",)


def exported(frame, path, channel=None):
    warnings = []
    write_frames([frame], ExportJob(path, channel=channel, overwrite=True, warn=warnings.append))
    return warnings


def test_clouds_are_flat_and_name_their_lens(tmp_path):
    assert exported(WALL, tmp_path / "a.ply") == exported(WALL, tmp_path / "a.pcd") == []
    ply = PlyData.read(tmp_path / "a.ply")
    assert "Points from a lens file" in ply.comments[1]
    assert ply["vertex"]["z"] == pytest.approx(np.full(19199, 2), abs=0.001)
    z = PointCloud.from_path(tmp_path / "a.pcd").numpy()[:, 2]
    assert np.isnan(z[0]) and z[1:] == pytest.approx(np.full(19199, 2), abs=0.001)


@pytest.mark.parametrize("name", ["a.ply", "a.pcd", "a.png", "a.tiff"])
def test_an_export_through_a_guessed_lens_says_so_in_the_file_and_to_the_user(tmp_path, name):
    assert exported(GUESSED, tmp_path / name, "z") == [Lens.typical().caveat]
    assert cause_of(Lens.typical().caveat).encode() in (tmp_path / name).read_bytes()


def test_z_can_be_exported_from_distances_which_themselves_are_exact(tmp_path):
    assert exported(GUESSED, tmp_path / "a.png", "distance") == exported(WALL, tmp_path / "a.png", "z") == []
    with Image.open(tmp_path / "a.png") as image:
        assert np.asarray(image).ravel().tolist() == [0] + [2000] * 19199
        assert json.loads(image.info["Description"])["caveat"] == ""


@pytest.mark.parametrize("dtype", [np.int16, np.float32])
def test_forward_coordinates_up_to_minus_32759_are_codes(dtype):
    z = np.arange(-32768, 32768).astype(dtype)
    reasons = invalid_reasons({"z": z})
    assert z[reasons != 0].tolist() == [*range(-32768, -32758), 0, 1, 32767]
    assert reasons[:3].tolist() == [Reason.OVEREXPOSED, Reason.INCONSISTENT, Reason.INCONSISTENT]


def test_distances_have_the_same_codes_in_any_type():
    every = np.arange(65536)
    fast, general = (invalid_reasons({"distance": every.astype(dtype)}) for dtype in (np.uint16, np.float32))
    np.testing.assert_array_equal(fast, general)
