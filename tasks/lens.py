"""Choosing the lens that a device's points are computed with. docs/lens.md ranks the sources."""

from __future__ import annotations

import os
from pathlib import Path

from ..devices.device import Device
from ..devices.kit.events import Level
from ..frames.errors import DeviceError, UsageError
from ..frames.frame import Frame
from ..frames.geometry import has_depth, has_own_points, lens_of
from ..frames.lens import Lens
from ..frames.progress import Progress
from .task import Task


def current_lens(device: Device, *, patient: bool = True) -> Lens:
    """The lens in use. Unless `patient`, a camera that once ignored the request for its table gets little time."""
    device.lenses.settle(patient=patient)
    return device.lenses.current or lens_of(_first_depth_frame(device))


def load_lens(
    device: Device, path: str | os.PathLike[str], *, keep: bool = False, scale: bool = False
) -> Lens:
    """Use a calibration until the device is closed. With `keep`, this computer uses it for this camera for good.

    `scale` accepts one that was made for another size of the same view, as before binning.
    """
    if keep:
        _check_can_keep(device)
    if device.lenses.shape is None and has_own_points(_first_depth_frame(device)):
        text = "These frames hold the camera's own points, which the lens file does not change."
        device.notices.post("lens-file", text, Level.WARNING)
    return device.lenses.load(Path(path), keep=keep, scale=scale)


def forget_lens(device: Device) -> bool:
    """Drop the loaded and the learned lens, also from this computer's disk. Returns whether there was one."""
    if not (had_one := device.lenses.can_forget):
        _check_can_keep(device)
    device.lenses.forget()
    return had_one


class LensLearning(Task[Lens]):
    """Learns and keeps the rays of a camera that faces a wall 1 to 3 m away. It changes the format meanwhile."""

    def __init__(self, device: Device) -> None:
        super().__init__(device)
        device.lenses.check_can_learn()

    def _run(self, progress: Progress) -> None:
        self.device.subscribe(bool)()  # the lens learns from the frames that are received, so begin that
        self.result = self.device.lenses.learn(progress)


def _check_can_keep(device: Device) -> None:
    if not device.lenses.can_keep:
        raise UsageError(
            f"No lens is kept for {device.address}, since that takes a connected camera with a serial number. "
            "Add --lens-file FILE to the command that computes the points, or leave out `keep` in a script."
        )


def _first_depth_frame(device: Device) -> Frame:
    """It also shows `device.lenses` the size of the pictures, and the lens that they come with."""
    frame = next(device.frames(), None) if device.playback is None else device.playback[0]
    if frame is None:
        raise DeviceError(f"{device.address} was closed before its first frame.")
    if not has_depth(frame):
        raise UsageError(f"{device.address} gives no depth images, so it has no lens. Name a ToF camera.")
    return frame
