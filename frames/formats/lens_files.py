"""Lens calibrations on disk: the ToF vendor's tables and models, and other programs' calibrations."""

from __future__ import annotations

import json
import os
import struct
import zlib
from binascii import crc_hqx
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .. import remedies
from ..errors import FileError
from ..files import file_error, write_whole
from ..frame import Array
from ..lens import Lens, LensModel, LensSource
from ..lens_learning import fit_model
from .calibration_text import KINDS, RETYPE, LensFault, calibration_fields, entry, numbers, plain

_Shape = tuple[int, ...]

_TABLE_MAGIC = b"\x11\xf0\xad\xb1"
_TABLE = struct.Struct(
    "<"
    "4s"
    "H"  # 4 version
    "HH"  # 6 hardware configuration, lens id
    "HH"  # 10 width, height
    "H"  # 14 bytes of a component
    "H"  # 16 divisor
    "H"  # 18 axes: 0 is forward, left, up; all else is optical
    "30x"
)
_DIVISOR = 32767
# A saved guess must not come back as a calibration. The vendor's library ignores what follows a table.
_GUESS_MARK = "tofstudio_approximate"
_MODEL_MAGIC = b"BGTL"
_MODEL_BYTES = {1: 356, 2: 236}
_MOST_PIXELS = 4096 * 2160
# p1 and p2 of real lenses are far smaller.
_MOST_TANGENTIAL = 0.02
_YAML_SUFFIXES = (".yaml", ".yml")
_AGAIN = "Copy or export the file again."


class NeedsScaling(LensFault):
    """A calibration is for the pictures' proportions, but for another size."""


def read_lens(path: str | os.PathLike[str], shape: _Shape | None = None, *, scale: bool = False) -> Lens:
    """Read a [lens file](lens.md): the vendor's table or model, or another program's calibration.

    :param path: The file. Its contents tell its kind: a calibration of ROS, OpenCV, Kalibr, Open3D or BOP, or a
        plain 3×3 matrix.
    :param shape: The pictures' (height, width). With it, a file for another size is refused, or scaled if you ask.
    :param scale: Fit a calibration of another size to the pictures, which must then show the same view.
    :return: The lens, whose `source` is `file`.
    :raises FileError: If the file is missing, damaged, no lens file, or for another size.
    """
    path = Path(path)
    try:
        with path.open("rb") as stream:
            data = stream.read(4)
            if data in (_TABLE_MAGIC, _MODEL_MAGIC):
                data += stream.read(6 * _MOST_PIXELS + _TABLE.size)
    except OSError as error:
        raise file_error("read", path, error) from error
    try:
        if not data:
            raise LensFault(f"is empty. {_AGAIN}")
        # A name that the file system could not decode would fail wherever the lens is described.
        name = path.name.encode(errors="replace").decode()
        if data.startswith(_TABLE_MAGIC):
            rays, guess = _table_rays(data)[0], data.endswith(_GUESS_MARK.encode())
            if not _is_scaled(rays.shape[:2], shape, scale):
                return Lens(rays, "file", name, guess)
            table = Lens(rays, "file")
            return _model_lens(fit_model(table.rays)[0], table.shape, shape, scale, "file", name, guess)
        if data.startswith(_MODEL_MAGIC):
            return _model_lens(*_vendor_model(data), shape, scale, "file", name)
        fields = calibration_fields(path, shape)
        guess = fields.get(plain(_GUESS_MARK)) == "true"
        model, size = _stated_model(fields)
        if size is None and shape is None:
            width, height = entry(fields, "image_width", "640"), entry(fields, "image_height", "480")
            raise LensFault(f"does not say its picture's size. Add it, like {width} and {height}.")
        if _may_be_fisheye(fields, model.distortion):
            name += ", taken for no fisheye"
        return _model_lens(model, size, shape, scale, "file", name, guess)
    except LensFault as fault:
        raise type(fault)(str(path), fault) from None


def lens_of_camera_info(fields: dict[str, Any], shape: _Shape, topic: str, *, scale: bool = False) -> Lens:
    """The lens in the `k`, `d`, `distortionmodel`, `width` and `height` of a ROS message. Raises FileError."""
    try:
        return _model_lens(*_stated_model(fields), shape, scale, "camera_info", topic)
    except LensFault as fault:
        raise FileError(f"The calibration on {topic}", fault) from None


