"""The lens of a bag's depth topic: which CameraInfo is its own, and whether that can be right."""

from __future__ import annotations

import json
import re
from functools import lru_cache
from typing import Any

import numpy as np

from ... import remedies
from ...advice import Message, remedies_of
from ...errors import FileError, UsageError
from ...files import Damage
from ...frame import Array
from ...lens import Lens
from ..lens_files import lens_of_camera_info
from .bag_drivers import TOF_VENDOR, RosDriver, is_realsense_depth, realsense_fields
from .bag_evidence import CloudMatch
from .bag_messages import CAMERA_INFO, TEXT, Topics, frame_id_of, message_of, of_kind, without_transport
from .bag_storage import IndexedMessage, Topic
from .bag_topics import is_rectified, named
from .reader import Choices

_FISHEYE = re.compile("equidistant|fisheye|kannala", re.IGNORECASE)
# A CameraInfo may be logged a little after the image that it belongs to.
_INFO_LAG_NS = 10_000_000
_NARROWEST_DEG, _WIDEST_PLAIN_DEG = 2, 160
_MOST_DISAGREEMENT_DEG = 2


class BagLens:
    """It writes into `notes` why there is no lens."""

    def __init__(
        self,
        depth: Topic,
        topics: Topics,
        choices: Choices,
        driver: RosDriver | None,
        cloud: CloudMatch | None,
        notes: dict[str, str],
    ) -> None:
        self._depth, self._choices, self._driver, self._cloud = depth, choices, driver, cloud
        self._notes = notes
        infos = of_kind(topics, CAMERA_INFO)
        if is_realsense_depth(depth):
            infos += of_kind(topics, TEXT, named=r".*/Depth_\d+/camera_info")
        self.offered = {each.name: each for each in infos}
        self.topic = self._choose()
        self._message = lru_cache(maxsize=1)(self._read)
        self._checked = lru_cache(maxsize=4)(self._check)

    def at(self, time_ns: int, shape: tuple[int, ...], approximate: bool) -> Lens | None:
        if self.topic is None:
            return None
        scaling = None
        try:
            info = self._message(self.topic.latest(time_ns + _INFO_LAG_NS))
            if self.topic.kind == TEXT:
                fields = _realsense_calibration(info.data)
            else:
                fields = _calibration(info, shape, rectified=is_rectified(self._depth.name))
            return self._checked(json.dumps(fields), shape, approximate)
        except Damage:
            fault = f"The calibration on {self.topic.name} is damaged"
        except _Impossible as error:
            fault = f"The calibration on {self.topic.name} {error}"
        except FileError as error:  # its advice is for a file that the user can change
            fault = str(error).partition(". ")[0]
            if remedies.SCALE_LENS.name in remedies_of(error):
                scaling = remedies.SCALE_CAMERA_INFO
        self._notes["camera_info"] = Message(
            f"{fault}, so there are no 3D points.", scaling, remedies.LOAD_LENS
        )
        return None

    def _read(self, entry: IndexedMessage) -> Any:
        assert self.topic is not None
        return message_of(self.topic, entry)

    def _choose(self) -> Topic | None:
        """Never one that is only near: that of a colour camera may have the same size, and another lens."""
        infos = self.offered
        if (wanted := self._choices.camera_info) is not None:
            if (name := named(wanted, list(infos))) is None:
                raise UsageError(
                    f"The bag has no calibration on {wanted}. It has: {', '.join(infos) or 'none'}."
                )
            return infos[name]
        image = without_transport(self._depth.name)
        names = (
            re.sub(r"blaze_depth_map$", "blaze_camera_info", image),
            re.sub(r"[^/]*$", "camera_info", image, count=1),
            re.sub(r"image/data$", "info/camera_info", image),
            re.sub(r"image/data$", "camera_info", image),
            f"{image}/camera_info",
        )
        found = [infos[name] for name in names if name in infos][:1]
        doubt = f"No calibration clearly belongs to {image}."
        # The vendor's driver sends one CameraInfo under two frame ids.
        if (ours := frame_id_of(self._depth)) and self._driver is not TOF_VENDOR:
            if found and (theirs := frame_id_of(found[0])) not in ("", ours) and self._cloud is None:
                doubt = f"{found[0].name} is for {theirs}, but the images are from {ours}, so it is not used."
                found = []
            found = found or [each for each in infos.values() if frame_id_of(each) == ours]
        if len(found) == 1:
            return found[0]
        if infos:
            choose = remedies.CHOOSE_CAMERA_INFO.filled(topics=", ".join(infos))
            self._notes["camera_info"] = Message(doubt, choose)
        return None

    def _check(self, calibration: str, shape: tuple[int, ...], approximate: bool) -> Lens:
        """Raises _Impossible or FileError."""
        assert self.topic is not None
        fields = json.loads(calibration)
        if not any(fields["k"]):
            raise _Impossible("is empty, as that of an uncalibrated camera is")
        reverse = None
        if self._driver is not None and self._driver.reverse_distortion and fields["d"]:
            reverse, fields = fields["d"][:2], fields | {"d": []}
        lens = lens_of_camera_info(fields, shape, self.topic.name, scale=self._choices.scale_lens)
        _check_view(lens)
        if reverse is not None:
            if not all(abs(each) < 100 for each in reverse):
                raise _Impossible("has distortion coefficients that no lens has")
            lens = Lens(_undistorted(lens, reverse), lens.source, lens.detail)
        if self._cloud is not None and self._cloud.off_axis.shape == shape:
            misses = abs(np.arccos(lens.z_per_distance.clip(max=1)) - self._cloud.off_axis)
            misses = misses[np.isfinite(misses)]
            if misses.size and (miss_deg := np.degrees(np.quantile(misses, 0.8))) > _MOST_DISAGREEMENT_DEG:
                raise _Impossible(f"differs by {miss_deg:.0f}° from the cloud on {self._cloud.topic}")
        return Lens(lens.rays, lens.source, lens.detail, True, model=lens.model) if approximate else lens


