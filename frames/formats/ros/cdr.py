"""The few standard ROS 2 messages that a recording holds, in little-endian CDR. No I/O."""

from __future__ import annotations

import math
import struct
from collections.abc import Sequence

import numpy as np

from ...files import Damage
from ...frame import Array
from ...lens import LensModel
from ...pose import Pose

STRING, IMAGE = "std_msgs/msg/String", "sensor_msgs/msg/Image"
CLOUD, TRANSFORMS = "sensor_msgs/msg/PointCloud2", "tf2_msgs/msg/TFMessage"
CAMERA_INFO, BYTES = "sensor_msgs/msg/CameraInfo", "std_msgs/msg/UInt8MultiArray"
FRAME_PREFIX = "tofstudio"
BODY_FRAME, OPTICAL_FRAME = "tofstudio_link", "tofstudio_optical"

_FIELDS = {
    "builtin_interfaces/Time": "int32 sec;uint32 nanosec",
    "std_msgs/Header": "builtin_interfaces/Time stamp;string frame_id",
    "std_msgs/String": "string data",
    "sensor_msgs/Image": (
        "std_msgs/Header header;uint32 height;uint32 width;string encoding;uint8 is_bigendian;uint32 step;"
        "uint8[] data"
    ),
    "sensor_msgs/RegionOfInterest": "uint32 x_offset;uint32 y_offset;uint32 height;uint32 width;bool do_rectify",
    "sensor_msgs/CameraInfo": (
        "std_msgs/Header header;uint32 height;uint32 width;string distortion_model;float64[] d;float64[9] k;"
        "float64[9] r;float64[12] p;uint32 binning_x;uint32 binning_y;sensor_msgs/RegionOfInterest roi"
    ),
    "std_msgs/MultiArrayDimension": "string label;uint32 size;uint32 stride",
    "std_msgs/MultiArrayLayout": "std_msgs/MultiArrayDimension[] dim;uint32 data_offset",
    "std_msgs/UInt8MultiArray": "std_msgs/MultiArrayLayout layout;uint8[] data",
    "sensor_msgs/PointField": (
        "uint8 INT8=1;uint8 UINT8=2;uint8 INT16=3;uint8 UINT16=4;uint8 INT32=5;uint8 UINT32=6;uint8 FLOAT32=7;"
        "uint8 FLOAT64=8;string name;uint32 offset;uint8 datatype;uint32 count"
    ),
    "sensor_msgs/PointCloud2": (
        "std_msgs/Header header;uint32 height;uint32 width;sensor_msgs/PointField[] fields;bool is_bigendian;"
        "uint32 point_step;uint32 row_step;uint8[] data;bool is_dense"
    ),
    "geometry_msgs/Vector3": "float64 x;float64 y;float64 z",
    "geometry_msgs/Quaternion": "float64 x;float64 y;float64 z;float64 w",
    "geometry_msgs/Transform": "geometry_msgs/Vector3 translation;geometry_msgs/Quaternion rotation",
    "geometry_msgs/TransformStamped": (
        "std_msgs/Header header;string child_frame_id;geometry_msgs/Transform transform"
    ),
    "tf2_msgs/TFMessage": "geometry_msgs/TransformStamped[] transforms",
}
_ENCODINGS = {
    "u1": "8UC1",
    "i1": "8SC1",
    "u2": "16UC1",
    "i2": "16SC1",
    "i4": "32SC1",
    "f4": "32FC1",
    "f8": "64FC1",
}
_LITTLE_ENDIAN_CDR = b"\0\1\0\0"
_DDS_ALIGNMENT = 4  # the transport of ROS 2 may pad a message to a multiple of this
_FLOAT32 = 7
_BODY_TO_OPTICAL = (-0.5, 0.5, -0.5, 0.5)  # REP 103: from x forward, y left, z up

Parts = Sequence[bytes | bytearray | memoryview]
"""A message in pieces, so that pixels are copied only once, into the chunk."""


def definition_of(message_type: str) -> str:
    """The text of a `ros2msg` schema: the type's fields, and then each type that it needs."""
    names = [message_type.replace("/msg/", "/")]
    for name in names:
        names += [each for each in _FIELDS if each not in names and _uses(name, each)]
    texts = [_FIELDS[name].replace(";", "\n") + "\n" for name in names]
    needed = (f"{'=' * 80}\nMSG: {name}\n{text}" for name, text in zip(names[1:], texts[1:], strict=True))
    return texts[0] + "".join(needed)


def encode_string(text: str) -> Parts:
    return [_Cdr().text(text).data]


def read_string(message: memoryview) -> bytes:
    end = 8 + int.from_bytes(message[4:8], "little")
    if end < 9 or not 0 <= len(message) - end < _DDS_ALIGNMENT:
        raise Damage("a text message has a wrong length")
    return bytes(message[8 : end - 1])


def read_stamp_ns(message: memoryview) -> int:
    """The time in the header with which a message begins."""
    return int.from_bytes(message[4:8], "little") * 10**9 + int.from_bytes(message[8:12], "little")


def encode_image(array: Array, time_ns: int, frame_id: str = OPTICAL_FRAME, *, rgb: bool = False) -> Parts:
    """The array's own bytes. A type that ROS has no encoding for becomes that many bytes a pixel."""
    height, width = array.shape[:2] if rgb else (math.prod(array.shape[:-1]), math.prod(array.shape[-1:]))
    encoding = "rgb8" if rgb else _ENCODINGS.get(array.dtype.str[1:], f"8UC{array.itemsize}")
    head = _Cdr().header(time_ns, frame_id).put("I", height, width).text(encoding)
    head.put("B", array.dtype.str[0] == ">").put("I", width * (3 if rgb else array.itemsize), array.nbytes)
    return [head.data, _bytes_of(array)]


