"""The behaviour that every driver promises, as a check for a family's own tests."""

from __future__ import annotations

import importlib
import os
import threading
import time
from itertools import islice, pairwise

import numpy as np

from ...frames.errors import without_token
from ...frames.frame import Reason

_FRAMES = 4


def check_contract(address: str | os.PathLike[str], timeout_s: float = 10.0) -> None:
    """Open a device, read a few frames, close it, and check what every driver promises.

    :param address: A device that sends frames by itself, or a recording.
    :param timeout_s: How long to wait for each frame, and for the driver's threads to end.
    :raises AssertionError: If the driver breaks a promise. It lists each one.
    """
    devices = importlib.import_module("tofstudio.devices")  # it meets the driver from outside, as a user does
    threads = set(threading.enumerate())
    with devices.open(address) as device:
        frames = list(islice(device.frames(timeout_s), _FRAMES))
        counted, registers = device.stats.frames, device.registers
        registers.read_words()
        device.status()
    device._driver.close()  # it may be repeated
    started = set(threading.enumerate()) - threads
    deadline_s = time.monotonic() + timeout_s
    # One that is only just starting cannot be joined yet.
    while (left := started & set(threading.enumerate())) and time.monotonic() < deadline_s:
        time.sleep(0.01)
    channels = [(frame, name, each) for frame in frames for name, each in frame.channels.items()]
    # One image gives a frame for each of its lenses and sequences.
    images = {(frame.counter, frame.meta.get("lens_index"), frame.meta.get("sequence")) for frame in frames}
    promises = {
        "info has a title": device.info.title,
        "info.model names its map": not registers.map.registers or registers.map.model == device.info.model,
        "stats counts each frame": counted >= len(frames),
        "each frame has a new counter": len(images) == len(frames),
        "host time never runs backwards": all(a.host_time_ns <= b.host_time_ns for a, b in pairwise(frames)),
        "each reason is a Reason": all(set(np.unique(frame.reason)) <= set(Reason) for frame in frames),
        "each channel has its frame's shape": all(
            each.shape == frame.shape or name == "colour" for frame, name, each in channels
        ),
        "channels are read-only": not any(each.flags.writeable for *_, each in channels),
        "close ends its threads": not left,
    }
    if broken := [promise for promise, kept in promises.items() if not kept]:
        raise AssertionError(f"{without_token(str(address))} breaks these promises: {'; '.join(broken)}.")
