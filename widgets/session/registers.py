"""The one copy of a device's registers that all editors share, so that they always agree."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from PySide6.QtCore import QEvent, QObject, Signal
from PySide6.QtWidgets import QApplication, QWidget
from shiboken6 import isValid

from ...devices.device import Device
from ...devices.kit.events import Level
from ...devices.registers.access import Caution, Change, Name
from ...devices.registers.entry import Entry, Form, Hazard
from ...devices.registers.text import show
from ...frames.errors import ConnectionLost, StudioError, UsageError
from ..parts.dialogs import ask
from ..parts.jobs import listen, make_timer, on_gui_thread
from ..parts.labels import paragraphs, without_mnemonics

Writes = Sequence[tuple[Entry, int]]

POLL_MS = 1000
KEPT_CHANGES = 1000
_LONGEST_VALUE = 24


@dataclass(frozen=True)
class _Binding:
    entries: Callable[[], Iterable[Entry]]
    update: Callable[[], object]


def act_of(writes: Writes) -> str:
    """What these writes do, as the words on the button that agrees to them."""
    parts = [part for entry, raw in writes for part in ((entry, raw), *entry.field_values(raw))]
    if any(Hazard.LASER in entry.hazards and entry.form is Form.FLAG and raw for entry, raw in parts):
        return "Turn the laser on"
    if len(writes) != 1:
        return f"Change {len(writes)} settings"
    entry, raw = writes[0]
    name = entry.label or entry.name
    if entry.is_command:
        return f"Run “{entry.choices.get(raw, name)}”"
    if entry.form is Form.FLAG:
        return f"Turn “{name}” {'on' if raw else 'off'}"
    value = show(entry, raw)
    return f"Set {name} to {value}" if len(value) <= _LONGEST_VALUE else f"Change {name}"


class RegisterModel(QObject):
    changed = Signal(object)
    """The set of addresses whose contents are new."""
    history_changed = Signal()
    written = Signal()
    """`changes` has grown."""
    acted = Signal(str)
    """The action with this name has succeeded."""

    def __init__(
        self,
        device: Device,
        submit: Callable[..., Any],
        notify: Callable[..., Any],
        parent: QObject | None = None,
    ) -> None:
        """`submit` and `notify` are those of a Session."""
        super().__init__(parent)
        self.map, self.read_only = device.registers.map, device.registers.read_only
        self.paused = False
        """Nothing is polled meanwhile."""
        self.dialog_parents: list[QWidget] = []
        """A question appears over the first of these that is visible."""
        self.words: dict[int, int] = {}
        self.undo_steps: list[Sequence[Change]] = []
        self.redo_steps: list[Sequence[Change]] = []
        self.changes: deque[Change] = deque(maxlen=KEPT_CHANGES)
        """The latest writes, whichever tool made them."""
        self._device, self._registers = device, device.registers
        self._submit, self._notify = submit, notify
        self._bindings: dict[QObject, _Binding] = {}
        self._arrived: dict[int, int | None] = {}
        self._arrived_lock = threading.Lock()
        self._polling = False
        self._writing = 0
        self._after_writing: deque[Callable[[], object]] = deque()
        self._ask_advisories = True
        disconnect = self._registers.seen.connect(self._collect)
        self.destroyed.connect(lambda: disconnect())
        unhook = self._registers.forgotten.connect(lambda addresses: self._collect(dict.fromkeys(addresses)))
        self.destroyed.connect(lambda: unhook())
        listen(self, self._registers.changed, self._note)
        self._timer = make_timer(self, POLL_MS, self._poll)
        self._timer.start()
        self._soon = make_timer(self, 0, self._poll, once=True)

    @property
    def address(self) -> str:
        return self._device.address

    def value(self, name: Name) -> int | None:
        """The raw value as last seen, or None if it has not been read."""
        return self.map.find(name).extract(self.words)

    def bind(
        self,
        widget: QWidget,
        names: Sequence[Name] | Callable[[], Iterable[Entry]],
        update: Callable[[], object],
    ) -> None:
        """Keep `names` fresh while `widget` is visible, and call `update` now and when one changes."""
        entries = [] if callable(names) else [self.map.find(name) for name in names]
        self._bindings[widget] = _Binding(names if callable(names) else lambda: entries, update)
        bindings = self._bindings
        widget.destroyed.connect(lambda: bindings.pop(widget, None))
        widget.installEventFilter(self)
        update()
        self.poll_soon()

    def poll_soon(self) -> None:
        self._soon.start()

    def refresh(self, names: Iterable[Name] | None = None, done: Callable[[], object] | None = None) -> None:
        """Read these, or all. Registers that clear on read are left out."""
        wanted = None if names is None else list(names)

        def finished(_: object) -> None:
            if done is not None:
                done()

        self._submit(lambda: self._registers.read_words(wanted), finished)

    def refresh_known(self) -> None:
        """Read again all that was ever read, after something that may have changed any of it."""
        known = [address for address in self.words if address in self.map]
        self._submit(lambda: self._registers.read_words(known), failed=lambda _: None)

    def read(self, name: Name, done: Callable[[int], object] | None = None) -> None:
        """Read one entry because the user asked, even one that clears on read."""
        self._submit(lambda: self._registers.read(name), done)

    def write(self, name: Name, raw: int) -> None:
        self.write_many([(self.map.find(name), raw)])

    def write_many(self, writes: Writes, done: Callable[[], object] | None = None) -> None:
        """Check, ask where there is a hazard, and write: one step to undo. `done` follows a success."""

        def finished(changes: Sequence[Change], complete: bool) -> None:
            self.record(changes)
            if complete and done is not None:
                done()

        self._review_and_write(writes, finished)

    def slide(
        self,
        entry: Entry,
        raw: int,
        step: list[Change],
        done: Callable[[bool], object],
        held: Callable[[str], object] | None = None,
    ) -> None:
        """Write one value of a slider's movement. All that are given the same `step` are undone together.

        With `held`, nothing is asked: a value that needs a question or breaks a rule is not written, and `held`
        gets the reason. `done` is told whether the value was written.
        """

        def finished(changes: Sequence[Change], complete: bool) -> None:
            for change in changes:
                if step and self.undo_steps and self.undo_steps[-1][0] is step[0]:
                    self.undo_steps.pop()
                    change = replace(change, before=step[0].before)
                step[:] = [change]
                self.record(step)
                self.history_changed.emit()
            done(complete)

        self._review_and_write([(entry, raw)], finished, held)

    def record(self, changes: Sequence[Change]) -> None:
        """Make writes one step to undo."""
        if step := [change for change in changes if change.before not in (None, change.after)]:
            self.undo_steps.append(step)
            self.redo_steps.clear()
            self.history_changed.emit()

    def undo(self) -> None:
        self._revert(self.undo_steps, self.redo_steps)

    def redo(self) -> None:
        self._revert(self.redo_steps, self.undo_steps)

    def run_action(self, name: str) -> None:
        """One of the device's actions, after asking if it has a warning."""
        action = self._device.actions[name]

        def finished(outcome: str) -> None:
            self._notify("request", outcome, brief=True)
            self.refresh_known()
            self.acted.emit(name)

        def run() -> None:
            self._submit(lambda: self._device.do(name, yes=True), finished)

        if action.warning:
            ask(self._dialog_parent(), action.label, action.warning, action.label.rstrip("…"), run)
        else:
            run()

    def report(self, error: StudioError) -> None:
        self._notify("request", str(error), Level.ERROR)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Show and watched in self._bindings:
            self._bindings[watched].update()
            self.poll_soon()
        return False

    def _revert(self, source: list[Sequence[Change]], target: list[Sequence[Change]]) -> None:
        if self._writing:  # the step that is meant is not in the history yet
            self._after_writing.append(lambda: self._revert(source, target))
            return
        if not source:
            return
        step = source.pop()

        def finished(changes: Sequence[Change], _: bool) -> None:
            if changes:
                target.append(changes)
            if rest := step[: len(step) - len(changes)]:
                source.append(rest)
            self.history_changed.emit()

        self._review_and_write(
            [(c.entry, c.before) for c in reversed(step) if c.before is not None], finished
        )

    def _review_and_write(
        self,
        writes: Writes,
        finished: Callable[[Sequence[Change], bool], object],
        held: Callable[[str], object] | None = None,
    ) -> None:
        changes: list[Change] = []

        def perform() -> list[Caution]:
            for entry, raw in writes:
                changes.append(self._registers.write(entry, raw, reviewed=True))
            return []

        def review() -> list[Caution]:
            cautions = self._registers.review(writes)
            return [each for each in cautions if self._ask_advisories or not each.advisory] or perform()

        def end(complete: bool) -> None:
            self._writing -= 1
            finished(changes, complete)
            self._announce({address for entry, _ in writes for address in entry.addresses})
            self.poll_soon()
            if not complete:  # there may be nothing to undo, and an earlier step was not meant
                self._after_writing.clear()
            while self._after_writing and not self._writing:
                self._after_writing.popleft()()

        def failed(error: StudioError) -> None:
            if isinstance(error, ConnectionLost):  # this notice outlasts the one about the link
                error = ConnectionLost(f"Writing {writes[len(changes)][0].name} failed.", error)
            if held is not None and isinstance(error, UsageError):
                held(str(error))
            else:
                self.report(error)
            end(False)

        def reviewed(cautions: list[Caution]) -> None:
            if cautions and held is not None:
                held(paragraphs(caution.text for caution in cautions))
                end(False)
                return
            if cautions:
                act = act_of(writes)
                self._confirm(
                    act, cautions, lambda: self._submit(perform, reviewed, failed), lambda: end(False)
                )
                return
            altered = " ".join(change.describe() for change in changes if not change.taken)
            self._notify("request", altered, Level.WARNING)
            end(True)

        self._writing += 1
        self._submit(review, reviewed, failed)

    def _confirm(
        self, act: str, cautions: list[Caution], yes: Callable[[], object], no: Callable[[], object]
    ) -> None:
        def stop_asking() -> None:
            self._ask_advisories = False

        text = paragraphs(caution.text for caution in cautions)
        always = stop_asking if all(caution.advisory for caution in cautions) else None
        ask(self._dialog_parent(), f"{act}?", text, without_mnemonics(act), yes, no, always=always)

    def _dialog_parent(self) -> QWidget | None:
        alive = sorted(filter(isValid, self.dialog_parents), key=lambda widget: not widget.isVisible())
        return QApplication.activeModalWidget() or next(iter(alive), None)

    def _note(self, change: Change) -> None:
        self.changes.append(change)
        self.written.emit()

    def _collect(self, words: Mapping[int, int | None]) -> None:
        """On the thread that read them. Some devices read with each frame, so only news is passed on."""
        with self._arrived_lock:
            idle = not self._arrived
            self._arrived |= {a: w for a, w in words.items() if self._arrived.get(a, self.words.get(a)) != w}
            if idle and self._arrived:
                on_gui_thread(self, self._take_arrived)

    def _take_arrived(self) -> None:
        with self._arrived_lock:
            arrived, self._arrived = self._arrived, {}
            for address, word in arrived.items():
                if word is None:
                    self.words.pop(address, None)
                else:
                    self.words[address] = word
        self._announce(set(arrived))

    def _announce(self, addresses: set[int]) -> None:
        for binding in self._visible():
            if any(addresses.intersection(entry.addresses) for entry in binding.entries()):
                binding.update()
        self.changed.emit(addresses)

    def _visible(self) -> list[_Binding]:
        return [
            b for widget, b in self._bindings.items() if isinstance(widget, QWidget) and widget.isVisible()
        ]

    def _poll(self) -> None:
        if self._polling or self.paused or not self._device.linked:
            return
        entries = {
            entry for binding in self._visible() for entry in binding.entries() if not entry.is_command
        }
        if not entries:
            return

        def finished(_: object) -> None:  # a lost link has its own notice
            self._polling = False

        self._polling = True
        self._submit(lambda: self._registers.read_words(entries), finished, finished)
