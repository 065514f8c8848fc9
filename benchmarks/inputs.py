"""The frames, recordings and bags on which we and the peers work: a room with boxes, holes and noise."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from tofstudio import tasks
from tofstudio.frames import Frame, Lens, Reason

SMALL, LARGE = (120, 160), (720, 1280)
# No code is tuned to this size, so a ratio there shows whether the tuning holds in general.
UNTUNED = (577, 1021)
SHAPES = (SMALL, LARGE, UNTUNED)

HFOV_DEG = 80.0
PERIOD_NS = 33_333_333
START_NS = 1_800_000_000_000_000_000
DEPTH_TOPIC, INFO_TOPIC = "/camera/depth/image_rect_raw", "/camera/depth/camera_info"


def size_text(shape: tuple[int, int]) -> str:
    return f"{shape[1]} × {shape[0]}"


def intrinsics(shape: tuple[int, int]) -> tuple[float, float, float]:
    """The focal length and the centre's column and row, in pixels."""
    height, width = shape
    return width / 2 / np.tan(np.radians(HFOV_DEG / 2)), (width - 1) / 2, (height - 1) / 2


def depth_images(shape: tuple[int, int], count: int, flat: bool = False) -> Iterator[np.ndarray]:
    """Pictures of z in millimetres, with 0 for no measurement. A flat one shows only the tilted wall."""
    random = np.random.default_rng(1)
    rows, columns = np.indices(shape)
    down, across = rows / shape[0], columns / shape[1]
    z = 2000 / (1 - 0.1 * (across - 0.5))
    if not flat:
        z[(abs(across - 0.3) < 0.1) & (abs(down - 0.6) < 0.2)] = 1400
        z[np.hypot(across - 0.7, down - 0.4) < 0.12] = 1700
    shadow = (abs(across - 0.42) < 0.02) & (abs(down - 0.6) < 0.2)
    for _ in range(count):
        image = np.rint(z + 2 * random.standard_normal(shape, np.float32)).astype(np.uint16)
        image[shadow | (random.random(shape, np.float32) < 0.01)] = 0
        yield image


def frames(shape: tuple[int, int], count: int, flat: bool = False) -> Iterator[Frame]:
    lens = Lens.pinhole(shape, HFOV_DEG, approximate=False)
    for index, z in enumerate(depth_images(shape, count, flat)):
        reason = np.where(z == 0, Reason.NO_RETURN, 0).astype(np.uint8)
        elapsed_ns = index * PERIOD_NS
        yield Frame({"z": z}, reason, index, elapsed_ns // 1000, START_NS + elapsed_ns, lens=lens)


def write_recording(path: Path, shape: tuple[int, int], count: int, flat: bool = False, **options) -> Path:
    tasks.record(frames(shape, count, flat), path, **options)
    return path


def write_bag(path: Path, shape: tuple[int, int], count: int, flat: bool = False) -> Path:
    """A ROS 1 bag with depth and CameraInfo, as a RealSense driver publishes them."""
    from rosbags.rosbag1 import Writer
    from rosbags.typesys import Stores, get_typestore

    store = get_typestore(Stores.ROS1_NOETIC)
    image, info = store.types["sensor_msgs/msg/Image"], store.types["sensor_msgs/msg/CameraInfo"]
    (height, width), (focal, column, row) = shape, intrinsics(shape)
    matrix = np.array([[focal, 0, column], [0, focal, row], [0, 0, 1]])
    lens = (np.zeros(5), matrix.ravel(), np.eye(3).ravel(), np.c_[matrix, np.zeros(3)].ravel())
    whole = store.types["sensor_msgs/msg/RegionOfInterest"](0, 0, 0, 0, False)
    with Writer(path) as writer:
        depths = writer.add_connection(DEPTH_TOPIC, image.__msgtype__, typestore=store)
        infos = writer.add_connection(INFO_TOPIC, info.__msgtype__, typestore=store)
        for index, z in enumerate(depth_images(shape, count, flat)):
            time_ns = START_NS + index * PERIOD_NS
            stamp = store.types["builtin_interfaces/msg/Time"](*divmod(time_ns, 10**9))
            header = store.types["std_msgs/msg/Header"](index, stamp, "camera_depth_optical_frame")
            messages = (
                (infos, info(header, height, width, "plumb_bob", *lens, 0, 0, whole)),
                (depths, image(header, height, width, "16UC1", 0, 2 * width, z.view(np.uint8).ravel())),
            )
            for connection, message in messages:
                writer.write(connection, time_ns, store.serialize_ros1(message, connection.msgtype))
    return path
