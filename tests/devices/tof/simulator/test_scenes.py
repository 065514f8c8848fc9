import io
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.simulated_tof import MODELS, P310, TIM
from tofstudio.devices.tof.simulator.scenes import Room, find_scene
from tofstudio.frames import FileError, UsageError
from tofstudio.frames.formats.lens_files import decode_table, encode_table, write_lens
from tofstudio.frames.geometry import points_mm
from tofstudio.frames.lens import Lens, LensModel


@pytest.mark.parametrize("model", MODELS)
def test_room_is_well_exposed_at_factory_settings(bench, model):
    frame = bench(model, "room").frame()
    assert 0.97 < frame["valid"].mean() < 1
    assert 1000 < frame["distance"][frame["valid"]].min() < frame["distance"][frame["valid"]].max() < 6000


def test_only_a_part_of_the_room_moves():
    first, later = (Room().view(time_s, 0).distance_mm for time_s in (0, 2))
    assert 0.02 < (first != later).mean() < 0.2


@pytest.mark.parametrize("name", ["office", "bottles"])
def test_real_scene_is_replayed_point_for_point(bench, shared, name):
    path = shared / f"scenes/{name}.npz"
    truth, camera = np.load(path), bench(P310, path)
    camera["ImageDataFormat"] = 32
    frame = camera.frame()
    assert (frame["valid"] == truth["valid"][0]).mean() > 0.995
    both = frame["valid"] & truth["valid"][0]
    for channel in ("x", "y", "z", "amplitude"):
        assert np.median(np.abs(frame[channel].astype(int) - truth[channel][0])[both]) < 20
    assert camera["HorizontalFov"] == pytest.approx(6000, abs=400)
    assert camera["HardwareConfiguration"] == 60


def test_frames_of_any_size_are_replayed_in_turn(bench, tmp_path):
    np.savez(tmp_path / "two.npz", distance=np.stack([np.full((30, 40), mm) for mm in (1000, 2000)]))
    camera = bench(P310, tmp_path / "two.npz")
    seen = [round(camera.frame()["distance"].mean(), -1) for _ in range(4)]
    assert sorted(seen[:2]) == [1000, 2000] and seen[:2] == seen[2:]


def test_holes_and_nonsense_in_a_scene_become_invalid_pixels(bench, tmp_path):
    distance = np.full((120, 160), 1500.0)
    distance[0, :5] = np.nan, np.inf, -5, 0, 1e300
    np.savez(tmp_path / "holes.npz", distance=distance)
    valid = bench(P310, tmp_path / "holes.npz").frame()["valid"]
    assert not valid[0, :5].any() and (~valid).sum() == 5


@pytest.mark.parametrize(
    ("arrays", "words"),
    [
        ({"temperature": np.ones((1, 32, 32))}, "no array named distance"),
        ({"distance": np.ones((0, 4, 4))}, "one shape"),
        ({"distance": np.ones((1, 4, 4)), "valid": np.ones((1, 5, 4))}, "one shape"),
        ({"distance": np.array([["a"]])}, "not numbers"),
        ({"distance": np.array([[{}]])}, "damaged"),
    ],
)
def test_file_without_depth_is_refused_with_the_reason(tmp_path, arrays, words):
    np.savez(tmp_path / "scene.npz", **arrays)
    with pytest.raises(FileError, match=words):
        find_scene(tmp_path / "scene.npz")


def test_array_that_claims_more_than_its_file_holds_is_refused(tmp_path):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<u2", "fortran_order": False, "shape": (1 << 31, 1, 1)}
    )
    with zipfile.ZipFile(tmp_path / "huge.npz", "w") as archive:
        archive.writestr("distance.npy", header.getvalue())
    with pytest.raises(FileError):
        find_scene(tmp_path / "huge.npz")


