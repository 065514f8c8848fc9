"""The depth topic of anybody's ROS bag or MCAP file, with the lens from its CameraInfo."""

from __future__ import annotations

import json
import re
import struct
from contextlib import ExitStack, suppress
from functools import cache, lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ... import remedies
from ...advice import Message, remedies_of
from ...errors import FileError, UsageError
from ...files import Damage
from ...frame import Frame
from ...lens import Lens
from ...progress import Progress
from ..export.facts import CLOCKS, meta_of
from ..lens_files import lens_of_camera_info
from ..mcap.depth import CLOSE_PX
from .bag_storage import Bag, IndexedMessage, Topic
from .pixels import STEP_MM, decode, encoding_of, may_be_depth
from .reader import DEPTH_NAME, RADIAL_NAME, Choices, ImportReader, is_named_like_depth, reading

_IMAGES = ("sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage")
_CAMERA_INFO = "sensor_msgs/msg/CameraInfo"
_TRANSPORT = re.compile(r"/(compressedDepth|compressed)$")
_FISHEYE = re.compile("equidistant|fisheye|kannala", re.IGNORECASE)
_OURS, _OUR_FRAMES = "/tofstudio/", "/tofstudio/frame"
# A CameraInfo may be logged a little after the image that it belongs to.
_INFO_LAG_NS = 10_000_000
_MOST_TOPICS_NAMED = 8


