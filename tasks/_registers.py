"""Writing several registers as one checked step."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from ..devices import Device
from ..devices.registers import Change, parse
from ..frames import DeviceError, Progress
from ._task import Task


class RegisterWrite(Task[list[Change]]):
    """Checks all values together, and writes them in order. It stops at one that the device doesn't take."""

    def __init__(
        self, device: Device, values: Mapping[str, int | str] | Iterable[tuple[str, int | str]]
    ) -> None:
        """Each value is a raw number, or text as people type it. As pairs, a name may come twice."""
        super().__init__(device)
        self._writes = [
            (
                entry := device.registers.map.find(name),
                parse(entry, str(int(v) if isinstance(v, bool) else v)),
            )
            for name, v in (values.items() if isinstance(values, Mapping) else values)
        ]
        self.cautions = device.registers.review(self._writes)
        self.result = []

    def _run(self, progress: Progress) -> None:
        self.result = []
        for index, (entry, raw) in enumerate(self._writes):
            progress.report(index / len(self._writes), entry.name)
            self.result.append(change := self.device.registers.write(entry, raw, reviewed=True))
            if not change.taken:
                raise DeviceError(change.describe())
