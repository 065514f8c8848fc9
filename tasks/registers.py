"""Writing several registers as one checked step."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from itertools import groupby

from ..devices.kit.passing import NotRestored
from ..devices.registers.access import Change
from ..devices.registers.entry import Entry, Hazard
from ..devices.registers.text import parse
from ..frames.advice import Message
from ..frames.errors import DeviceError
from ..frames.progress import Progress
from .lasting import all_or_nothing
from .profiles.file import is_kept
from .sources import DeviceSource
from .task import Task


class RegisterWrite(Task[list[Change]]):
    """Checks all values together, and writes them in order. All of them stay, or none.

    If the device does not take one, or restarts, the others are put back. What cannot be undone, such as a
    command, divides the values: those before it are confirmed first, and then stay. `run` returns the changes.

    :param device: An open device, or an address.
    :param values: By a register's name, a raw number or text as people type it. As pairs, a name may come twice.
    :raises UsageError: If a name is unknown, or a value is outside its limits.
    """

    def __init__(
        self, device: DeviceSource, values: Mapping[str, int | str] | Iterable[tuple[str, int | str]]
    ) -> None:
        super().__init__(device)
        self._writes: list[tuple[Entry, int]] = []
        for name, value in values.items() if isinstance(values, Mapping) else values:
            entry = self.device.registers.map.find(name)
            text = str(int(value)) if isinstance(value, bool) else str(value)
            self._writes.append((entry, parse(entry, text)))
        self.cautions = self.device.registers.review(self._writes)
        self.result = []

    def _run(self, progress: Progress) -> None:
        self.result = []
        for undoable, group in groupby(self._writes, lambda write: _can_undo(*write)):
            writes = list(group)
            if undoable and sum(len(entry.addresses) for entry, _ in writes) > 1:
                self._write_whole(writes, progress)
            else:
                self._write(writes, partial(self.device.registers.write, reviewed=True), progress)

    def _write_whole(self, writes: list[tuple[Entry, int]], progress: Progress) -> None:
        earlier = list(self.result)
        try:
            with all_or_nothing(self.device) as change:
                self._write(writes, change.write, progress)
        except NotRestored:
            raise
        except BaseException as error:
            self.result = earlier
            if isinstance(error, DeviceError):
                names = ", ".join(dict.fromkeys(entry.name for entry, _ in writes))
                error.args = (Message(error, f"Left unchanged: {names}."),)
            raise

    def _write(
        self, writes: list[tuple[Entry, int]], write: Callable[[Entry, int], Change], progress: Progress
    ) -> None:
        for entry, raw in writes:
            progress.report(len(self.result) / len(self._writes), entry.name)
            self.result.append(change := write(entry, raw))
            if not change.taken:
                raise DeviceError(change.describe())


def _can_undo(entry: Entry, raw: int) -> bool:
    """A command cannot be taken back, and undoing must never turn a laser on."""
    acts = any(field.is_command and bits for field, bits in entry.field_values(raw))
    lases = any(Hazard.LASER in each.hazards for each in (entry, *entry.fields))
    return is_kept(entry) and not acts and not lases