def write_lens(lens: Lens, path: str | os.PathLike[str], *, overwrite: bool = False) -> str:
    """Write a [lens file](lens.md).

    :param lens: The lens. An approximate one is marked, and is still approximate when it is read again.
    :param path: A name that ends in `.yaml` or `.yml` gives a ROS calibration, whose formula is fitted to the
        rays. Any other gives the vendor's table, which holds each ray.
    :param overwrite: Replace an existing file.
    :return: Sentences for the user that say what was saved, and how closely a formula fits.
    :raises FileError: If the file exists already, or cannot be written.
    """
    path = Path(path)
    if path.suffix.lower() in _YAML_SUFFIXES:
        model, residual = fit_model(lens.rays)
        data = _ros_yaml(model, lens).encode()
        message = (
            f"Saved {path} as a ROS calibration. Its formula fits the rays within {residual.worst_px:.2f} px "
            f"({residual.rms_px:.2f} px RMS)."
        )
        if lost := np.count_nonzero(lens.has_ray & np.isnan(model.rays(lens.shape)[..., 2])):
            message += f" It gives no ray for {lost} of the outer pixels; a .bin table keeps them."
    else:
        data = encode_table(lens)
        if lens.approximate:
            data += _GUESS_MARK.encode()
        message = f"Saved {path} as a lens table."
    with write_whole(path, overwrite=overwrite) as stream:
        stream.write(data)
    return f"{message} The lens is approximate: it is {lens.description}." if lens.approximate else message


def decode_table(data: bytes, source: LensSource = "camera", detail: str = "") -> Lens:
    """The lens in the vendor's table, as command 121 returns it. Raises FileError with the cause."""
    try:
        return Lens(_table_rays(data)[0], source, detail)
    except LensFault as fault:
        raise FileError(f"The lens table {fault}") from None


def encode_table(lens: Lens, *, hardware_configuration: int = 0, lens_id: int = 0) -> bytes:
    """The vendor's table in optical axes. A pixel without a ray gets a zero vector."""
    height, width = lens.shape
    header = _TABLE.pack(_TABLE_MAGIC, 1, hardware_configuration, lens_id, width, height, 2, _DIVISOR, 1)
    return header + np.rint(np.nan_to_num(lens.rays) * _DIVISOR).astype("<i2").tobytes()


def axes_contradict(data: bytes) -> bool:
    """Whether `data` is a sound lens table whose axes field disagrees with its vectors."""
    try:
        return _table_rays(data)[1]
    except LensFault:
        return False


def _table_rays(data: bytes) -> tuple[Array, bool]:
    """The vectors in optical axes, and whether the axes field is wrong, as it is in the vendor's own file."""
    if not data.startswith(_TABLE_MAGIC):
        raise LensFault("does not begin as the vendor's tables do.")
    _need_bytes(data, _TABLE.size)
    _, version, _, _, width, height, component_bytes, divisor, axes = _TABLE.unpack_from(data)
    if version not in (1, 2):
        raise LensFault(f"has version {version}, and only lens tables 1 and 2 are known. {KINDS}")
    if component_bytes != 2 or not (divisor and width and height):
        raise LensFault(f"has a damaged header. {_AGAIN}")
    _need_bytes(data, _TABLE.size + 6 * width * height)
    vectors = np.frombuffer(data, "<i2", 3 * width * height, _TABLE.size).reshape(height, width, 3) / divisor
    lengths = np.linalg.norm(vectors, axis=-1)
    given = lengths > 0
    if wrong := np.count_nonzero(given & (abs(lengths - 1) > 0.01)) if given.any() else given.size:
        raise LensFault(
            f"does not hold unit vectors: {wrong:,} of {given.size:,} have another length. {_AGAIN}"
        )
    mean = vectors[given].mean(axis=0)
    forward = int(np.argmax(abs(mean)))
    if forward == 1 or mean[forward] <= 0:
        raise LensFault(f"has vectors that don't look forward in either of the vendor's axes. {_AGAIN}")
    if forward == 0:
        vectors = vectors[..., [1, 2, 0]] * [-1, -1, 1]
    return vectors, (forward == 0) != (axes == 0)


