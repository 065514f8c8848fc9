"""The Python interface: what `devices.open` returns."""

from __future__ import annotations

import logging
import os
import threading
from collections.abc import Iterator, Mapping
from dataclasses import replace
from types import TracebackType
from typing import Self

from ..frames import Frame, UsageError
from ..frames._errors import DeviceError, EndOfStream
from ._addresses import open_driver
from ._feed import Feed
from ._pump import pump
from .kit._driver import DeviceInfo, Driver, Stats
from .kit._events import Notice
from .registers.access import Registers
from .registers.text import parse

# A script may take only one frame, so that should have the camera's own lens.
_LENS_WAIT_S = 0.5


def open(address: str | os.PathLike[str]) -> Device:
    """Open a camera, simulator or file. What the device has to say goes to the `tofstudio` logger."""
    driver = open_driver(os.fspath(address))
    driver.notices.connect(_log)
    return Device(driver)


def _log(notice: Notice) -> None:
    if notice.text:
        logging.getLogger("tofstudio").warning("%s", notice.text)


class _RegisterValues(Mapping[str, int]):
    """Raw values by the manual's name, `Name.Field` or address. Each access goes to the device."""

    def __init__(self, registers: Registers) -> None:
        self._registers = registers

    def __getitem__(self, name: str | int) -> int:
        return self._registers.read(name)

    def __setitem__(self, name: str | int, value: int | str) -> None:
        entry = self._registers.map.find(name)
        change = self._registers.write(
            entry, parse(entry, str(int(value) if isinstance(value, bool) else value))
        )
        if not change.taken:
            raise DeviceError(change.describe())

    def __contains__(self, name: object) -> bool:
        return name in self._registers.map

    def __iter__(self) -> Iterator[str]:
        # Only what is safe to read in bulk, since `dict(registers)` reads all of it.
        return (entry.name for entry in self._registers.map.registers if entry.pollable and entry.readable)

    def __len__(self) -> int:
        return sum(1 for _ in self)


class Device:
    """An open camera, simulator or recording. Use it in a `with` block, or call `close`."""

    def __init__(self, driver: Driver) -> None:
        self.registers = _RegisterValues(driver.registers)
        self._driver = driver
        self._feed = Feed(driver)
        self._stop = threading.Event()
        self._thread: threading.Thread | None = None
        self._triggered = False
        self._free_running = True
        """What waits in the feed may be from before the first trigger."""

    @property
    def info(self) -> DeviceInfo:
        """`model`, `title`, `serial` and `firmware`."""
        return self._driver.info

    @property
    def stats(self) -> Stats:
        """How many `frames` arrived, and how many were `lost`."""
        stats = self._driver.stats()
        return replace(stats, lost=stats.lost + self._feed.dropped)

    def frames(self, timeout_s: float | None = 5.0) -> Iterator[Frame]:
        """Each frame from now on, or to the end of a file. `timeout_s` without one raises DeviceError."""
        self._start()
        if not self._driver.live:
            return self._file_frames()
        if not self._triggered:
            self._feed.clear()
            self._free_running = True
        self._triggered = False
        return self._feed.frames(timeout_s)

    def trigger(self) -> None:
        """Capture once, on a device in software trigger mode. `frames` then delivers the result."""
        if "trigger" not in self._driver.actions:
            raise UsageError(f"{self.info.title} has no software trigger.")
        if self._thread is None:
            self._start()
        if self._free_running:
            self._feed.clear()
        self._triggered, self._free_running = True, False
        self._driver.actions["trigger"].run()

    def close(self) -> None:
        self._stop.set()
        if self._thread is not None:
            self._thread.join()
        self._feed.end()
        self._driver.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.close()

    def _start(self) -> None:
        if self._stop.is_set():
            raise DeviceError(f"{self._driver.address} is closed. Open it again.")
        if self._driver.live and self._thread is None:
            self._driver.lenses.settle(_LENS_WAIT_S)
            self._driver.start()
            self._thread = threading.Thread(target=self._receive, name="frames", daemon=True)
            self._thread.start()

    def _receive(self) -> None:
        try:
            pump(self._driver, self._feed.put, self._stop)
        except Exception as error:
            self._feed.end(error)

    def _file_frames(self) -> Iterator[Frame]:
        while not self._stop.is_set():
            try:
                frame = self._driver.read(1.0)
            except EndOfStream:
                return
            if frame is not None:
                yield self._driver.lenses.apply(frame)
