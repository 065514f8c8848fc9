"""What a task can be given to work on, and how it is opened for a block."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager

from ..devices.device import Device
from ..devices.device import open as open_device
from ..devices.kit.playback import Playback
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


@contextmanager
def opened_device(source: DeviceSource, progress: Progress | None = None) -> Iterator[Device]:
    """The device for a block. An address or a path is closed again at its end, and a Device stays open.

    :param progress: Shows the opening, and cancels it.
    :raises UsageError: If `source` is anything else, frames included.
    """
    if isinstance(source, Device):
        yield source
    elif isinstance(source, str | os.PathLike):
        with open_device(source, progress) as device:
            yield device
    else:
        raise UsageError(f"Give a device, an address or a path, not {type(source).__name__}.")


@contextmanager
def opened_source(source: Source, progress: Progress | None = None) -> Iterator[Device | Iterable[Frame]]:
    """The device as `opened_device` gives it, or the frames as `given_frames` gives them.

    A device that is opened here has its lens by the time the block begins.
    """
    if isinstance(source, Device):
        yield source
    elif isinstance(source, str | os.PathLike):
        with opened_device(source, progress) as device:
            device.lenses.settle()
            yield device
    else:
        yield given_frames(source)


def given_frames(source: Frame | Iterable[Frame]) -> Iterable[Frame]:
    """One frame as a list, a list, tuple or playback as it is, and other frames as an iterator that checks each.

    :raises UsageError: If `source` or one of its items is no frame. An iterator raises when it gets there.
    """
    if isinstance(source, Frame):
        return [source]
    if isinstance(source, bytes | Mapping) or not isinstance(source, Iterable):
        raise _no_source(type(source).__name__)
    if isinstance(source, Playback):  # it has a length, and reads a frame only when asked
        return source
    if isinstance(source, list | tuple):
        for item in source:
            _checked(item)
        return source
    # Unlike a generator, `map` can go on after an error such as FramesDropped, and never closes its source.
    return map(_checked, source)


def _checked(item: object) -> Frame:
    if not isinstance(item, Frame):
        raise _no_source(f"a series of {type(item).__name__}")
    return item


def _no_source(what: str) -> UsageError:
    return UsageError(f"Give a device, an address, a path or frames, not {what}.")
