"""The Registers dock: the tree with its search and filters, the current entry's help, and raw access."""

from __future__ import annotations

import re
from collections.abc import Callable

from PySide6.QtCore import QEvent, QObject, QPoint, Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QLineEdit, QWidget

from ....devices.registers.entry import WARNINGS, Entry
from ....devices.registers.text import hex_text, parse, set_bits
from ....frames.errors import UsageError
from ...editors.editors import facts, shown_value, value_menu
from ...parts.labels import action, button, fixed_font, label, scrolled, tool_button
from ...parts.layouts import across, down
from ...parts.settings import remember, remembered_names
from ...session.registers import RegisterModel
from .tree import RegisterTree, Row, bits_text, differs_from_default

_ACCESS = {"r": "read-only", "w": "write-only", "rw": "read and write"}
_HINT = "Choose a row to edit it and to see what it means. Bold rows differ from the factory setting."


class RawAccess(QWidget):
    """Reading and writing any address, whether the manual lists it or not."""

    def __init__(self, model: RegisterModel) -> None:
        super().__init__()
        self._model = model
        self.address = QLineEdit(placeholderText="0x address")
        self.value = QLineEdit(placeholderText="value")
        row = across(label("Raw", "muted"), on=self, margins=(0, 0, 0, 0))
        for name, field in (("Raw address", self.address), ("Raw value", self.value)):
            field.setAccessibleName(name)
            field.setFont(fixed_font())
            row.addWidget(field, 1)
        row.addWidget(button("Read", self._read))
        if not model.read_only:
            row.addWidget(button("Write", self._write))
        self.address.returnPressed.connect(self._read)
        self.address.textChanged.connect(self.value.clear)

    def _entry(self) -> Entry:
        text = self.address.text().strip()
        if not text or re.fullmatch(r"\d+", text):  # the manuals count in hex, so 100 could mean either
            raise UsageError("Give the address in hex with its 0x, such as 0x0005.")
        return self._model.map.find(text)

    def _read(self) -> None:
        try:
            entry = self._entry()
        except UsageError as error:
            self._model.report(error)
        else:
            self._model.read(entry, lambda raw: self.value.setText(hex_text(entry, raw)))

    def _write(self) -> None:
        def show_taken() -> None:
            if (raw := self._model.value(entry)) is not None:
                self.value.setText(hex_text(entry, raw))

        try:
            entry = self._entry()
            self._model.write_many([(entry, parse(entry, self.value.text()))], show_taken)
        except UsageError as error:
            self._model.report(UsageError(error, "Nothing was written."))


