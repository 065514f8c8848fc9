"""What known ROS drivers publish, and what RealSense's recorder states about its images."""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from ...files import Damage
from .bag_messages import NUMBER, TEXT, Topics, frame_id_of, message_of, of_kind, without_transport
from .bag_storage import Topic


@dataclass(frozen=True)
class Signs:
    """What a driver is recognised by."""

    name: str
    """The image's topic, without a transport's suffix."""
    frame_id: str
    beside: frozenset[str]
    """The last parts of the topics in the same namespace."""

    @property
    def leaf(self) -> str:
        return self.name.rpartition("/")[2]

    def mention(self, pattern: str) -> bool:
        return re.search(pattern, f"{self.name} {self.frame_id}", re.IGNORECASE) is not None


@dataclass(frozen=True)
class RosDriver:
    name: str
    recognises: Callable[[Signs], bool]
    channel: str | None
    step_mm: float | None
    """The unit of its 16-bit images. None if that depends on settings which no message holds."""
    reverse_distortion: bool = False
    """Its k1 and k2 lead from a pixel to the ray, which is the reverse of OpenCV's."""


# voxel-dot-at/bta_tof_driver, src/bta_tof_driver.cpp: it publishes the buffer of BTAgetDistances as it is.
TOF_VENDOR = RosDriver("bta_tof_driver", lambda signs: signs.frame_id == "distances", "distance", 1.0)
_DRIVERS = (
    TOF_VENDOR,
    # SICKAG/sick_visionary_ros, src/visionary_t_mini.cpp: it publishes the distance map as it is. In SICK's
    # library, VisionaryTMiniData.cpp has the unit and VisionaryData.cpp the rays.
    RosDriver(
        "SICK's Visionary-T Mini driver",
        lambda signs: (
            signs.leaf == "depth"
            and (signs.mention("t_?mini") or {"statemap", "intensity"} <= signs.beside)
            and not signs.mention("visionary_s")
        ),
        "distance",
        0.25,
        reverse_distortion=True,
    ),
    # basler/pylon-ros-camera, pylon_ros2_camera_blaze.hpp: 65535 counts span DepthMin to DepthMax.
    RosDriver("Basler's blaze driver", lambda signs: signs.leaf == "blaze_depth_map", "z", None),
    # ifm/ifm3d-ros, ifm3d_ros_driver/src/camera_nodelet.cpp: it publishes RADIAL_DISTANCE_IMAGE.
    RosDriver(
        "ifm's driver",
        lambda signs: (
            signs.leaf == "distance"
            and (
                signs.mention("ifm|o3[drx]|_optical_link")
                or bool({"raw_amplitude", "unit_vectors", "distance_noise"} & signs.beside)
            )
        ),
        "distance",
        1.0,
    ),
    # analogdevicesinc/adi_3dtof_adtf31xx, include/image_proc_utils.h: a point is the depth times a unit ray.
    RosDriver(
        "ADI's ADTF31xx driver",
        lambda signs: signs.leaf == "depth_image" and signs.mention("adtf|adi_"),
        "distance",
        1.0,
    ),
    # Other nodes pass ADI's images on under the same names, so the names alone do not give the kind.
    RosDriver(
        "a driver with ADI's topic names",
        lambda signs: signs.leaf == "depth_image" and bool({"ab_image", "conf_image"} & signs.beside),
        None,
        1.0,
    ),
)
_REALSENSE_DEPTH = re.compile(r"(/device_\d+/sensor_\d+)/Depth_\d+/image/data")


def driver_of(topic: Topic, topics: Topics) -> RosDriver | None:
    name = without_transport(topic.name)
    namespace = name.rpartition("/")[0]
    others = (without_transport(each).rpartition("/") for each in topics)
    signs = Signs(name, frame_id_of(topic), frozenset(leaf for at, _, leaf in others if at == namespace))
    return next((driver for driver in _DRIVERS if driver.recognises(signs)), None)


def is_realsense_depth(topic: Topic) -> bool:
    return _REALSENSE_DEPTH.fullmatch(without_transport(topic.name)) is not None


def realsense_step_mm(topic: Topic, topics: Topics, time_ns: int) -> float | None:
    """The recorder keeps the unit in metres, with each image of a `.db3`, and as an option of the sensor."""
    if (match := _REALSENSE_DEPTH.fullmatch(without_transport(topic.name))) is None:
        return None
    for each in of_kind(topics, TEXT, named=match[0].removesuffix("data") + "metadata"):
        with suppress(Damage, KeyError, ValueError):
            stated = realsense_fields(message_of(each, each.latest(time_ns)).data)["depth_units"]
            if step_mm := step_from_metres(float(stated)):
                return step_mm
    for each in of_kind(topics, NUMBER, TEXT, named=match[1] + "/option/Depth.Units/value"):
        with suppress(ValueError):
            return step_from_metres(float(message_of(each, each.latest(time_ns)).data))
    return None


def realsense_fields(text: str) -> dict[str, str]:
    """From text such as `width=640;height=480`."""
    return {name: value for name, _, value in (part.partition("=") for part in text.split(";"))}


def step_from_metres(metres: float | None) -> float | None:
    return float(f"{metres * 1000:.6g}") if metres and 1e-7 <= metres <= 1 else None