def _need_bytes(data: bytes, count: int) -> None:
    if len(data) < count:
        raise LensFault(f"is cut short: it has {len(data):,} bytes, and needs {count:,}. {_AGAIN}")


def _vendor_model(data: bytes) -> tuple[LensModel, _Shape]:
    _need_bytes(data, 64)
    version, _, _, width, height, kind, contents, contents_v1 = struct.unpack_from("<8H", data, 4)
    if version not in _MODEL_BYTES:
        raise LensFault(f"has version {version}, and only lens models 1 and 2 are known. {KINDS}")
    _need_bytes(data, _MODEL_BYTES[version])
    header_crc, file_crc = int.from_bytes(data[62:64], "little"), int.from_bytes(data[-4:], "little")
    if crc_hqx(data[:62], 0) != header_crc or zlib.crc32(data[:-4]) != file_crc:
        raise LensFault(f"is damaged: its checksum is wrong. {_AGAIN}")
    if version == 1:
        contents, kind = contents_v1, contents_v1 >> 2 & 1
    if not contents & 1 or kind > 1:
        raise LensFault(f"holds no pinhole or fisheye model of the depth sensor. {KINDS}")
    fx, fy, cx, cy = struct.unpack_from("<4f", data, 64)
    k1, k2, k3, k4, k5, k6, p1, p2 = struct.unpack_from("<8f", data, 96 if version == 1 else 80)
    distortion = (k1, k2, k3, k4) if kind else (k1, k2, p1, p2, k3, k4, k5, k6)
    return LensModel(fx, fy, cx, cy, distortion, bool(kind)), (height, width)


def _stated_model(fields: dict[str, Any]) -> tuple[LensModel, _Shape | None]:
    def first_of(*names: str) -> list[float] | None:
        name = next((name for name in names if name in fields), None)
        return None if name is None else numbers(name, fields[name])

    matrix = first_of("cameramatrix", "k", "intrinsicmatrix", "intrinsics", "mtx")
    if matrix is None:
        raise LensFault(f"has no camera_matrix, so it is not a lens calibration, or is cut short. {KINDS}")
    distortion = first_of("distortioncoefficients", "d", "dist", "distcoeffs", "distcoeff", "distortion")
    if len(matrix) != 9 or any(matrix[at] for at in (1, 3, 6, 7)) or matrix[8] != 1:
        raise LensFault(f"has a camera_matrix of another form, such as a transposed or skewed one. {RETYPE}")
    if distortion is None:
        zeros = entry(fields, "distortion_coefficients", "0 0 0 0 0")
        raise LensFault(
            f"has no distortion_coefficients. If it is not cut short, add them: {zeros} for none."
        )
    kind = fields.get("distortionmodel") or "plumb_bob"
    if not isinstance(kind, str):
        raise LensFault(
            "has a distortion_model that is no name. Use plumb_bob, rational_polynomial or equidistant."
        )
    fisheye = plain(kind) in ("equidistant", "fisheye") or fields.get("fisheyemodel") in ("1", "true")
    if not fisheye and plain(kind) not in ("plumbbob", "rationalpolynomial", "brownconrady", "radtan"):
        raise LensFault(
            f"has the distortion_model {kind[:40]!r}. Use plumb_bob, rational_polynomial or equidistant."
        )
    if _may_be_fisheye(fields, distortion) and max(map(abs, distortion[2:])) > _MOST_TANGENTIAL:
        raise LensFault(
            "has four distortion coefficients that look like a fisheye's, and names no model. "
            f"Add {entry(fields, 'distortion_model', 'equidistant')} for a fisheye, "
            f"or else {entry(fields, 'distortion_model', 'plumb_bob')}."
        )
    most = 4 if fisheye else 8
    if any(distortion[most:]) or 0 < len(distortion) < 4:
        raise LensFault(
            f"has {len(distortion)} distortion coefficients. Calibrate with 4, 5 or 8, or with 4 for a fisheye."
        )
    size = first_of("imgsize", "imagesize", "resolution") or [
        *(first_of("imagewidth", "width") or ()),
        *(first_of("imageheight", "height") or ()),
    ]
    if size and (len(size) != 2 or not all(side.is_integer() for side in size)):
        raise LensFault("does not give its size as two whole numbers. Correct image_width and image_height.")
    model = LensModel(matrix[0], matrix[4], matrix[2], matrix[5], tuple(distortion[:most]), fisheye)
    return model, (int(size[1]), int(size[0])) if size else None


