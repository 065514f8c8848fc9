"""A passing change: registers that a task sets for its own purposes, and that are put back whatever happens."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Self, TypeVar

from ...frames.errors import DeviceError, Refused, StudioError, UsageError
from ...frames.progress import Progress
from ..registers.access import Change, Name
from ..registers.entry import Entry, Keep
from ..registers.text import show
from .driver import Driver
from .restore_note import Undo

T = TypeVar("T")

PATIENCE_S = 10.0
TRIES = 3
_RETRY_S = 0.2
_MOST_NAMED = 5


class NotRestored(DeviceError):
    """The device may still hold a passing value."""


class Restarted(DeviceError):
    """The device restarted or lost a passing value, so what was measured meanwhile is void."""


class PassingChange:
    """A `with` block whose writes are undone at its end, or by the next contact if the process dies.

    It asks nobody about hazards, so `Registers.review` the writes first.

    :param driver: The open device. From outside a driver, use `Device.passing_change`.
    :param progress: Cancels the wait for a device that does not answer, but never the restoring.
    :param measuring: Whether steps are compared with each other. If so, none is repeated after a restart that
        has lost other unsaved settings.
    :raises NotRestored: At the end of the block, if the device could not be put back within `patience_s`.
    """

    def __init__(self, driver: Driver, progress: Progress | None = None, *, measuring: bool = True) -> None:
        self.patience_s = PATIENCE_S
        """How long it waits for a device that does not answer. Any thread may shorten it."""
        self.repeats = 0
        """How often a step was void, and was repeated."""
        self._driver, self._registers = driver, driver.registers
        self._progress, self._measuring = progress or Progress(), measuring
        self._note = driver.restore_note()
        self._old: dict[Entry, int] = {}
        self._held: dict[Entry, Change] = {}
        """The latest write of each, in the order of writing."""
        self._settings: list[Change] = []
        self._restarts = 0

    def __enter__(self) -> Self:
        self._note.recover()  # or a value that a killed run left would pass for the device's own
        self._restarts = self._driver.restarts()
        if self._measuring:
            self._settings = self._as_they_are(
                [each for each in self._registers.map.registers if _is_setting(each)]
            )
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self._restore()
        finally:
            with suppress(StudioError):  # a server that is out of reach sees to the note itself
                if self._old:
                    self._note.leave()
                else:
                    self._note.erase()

    def write(self, name: Name, raw: int) -> Change:
        """Note the old value, write, and read back. The result tells whether the device took the value."""
        entry = self._registers.map.find(name)
        self._prepare([(entry, raw)])
        change = self._write(entry, raw)
        self._write_note()
        return change

    def write_all(self, writes: Sequence[tuple[Entry, int]]) -> list[Change]:
        """Write in order, under one note. Raises Refused at the first value that the device does not take."""
        self._prepare(writes)
        changes = []
        for entry, raw in writes:
            changes.append(change := self._write(entry, raw))
            if not change.taken:
                self._write_note()
                raise Refused(change.describe())
        self._write_note()
        return changes

    def check(self) -> None:
        """Ask the device once. Raises Restarted if it has restarted, or no longer holds what was written."""
        if why := self._disturbance():
            raise Restarted(f"{why} Try again.")

    def step(self, work: Callable[[], T]) -> T:
        """Give the result of `work`, from a run in which the device did not restart and kept what was written.

        After a restart it writes the passing values again, and repeats `work`, which may also write.

        :raises Restarted: If no try succeeds, or a restart has lost other settings while `measuring`.
        """
        why = ""
        for _ in range(TRIES):
            try:
                if why:
                    self._resume(why)
                result = work()
            except Restarted:
                raise
            except (DeviceError, UsageError) as error:  # a restart has many symptoms
                try:
                    why = self._await_disturbance()
                except DeviceError:
                    raise error from None
                if not why:
                    raise
            else:
                if not (why := self._await_disturbance()):
                    return result
        raise Restarted(
            f"{why} That spoilt {TRIES} tries. Check its power supply, and that no other program is changing it."
        )

    def keep(self) -> None:
        """Make what was written so far the device's own, so that it is not put back."""
        self._note.erase()
        self._old, self._held = {}, {}

    def _prepare(self, writes: Sequence[tuple[Entry, int]]) -> None:
        new = [entry for entry, _ in writes if entry not in self._old and not entry.is_command]
        before = self._old.copy()
        self._old |= {each.entry: each.after for each in self._as_they_are(new)}
        try:
            self._write_note(writes)  # first, since a write whose reply is lost may have been carried out
        except BaseException:
            self._old = before
            raise

    def _write_note(self, coming: Sequence[tuple[Entry, int]] = ()) -> None:
        values = [*self._held_values(), *coming]
        self._note.write(
            [
                Undo(entry.name, old, tuple(int(raw) for each, raw in values if each is entry))
                for entry, old in self._old.items()
            ]
        )

    def _write(self, entry: Entry, raw: int) -> Change:
        change = self._registers.write(entry, raw, reviewed=True)
        if change.before is not None:
            self._held.pop(entry, None)
            self._held[entry] = change
        return change

    def _held_values(self) -> list[tuple[Entry, int]]:
        return [(entry, change.after) for entry, change in self._held.items()]

    def _disturbance(self) -> str:
        """What has happened to the device, or "". Reading back also finds a restart that it does not tell of."""
        lost = self._registers.lost(list(self._held.values()))
        if self._driver.restarts() != self._restarts:
            return "The device restarted meanwhile."
        if lost:
            return f"The device restarted, or something else changed it: it no longer has {_named(lost)}."
        return ""

    def _await_disturbance(self) -> str:
        began_s = time.monotonic()
        while True:
            try:
                return self._disturbance()
            except DeviceError:
                if time.monotonic() - began_s >= self.patience_s:
                    raise
            self._progress.check()
            time.sleep(_RETRY_S)

    def _resume(self, why: str) -> None:
        restarts = self._driver.restarts()
        # What was written here is written again below, so it does not count as lost.
        if self._measuring and (
            lost := self._registers.lost(self._settings + self._as_they_are([*self._held]))
        ):
            raise Restarted(
                f"{why} It has lost settings that were not saved, so further figures would not match the "
                f"earlier ones. Set {_named(lost)} again, and start anew."
            )
        self.write_all(self._held_values())
        self._restarts = restarts
        self.repeats += 1

    def _as_they_are(self, entries: list[Entry]) -> list[Change]:
        """The present values, in the form that `Registers.lost` checks."""
        words = self._registers.read_words(entries) | self._registers.borrowed
        return [Change(each, raw, raw, raw) for each in entries if (raw := each.extract(words)) is not None]

    def _restore(self) -> None:
        """Put back in reverse order. It outlasts a short loss of the link, and an impatient second Ctrl+C."""
        began_s, why = time.monotonic(), "It was interrupted."
        waiting = list(self._old)
        while waiting:
            with suppress(KeyboardInterrupt):
                try:
                    self._put_back(waiting[-1])
                    waiting.pop()
                    continue
                except (Refused, UsageError) as error:  # asking again would only keep the others waiting
                    why = str(error)
                    waiting.pop()
                    continue
                except DeviceError as error:
                    why = str(error)
                time.sleep(_RETRY_S)
            if time.monotonic() - began_s >= self.patience_s:
                break
        if self._old:
            values = " ".join(f"{entry.name}={raw}" for entry, raw in reversed(self._old.items()))
            raise NotRestored(
                "The device could not be restored.",
                why,
                f"When it answers again, set {values}, or turn it "
                "off and on: nothing was saved to flash. ToF Studio also tries again at its next contact.",
            )

    def _put_back(self, entry: Entry) -> None:
        old = self._old.get(entry)  # it is gone if Ctrl+C came just after it was put back
        if old is not None and self._registers.read_values([entry]).get(entry.name) != old:
            change = self._registers.write(entry, old, reviewed=True)
            if not change.taken:
                raise Refused(change.describe())
        self._old.pop(entry, None)


def _is_setting(entry: Entry) -> bool:
    return entry.writable and not entry.is_command and entry.keep in (Keep.SETTING, Keep.CALIBRATION)


def _named(changes: Sequence[Change]) -> str:
    text = ", ".join(f"{each.entry.name} = {show(each.entry, each.after)}" for each in changes[:_MOST_NAMED])
    if len(changes) > _MOST_NAMED:
        text += f" and {len(changes) - _MOST_NAMED} more"
    return text