class _Impossible(Exception):
    """Why a CameraInfo cannot be right, in words that follow its name."""


def _check_view(lens: Lens) -> None:
    assert lens.model is not None
    model, (height, width) = lens.model, lens.shape
    if model.cx <= 1 and model.cy <= 1 and min(height, width) > 4:
        raise _Impossible(f"has its centre at ({model.cx:g}, {model.cy:g}), in the picture's corner")
    too_wide = max(lens.hfov_deg, lens.vfov_deg) > _WIDEST_PLAIN_DEG and not model.fisheye
    if too_wide or max(lens.hfov_deg, lens.vfov_deg) < _NARROWEST_DEG:
        raise _Impossible(f"gives a view of {lens.hfov_deg:.0f}° × {lens.vfov_deg:.0f}°, which no lens has")


def _undistorted(pinhole: Lens, coefficients: list[float]) -> Array:
    rays = pinhole.rays_to_unit_z.astype(float)
    squared = rays[..., :1] ** 2 + rays[..., 1:2] ** 2
    rays[..., :2] *= 1 + squared * np.polyval(coefficients[::-1], squared)
    return rays


def _calibration(info: Any, shape: tuple[int, ...], *, rectified: bool) -> dict[str, Any]:
    """The numbers for the image as it was sent: rectified or not, cropped and binned, as REP 104 defines it."""
    k, d, p = ([*map(float, getattr(info, n if hasattr(info, n) else n.upper()))] for n in "kdp")
    model = info.distortion_model
    if p[0] and (rectified or not k[0]):
        k, d, model = [*p[:3], *p[4:7], *p[8:11]], [], ""
    elif rectified:
        d, model = [], ""
    if k[0] and not k[8]:  # some drivers fill in only the four numbers that vary
        k[8] = 1.0
    width, height, roi = info.width, info.height, info.roi
    across, down = max(info.binning_x, 1), max(info.binning_y, 1)
    cropped = (roi.height or height) // down, (roi.width or width) // across
    if cropped == shape != (height, width):
        if across * down > 1 and k[0] and k[2] < 0.35 * width and k[5] < 0.35 * height:
            raise _Impossible("states a binning, but its matrix seems to be that of the binned image already")
        k[0], k[2] = k[0] / across, (k[2] - roi.x_offset + 0.5) / across - 0.5
        k[4], k[5] = k[4] / down, (k[5] - roi.y_offset + 0.5) / down - 0.5
        height, width = shape
    return _fields(k, d, model, width, height)


def _realsense_calibration(text: str) -> dict[str, Any]:
    stated = realsense_fields(text)
    try:
        fx, fy, cx, cy = (float(stated[name]) for name in ("fx", "fy", "ppx", "ppy"))
        d = [float(each) for each in stated["coeffs"].split(",")]
        size = int(stated["width"]), int(stated["height"])
        return _fields([fx, 0, cx, 0, fy, cy, 0, 0, 1], d, stated["model"], *size)
    except (KeyError, ValueError):
        raise _Impossible("is damaged") from None


def _fields(k: list[float], d: list[float], model: str, width: int, height: int) -> dict[str, Any]:
    if _FISHEYE.search(model):
        model = "equidistant"
    elif not any(d):
        d, model = [], ""
    size = {"width": width, "height": height} if width and height else {}
    return {"k": k, "d": d[:16], "distortionmodel": model, **size}
