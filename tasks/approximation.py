"""The user's choice to work in 3D with a lens that is only approximate."""

from __future__ import annotations

from ..devices.device import Device
from .sources import check_is_device


def approximate_lens(device: Device) -> None:
    """Accept a typical lens or a pinhole for 3D figures and files, while the device has no true lens.

    It holds for the frames that arrive from now on, until the device is closed. What is made from them is marked
    as approximate. Another maker's depth has no approximate lens, and still needs `load_lens`.

    :param device: An open camera or file.
    :raises UsageError: If it is not an open device.
    """
    check_is_device(device, "The choice lasts only while the device is open, so approximate_lens")
    lenses = device.lenses
    lenses.approximation_chosen = True
    lenses.changed.emit(lenses.current)  # so that a paused picture follows
