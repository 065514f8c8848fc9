"""Every register of the device as a tree, values plotted over time, and undo."""

from __future__ import annotations

from PySide6.QtGui import QKeySequence
from PySide6.QtWidgets import QWidget

from ....devices.registers.entry import Entry
from ...workspace import Workspace

ORDER = 11


def install(workspace: Workspace) -> None:
    model = workspace.session.registers
    if not model.map.registers:
        return

    def browser() -> QWidget:
        from .browser import RegisterBrowser

        return RegisterBrowser(model, watch)

    def plots() -> QWidget:
        from .watch import WatchedValues

        return WatchedValues(workspace.session)

    def watch(entry: Entry) -> None:
        from .watch import WatchedValues

        shown = workspace.show_dock("watch")
        assert isinstance(shown, WatchedValues)
        shown.add(entry)

    tip = "Every register, with its meaning"
    workspace.add_dock(
        "registers",
        "Registers",
        browser,
        icon_name="chip",
        shortcut="Ctrl+2",
        tip=tip,
    )
    workspace.add_dock("watch", "Watched values", plots, icon_name="eye", starts_empty=True)
    if not model.read_only:
        _install_undo(workspace)
    workspace.add_action(
        "Edit", "Find a register", lambda: find_register(workspace), icon_name="search", shortcut="Ctrl+F"
    )


def find_register(workspace: Workspace, search: str = "") -> None:
    """Open Registers with the keyboard in its search, which keeps its words unless others are given."""
    from .browser import RegisterBrowser

    shown = workspace.show_dock("registers")
    assert isinstance(shown, RegisterBrowser)
    if search:
        shown.search.setText(search)
    shown.activateWindow()
    shown.search.setFocus()
    shown.search.selectAll()


def _install_undo(workspace: Workspace) -> None:
    model = workspace.session.registers
    undo = workspace.add_action("Edit", "Undo", model.undo, icon_name="undo", shortcut="Ctrl+Z")
    redo = workspace.add_action("Edit", "Redo", model.redo, icon_name="redo", shortcut="Ctrl+Shift+Z")
    redo.setShortcuts([QKeySequence("Ctrl+Shift+Z"), QKeySequence("Ctrl+Y")])

    def update() -> None:
        for entry, verb, steps in ((undo, "Undo", model.undo_steps), (redo, "Redo", model.redo_steps)):
            last = steps[-1] if steps else ()
            if len(last) > 1:
                entry.setText(f"{verb} {len(last)} settings")
            elif last:
                entry.setText(f"{verb} {last[0].entry.name}")
            else:
                entry.setText(verb)
            entry.setEnabled(bool(steps))

    model.history_changed.connect(update)
    update()
