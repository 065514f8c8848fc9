"""Ctrl+K: all that the window can find by name. Its shortcuts also work from within a text box."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Protocol, cast

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtGui import QAction, QKeyEvent, QKeySequence, QTextDocumentFragment
from PySide6.QtWidgets import QApplication, QFormLayout, QLabel, QMainWindow, QMenu, QWidget, QWidgetAction
from shiboken6 import isValid

from ...devices.examples import EXAMPLES
from ...widgets.editors.search import find_settings
from ...widgets.parts.finder import Findable, Finder, matching, nearest_first
from ...widgets.parts.labels import action
from ...widgets.parts.settings import remembered_names
from ...widgets.tools.panels import show_setting
from ...widgets.tools.registers import find_register
from ...widgets.workspace import Workspace
from .manual import Manual, heading_anchor, manual_folder, page_titles

_Key = QKeySequence.StandardKey
_EDITING_KEYS = (_Key.Copy, _Key.Cut, _Key.Paste, _Key.SelectAll, _Key.Undo, _Key.Redo)


class _Tabs(Protocol):
    """What the main window has beyond its menus."""

    @property
    def workspace(self) -> Workspace | None: ...

    def open_address(self, address: str) -> object: ...


def find_action(window: QMainWindow) -> QAction:
    _ShortcutsFirst(window)
    return action(
        window, "Find anything…", lambda: show_finder(window), icon_name="search", shortcut="Ctrl+K"
    )


def show_finder(window: QMainWindow) -> Finder:
    things = list(_of_actions(window.menuBar().actions()))
    tabs = cast(_Tabs, window)
    workspace = tabs.workspace
    if workspace is not None:
        things += _of_workspace(workspace)
    things += _of_addresses(tabs)
    pages = list(_of_manual(window))

    def find(text: str) -> list[Findable]:
        if not text.strip():
            return things
        settings = _of_settings(workspace, text) if workspace else ()
        return [*nearest_first([*matching(things, text), *settings], text), *matching(pages, text)]

    return Finder(window, find)


def _leaves(
    actions: Iterable[QAction], path: tuple[str, ...] = ()
) -> Iterator[tuple[QAction, tuple[str, ...]]]:
    """The actions of menus and their submenus, each with the names of the menus that lead to it."""
    for each in actions:
        if not each.isVisible() or each.isSeparator() or isinstance(each, QWidgetAction):
            continue
        if isinstance(menu := each.menu(), QMenu):
            yield from _leaves(menu.actions(), (*path, _name(each)))
        elif each.text():
            yield each, path


def _name(shown: QAction) -> str:
    return re.sub(r"&(.)", r"\1", shown.text())


def _of_actions(actions: Iterable[QAction], path: tuple[str, ...] = ()) -> Iterator[Findable]:
    for each, menus in _leaves(actions, path):
        shortcut = each.shortcut().toString(QKeySequence.SequenceFormat.NativeText)
        about = QTextDocumentFragment.fromHtml(each.toolTip()).toPlainText()
        place = " → ".join(menus)
        if each.isChecked():
            place += " (on)"
        yield Findable(_name(each), place, partial(_trigger, each), shortcut, about, each.isEnabled())


def _trigger(chosen: QAction) -> None:
    if isValid(chosen):  # its view may have gone meanwhile
        chosen.trigger()


def _of_workspace(workspace: Workspace) -> Iterator[Findable]:
    for key, view in workspace.views.items():
        title = workspace.area.docks[key].windowTitle()
        for each in view.title_actions:
            if isinstance(menu := each.menu(), QMenu) and each.isVisible():
                menu.aboutToShow.emit()  # some are filled only then
                yield from _of_fields(menu, view, f"{title} → {_name(each)}")
        yield from _of_actions(view.title_actions, (title,))
    session = workspace.session
    for name, offered in session.device.actions.items():
        run = partial(session.registers.run_action, name)  # which asks first, if there is a warning
        yield Findable(offered.label, "Device action", run, about=offered.help)


def _of_fields(menu: QMenu, view: QWidget, place: str) -> Iterator[Findable]:
    """The labelled boxes in a view's menu, such as the ends of its colour range."""

    def show(field: QWidget) -> None:
        if isValid(field):
            menu.popup(view.mapToGlobal(view.rect().topLeft()))
            field.setFocus()

    for form in menu.findChildren(QFormLayout):
        for row in range(form.rowCount()):
            item = form.itemAt(row, QFormLayout.ItemRole.FieldRole)
            if item and (field := item.widget()) and isinstance(name := form.labelForField(field), QLabel):
                yield Findable(name.text(), place, partial(show, field), enabled=field.isEnabled())


def _of_settings(workspace: Workspace, text: str) -> Iterator[Findable]:
    device = workspace.session.device
    if "panels" in workspace.docks:
        for setting in find_settings(device, text):
            if not setting.row.startswith("!"):  # an action is found as such
                run = partial(show_setting, workspace, setting)
                yield Findable(
                    setting.label, f"Settings → {setting.group}", run, about=setting.row.lstrip("@")
                )
    if "registers" in workspace.docks:
        register_map = device.registers.map
        for entry in register_map:
            if register_map.matches(entry, text):
                run = partial(find_register, workspace, entry.name)
                yield Findable(entry.name, "Registers", run, about=entry.help, expert=True)


def _of_addresses(tabs: _Tabs) -> Iterator[Findable]:
    for example in EXAMPLES:
        run = partial(tabs.open_address, example.address)
        yield Findable(example.title, "Start → Simulated device", run, about=example.blurb)
    for address in remembered_names("recent"):
        yield Findable(address, "Start → Recent", partial(tabs.open_address, address))


def _of_manual(window: QWidget) -> Iterator[Findable]:
    def show(page: str, anchor: str = "") -> None:
        manual = window.findChild(Manual) or Manual(window)
        manual.show()
        manual.raise_()
        manual.show_page(page, anchor)

    for page, title in page_titles().items():
        yield Findable(title, "Manual", partial(show, page))
        text = (manual_folder() / page).read_text(encoding="utf-8")
        for heading in re.findall(r"^## (.+)", text, re.MULTILINE):
            run = partial(show, page, heading_anchor(heading))
            yield Findable(heading.replace("`", ""), f"Manual → {title}", run)


class _ShortcutsFirst(QObject):
    """On Linux a text box takes Ctrl+E, Ctrl+K and others for editing, unless it is kept from claiming them."""

    def __init__(self, window: QMainWindow) -> None:
        super().__init__(window)
        self._window = window
        application = QApplication.instance()
        assert isinstance(application, QApplication)
        application.focusChanged.connect(self._follow)

    def _follow(self, old: QWidget | None, new: QWidget | None) -> None:
        if new is not None and new.testAttribute(Qt.WidgetAttribute.WA_InputMethodEnabled):
            new.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() != QEvent.Type.ShortcutOverride or not isinstance(event, QKeyEvent):
            return False
        if not event.modifiers() & Qt.KeyboardModifier.ControlModifier or any(
            map(event.matches, _EDITING_KEYS)
        ):
            return False
        pressed = QKeySequence(event.keyCombination())
        if not any(each.shortcut() == pressed for each, _ in _leaves(self._window.menuBar().actions())):
            return False
        event.ignore()
        return True