def _may_be_fisheye(fields: dict[str, Any], distortion: Sequence[float]) -> bool:
    """OpenCV saves a fisheye's four coefficients just as those of a plain lens."""
    named = fields.get("distortionmodel") or "fisheyemodel" in fields
    return not named and len(distortion) == 4 and any(distortion)


def _is_scaled(size: _Shape, shape: _Shape | None, scale: bool) -> bool:
    """Whether a calibration for `size` has to be scaled. It raises unless that is possible and was asked for."""
    if shape is None or tuple(shape) == size:
        return False
    alike = len(shape) == 2 and min(size) > 0 and abs(size[1] * shape[0] / size[0] - shape[1]) < 1
    if alike and scale:
        return True
    fault = f"is for {size[1]}×{size[0]} pixels, but the pictures have {'×'.join(map(str, reversed(shape)))}."
    if alike:
        raise NeedsScaling(f"{fault} Use this camera's calibration.", remedies.SCALE_LENS)
    if scale:
        fault += " Other proportions cannot be scaled."
    raise LensFault(f"{fault} Use this camera's calibration.")


def _model_lens(
    model: LensModel,
    size: _Shape | None,
    shape: _Shape | None,
    scale: bool,
    source: LensSource,
    detail: str,
    guess: bool = False,
) -> Lens:
    stated = size is not None
    if (size := size or shape) is None:
        raise LensFault("does not say its picture's size. Add image_width and image_height.")
    if _is_scaled(size := tuple(size), shape, scale) and shape is not None:
        detail += f", scaled from {size[1]}×{size[0]}"
        model, size = model.scaled(shape[1] / size[1], shape[0] / size[0]), tuple(shape)
    height, width = size
    if min(size) < 1 or height * width > _MOST_PIXELS:
        raise LensFault(f"is for {width}×{height} pixels, which no depth camera has. Correct its size.")
    if not (0 < model.fx < 1e6 and 0 < model.fy < 1e6):
        raise LensFault("has no usable focal length, as happens before a camera is calibrated. Calibrate it.")
    # Without a stated size, only the centre can show that the file is for another one.
    margin = 0.5 if stated else 0.15
    if not (abs(model.cx / width - 0.5) < margin and abs(model.cy / height - 0.5) < margin):
        raise LensFault(
            f"has its centre at ({model.cx:g}, {model.cy:g}), so it is not for {width}×{height} pixels. "
            "Use this camera's calibration, with its image_width and image_height."
        )
    rays = model.rays(size)
    if np.isnan(rays[..., 2]).mean() > 0.5:
        raise LensFault("gives no ray for most pixels. Check its distortion coefficients and their order.")
    return Lens(rays, source, detail, guess, model=model)


def _ros_yaml(model: LensModel, lens: Lens) -> str:
    def matrix(name: str, rows: int, *values: float) -> str:
        # YAML 1.1 takes 1e-05 for text, so there are no exponents.
        data = ", ".join(np.format_float_positional(value, 12, trim="0") for value in map(float, values))
        return f"{name}:\n  rows: {rows}\n  cols: {len(values) // rows}\n  data: [{data}]\n"

    fx, fy, cx, cy = model.fx, model.fy, model.cx, model.cy
    text = (
        f"# Fitted by ToF Studio to {json.dumps(lens.description)}\n"
        f"image_width: {lens.shape[1]}\nimage_height: {lens.shape[0]}\ncamera_name: tof\n"
        + matrix("camera_matrix", 3, fx, 0, cx, 0, fy, cy, 0, 0, 1)
        + f"distortion_model: {'equidistant' if model.fisheye else 'plumb_bob'}\n"
        + matrix("distortion_coefficients", 1, *model.distortion)
        + matrix("rectification_matrix", 3, 1, 0, 0, 0, 1, 0, 0, 0, 1)
        + matrix("projection_matrix", 3, fx, 0, cx, 0, 0, fy, cy, 0, 0, 0, 1, 0)
    )
    if lens.approximate:
        text += f"{_GUESS_MARK}: true\n"
    return text


def lens_beside(recording: Path) -> Path:
    """Where the lens table of a recording lies, if its format has no place for one."""
    return recording.with_name(f"{recording.name}.lens.bin")
