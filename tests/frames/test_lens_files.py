"""Lens files against the vendor's real table, its library's vectors, and real ROS and OpenCV calibrations."""

import json
import struct
import zlib
from binascii import crc_hqx

import cv2
import numpy as np
import pytest
import yaml

from support.planes import frame_of
from tofstudio.frames import FileError, Lens, points_mm
from tofstudio.frames.formats.bltstream.reader import BltstreamReader
from tofstudio.frames.formats.lens_files import (
    axes_contradict,
    decode_table,
    encode_table,
    read_lens,
    write_lens,
)
from tofstudio.frames.geometry import has_point
from tofstudio.frames.lens import LensModel

ROS = """# Kamera für 90°
image_width: 32
image_height: 24
camera_matrix:
  rows: 3
  cols: 3
  data: [21, 0, 15.1, 0, 20, 11.4, 0, 0, 1]
distortion_model: plumb_bob
distortion_coefficients:
  rows: 1
  cols: 5
  data: [-0.2, 0.06, 1e-03, 0, 0]
"""
MODEL = LensModel(21, 20, 15.1, 11.4, (-0.2, 0.06, 0.001))
LENS = Lens(MODEL.rays((24, 32)), "file")
TABLE = encode_table(LENS)


def read(tmp_path, data, shape=(24, 32)):
    (tmp_path / "lens").write_bytes(data.encode() if isinstance(data, str) else data)
    return read_lens(tmp_path / "lens", shape)


@pytest.mark.parametrize(
    ("file", "z_mm", "rays"),
    [
        (
            "19k-S3_S30.bin",
            2000,
            {(60, 80): (-0.00369, 0.00418, 0.99997), (0, 0): (-0.65535, -0.48314, 0.58055)},
        ),
        ("calib.yml", 1500, {(60, 0): (-0.67851, -0.0017, 0.73459), (10, 10): (-0.57986, -0.42417, 0.69559)}),
    ],
)
def test_a_real_calibration_gives_its_rays_and_a_flat_wall(shared, file, z_mm, rays):
    lens, wall = read_lens(shared / "data/lens" / file), np.load(shared / f"data/lens/wall_{z_mm}.npz")
    for pixel, ray in rays.items():
        assert lens.rays[pixel] == pytest.approx(ray, abs=3e-5)
    frame = frame_of(distance=wall["distance"][0], lens=lens)
    assert has_point(frame)[wall["valid"][0]].all() and lens.pixels_without_ray == 28 * (file == "calib.yml")
    assert np.abs(points_mm(frame)[wall["valid"][0], 2] - z_mm).max() < 1
    assert (lens.description, lens.approximate) == (f"a lens file ({file})", False)


@pytest.mark.parametrize("name", ["lens_camera_axes", "lens_optical_axes"])
def test_a_table_in_either_axes_gives_the_librarys_points(shared, name):
    data, library = (
        (shared / f"vectors/family/{name}.bin").read_bytes(),
        np.load(shared / "vectors/family/lens.npz"),
    )
    distance = library[f"{name}_distance"]
    points = points_mm(frame_of(distance=distance, lens=decode_table(data)))
    expected = np.dstack([library[f"{name}_{axis}"] for axis in "xyz"])
    assert np.abs(points - expected)[(distance >= 10) & (distance < 65535)].max() <= 1.6
    assert not axes_contradict(data)
    assert axes_contradict(data[:18] + bytes([not data[18]]) + data[19:])


def test_the_real_tables_axes_field_is_wrong(shared):
    assert axes_contradict((shared / "data/lens/19k-S3_S30.bin").read_bytes())
    assert not axes_contradict(TABLE) and not axes_contradict(b"other")


