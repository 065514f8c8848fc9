"""What a task can be given to work on, and how it is opened for a block."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager

from ..devices.device import Device
from ..devices.device import open as open_device
from ..devices.kit.playback import Playback
from ..devices.receiver import FrameQueue
from ..frames.errors import UsageError
from ..frames.frame import Frame
from ..frames.progress import Progress

FilePath = str | os.PathLike[str]
DeviceSource = Device | FilePath
"""An open device, an address, or the path of a file."""
Source = DeviceSource | Frame | Iterable[Frame]
"""An open device, an address, the path of a file, a frame, or frames."""


def is_device_source(source: object) -> bool:
    return isinstance(source, Device | str | os.PathLike)


def check_device_source(source: object) -> None:
    if not is_device_source(source):
        raise UsageError(f"Give a device, an address or a path, not {type(source).__name__}.")


@contextmanager
def opened_device(source: DeviceSource, progress: Progress | None = None) -> Iterator[Device]:
    """The device for a block. An address or a path is closed again at its end, and a Device stays open.

    :param progress: Shows the opening, and cancels it.
    :raises UsageError: If `source` is anything else, frames included.
    """
    check_device_source(source)
    if isinstance(source, Device):
        yield source
    else:
        with open_device(source, progress) as device:
            yield device


@contextmanager
def opened_with_lens(source: DeviceSource, progress: Progress | None = None) -> Iterator[Device]:
    """As `opened_device`, for work on frames: a device that is opened here has its lens when the block begins."""
    with opened_device(source, progress) as device:
        if device is not source:
            device.lenses.settle()
        yield device


@contextmanager
def opened_source(source: Source, progress: Progress | None = None) -> Iterator[Device | Iterable[Frame]]:
    """The device as `opened_with_lens` gives it, or the frames as `given_frames` gives them."""
    if isinstance(source, Device | str | os.PathLike):
        with opened_with_lens(source, progress) as device:
            yield device
    else:
        yield given_frames(source)


def given_frames(source: Frame | Iterable[Frame]) -> Iterable[Frame]:
    """One frame or a collection as a list, a playback as it is, and other frames as an iterator that checks each.

    :raises UsageError: If `source` or one of its items is no frame. An iterator raises when it gets there.
    """
    if isinstance(source, Frame):
        return [source]
    if isinstance(source, bytes | Mapping) or not isinstance(source, Iterable):
        raise _no_source(type(source).__name__)
    if isinstance(source, Playback):  # it has a length, and reads a frame only when asked
        return source
    if isinstance(source, Collection):
        return [_checked(item) for item in source]
    # Unlike a generator, `map` can go on after an error such as FramesDropped, and never closes its source.
    return map(_checked, source)


def streaming_device(source: object) -> Device | None:
    """The device whose `frames()` gave `source`, if one did."""
    if isinstance(source, FrameQueue) and isinstance(source.owner, Device):
        return source.owner
    return None


def check_is_device(device: object, taker: str) -> None:
    """For what watches a device that its caller goes on using, so that an address would be of no use."""
    if not isinstance(device, Device):
        raise UsageError(f"{taker} takes a device that devices.open gave, not {type(device).__name__}.")


def _checked(item: object) -> Frame:
    if not isinstance(item, Frame):
        raise _no_source(f"a series of {type(item).__name__}")
    return item


def _no_source(what: str) -> UsageError:
    return UsageError(f"Give a device, an address, a path or frames, not {what}.")