class RegisterBrowser(QWidget):
    def __init__(self, model: RegisterModel, watch: Callable[[Entry], object]) -> None:
        super().__init__()
        self._model = model
        self._key = f"favourites/{model.map.model}"
        self.tree = RegisterTree(model)
        self.tree.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
        self.favourites = {name for name in remembered_names(self._key) if name in self.tree.rows}
        self.search = QLineEdit(placeholderText="Search registers", clearButtonEnabled=True)
        self.search.setAccessibleName("Search registers")
        self.only_favourites = action(self, "Only favourites", self._narrow, icon_name="star", checkable=True)
        self.only_changed = action(
            self,
            "Only what differs from the factory setting",
            self._reread,
            icon_name="differs",
            checkable=True,
        )
        self.read_all = action(self, "Read all registers", self._reread, icon_name="refresh", shortcut="F5")
        self.favourite = action(self, "Favourite", self._toggle_favourite, icon_name="star", checkable=True)

        def watch_selected() -> None:
            if self.tree.entry is not None:
                watch(self.tree.entry)

        self.watch = action(self, "Plot over time", watch_selected, icon_name="chart")
        self.title = label(role="strong", wrap=True)
        self.help = label(wrap=True, selectable=True)
        self.held = label(role="muted", wrap=True, selectable=True)
        self.raw = RawAccess(model)
        self._nothing = label("No register matches.", "muted")
        self._lay_out()
        for name in self.favourites:
            self.tree.mark_favourite(name, True)
        self.search.textChanged.connect(self._narrow)
        self.search.installEventFilter(self)
        self.tree.chosen.connect(self._describe)
        self.tree.customContextMenuRequested.connect(self._show_menu)
        model.changed.connect(self._show_raw)
        self._describe(None)
        model.refresh()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """Down and Enter lead from the search field to its best match."""
        keys = (Qt.Key.Key_Down, Qt.Key.Key_Return, Qt.Key.Key_Enter)
        if not (
            isinstance(event, QKeyEvent) and event.type() == QEvent.Type.KeyPress and event.key() in keys
        ):
            return False
        search = self.search.text().strip().lower()

        def rank(row: Row) -> tuple[bool, bool]:
            name = row.entry.name.lower()
            return search not in (name, name.rpartition(".")[2]), search not in name

        if self.tree.matches:
            best = min(self.tree.matches, key=rank)
            self.tree.setCurrentItem(best)
            self.tree.scrollToItem(best)
        if self.tree.matches or not search:
            self.tree.setFocus()
        return True

    def _lay_out(self) -> None:
        filters = map(tool_button, (self.only_favourites, self.only_changed, self.read_all))
        top = across(self.search, *filters, grow=self.search, spacing=2)
        uses = map(tool_button, (self.favourite, self.watch))
        heading = across(self.title, *uses, grow=self.title, spacing=2)
        self.help.setAlignment(Qt.AlignmentFlag.AlignTop)
        explanation = scrolled(self.help)
        explanation.setFixedHeight(4 * self.fontMetrics().lineSpacing())
        parts = (top, self._nothing, self.tree, heading, self.held, explanation, self.raw)
        down(*parts, on=self, grow=self.tree, margins=(10, 2, 10, 8), spacing=4)
        self._nothing.hide()

    def _reread(self) -> None:
        self._narrow()
        self._model.refresh(done=self._narrow if self.only_changed.isChecked() else None)

    def _narrow(self) -> None:
        search = self.search.text().strip()
        favourites, changed = self.only_favourites.isChecked(), self.only_changed.isChecked()

        def keep(entry: Entry) -> bool:
            return (
                (not favourites or entry.name in self.favourites)
                and (not changed or differs_from_default(self._model, entry))
                and self._model.map.matches(entry, search)
            )

        narrowed = bool(search or favourites or changed)
        count = self.tree.narrow(keep if narrowed else None)
        self._nothing.setVisible(narrowed and not count)

    def _show_raw(self, *_: object) -> None:
        entry = self.tree.entry
        raw = None if entry is None else self._model.value(entry)
        self.held.setVisible(raw is not None)
        if entry is not None and raw is not None:
            meaning = ", ".join(set_bits(entry, raw)) or shown_value(self._model, entry)
            self.held.setText(f"Holds {hex_text(entry, raw)}: {meaning}")

    def _describe(self, entry: Entry | None) -> None:
        self._show_raw()
        self.favourite.setEnabled(entry is not None)
        self.favourite.setChecked(entry is not None and entry.name in self.favourites)
        self.watch.setEnabled(entry is not None and entry.readable and entry.pollable)
        if entry is None:
            self.title.setText("")
            self.help.setText(_HINT)
            return
        places = ", ".join(map(self._model.map.hex_address, entry.addresses))
        where = f"{places}, {bits_text(entry)}" if entry.is_field else places
        self.title.setText(f"{entry.name}  ({where}, {_ACCESS[entry.access]})")
        warnings = (entry.warning or WARNINGS[hazard] for hazard in sorted(entry.hazards & WARNINGS.keys()))
        cautions = (f"Writing asks first: it {text}." for text in dict.fromkeys(warnings))
        self.help.setText(" ".join((facts(entry), *cautions)))
        self.raw.address.setText(self._model.map.hex_address(entry.address))

    def _toggle_favourite(self) -> None:
        if (entry := self.tree.entry) is not None:
            self.favourites ^= {entry.name}
            self.tree.mark_favourite(entry.name, entry.name in self.favourites)
            remember(self._key, sorted(self.favourites))

    def _show_menu(self, at: QPoint) -> None:
        if (entry := self.tree.entry) is not None:
            menu = value_menu(self, self._model, entry)
            menu.addSeparator()
            menu.addActions([self.favourite, self.watch])
            menu.popup(self.tree.viewport().mapToGlobal(at))
