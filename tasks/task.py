"""What all tasks that change a device have in common."""

from __future__ import annotations

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any, Generic, Self, TypeVar

from ..devices.registers.access import Caution, refuse_unless_confirmed
from ..frames.progress import Progress
from .sources import DeviceSource, opened_device

R = TypeVar("R")


class Task(ABC, Generic[R]):
    """A change to a device. Making it checks everything and writes nothing, and `run` carries it out.

    An open device stays open. An address is opened when the task is made, and closed when `run` ends. To go on
    after that, as for an undo or a second attempt, use the task in a `with` block: its end closes the device.

    :param device: An open device, or an address.
    :raises UsageError: If the task does not suit the device, or a value is wrong.
    :raises DeviceError: If the device cannot be reached.
    """

    cautions: Sequence[Caution] = ()
    """The reasons to think twice, each with a `text`."""
    result: R
    """What was done so far, also after `run` has raised."""

    _opened: ExitStack | None = None
    _in_block = False

    def __init__(self, device: DeviceSource) -> None:
        self._opened = ExitStack()
        self.device = self._opened.enter_context(opened_device(device))
        """The open device."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        cls.__init__ = _closing_on_error(cls.__init__)  # type: ignore[method-assign]

    def run(self, yes: bool = False, progress: Progress | None = None) -> R:
        """Carry the task out.

        :param yes: Go on in spite of `cautions`. One that is `advisory` is only logged, and needs no `yes`.
        :param progress: Watches and cancels the work. Closing the device cancels it too.
        :return: The task's `result`.
        :raises UsageError: If there is a caution, and no `yes`. Nothing was written.
        :raises DeviceError: If the device does not answer, refuses, or takes another value.
        :raises Cancelled: If it was cancelled.
        """
        try:
            refuse_unless_confirmed(self.cautions, yes)
            with self.device.running(progress, changing=True) as watched:
                self._run(watched)
            return self.result
        finally:
            if not self._in_block:
                self.close()

    def close(self) -> None:
        """Close the device, if the task opened it. It may be repeated."""
        if self._opened is not None:
            self._opened.close()

    def __enter__(self) -> Self:
        self._in_block = True
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<{type(self).__name__} on {self.device.address}>"

    @abstractmethod
    def _run(self, progress: Progress) -> None: ...


def _closing_on_error(init: Callable[..., None]) -> Callable[..., None]:
    """A task whose checks fail is never handed to its caller, so it must close its device by itself."""

    @functools.wraps(init)
    def checked_init(task: Task[Any], /, *arguments: object, **options: object) -> None:
        try:
            init(task, *arguments, **options)
        except BaseException:
            task.close()
            raise

    return checked_init
