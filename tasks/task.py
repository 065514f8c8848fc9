"""What all tasks that change a device have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Generic, TypeVar

from ..devices.device import Device
from ..devices.registers.access import Caution, refuse_unless_confirmed
from ..frames.progress import Progress

R = TypeVar("R")


class Task(ABC, Generic[R]):
    """A change to a device. Making it checks everything and writes nothing, and `run` carries it out."""

    cautions: Sequence[Caution] = ()
    """Why to ask the user first."""
    result: R
    """What was done so far, also after `run` has raised."""

    def __init__(self, device: Device) -> None:
        self.device = device

    def run(self, yes: bool = False, progress: Progress | None = None) -> R:
        """Without `yes`, a hazard is refused. `progress` watches and cancels, and so does closing the device."""
        refuse_unless_confirmed(self.cautions, yes)
        with self.device.running(progress, changing=True) as watched:
            self._run(watched)
        return self.result

    def __repr__(self) -> str:
        return f"<{type(self).__name__} on {self.device.address}>"

    @abstractmethod
    def _run(self, progress: Progress) -> None: ...
