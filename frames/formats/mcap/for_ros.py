"""A frame's depth, CameraInfo, transform and cloud, which are the same bytes in a recording and from the ROS node."""

from __future__ import annotations

from ...frame import Frame
from ..export.clouds import cloud_of, has_cloud
from ..ros import cdr
from . import topics
from .depth import LensFit, depth_image, fit_of, place_of
from .messages import Message

TF_TOPIC = "/tf"
_MOST_CLOUD_POINTS = 1 << 20


def gives_cloud(frame: Frame) -> bool:
    return has_cloud(frame) and frame.reason.size <= _MOST_CLOUD_POINTS


def encode_for_ros(
    frame: Frame, time_ns: int, *, cloud: bool, prefix: str = cdr.FRAME_PREFIX, always_tf: bool = False
) -> tuple[list[Message], LensFit | None]:
    """The messages that only other programs read, and the fit of the CameraInfo among them.

    :param prefix: How the names of the camera's ROS frames begin.
    :param always_tf: Give the transform also where there is neither a CameraInfo nor a cloud.
    """
    encoded: list[Message] = []
    root, frame_id = place_of(frame, prefix)
    depth, fit = depth_image(frame), None
    if depth is not None:
        encoded.append((root + topics.DEPTH, cdr.IMAGE, cdr.encode_image(depth, time_ns, frame_id)))
        if fit := fit_of(frame):
            info = cdr.encode_camera_info(fit.model, frame.shape, time_ns, frame_id)
            encoded.append((root + topics.CAMERA_INFO, cdr.CAMERA_INFO, info))
    cloud = cloud and gives_cloud(frame)
    if cloud or fit or always_tf:
        encoded.append((TF_TOPIC, cdr.TRANSFORMS, cdr.encode_upright(time_ns, frame_id, f"{prefix}_link")))
    if cloud:
        points = cdr.encode_cloud(*cloud_of(frame), time_ns, frame_id)
        encoded.append((root + topics.POINTS, cdr.CLOUD, points))
    return encoded, fit
