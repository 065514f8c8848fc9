"""Other programs' calibrations open, and the advice for those that don't can be followed."""

import json
import re
from contextlib import suppress

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tofstudio import devices, tasks
from tofstudio.frames import FileError, points_mm, read_lens

SHAPE = (48, 64)
K = [60, 0, 31.5, 0, 61, 23.5, 0, 0, 1]
OPEN3D = {"width": 64, "height": 48, "intrinsic_matrix": np.reshape(K, (3, 3)).T.ravel().tolist()}
KALIBR = """cam0:
  camera_model: pinhole
  intrinsics: [60, 61, 31.5, 23.5]
  distortion_model: radtan
  distortion_coeffs: [0, 0, 0, 0]
  resolution: [64, 48]
"""
XML = """<?xml version="1.0"?>
<opencv_storage>
<camera_matrix type_id="opencv-matrix"><rows>3</rows><cols>3</cols>
<data>60. 0. 31.5 0. 61. 23.5 0. 0. 1.</data></camera_matrix>
<dist_coeffs>0 0 0 0 0</dist_coeffs>
</opencv_storage>"""
MATRIX = "60 0 31.5\n0 61 23.5\n0 0 1\n"
FORMS = {
    "open3d": json.dumps(OPEN3D, indent="\t"),
    "open3d parameters": json.dumps({"intrinsic": OPEN3D, "extrinsic": []}),
    "open3d trajectory": json.dumps({"parameters": [{"intrinsic": OPEN3D}] * 2}),
    "bop scene": json.dumps({str(n): {"cam_K": K, "depth_scale": 0.1} for n in range(3)}),
    "bop camera": json.dumps({"fx": 60, "fy": 61, "cx": 31.5, "cy": 23.5, "width": 64, "height": 48}),
    "kalibr": KALIBR,
    "kalibr rig": KALIBR.replace("64, 48", "640, 480") + KALIBR.replace("cam0", "cam1"),
    "xml": XML,
    "matrix": MATRIX,
    "commas": MATRIX.replace(" ", ","),
    "decimal commas": MATRIX.replace(" ", ";").replace(".", ","),
    "printed": str(np.reshape(K, (3, 3))),
    "4x4": "60 0 31.5 0\n0 61 23.5 0\n0 0 1 0\n0 0 0 1",
}


def read(tmp_path, text, shape=SHAPE):
    (tmp_path / "lens").write_text(text, "utf-8")
    return read_lens(tmp_path / "lens", shape)


def numbers_of(lens):
    return lens.model.fx, lens.model.fy, lens.model.cx, lens.model.cy


def advice_for(tmp_path, text, shape=SHAPE):
    with pytest.raises(FileError) as refusal:
        read(tmp_path, text, shape)
    return re.findall(r"(?<= )'([^']+)'", str(refusal.value))


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_lens(tmp_path, form):
    assert numbers_of(read(tmp_path, FORMS[form])) == (60, 61, 31.5, 23.5)


@pytest.mark.parametrize(
    "text",
    [
        "Camera.fx: 60",
        "<calibration><f>60</f></calibration>",
        "60 0 0\n0 61 0\n31.5 23.5 1",
        '{"fx": 60, "fy": 61, "cx": 31.5, "cy": 23.5, "k1": -0.1}',
    ],
)
def test_any_other_form_opens_once_it_is_retyped_as_advised(tmp_path, text):
    values = {"fx": 60, "fy": 61, "cx": 31.5, "cy": 23.5, "k1": -0.1, "k2": 0, "p1": 0, "p2": 0, "k3": 0}
    lines = "\n".join(advice_for(tmp_path, text))
    lens = read(tmp_path, re.sub("|".join(values), lambda name: str(values[name[0]]), lines))
    assert (*numbers_of(lens), lens.model.distortion[0]) == (60, 61, 31.5, 23.5, -0.1)


def test_what_is_missing_is_asked_for_in_the_files_own_syntax(tmp_path):
    xml = XML.replace("<dist_coeffs>0 0 0 0 0</dist_coeffs>", "HERE")
    (added,) = advice_for(tmp_path, xml)
    assert read(tmp_path, xml.replace("HERE", added)).model.fx == 60
    (added,) = advice_for(tmp_path, json.dumps({"K": K}))
    assert read(tmp_path, f'{{"K": {K}, {added}}}').model.fx == 60
    size = "\n".join(advice_for(tmp_path, MATRIX, None)).replace("640", "64").replace("480", "48")
    assert read(tmp_path, MATRIX + size, None).shape == SHAPE
    xml = XML.replace("0 0 0 0 0</dist_coeffs>", "0 0 0.05 0</dist_coeffs>HERE")
    assert read(tmp_path, xml.replace("HERE", advice_for(tmp_path, xml)[0])).model.fisheye


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (KALIBR + KALIBR.replace("cam0", "cam1"), "cameras cam0, cam1"),
        (KALIBR.replace("pinhole", "omni"), "pinhole-radtan"),
        (json.dumps({"0": {"cam_K": K}, "1": {"cam_K": [70, *K[1:]]}}), "another camera for each"),
        ('<!DOCTYPE a [<!ENTITY f "60.">]>' + XML[21:].replace("60.", "&f;"), "DOCTYPE"),
        (XML[:-9], "cut short or is not valid XML"),
    ],
)
def test_a_doubtful_calibration_names_the_cause(tmp_path, text, cause):
    with pytest.raises(FileError, match=cause):
        read(tmp_path, text)


def test_bops_calibration_gives_counts_their_unit(tmp_path):
    cv2.imwrite(str(tmp_path / "0.png"), np.full(SHAPE, 15000, np.uint16))
    (tmp_path / "scene_camera.json").write_text(FORMS["bop scene"], "utf-8")
    with devices.open(tmp_path / "0.png") as device:
        tasks.load_lens(device, tmp_path / "scene_camera.json")
        assert points_mm(next(device.frames()))[0, 0, ::2] == pytest.approx([-787.5, 1500])


@pytest.mark.parametrize(
    ("name", "shape", "right"),
    [
        ("camera_primesense.json", None, (525, 525, 319.5, 239.5)),
        ("depth_syn_camera.json", None, (415.692194, 415.692194, 319.5, 239.5)),
        ("camera-intrinsics.txt", (480, 640), (585, 585, 320, 240)),
        ("opencv.xml", None, (60, 60, 31.5, 23.5)),
        ("kalibr.yaml", None, (60, 60, 31.5, 23.5)),
        ("bop_scene_camera.json", SHAPE, (60, 60, 31.5, 23.5)),
    ],
)
def test_public_calibrations_give_their_values(shared, name, shape, right):
    lens = read_lens(shared / "data/foreign/calibrations" / name, shape)
    assert numbers_of(lens) == pytest.approx(right)
    if name in ("opencv.xml", "kalibr.yaml"):
        assert lens.rays_to_unit_z[0, 0, :2] == pytest.approx([-0.548251, -0.409012], abs=1e-5)


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(
    st.sampled_from(list(FORMS.values())),
    st.floats(0, 1),
    st.integers(0, 9),
    st.text('[]{}<>:," \n0-e', max_size=3),
)
def test_an_edited_calibration_opens_or_is_refused(tmp_path_factory, text, where, removed, added):
    at = int(where * len(text))
    with suppress(FileError):
        assert read(tmp_path_factory.getbasetemp(), text[:at] + added + text[at + removed :]).shape == SHAPE