def encode_bytes(array: Array, labels: Sequence[str]) -> Parts:
    """A uint8 array with a label for each dimension, which no tool takes for a picture."""
    head = _Cdr().put("I", array.ndim)
    for axis in range(array.ndim):
        head.text(labels[axis]).put("I", array.shape[axis], math.prod(array.shape[axis:]))
    return [head.put("I", 0, array.size).data, _bytes_of(array)]


def encode_camera_info(model: LensModel, shape: Sequence[int], time_ns: int, frame_id: str) -> Parts:
    """For the whole, unrectified picture of a single camera."""
    name, count = ("equidistant", 4) if model.fisheye else ("plumb_bob", 5)
    if len(model.distortion) > 5:
        name, count = "rational_polynomial", 8
    fx, fy, cx, cy = model.fx, model.fy, model.cx, model.cy
    message = _Cdr().header(time_ns, frame_id).put("I", *shape).text(name)
    message.put("I", count).put("d", *(*model.distortion, *[0] * count)[:count])
    message.put("d", fx, 0, cx, 0, fy, cy, 0, 0, 1)  # k
    message.put("d", 1, 0, 0, 0, 1, 0, 0, 0, 1)  # r
    message.put("d", fx, 0, cx, 0, 0, fy, cy, 0, 0, 0, 1, 0)  # p
    return [message.put("I", *[0] * 6).put("B", False).data]  # no binning, no region


def read_image(message: memoryview, dtype: np.dtype, shape: Sequence[int]) -> Array:
    """Of an image or a byte array: in both, the data ends the message, after its length."""
    size = math.prod(shape) * dtype.itemsize
    start = len(message) - size
    start -= start % _DDS_ALIGNMENT  # the data follows an aligned length, so what is over is padding
    if start < 8 or int.from_bytes(message[start - 4 : start], "little") != size:
        raise Damage("an image has another size than its frame says")
    return np.frombuffer(bytes(message[start : start + size]), dtype).reshape(shape)


def encode_cloud(fields: Sequence[str], cloud: Array, time_ns: int, frame_id: str = OPTICAL_FRAME) -> Parts:
    height, width = (1, *cloud.shape[:-1])[-2:]
    head = _Cdr().header(time_ns, frame_id).put("I", height, width, len(fields))
    for index, name in enumerate(fields):
        head.text(name).put("I", 4 * index).put("B", _FLOAT32).put("I", 1)
    head.put("B", False).put("I", 4 * len(fields), 4 * len(fields) * width, cloud.nbytes)
    return [head.data, _bytes_of(cloud), b"\0"]  # not dense: invalid points are NaN


def encode_upright(time_ns: int, frame_id: str = OPTICAL_FRAME, body_frame: str = BODY_FRAME) -> Parts:
    """The transform that lets a viewer, whose z is up, show the optical axes the right way round."""
    return _encode_transform(time_ns, body_frame, frame_id, (0, 0, 0, *_BODY_TO_OPTICAL))


def encode_pose(pose: Pose, time_ns: int, room_frame: str, body_frame: str) -> Parts:
    """The transform from the room's axes to the camera's body, whose x is forward, y left and z up."""
    # Without yaw the camera looks along the room's y, which is a quarter turn from x.
    halves = np.radians([pose.roll_deg, pose.pitch_deg, pose.yaw_deg + 90]) / 2
    (cos_r, cos_p, cos_y), (sin_r, sin_p, sin_y) = np.cos(halves), np.sin(halves)
    quaternion = (
        sin_r * cos_p * cos_y - cos_r * sin_p * sin_y,
        cos_r * sin_p * cos_y + sin_r * cos_p * sin_y,
        cos_r * cos_p * sin_y - sin_r * sin_p * cos_y,
        cos_r * cos_p * cos_y + sin_r * sin_p * sin_y,
    )
    place_m = (pose.x_mm / 1000, pose.y_mm / 1000, pose.height_mm / 1000)
    return _encode_transform(time_ns, room_frame, body_frame, (*place_m, *quaternion))


def _encode_transform(time_ns: int, parent: str, child: str, place_and_turn: Sequence[float]) -> Parts:
    return [_Cdr().put("I", 1).header(time_ns, parent).text(child).put("d", *place_and_turn).data]


class _Cdr:
    def __init__(self) -> None:
        self.data = bytearray(_LITTLE_ENDIAN_CDR)

    def put(self, code: str, *values: float) -> _Cdr:
        padding = (len(_LITTLE_ENDIAN_CDR) - len(self.data)) % struct.calcsize(code)
        self.data += struct.pack(f"<{padding}x{len(values)}{code}", *values)
        return self

    def text(self, text: str) -> _Cdr:
        encoded = text.encode() + b"\0"
        self.put("I", len(encoded)).data += encoded
        return self

    def header(self, time_ns: int, frame_id: str) -> _Cdr:
        return self.put("I", *divmod(time_ns, 10**9)).text(frame_id)


def _uses(name: str, other: str) -> bool:
    return any(field.split()[0].removesuffix("[]") == other for field in _FIELDS[name].split(";"))


def _bytes_of(array: Array) -> memoryview:
    return np.ascontiguousarray(array).reshape(-1).view(np.uint8).data