class BagReader(ImportReader):
    title = "ROS depth recording"

    def __init__(self, path: Path, choices: Choices, progress: Progress) -> None:
        super().__init__(path, choices)
        if find_spec("rosbags") is None:
            raise FileError(
                f"{path} needs the Python package rosbags. Install it with `pip install rosbags`."
            )
        with ExitStack() as files, reading(path):
            bag = Bag(path, files, progress)
            self._all = bag.topics
            if bag.unlisted > 1:
                self.notes["files"] = (
                    f"The {bag.unlisted} files in {path} are played as one bag. For one of them, name that file."
                )
            self._topic = self._choose_topic(progress)
            self._entries = self._topic.entries
            self.count, self.details["Topic"] = len(self._entries), self._topic.name
            self._info = self._choose_info()
            self._info_at = lru_cache(maxsize=1)(_message)
            self._step_mm = self._realsense_step_mm()
            self.frame_at(0)
            self._files = files.pop_all()

    def frame_at(self, index: int) -> Frame:
        entry = self._entries[index]
        with reading(self.path):
            message, step_mm = _deserialize(entry.read(), self._topic.kind, self._topic.encoding)
            stored, encoding = decode(message), encoding_of(message)
            ours, approximate = self._our_description(entry.time_ns)
            lens = self._lens_at(entry.time_ns, stored.shape, approximate)
        stamp = message.header.stamp
        clocks = {
            "counter": getattr(message.header, "seq", 0) or index,
            "timestamp_us": stamp.sec * 10**6 + stamp.nanosec // 1000,
            "host_time_ns": entry.time_ns,
        }
        step_mm = step_mm or self._step_mm or STEP_MM.get(encoding)
        radial = RADIAL_NAME.search(self._topic.name.lower())
        if radial and not self.choices.channel:
            self.notes["radial"] = Message(
                f"By its name, {self._topic.name} is taken as the radial distance.", remedies.READ_AS_Z
            )
        return self.depth_frame(stored, clocks | ours, step_mm, lens, "distance" if radial else "z")

    def time_at(self, index: int) -> float:
        return (self._entries[index].time_ns - self._entries[0].time_ns) / 1e9

    def close(self) -> None:
        self._files.close()

    def _of_kind(self, *kinds: str, named: str = "(?s).*") -> list[Topic]:
        readable = (each for each in self._all.values() if each.encoding in ("ros1", "cdr"))
        return [
            each
            for each in readable
            if each.kind in kinds and re.fullmatch(named, each.name) and each.entries
        ]

    def _choose_topic(self, progress: Progress) -> Topic:
        fitting, damage = [], None
        for topic in self._of_kind(*_IMAGES):
            progress.check()
            try:
                if may_be_depth(_first(topic)):
                    fitting.append(topic.name)
            except Damage as error:  # it matters only if no other topic has depth
                damage = error
        self.topics = sorted(
            filter(is_named_like_depth, fitting),
            key=lambda name: (not DEPTH_NAME.search(name.lower()), "_to_" in name, len(name), name),
        )
        if (wanted := self.choices.topic) is not None:
            if (name := _named(wanted, fitting)) is None:
                others = f"Choose from: {', '.join(self.topics or fitting)}." if fitting else self._contents()
                raise UsageError(f"{self.path} has no depth images on {wanted}. {others}")
            if name not in self.topics:
                self.topics.append(name)
            return self._all[name]
        if not self.topics:
            if damage is not None:
                raise damage
            raise FileError(
                f"{self.path} has no depth topic: no ROS image in 16UC1, 32FC1, mono16 or compressedDepth.",
                self._contents(),
                remedies.FORCE_TOPIC.filled(topic=fitting[0]) if fitting else None,
            )
        if others := ", ".join(self.topics[1:]):
            self.notes["topic"] = Message(
                f"This is {self.topics[0]}.", remedies.CHOOSE_TOPIC.filled(topics=others)
            )
        return self._all[self.topics[0]]

    def _contents(self) -> str:
        names = [
            f"{each.name} ({each.kind.rpartition('/')[2] or each.encoding})" for each in self._all.values()
        ]
        if len(names) > _MOST_TOPICS_NAMED:
            names[_MOST_TOPICS_NAMED:] = ["…"]
        return f"It holds {', '.join(names) or 'no messages'}."

    def _choose_info(self) -> Topic | None:
        """Never one that is only near: that of a colour camera may have the same size, and another lens."""
        infos = {each.name: each for each in self._of_kind(_CAMERA_INFO)}
        if (wanted := self.choices.camera_info) is not None:
            if (name := _named(wanted, list(infos))) is None:
                raise UsageError(
                    f"{self.path} has no CameraInfo on {wanted}. It has: {', '.join(infos) or 'none'}."
                )
            return infos[name]
        image = _TRANSPORT.sub("", self._topic.name)
        beside = re.sub(r"[^/]*$", "camera_info", image, count=1)
        realsense = re.sub(r"image/data$", "info/camera_info", image)
        found = [infos[name] for name in (beside, realsense, f"{image}/camera_info") if name in infos][:1]
        if place := _place_of(self._topic):
            found = found or [each for each in infos.values() if _place_of(each) == place]
            if found and (other := _place_of(found[0])) not in ("", place):
                self.notes["frame_id"] = Message(
                    f"The lens is from {found[0].name}, which is for {other}, but the images are from {place}.",
                    remedies.CORRECT_CAMERA_INFO,
                )
        if len(found) != 1 and infos:
            self.notes["camera_info"] = Message(
                f"No CameraInfo clearly belongs to {image}.",
                remedies.CHOOSE_CAMERA_INFO.filled(topics=", ".join(infos)),
            )
        return found[0] if len(found) == 1 else None

    def _lens_at(self, time_ns: int, shape: tuple[int, ...], approximate: bool) -> Lens | None:
        if (topic := self._info) is None:
            return None
        rectified = re.search(r"(?<![a-z])rect(ified)?(?![a-z])", self._topic.name.lower()) is not None
        scaling = None
        try:
            info = self._info_at(topic.latest(time_ns + _INFO_LAG_NS), topic.kind, topic.encoding)
            fields = _calibration(info, shape, rectified=rectified)
            if any(fields["k"]):
                return _lens(json.dumps(fields), shape, topic.name, self.choices.scale_lens, approximate)
            fault = f"The CameraInfo on {topic.name} is empty, as that of an uncalibrated camera is"
        except Damage:
            fault = f"The CameraInfo on {topic.name} is damaged"
        except FileError as error:  # its advice is for a file that the user can change
            fault = str(error).partition(". ")[0]
            if remedies.SCALE_LENS.name in remedies_of(error):
                scaling = remedies.SCALE_CAMERA_INFO
        self.notes["camera_info"] = Message(
            f"{fault}, so there are no 3D points.", scaling, remedies.LOAD_LENS
        )
        return None

    def _our_description(self, time_ns: int) -> tuple[dict[str, Any], bool]:
        """In a converted recording of ours: the frame's facts, and whether its CameraInfo is only approximate."""
        if not self._topic.name.startswith(_OURS):
            return {}, False
        with suppress(Damage, LookupError, TypeError, ValueError, AttributeError, RecursionError):
            topic = self._all[_OUR_FRAMES]
            if (entry := topic.latest(time_ns)).time_ns == time_ns:
                found = json.loads(_message(entry, topic.kind, topic.encoding).data)
                fit = found.get("camera_info") or {"approximate": False, "worst_px": 0}
                facts = {name: found[name] for name in CLOCKS} | meta_of(found["meta"])
                return facts, bool(fit["approximate"] or fit["worst_px"] > CLOSE_PX)
        if self._info is not None:
            self.notes["origin"] = (
                f"Without its messages on {_OUR_FRAMES}, this copy of a recording does not tell "
                "whether its lens was calibrated or only assumed."
            )
        return {}, False

    def _realsense_step_mm(self) -> float | None:
        """Intel's recorder keeps the unit as an option of the sensor, in metres."""
        sensor = self._topic.name.partition("/Depth_")[0]
        found = self._of_kind("std_msgs/msg/Float32", named=re.escape(sensor) + "/option/Depth.Units/value")
        return _step_from_metres(_first(found[0]).data) if found else None


