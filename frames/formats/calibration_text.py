"""The fields of a calibration in YAML, JSON, XML or bare numbers, under the names that ROS gives them."""

from __future__ import annotations

import json
import math
import re
from contextlib import suppress
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from ..errors import FileError
from ..files import read_typed_text

Fields = dict[str, Any]
"""Text, lists and mappings, by their `plain` names."""

RETYPE = (
    "Write its numbers into a new text file, as the two lines 'camera_matrix: [fx, 0, cx, 0, fy, cy, 0, 0, 1]' "
    "and 'distortion_coefficients: [k1, k2, p1, p2, k3]'."
)
KINDS = (
    "The vendor's lens files open, and the calibrations of ROS, OpenCV, Kalibr, Open3D and BOP. "
    f"Is yours of another kind? {RETYPE}"
)
_YAML_BYTES = 1 << 20
# BOP's and Open3D's files repeat the camera for each picture.
_TEXT_BYTES = 16 << 20
_SYNTAX = "_syntax"
_SIZE_LINE = re.compile(r"(?mi)^ *image_(width|height) *: *(\S+) *$")
_BOP_CAMERA = {"fx", "fy", "cx", "cy", "width", "height", "depthscale"}
_FIELD_NAMES = ("camera_matrix", "distortion_coefficients", "image_width", "image_height")


class LensFault(FileError):
    """What is wrong with a lens, as the end of a sentence whose subject the caller knows."""


def calibration_fields(path: Path, shape: tuple[int, ...] | None = None) -> Fields:
    """Of a file with several cameras, those of the one for pictures of that shape. Raises FileError."""
    try:
        text = read_typed_text(path, _TEXT_BYTES)
    except FileError as error:
        raise FileError(error, KINDS) from None
    if "\0" in text:
        raise LensFault(f"is not a lens file. {KINDS}")
    if "$base64$" in text or re.search(r'data: *!!binary|type_id="binary"', text):
        raise LensFault("is in OpenCV's Base64 form. Save it again without the flag FILE_STORAGE_BASE64.")
    # The tabs and hard spaces of pasted text are not YAML.
    text = text.replace("\t", "  ").replace("\N{NO-BREAK SPACE}", " ")
    if text.lstrip().startswith("<"):
        return _xml(text)
    fields = _json(text) or _bare_matrix(text) or _yaml(text)
    return _of_kalibr(fields, shape) or _of_bop(fields) or _of_open3d(fields) or fields


def depth_unit_mm(path: Path) -> float | None:
    """The length of one count, which BOP's calibrations state beside the lens. None for any other file."""
    with suppress(FileError, KeyError):
        step_mm = numbers("depth_scale", calibration_fields(path)["_stepmm"])
        if len(step_mm) == 1 and 1e-4 <= step_mm[0] <= 1000:
            return step_mm[0]
    return None


def entry(fields: Fields, name: str, value: str) -> str:
    """What the user would add to this file, in quotes. A list is given with spaces between its numbers."""
    if fields.get(_SYNTAX) == "xml":
        return f"'<{name}>{value}</{name}>'"
    if " " in value:
        value = f"[{value.replace(' ', ', ')}]"
    elif fields.get(_SYNTAX) == "json":
        value = f'"{value}"'
    return f"'\"{name}\": {value}'" if fields.get(_SYNTAX) == "json" else f"'{name}: {value}'"


def plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name).lower()


def numbers(name: str, value: Any) -> list[float]:
    """From a number, a list, a list of rows, or a matrix with `data`."""
    expected = None
    try:
        if isinstance(value, dict):
            if "rows" in value and "cols" in value:
                expected = int(value["rows"]) * int(value["cols"])
            value = value["data"]
        rows = value if isinstance(value, list) else [value]
        if len(rows) > 16:
            raise ValueError
        found = [float(item) for row in rows for item in (row if isinstance(row, list) else [row])]
    except (KeyError, TypeError, ValueError, OverflowError):
        found = [math.nan]
    if not all(map(math.isfinite, found)) or expected not in (None, len(found)):
        name = next((each for each in _FIELD_NAMES if plain(each) == name), name)
        raise LensFault(f"is cut short or has wrong numbers in {name}. Correct them.")
    return found


def _named(mapping: Any) -> Fields:
    return {plain(name): value for name, value in mapping.items()} if isinstance(mapping, dict) else {}


def _json(text: str) -> Fields | None:
    with suppress(ValueError, RecursionError):
        if fields := _named(json.loads(text, parse_int=str, parse_float=str)):
            truths = {name: str(value).lower() for name, value in fields.items() if isinstance(value, bool)}
            return fields | truths | {_SYNTAX: "json"}
    return None


