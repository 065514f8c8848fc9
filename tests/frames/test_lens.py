"""Lens models against OpenCV, and learning against real calibrations."""

import numpy as np
import pytest

from support.planes import RAYS, frame_of
from tofstudio.frames import Lens, UsageError
from tofstudio.frames.formats.lens_files import read_lens
from tofstudio.frames.lens import LensModel
from tofstudio.frames.lens_learning import RayLearner, fit_model

SHAPE = (60, 80)
MODELS = {
    "barrel": LensModel(52, 51, 38.6, 30.2, (-0.224, 0.066, 0.002, -0.001, -0.0013)),
    "pincushion": LensModel(45, 45, 41, 28, (0.2, 0.05, 0, 0)),
    "rational": LensModel(40, 40, 40, 30, (-0.246, 0.039, 1e-4, 5e-5, 0.021, 0.091, -0.106, 0.063)),
    "fisheye": LensModel(38, 39, 40, 29, (-0.02, 0.01, -0.003, 0.001), fisheye=True),
}


@pytest.mark.parametrize("name", MODELS)
def test_opencv_projects_each_ray_onto_its_pixel(name):
    cv2, model = pytest.importorskip("cv2"), MODELS[name]
    rays = model.rays(SHAPE).astype(float).reshape(-1, 1, 3)
    matrix = np.array([[model.fx, 0, model.cx], [0, model.fy, model.cy], [0, 0, 1.0]])
    project = cv2.fisheye.projectPoints if model.fisheye else cv2.projectPoints
    pixels = project(rays, np.zeros(3), np.zeros(3), matrix, np.array(model.distortion, float))[0]
    np.testing.assert_allclose(pixels.reshape(*SHAPE, 2), np.dstack(np.indices(SHAPE)[::-1]), atol=1e-3)
    np.testing.assert_allclose(model.project(rays), pixels, atol=1e-6)


@pytest.mark.parametrize("name", ["barrel", "pincushion", "fisheye"])
def test_a_fit_finds_the_model_from_part_of_its_rays(name):
    rays = MODELS[name].rays(SHAPE)
    part = rays.copy()
    part[:20, :30] = np.nan
    model, residual = fit_model(part)
    assert model.fisheye == (name == "fisheye") and residual.rms_px <= residual.worst_px < 0.001
    np.testing.assert_allclose(model.rays(SHAPE), rays, atol=1e-5)


def test_a_lens_compares_by_content_and_cannot_be_changed():
    lens = Lens(RAYS * 3, "file", "a.yml")
    assert lens == Lens(lens.rays, "file", "a.yml") and len({lens, Lens(lens.rays, "file", "a.yml")}) == 1
    assert lens not in (Lens(lens.rays, "camera", "a.yml"), Lens(lens.rays[::-1], "file", "a.yml"))
    np.testing.assert_allclose(lens.rays, RAYS, atol=1e-6)
    with pytest.raises(ValueError, match="read-only"):
        lens.rays[0, 0] = 0
    with pytest.raises(AttributeError):
        lens.source = "camera"


def test_only_a_guessed_lens_has_a_caveat_and_it_names_the_remedy():
    for guess in (Lens.typical(), Lens.pinhole(SHAPE, 90)):
        assert all(words in guess.caveat for words in ("approximate", "load_lens", "LensLearning"))
    assert Lens(RAYS, "learned").caveat == Lens.pinhole(SHAPE, 90, approximate=False).caveat == ""


def test_the_typical_lens_is_within_a_pixel_of_the_real_table(shared):
    real = read_lens(shared / "data/lens/19k-S3_S30.bin")
    degrees = np.degrees(np.linalg.norm(Lens.typical().rays - real.rays, axis=2))
    assert np.percentile(degrees, 99) < np.degrees(1 / 89.3) and degrees.max() < 2


def sent(rays, radial, invalid=False, shift_mm=0):
    """A frame of format 72, in whole millimetres."""
    invalid = invalid | np.isnan(rays[..., 2])
    points = np.where(invalid[..., None], (0, 0, 32767), np.rint(rays * radial[..., None] + shift_mm))
    channels = dict(zip("xyz", np.moveaxis(points.astype(np.int16), 2, 0), strict=True))
    return frame_of(invalid=invalid, distance=np.where(invalid, 65535, radial).astype(np.uint16), **channels)


@pytest.mark.parametrize(("file", "z_mm"), [("19k-S3_S30.bin", 2000), ("calib.yml", 1500)])
@pytest.mark.parametrize("holes", [False, True])
def test_learned_rays_give_a_flat_wall_also_where_pixels_were_invalid(shared, file, z_mm, holes):
    true = read_lens(shared / "data/lens" / file)
    wall = np.load(shared / f"data/lens/wall_{z_mm}.npz")
    distance, valid = wall["distance"][0], wall["valid"][0]
    invalid = ~valid
    if holes:
        invalid[::7, ::3] = invalid[45:70, 30:70] = True
    learner = RayLearner()
    assert learner.add(sent(true.rays, distance, invalid))
    assert learner.count == 1 and learner.coverage == (true.has_ray & ~invalid).mean()
    lens = learner.lens()
    assert (lens.source, lens.approximate) == ("learned", False)
    assert lens.has_ray[48:67, 33:67].any() != holes, "a ray inside a large gap would be a guess"
    misses = np.abs(lens.rays[..., 2] * distance - z_mm)
    assert misses[~invalid].max() < 1
    if holes:  # the vendor's table itself jumps by half a pixel in places, which no model follows
        assert np.percentile(misses[invalid & valid & lens.has_ray], 100 if file == "calib.yml" else 95) < 2


@pytest.mark.parametrize(
    ("distance", "invalid", "shift_mm", "cause"),
    [
        (300, np.s_[:0], 0, "nearer than 500 mm"),
        (2000, np.s_[:100], 0, "only 17% of the pixels were valid"),
        (2000, np.s_[:40, :54], 0, "top left of the picture"),
        (2000, np.s_[:0], 80, "don't agree with its distances"),
    ],
)
def test_learning_refuses_a_poor_scene_and_says_why(distance, invalid, shift_mm, cause):
    mask, learner = np.zeros((120, 160), bool), RayLearner()
    mask[invalid] = True
    learner.add(sent(RAYS, np.full(mask.shape, distance), mask, shift_mm))
    with pytest.raises(UsageError, match=cause):
        learner.lens()


def test_scattered_invalid_pixels_leave_learned_rays_trusted():
    mask, learner = np.zeros((120, 160), bool), RayLearner()
    mask[::3, ::3] = True
    learner.add(sent(RAYS, np.full(mask.shape, 2000), mask))
    assert not learner.lens().approximate


def test_nothing_is_learned_without_coordinates():
    learner = RayLearner()
    assert not learner.add(frame_of(distance=np.full((4, 4), 900)))
    with pytest.raises(UsageError, match="ImageDataFormat to 72"):
        learner.lens()