@given(place=st.integers(0, 500), junk=st.binary(min_size=1, max_size=6), compressed=st.booleans())
def test_damaged_file_gives_a_scene_or_our_error(tmp_path, place, junk, compressed):
    good = io.BytesIO()
    (np.savez_compressed if compressed else np.savez)(good, z=np.full((1, 3, 4), 900, "i2"))
    data = bytearray(good.getvalue())
    data[place % len(data) : place % len(data) + len(junk)] = junk
    (tmp_path / "scene.npz").write_bytes(data)
    try:
        assert find_scene(tmp_path / "scene.npz").view(0, 0).distance_mm.shape == (120, 160)
    except FileError as error:
        assert "scene.npz" in str(error)


def xyz_frame(camera):
    camera["ImageDataFormat"] = 72
    return camera.frame()


def test_built_in_lens_is_neither_a_pinhole_nor_the_typical_one(bench):
    camera = bench(TIM, "wall:2000", noise=False)
    distance = camera.frame()["distance"]

    def worst_mm(lens):
        return np.abs(distance * lens.rays[..., 2] - 2000).max()

    assert camera["HardwareConfiguration"] == 0x5A
    assert worst_mm(decode_table(camera.simulator.flash.lens)) < 1
    assert worst_mm(Lens.typical()) > 20
    assert worst_mm(Lens.pinhole((120, 160), camera["HorizontalFov"] / 100, camera["VerticalFov"] / 100)) > 50


def test_table_in_flash_rules_the_coordinates_but_not_the_distances(bench):
    camera = bench(TIM, noise=False)
    before, narrow = xyz_frame(camera), Lens.pinhole((120, 160), 60)
    camera.simulator.flash.lens = encode_table(narrow)
    after = camera.frame()
    assert np.array_equal(before["distance"], after["distance"])
    assert np.abs(points_mm(after) - narrow.rays * after["distance"][..., None]).max() < 1.5


@pytest.mark.parametrize("scene", ["wall", "room"])
def test_pixels_that_a_lens_file_gives_no_ray_stay_dark(bench, tmp_path, scene):
    folding = Lens(LensModel(91, 91, 79, 60, (-0.04, -0.05)).rays((120, 160)), "file")
    write_lens(folding, tmp_path / "lens.bin")
    camera = bench(P310, scene, lens=tmp_path / "lens.bin")
    valid = xyz_frame(camera)["valid"]
    assert folding.pixels_without_ray and not valid[~folding.has_ray].any() and valid.mean() > 0.9
    assert camera["SerialNumber"] != bench(P310, scene)["SerialNumber"]


def test_spheres_are_whole_through_any_lens(monkeypatch):
    scene = Room(Lens(LensModel(103.9, 103.9, 77.2, 59.6, (-0.224, 0.066)).rays((120, 160)), "file"))
    quick = scene.view(3.0, 0).distance_mm
    monkeypatch.setattr(
        "tofstudio.devices.tof.simulator.rendering._pixels_around", lambda *_: np.arange(120 * 160)
    )
    assert np.array_equal(quick, scene.view(3.0, 0).distance_mm)


@pytest.mark.parametrize("step", [1, 2])
def test_replayed_points_keep_their_distortion_at_any_size(tmp_path, step):
    lens = LensModel(103.9, 103.9, 77.2, 59.6, (-0.224, 0.066))
    middle = (step - 1) / 2
    small = LensModel(
        103.9 / step, 103.9 / step, (77.2 - middle) / step, (59.6 - middle) / step, lens.distortion
    )
    points = np.rint(small.rays((120 // step, 160 // step)) * 3000)
    points[:20, :20] = 0
    np.savez(tmp_path / "scene.npz", **{axis: points[..., n] for n, axis in enumerate("xyz")})
    assert np.abs(find_scene(tmp_path / "scene.npz").lens.rays - lens.rays((120, 160))).max() < 5e-4


def test_lens_of_another_size_is_refused(tmp_path):
    write_lens(Lens.pinhole((12, 16), 90), tmp_path / "small.bin")
    with pytest.raises(FileError, match=r"small\.bin"):
        find_scene("wall", tmp_path / "small.bin")


@pytest.mark.parametrize("text", ["wall:", "wall:far", "wall:5", "wall:-100"])
def test_wall_needs_a_sensible_distance(text):
    with pytest.raises(UsageError, match="100 to 30000 mm"):
        find_scene(text)
