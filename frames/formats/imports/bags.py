"""The depth images or clouds of anybody's ROS bag or MCAP file, as frames."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from ... import remedies
from ...advice import Message
from ...codes import Z_CODES, invalid_reasons
from ...errors import FileError
from ...files import Damage
from ...frame import Array, Frame
from ...lengths import unit_text
from ...progress import Progress
from ..export.facts import CLOCKS, meta_of
from ..mcap.depth import CLOSE_PX
from .bag_clouds import frame_of_cloud, points_of
from .bag_drivers import TOF_VENDOR, driver_of, is_realsense_depth, realsense_step_mm, step_from_metres
from .bag_evidence import (
    CloudMatch,
    Verdict,
    choose_cloud_unit,
    choose_kind,
    choose_unit,
    kind_that_is_flat,
    match_cloud,
)
from .bag_lens import BagLens
from .bag_messages import CLOUD, deserialize, message_of, partner_of, stamp_ns, without_transport
from .bag_storage import Bag, IndexedMessage
from .bag_topics import amplitude_beside, choose_topic, clouds_beside
from .pixels import decode, encoding_of
from .points import evident_axes
from .reader import Choices, ImportReader, reading

_OURS, _OUR_FRAMES = "/tofstudio/", "/tofstudio/frame"
_MOST_CLOUDS_TRIED = 4
_FIRST_DETAILS = ("Topic", "Why this topic", "Unit", "Why this unit", "Depth", "Why this depth")


class BagReader(ImportReader):
    """The evidence is weighed once, so that all frames are read alike."""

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
            self._topic, reason, self.topics = choose_topic(self._all, choices.topic, str(path), progress)
            self._entries, self.count = self._topic.entries, len(self._topic.entries)
            self.details |= {"Topic": self._topic.name, "Why this topic": reason}
            if choices.topic is None and (others := ", ".join(self.topics[1:])):
                self.notes["topic"] = Message(
                    f"This is {self._topic.name}.", remedies.CHOOSE_TOPIC.filled(topics=others)
                )
            if self._topic.kind == CLOUD:
                self._examine_clouds()
            else:
                self._examine_images()
            self.frame_at(0)
            self.details = {
                name: self.details[name] for name in _FIRST_DETAILS if name in self.details
            } | self.details
            self._files = files.pop_all()

    def frame_at(self, index: int) -> Frame:
        entry = self._entries[index]
        with reading(self.path):
            message, appended_m = deserialize(self._topic, entry)
            clocks = {
                "counter": getattr(message.header, "seq", 0) or index,
                "timestamp_us": stamp_ns(message) // 1000,
                "host_time_ns": entry.time_ns,
            }
            if self._is_vendors and not message.header.stamp.nanosec:
                clocks["timestamp_us"] = (
                    message.header.stamp.sec % 2**32
                )  # the driver puts microseconds there
            if self._topic.kind == CLOUD:
                return self._cloud_frame(message, clocks)
            return self._image_frame(message, entry, clocks, appended_m)

    def time_at(self, index: int) -> float:
        return (self._entries[index].time_ns - self._entries[0].time_ns) / 1e9

    def close(self) -> None:
        self._files.close()

    def _samples(self) -> Iterator[tuple[IndexedMessage, Any, float | None]]:
        """A few messages from all over the bag, since its first ones are often empty or alone."""
        for index in dict.fromkeys((0, self.count // 2, self.count - 1)):
            try:
                yield self._entries[index], *deserialize(self._topic, self._entries[index])
            except Damage:
                if index == 0:
                    raise

    def _examine_clouds(self) -> None:
        self._is_vendors = self._topic.name.endswith("/tof_camera/point_cloud_xyz")
        for _, message, _ in self._samples():
            points = points_of(message)
            if (valid := np.isfinite(points).all(axis=-1) & points.any(axis=-1)).any():
                break
        self._axes = evident_axes(points, np.asarray(valid))
        self._settle_unit(choose_cloud_unit(self.choices, points))
        self.details["Unit"] = unit_text(self._unit.value)
        if self._axes:
            self.details["Axes"] = f"turned from {self._axes}"

    def _examine_images(self) -> None:
        topic, choices = self._topic, self.choices
        driver = driver_of(topic, self._all)
        self._is_vendors = driver is TOF_VENDOR
        samples, cloud, stated_mm = [], None, None
        for entry, message, appended_m in self._samples():
            with suppress(Damage):  # it is named when that frame is read
                samples.append(decode(message))
                stated_mm = stated_mm or self._stated_step_mm(entry, appended_m)
                cloud = cloud or self._matching_cloud(samples[-1], message, entry)
        first = message_of(topic, self._entries[0])
        shape = decode(first).shape
        stored = np.concatenate([each.ravel() for each in samples])
        name = without_transport(topic.name)
        self._settle_unit(choose_unit(choices, name, stored, encoding_of(first), stated_mm, cloud, driver))
        self._unit_is_stated = stated_mm is not None and self._unit.value is not None
        self._lens = BagLens(topic, self._all, choices, driver, cloud, self.notes)
        self._kind = choose_kind(choices, name, is_realsense_depth(topic), cloud, driver, self._flat_kind)
        self.details["Why this depth"] = self._kind.reason
        if self._kind.value is None and not choices.step_k:
            self.notes["kind"] = Message(
                f"The kind of depth is not known: {self._kind.reason}.", remedies.GIVE_KIND
            )
        if self._lens.topic is not None:
            self.details["CameraInfo"] = self._lens.topic.name
        elif self._lens.offered:
            self.details["CameraInfo topics"] = ", ".join(self._lens.offered)
        self._amplitude = amplitude_beside(topic, shape, self._all)
        if self._amplitude is not None:
            self.details["Amplitude"] = self._amplitude.name

    def _flat_kind(self) -> str | None:
        kinds = set()
        for entry, message, _ in self._samples():
            with suppress(Damage):
                stored = decode(message)
                lens = self._lens.at(entry.time_ns, stored.shape, False)
                if lens is not None and not lens.approximate and lens.shape == stored.shape:
                    kinds.add(kind_that_is_flat(stored, lens.rays_to_unit_z))
        kinds.discard(None)
        return kinds.pop() if len(kinds) == 1 else None

    def _settle_unit(self, unit: Verdict[float]) -> None:
        self._unit = unit
        self.details["Why this unit"] = "your choice" if self.choices.step_k else unit.reason
        if unit.value is None and not self.choices.step_k:
            self.notes["range"] = Message(f"The unit is not known: {unit.reason}.", remedies.GIVE_UNIT)

    def _stated_step_mm(self, entry: IndexedMessage, appended_m: float | None) -> float | None:
        return step_from_metres(appended_m) or realsense_step_mm(self._topic, self._all, entry.time_ns)

    def _matching_cloud(self, stored: Array, message: Any, entry: IndexedMessage) -> CloudMatch | None:
        if self._topic.name.startswith(_OURS):
            return None
        for topic in clouds_beside(self._topic, self._all)[:_MOST_CLOUDS_TRIED]:
            with suppress(Damage):
                if (cloud := partner_of(message, entry.time_ns, topic)) is None:
                    continue
                if match := match_cloud(stored, frame_of_cloud(cloud, {}, 1000.0, None), topic.name):
                    return match
        return None

    def _cloud_frame(self, message: Any, clocks: dict[str, Any]) -> Frame:
        frame = frame_of_cloud(message, clocks, self._unit.value, self._axes)
        if not self._is_vendors:
            return frame
        # The camera's codes pass through the driver as if they were millimetres.
        z = np.rint(frame["z"])
        coded = (z < 0) | (np.isin(z, list(Z_CODES.values())) & (frame["x"] == 0) & (frame["y"] == 0))
        return replace(frame, reason=np.where(coded, invalid_reasons({"z": z}), frame.reason))

    def _image_frame(
        self, message: Any, entry: IndexedMessage, clocks: dict[str, Any], appended_m: float | None
    ) -> Frame:
        stored, step_mm = decode(message), self._unit.value
        if self._unit_is_stated:  # it can change while a RealSense records
            step_mm = self._stated_step_mm(entry, appended_m) or step_mm
        ours, approximate = self._our_description(entry.time_ns)
        lens = self._lens.at(entry.time_ns, stored.shape, approximate)
        frame = self.depth_frame(stored, clocks | ours, step_mm, lens, self._kind.value or "z")
        if self.choices.step_k:
            return frame
        if self._is_vendors and stored.dtype == np.uint16:
            frame = replace(frame, reason=invalid_reasons({"distance": stored}))
        if self._kind.value is None:
            frame = self.of_unknown_kind(frame)
        if self._amplitude is not None:
            amplitude = self._amplitude_of(message, entry, stored.shape)
            frame = replace(frame, channels={**frame.channels, "amplitude": amplitude})
        return frame

    def _amplitude_of(self, message: Any, entry: IndexedMessage, shape: tuple[int, ...]) -> Array:
        """Where it was not recorded it is NaN, so that all frames have the same channels."""
        assert self._amplitude is not None
        with suppress(Damage):
            partner = partner_of(message, entry.time_ns, self._amplitude)
            if partner is not None and (values := decode(partner, grey=True)).shape == shape:
                return values.astype(np.float32)
        self.notes["amplitude"] = (
            f"Some depth images have no image with the same stamp on {self._amplitude.name}, "
            "so they have no amplitude."
        )
        return np.full(shape, np.nan, np.float32)

    def _our_description(self, time_ns: int) -> tuple[dict[str, Any], bool]:
        """In a converted recording of ours: the frame's facts, and whether its CameraInfo is only approximate."""
        if not self._topic.name.startswith(_OURS):
            return {}, False
        with suppress(Damage, LookupError, TypeError, ValueError, AttributeError, RecursionError):
            topic = self._all[_OUR_FRAMES]
            if (entry := topic.latest(time_ns)).time_ns == time_ns:
                found = json.loads(message_of(topic, entry).data)
                fit = found.get("camera_info") or {"approximate": False, "worst_px": 0}
                facts = {name: found[name] for name in CLOCKS} | meta_of(found["meta"])
                return facts, bool(fit["approximate"] or fit["worst_px"] > CLOSE_PX)
        if self._lens.topic is not None:
            self.notes["origin"] = (
                f"Without its messages on {_OUR_FRAMES}, this copy of a recording does not tell "
                "whether its lens was calibrated or only assumed."
            )
        return {}, False
