"""A lasting change of several settings, which is made whole or not at all."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from ..devices.device import Device
from ..devices.kit.passing import PassingChange


@contextmanager
def all_or_nothing(device: Device) -> Iterator[PassingChange]:
    """The block's writes stay only if it ends well, the device has not restarted, and they all read back.

    Until then they are a passing change, so the next contact undoes them if this process dies. After a restart
    they are not repeated: it has also taken the unsaved settings beside which they were found safe.
    """
    with device.passing_change(measuring=False) as change:
        yield change
        change.check()
        change.keep()