@pytest.mark.parametrize("name", ["model_v1.bin", "model_v2.bin"])
def test_a_vendor_model_has_the_values_that_the_library_read(shared, tmp_path, name):
    found = json.loads((shared / "vectors/family/control.json").read_text())[name]["intrinsics"][0]
    distortion = tuple(found[key] for key in ("k1", "k2", "p1", "p2", "k3", "k4", "k5", "k6"))
    centre = [found[key] for key in ("fx", "fy", "cx", "cy")]
    data = (shared / "vectors/family" / name).read_bytes()
    np.testing.assert_allclose(
        read(tmp_path, data).rays, LensModel(*centre, distortion).rays((24, 32)), atol=1e-6
    )
    for bad, cause in ((data[:-9], "cut short"), (data[:70] + b"x" + data[71:], "checksum")):
        with pytest.raises(FileError, match=cause):
            read(tmp_path, bad)
    fisheye = bytearray(data[:-4])
    fisheye[{"model_v1.bin": 18, "model_v2.bin": 14}[name]] |= 4 if name == "model_v1.bin" else 1
    struct.pack_into("<H", fisheye, 62, crc_hqx(fisheye[:62], 0))
    expected = LensModel(*centre, tuple(found[f"k{n}"] for n in range(1, 5)), True).rays((24, 32))
    np.testing.assert_allclose(
        read(tmp_path, fisheye + struct.pack("<I", zlib.crc32(fisheye))).rays, expected, atol=1e-5
    )


def test_the_kinects_file_gives_the_rays_that_opencv_reads_from_it(shared):
    cv2, path = pytest.importorskip("cv2"), shared / "data/kinect/calib_ir.yml"
    storage = cv2.FileStorage(str(path), cv2.FILE_STORAGE_READ)
    rays = read_lens(path).rays[::31, ::31].astype(float).reshape(-1, 3)
    zero = np.zeros(3)
    pixels = cv2.projectPoints(rays, zero, zero, storage.getNode("K").mat(), storage.getNode("dist").mat())[0]
    np.testing.assert_allclose(
        pixels.reshape(34, 34, 2), 31 * np.dstack(np.indices((34, 34))[::-1]), atol=0.01
    )


def test_a_file_that_opencv_wrote_opens_and_may_lack_its_size(tmp_path):
    cv2, path = pytest.importorskip("cv2"), tmp_path / "a.yml"
    storage = cv2.FileStorage(str(path), cv2.FILE_STORAGE_WRITE)
    storage.write("cameraMatrix", np.array([[21, 0, 15.1], [0, 20, 11.4], [0, 0, 1]]))
    storage.write("distCoeffs", np.array([[-0.2, 0.06, 0.001, *[0] * 11]]))
    storage.release()
    np.testing.assert_array_equal(read_lens(path, (24, 32)).rays, LENS.rays)
    with pytest.raises(FileError, match="not for 160×120"):
        read_lens(path, (120, 160))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("head", ["", "%YAML:1.0\n---\n"])
def test_yaml_opens_as_notepad_saves_it(tmp_path, encoding, head):
    data = (head + ROS).replace("\n", "\r\n").encode(encoding)
    np.testing.assert_array_equal(read(tmp_path, data).rays, LENS.rays)


BAD = {
    "is empty": b"",
    "cut short: it has 30 bytes": TABLE[:30],
    "cut short: it has 1,000 bytes, and needs 4,658": TABLE[:1000],
    "has version 9": TABLE[:4] + b"\x09" + TABLE[5:],
    "not hold unit vectors: 768 of 768": TABLE[:16] + b"\0\x40" + TABLE[18:],
    "not hold unit vectors: 1 of": TABLE[:-6] + b"\1" * 6,
    "not hold unit vectors": TABLE[:50] + bytes(4608),
    "is for 160×120 pixels, but the pictures have 32×24": encode_table(Lens.typical()),
    "is for 64×24 pixels": ROS.replace("32", "64"),
    "not a lens file": b"\x89PNG\r\n\x1a\n\0\0",
    "no camera_matrix": "name: other",
    "cut short or is not valid YAML at line": ROS[:-5],
    "no distortion_coefficients": ROS[: ROS.index("distortion")],
    "wrong numbers in camera_matrix": ROS.replace("15.1", "15,1"),
    "wrong numbers in distortion_coefficients": ROS.replace("0.06", "nan"),
    "distortion_model 'omni'": ROS.replace("plumb_bob", "omni"),
    "no usable focal length": ROS.replace("[21", "[0"),
    "no ray for most pixels": ROS.replace("-0.2", "-9"),
}


