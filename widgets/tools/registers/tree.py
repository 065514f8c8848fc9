"""The register map as a tree. The current row holds its editor, and only rows on the screen are polled."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import partial

from PySide6.QtCore import QPoint, Qt, Signal
from PySide6.QtGui import QIcon, QKeyEvent, QResizeEvent, QShowEvent
from PySide6.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem

from ....devices.registers.entry import Entry
from ....devices.registers.text import hex_text, set_bits
from ...editors.editors import make_editor, shown_value
from ...parts.labels import fixed_font
from ...parts.themes import icon
from ...session.registers import RegisterModel
from ...session.turns import in_turns
from .cells import ROW_PX, WrappingCells

NAME, VALUE, RAW, ADDRESS = range(4)
# A narrower tree has only names and values. The rest of the current row stands below it.
_ALL_COLUMNS_DIGITS = 70
_BATCH_ROWS = 60
_DIGITS = {VALUE: (10, 26), RAW: (7, 16), ADDRESS: (8, 8)}


def differs_from_default(model: RegisterModel, entry: Entry) -> bool:
    if entry.fields:  # a register may also hold flags that the device sets by itself
        return any(differs_from_default(model, field) for field in entry.fields)
    known = None not in (entry.default, model.value(entry))
    return known and entry.writable and not entry.is_command and model.value(entry) != entry.default


class Row(QTreeWidgetItem):
    def __init__(self, parent: QTreeWidgetItem, entry: Entry) -> None:
        super().__init__(parent)
        self.entry = entry


class RegisterTree(QTreeWidget):
    chosen = Signal(object)
    """The current row's Entry, or None."""

    def __init__(self, model: RegisterModel) -> None:
        super().__init__()
        self.rows: dict[str, Row] = {}
        self.matches: list[Row] = []
        """The rows that the last `narrow` took, from the top."""
        self._model = model
        self._by_address: dict[int, list[Row]] = {}
        self._edited: Row | None = None
        self._font = fixed_font()
        self._drawn: dict[str, object] = {}
        self._cells = WrappingCells(self)
        self.setItemDelegate(self._cells)
        self.setAlternatingRowColors(True)
        self.setAccessibleName("Registers")
        self.setHeaderLabels(["Name", "Value", "Raw", "Address"])
        self.setVerticalScrollMode(QTreeWidget.ScrollMode.ScrollPerPixel)
        self.setIndentation(12)
        self._build()
        header = self.header()
        header.setStretchLastSection(False)
        header.setSectionResizeMode(NAME, QHeaderView.ResizeMode.Stretch)
        header.setResizeContentsPrecision(0)  # only the rows on the screen count
        for moved in (self.verticalScrollBar().valueChanged, self.itemExpanded, self.itemCollapsed):
            moved.connect(self._fit_columns)
        self.currentItemChanged.connect(self._follow_current)
        self.itemExpanded.connect(model.poll_soon)
        model.changed.connect(self._show_words)
        model.bind(self, self._on_screen, lambda: None)

    @property
    def entry(self) -> Entry | None:
        row = self.currentItem()
        return row.entry if isinstance(row, Row) else None

    def mark_favourite(self, name: str, favourite: bool) -> None:
        self.rows[name].setIcon(NAME, icon("star", "#e0a030", filled=True) if favourite else QIcon())

    def narrow(self, keep: Callable[[Entry], bool] | None) -> int:
        """Show only the rows that `keep` takes, with the way to them, and count them. None shows all."""
        self.matches = []

        def visit(item: QTreeWidgetItem, under_a_match: bool) -> bool:
            match = keep is not None and isinstance(item, Row) and keep(item.entry)
            if match and isinstance(item, Row):
                self.matches.append(item)
            below = [visit(child, under_a_match or match) for child in _children(item)]
            item.setHidden(keep is not None and not (match or under_a_match or any(below)))
            item.setExpanded(any(below) and not match)
            return match or any(below)

        for group in _children(self.invisibleRootItem()):
            visit(group, False)
        if keep is None:
            self._open_first()
        self._model.poll_soon()
        return len(self.matches)

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self._show_words(self._by_address)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        narrow = self.width() < _ALL_COLUMNS_DIGITS * self.fontMetrics().horizontalAdvance("0")
        self._cells.wraps = narrow
        for column in (RAW, ADDRESS):
            self.setColumnHidden(column, narrow)
        self._fit_columns()
        if event.size().width() != event.oldSize().width():
            self.scheduleDelayedItemsLayout()  # the rows wrap anew

    def keyPressEvent(self, event: QKeyEvent) -> None:
        editor = self.itemWidget(self._edited, VALUE) if self._edited else None
        if editor and self.hasFocus() and event.key() in (Qt.Key.Key_F2, Qt.Key.Key_Return, Qt.Key.Key_Enter):
            editor.setFocus(Qt.FocusReason.TabFocusReason)
        else:
            super().keyPressEvent(event)

    def _build(self) -> None:
        register_map = self._model.map
        groups: dict[str, QTreeWidgetItem] = {}
        spans = {part: span for span in reversed(register_map.spans) for part in span.parts}

        def place(entry: Entry) -> Row:
            if entry.group not in groups:
                group = groups[entry.group] = QTreeWidgetItem(self, [entry.group or "Other"])
                font = self.font()
                font.setBold(True)
                group.setFont(NAME, font)
            return self.rows.get(entry.name) or self._add(groups[entry.group], entry)

        for register in register_map.registers:
            span = spans.get(register.parts[0])
            row = self._add(place(span), register) if span else place(register)
            for field in register.fields:
                self._add(row, field)
        for span in register_map.spans:  # those that are made of fields
            place(span)
        for group in groups.values():  # only now, since each call lays out what was added before it
            group.setFirstColumnSpanned(True)
        self._open_first()

    def _open_first(self) -> None:
        if (current := self.currentItem()) is not None:
            self.scrollToItem(current)
        else:
            self.expandItem(_children(self.invisibleRootItem())[0])

    def _add(self, parent: QTreeWidgetItem, entry: Entry) -> Row:
        row = self.rows[entry.name] = Row(parent, entry)
        row.setText(NAME, entry.name.rpartition(".")[2])
        row.setToolTip(NAME, entry.name)
        row.setText(
            ADDRESS, bits_text(entry) if entry.is_field else self._model.map.hex_address(entry.address)
        )
        row.setFont(RAW, self._font)
        row.setFont(ADDRESS, self._font)
        for address in entry.addresses:
            self._by_address.setdefault(address, []).append(row)
        return row

    def _show_words(self, addresses: Iterable[int]) -> None:
        """Hundreds of rows at once would stall the window, so those that are folded away follow in batches."""
        if not self.isVisible():
            return
        rows = {row.entry: row for a in addresses for row in self._by_address.get(a, ())}.values()
        waiting = sorted(rows, key=_is_folded_away)
        at_once = max(_BATCH_ROWS, sum(not _is_folded_away(row) for row in waiting))
        self._show_rows(waiting[:at_once])
        if starts := range(at_once, len(waiting), _BATCH_ROWS):
            in_turns(self, [partial(self._show_rows, waiting[at : at + _BATCH_ROWS]) for at in starts])

    def _show_rows(self, rows: Iterable[Row]) -> None:
        for row in rows:
            self._show(row)
        self._fit_columns()

    def _fit_columns(self) -> None:
        """Values take what they need, within limits, and leave the rest to the names."""
        if self._cells.wraps:
            self.setColumnWidth(VALUE, round(0.42 * self.viewport().width()))
            return
        digit = self.fontMetrics().horizontalAdvance("0")
        for column, (fewest, most) in _DIGITS.items():
            needed = self.sizeHintForColumn(column) + 2
            self.setColumnWidth(column, min(max(needed, fewest * digit), most * digit))

    def _show(self, row: Row) -> None:
        entry, raw = row.entry, self._model.value(row.entry)
        state = (raw, row is self._edited)
        if self._drawn.get(entry.name) == state:
            return
        self._drawn[entry.name] = state
        unread = "clears on read" if raw is None and not entry.pollable else ""
        text = "command" if entry.is_command and entry.is_field else unread or shown_value(self._model, entry)
        if raw is not None and (names := set_bits(entry, raw)):
            text = "\n".join(names)
        row.setText(VALUE, "" if row is self._edited else text)
        row.setToolTip(VALUE, text)
        row.setText(RAW, "" if raw is None else hex_text(entry, raw))
        row.setToolTip(RAW, row.text(RAW))
        if (bold := differs_from_default(self._model, entry)) != row.font(VALUE).bold():
            font = self.font()
            font.setBold(bold)
            row.setFont(NAME, font)
            row.setFont(VALUE, font)

    def _follow_current(self) -> None:
        before, row = self._edited, self.currentItem()
        if (
            row is not None and row is before
        ):  # only the column has changed, as when its editor takes the focus
            return
        editable = isinstance(row, Row) and (row.entry.writable or not row.entry.pollable)
        self._edited = row if isinstance(row, Row) and editable and not self._model.read_only else None
        if before is not None:
            self.removeItemWidget(before, VALUE)
            self._show(before)
        if self._edited is not None:
            self.setItemWidget(self._edited, VALUE, make_editor(self._model, self._edited.entry))
            self._show(self._edited)
        self._fit_columns()
        self.chosen.emit(self.entry)

    def _on_screen(self) -> Iterator[Entry]:
        item = self.itemAt(QPoint(0, 0))
        for _ in range(self.viewport().height() // ROW_PX + 2):
            if item is None:
                return
            if isinstance(item, Row):
                yield item.entry
            item = self.itemBelow(item)


def bits_text(field: Entry) -> str:
    part = field.parts[0]
    return f"bit {part.shift}" if part.width == 1 else f"{part.shift + part.width - 1}…{part.shift}"


def _is_folded_away(item: QTreeWidgetItem) -> bool:
    parent = item.parent()
    return parent is not None and (not parent.isExpanded() or _is_folded_away(parent))


def _children(item: QTreeWidgetItem) -> list[QTreeWidgetItem]:
    return [child for index in range(item.childCount()) if (child := item.child(index)) is not None]
