"""Choosing the lens that a device's points are computed with. docs/lens.md ranks the sources."""

from __future__ import annotations

import os
from pathlib import Path

from ..devices.device import Device
from ..devices.kit.events import Level
from ..frames import remedies
from ..frames.errors import DeviceError, UsageError
from ..frames.frame import Frame
from ..frames.geometry import has_depth, has_own_points, lens_of
from ..frames.lens import Lens
from ..frames.progress import Progress
from .sources import DeviceSource, FilePath, Source, check_is_device, given_frames, opened_device
from .task import Task


def current_lens(device: Source, *, patient: bool = True) -> Lens:
    """The lens that a source's points are computed with.

    :param device: An open device, an address, a path, a frame, or frames, of which the first with depth counts.
    :param patient: If false, a camera that once ignored the request for its table gets little time to answer.
    :return: The lens, whose `source` says where it is from.
    :raises UsageError: If the source gives no depth images, or is another maker's depth without a lens.
    :raises DeviceError: If the device cannot be reached, or sends no frame.
    """
    if not isinstance(device, Device | str | os.PathLike):
        if (frame := next(filter(has_depth, given_frames(device)), None)) is None:
            raise UsageError("The frames hold no depth image, so they have no lens.")
        return lens_of(frame)
    with opened_device(device) as opened:
        opened.lenses.settle(patient=patient)
        return opened.lenses.current or lens_of(_first_depth_frame(opened))


def load_lens(device: DeviceSource, path: FilePath, *, keep: bool = False, scale: bool = False) -> Lens:
    """Use a calibration until the device is closed, or for good.

    :param device: An open device. With `keep`, it may also be an address.
    :param path: The lens file.
    :param keep: Make this computer use it for this camera from now on.
    :param scale: Accept a file that was made for another size of the same view, as before binning.
    :return: The lens that is now in use.
    :raises UsageError: If the lens does not fit the pictures, or cannot be kept for this device.
    :raises FileError: If the file is missing, damaged or of another kind.
    """
    if not keep:
        check_is_device(device, "Without `keep`, the lens lasts only while the device is open, so load_lens")
    with opened_device(device) as opened:
        if keep:
            _check_can_keep(opened)
        if opened.lenses.shape is None and has_own_points(_first_depth_frame(opened)):
            text = "These frames hold the camera's own points, which the lens file does not change."
            opened.notices.post("lens-file", text, Level.WARNING)
        return opened.lenses.load(Path(path), keep=keep, scale=scale)


def forget_lens(device: DeviceSource) -> bool:
    """Drop the loaded and the learned lens, also from this computer's disk.

    :param device: An open device, or an address.
    :return: Whether there was such a lens.
    :raises UsageError: If the device is of a kind for which no lens is kept.
    """
    with opened_device(device) as opened:
        had_one = opened.lenses.can_forget
        if not had_one:
            _check_can_keep(opened)
        opened.lenses.forget()
        return had_one


class LensLearning(Task[Lens]):
    """Learns and keeps the rays of a camera that faces a wall 1 to 3 m away. It changes the format meanwhile.

    `run` returns the learned `Lens`.

    :param device: An open camera, or its address.
    :raises UsageError: If the device cannot learn a lens.
    """

    def __init__(self, device: DeviceSource) -> None:
        super().__init__(device)
        self.device.lenses.check_can_learn()

    def _run(self, progress: Progress) -> None:
        # The lens learns from the frames that are received. The first subscription starts the receiving for good.
        unsubscribe = self.device.subscribe(lambda frame: None)
        unsubscribe()
        self.result = self.device.lenses.learn(progress)


def _check_can_keep(device: Device) -> None:
    if not device.lenses.can_keep:
        raise UsageError(
            f"No lens is kept for {device.address}, since that takes a connected camera with a serial number.",
            remedies.USE_LENS_ONCE,
        )


def _first_depth_frame(device: Device) -> Frame:
    """It also shows `device.lenses` the size of the pictures, and the lens that they come with."""
    frame = next(device.frames(), None) if device.playback is None else device.playback[0]
    if frame is None:
        raise DeviceError(f"{device.address} was closed before its first frame.")
    if not has_depth(frame):
        raise UsageError(f"{device.address} gives no depth images, so it has no lens. Name a ToF camera.")
    return frame