def _yaml(text: str) -> Fields:
    import yaml

    if len(text) > _YAML_BYTES:
        raise LensFault(f"is larger than {_YAML_BYTES >> 10} KiB, and is no whole JSON file. {KINDS}")
    # OpenCV's first line and JSON comments are not YAML.
    text = re.sub(r"(?m)^(%YAML| *//).*", "", text)
    try:
        # The base loader builds no objects, so that it passes over tags such as !!opencv-matrix.
        fields = _named(next(yaml.load_all(text, yaml.BaseLoader), None))
    except (yaml.YAMLError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        where = f" at line {mark.line + 1}" if mark else ""
        raise LensFault(f"is cut short or is not valid YAML{where}. {KINDS}") from None
    if not fields:
        raise LensFault(f"is not a lens file, or is cut short. {KINDS}")
    return fields | {_SYNTAX: "json" if text.lstrip().startswith("{") else "yaml"}


def _xml(text: str) -> Fields:
    def value_of(element: ElementTree.Element) -> Any:
        words = [word.strip('"') for word in (element.text or "").split()]
        return words[0] if len(words) == 1 else words

    if "<!DOCTYPE" in text:  # only there can entities be declared
        raise LensFault(f"declares a DOCTYPE, which OpenCV's files don't, and which is never read. {KINDS}")
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise LensFault(f"is cut short or is not valid XML at line {error.position[0]}. {KINDS}") from None
    if root.tag != "opencv_storage":
        raise LensFault(f"is XML, but not OpenCV's. {RETYPE}")
    fields = {each.tag: {part.tag: value_of(part) for part in each} or value_of(each) for each in root}
    return _named(fields) | {_SYNTAX: "xml"}


def _bare_matrix(text: str) -> Fields | None:
    """A 3×3 matrix, or the same within a 4×4 one, as NumPy or a spreadsheet saves or prints it."""
    size = {side.lower(): value for side, value in _SIZE_LINE.findall(text[:_YAML_BYTES])}
    text = re.sub(r'(?m)#.*|^sep=.$|[][();"]', " ", _SIZE_LINE.sub("", text[:_YAML_BYTES]))
    for reading in (text.replace(",", " "), text.replace(",", ".")):
        with suppress(ValueError):
            values = [float(word) for word in reading.split()]
            if len(values) == 16 and values[3::4] == values[12:] == [0, 0, 0, 1]:
                values = values[0:3] + values[4:7] + values[8:11]
            if len(values) == 9:
                return {"cameramatrix": values, "d": [], **size}
    return None


def _of_kalibr(fields: Fields, shape: tuple[int, ...] | None) -> Fields | None:
    cameras = {name: _named(each) for name, each in fields.items() if re.fullmatch(r"cam\d+", name)}
    cameras = {name: each for name, each in cameras.items() if "intrinsics" in each}
    if not cameras:
        return None
    size = list(reversed(shape or ()))
    fitting = [
        name for name, each in cameras.items() if numbers("resolution", each.get("resolution", [])) == size
    ]
    if len(fitting := fitting or list(cameras)) > 1:
        raise LensFault(
            f"has the cameras {', '.join(fitting)[:100]}. Save a copy with only the depth camera's section."
        )
    camera = cameras[fitting[0]]
    intrinsics = numbers("intrinsics", camera["intrinsics"])
    projection, kind = (
        plain(name) if isinstance(name, str) else ""
        for name in (camera.get("cameramodel", "pinhole"), camera.get("distortionmodel"))
    )
    if projection != "pinhole" or kind == "fov":
        raise LensFault(
            f"has the camera_model {projection[:30]!r} with the distortion_model {kind[:30]!r}, which is not read. "
            "Run Kalibr with pinhole-radtan or pinhole-equi."
        )
    if len(intrinsics) != 4 or kind not in ("radtan", "equidistant", "equi", "none", "plumbbob"):
        raise LensFault("is cut short, or lacks four intrinsics or a distortion_model. Run Kalibr again.")
    fx, fy, cx, cy = intrinsics
    found = {"cameramatrix": [fx, 0, cx, 0, fy, cy, 0, 0, 1], "resolution": camera.get("resolution", [])}
    if kind == "none":
        return found | {"d": []}
    if "distortioncoeffs" not in camera:
        raise LensFault("is cut short, or lacks its distortion_coeffs. Run Kalibr again.")
    model = "equidistant" if kind.startswith("equi") else "radtan"
    return found | {"d": camera["distortioncoeffs"], "distortionmodel": model}


def _of_bop(fields: Fields) -> Fields | None:
    """A data set's camera.json, or a scene's scene_camera.json, which has an entry for each picture."""
    if set(fields) - {_SYNTAX} <= _BOP_CAMERA and {"fx", "fy", "cx", "cy"} <= set(fields):
        matrix = [fields["fx"], 0, fields["cx"], 0, fields["fy"], fields["cy"], 0, 0, 1]
        return fields | {"cameramatrix": matrix, "d": [], "_stepmm": fields.get("depthscale")}
    entries = [_named(each) for name, each in fields.items() if name.isdecimal()] or [fields]
    if not all("camk" in each for each in entries):
        return None
    stated = {
        (*numbers("cam_K", each["camk"]), *numbers("depth_scale", each.get("depthscale", [])))
        for each in entries
    }
    if len(stated) > 1:
        raise LensFault("has another camera for each picture. Save a copy with only your picture's entry.")
    return fields | {"cameramatrix": entries[0]["camk"], "d": [], "_stepmm": entries[0].get("depthscale")}


def _of_open3d(fields: Fields) -> Fields | None:
    """Its intrinsics, alone, within a camera's parameters, or within each step of a trajectory."""
    steps = fields.get("parameters")
    holders = [_named(each) for each in steps] if isinstance(steps, list) and steps else [fields]
    cameras = [_named(each.get("intrinsic")) or each for each in holders]
    if not all({"intrinsicmatrix", "width", "height"} <= set(each) for each in cameras):
        return None
    matrices = {tuple(numbers("intrinsic_matrix", each["intrinsicmatrix"])) for each in cameras}
    if len(matrices) > 1:
        raise LensFault("has another camera for each step. Save a copy with only your picture's step.")
    matrix = list(matrices.pop())
    if any(matrix[6:8]):  # Open3D stores it by columns
        matrix = matrix[0::3] + matrix[1::3] + matrix[2::3]
    return {"distortion": []} | cameras[0] | {"cameramatrix": matrix, _SYNTAX: fields.get(_SYNTAX)}