@pytest.mark.parametrize("cause", BAD)
def test_a_bad_file_is_named_with_its_cause(tmp_path, cause):
    with pytest.raises(FileError, match=f"lens .*{cause}"):
        read(tmp_path, BAD[cause])


def test_a_file_cut_anywhere_is_refused(tmp_path):
    for length in range(0, len(ROS) - 1, 3):
        with pytest.raises(FileError):
            read(tmp_path, ROS[:length])


def test_a_saved_table_keeps_the_rays_and_the_pixels_without_one(tmp_path):
    rays = LENS.rays.copy()
    rays[0, :3] = np.nan
    write_lens(Lens(rays, "learned"), tmp_path / "a.bin")
    np.testing.assert_allclose(read_lens(tmp_path / "a.bin").rays, rays, atol=3e-5)
    with pytest.raises(FileError, match="already exists"):
        write_lens(LENS, tmp_path / "a.bin")


def test_saved_yaml_has_plain_numbers_and_says_how_well_it_fits(tmp_path):
    assert "within 0.00 px" in write_lens(LENS, tmp_path / "a.yaml")
    saved = yaml.safe_load((tmp_path / "a.yaml").read_text())
    assert saved["distortion_coefficients"]["data"] == pytest.approx([-0.2, 0.06, 0.001, 0, 0], abs=1e-5)
    np.testing.assert_allclose(read_lens(tmp_path / "a.yaml").rays, LENS.rays, atol=1e-6)


@pytest.mark.parametrize("name", ["a.yaml", "a.bin"])
def test_a_saved_guess_is_still_approximate_when_it_is_loaded(tmp_path, name):
    assert "approximate" in write_lens(Lens.pinhole((24, 32), 90), tmp_path / name)
    assert read_lens(tmp_path / name).approximate


@pytest.mark.parametrize(("name", "codes"), [("xyz_new_codes", 10), ("calc_xyz", 11)])
def test_the_librarys_invalid_codes_give_no_points(shared, name, codes):
    reader = BltstreamReader(shared / f"vectors/family/{name}.bltstream")
    frame = reader.frame_at(0)
    reader.close()
    assert np.flatnonzero(~frame["valid"]).tolist() == list(range(codes))
    assert points_mm(frame)[has_point(frame), 2].min() > 0


def test_four_coefficients_without_a_model_are_not_taken_for_a_plain_lens_silently(tmp_path):
    unnamed = ROS.replace("distortion_model: plumb_bob\n", "").replace("cols: 5", "cols: 4")
    (path := tmp_path / "a.yml").write_text(unnamed.replace("1e-03, 0, 0", "1e-03, 0"), "utf-8")
    assert "taken for no fisheye" in read_lens(path).description
    path.write_text(unnamed.replace("1e-03, 0, 0", "-0.04, 0.01"), "utf-8")
    with pytest.raises(FileError, match="look like a fisheye's"):
        read_lens(path)


@pytest.mark.parametrize(("name", "flags"), [("a.xml", 0), ("a.yml", cv2.FILE_STORAGE_BASE64), ("a.json", 0)])
def test_opencvs_other_forms_open_or_are_named(tmp_path, name, flags):
    storage = cv2.FileStorage(str(tmp_path / name), cv2.FILE_STORAGE_WRITE | flags)
    storage.writeComment("calibrated today")
    storage.write("camera_matrix", np.array([[21, 0, 15.1], [0, 20, 11.4], [0, 0, 1]]))
    storage.write("distortion_coefficients", np.array([[-0.2, 0.06, 0.001, 0, 0]]))
    storage.release()
    if not flags:
        assert read_lens(tmp_path / name, (24, 32)).rays == pytest.approx(LENS.rays)
    else:
        with pytest.raises(FileError, match="without the flag FILE_STORAGE_BASE64"):
            read_lens(tmp_path / name, (24, 32))