def _named(wanted: str, names: list[str]) -> str | None:
    return next((name for name in names if name.strip("/") == wanted.replace("\\", "/").strip("/")), None)


def _step_from_metres(metres: float) -> float | None:
    return float(f"{metres * 1000:.6g}") if 1e-7 <= metres <= 1 else None


def _calibration(info: Any, shape: tuple[int, ...], *, rectified: bool) -> dict[str, Any]:
    """The numbers for the image as it was sent: rectified or not, cropped and binned, as REP 104 defines it."""
    k, d, p = ([*map(float, getattr(info, n if hasattr(info, n) else n.upper()))] for n in "kdp")
    model = "equidistant" if _FISHEYE.search(info.distortion_model) else info.distortion_model
    if rectified:
        k, d, model = [*p[:3], *p[4:7], *p[8:11]] if p[0] else k, [], ""
    if not any(d) and model != "equidistant":
        d, model = [], ""
    width, height, roi = info.width, info.height, info.roi
    across, down = max(info.binning_x, 1), max(info.binning_y, 1)
    cropped = (roi.height or height) // down, (roi.width or width) // across
    if cropped == shape != (height, width):
        k[0], k[2] = k[0] / across, (k[2] - roi.x_offset + 0.5) / across - 0.5
        k[4], k[5] = k[4] / down, (k[5] - roi.y_offset + 0.5) / down - 0.5
        height, width = shape
    size = {"width": width, "height": height} if width and height else {}
    return {"k": k, "d": d[:16], "distortionmodel": model, **size}


@lru_cache(maxsize=4)
def _lens(fields: str, shape: tuple[int, ...], topic: str, scale: bool, approximate: bool) -> Lens:
    lens = lens_of_camera_info(json.loads(fields), shape, topic, scale=scale)
    return Lens(lens.rays, lens.source, lens.detail, approximate, model=lens.model) if approximate else lens


def _place_of(topic: Topic) -> str:
    """Its ROS frame, or "" if it names none. RealSense's recorder writes a digit there."""
    with suppress(Damage):
        if len(place := str(_first(topic).header.frame_id).lstrip("/")) > 1:
            return place
    return ""


def _first(topic: Topic) -> Any:
    return _message(topic.entries[0], topic.kind, topic.encoding)


def _message(entry: IndexedMessage, kind: str, encoding: str) -> Any:
    return _deserialize(entry.read(), kind, encoding)[0]


def _deserialize(data: bytes, kind: str, encoding: str) -> tuple[Any, float | None]:
    """The message, and the unit in mm that newer RealSense recorders append to an image."""
    types = _types(encoding)
    with suppress(Exception):  # rosbags lets many kinds of error out
        return (types.deserialize_ros1 if encoding == "ros1" else types.deserialize_cdr)(data, kind), None
    if encoding == "ros1" and kind == _IMAGES[0]:
        with suppress(Exception):
            return types.deserialize_ros1(data[:-4], kind), _step_from_metres(*struct.unpack("<f", data[-4:]))
    raise Damage(
        f"a message is not a whole {kind}. If the bag is compressed, keep its metadata.yaml beside it"
    )


@cache
def _types(encoding: str) -> Any:
    """The standard definitions. Those in a bag may be missing, or differ in the letter case of their fields."""
    from rosbags.typesys import Stores, get_typestore

    return get_typestore(Stores.ROS1_NOETIC if encoding == "ros1" else Stores.ROS2_HUMBLE)
