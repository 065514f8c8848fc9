"""Reading and writing any address, whether the manual lists it or not."""

from __future__ import annotations

import re

from PySide6.QtWidgets import QHBoxLayout, QLineEdit, QWidget

from ....devices.registers.entry import Entry
from ....devices.registers.text import hex_text, parse
from ....frames import UsageError
from ...parts.labels import button, fixed_font, label
from ...session.registers import RegisterModel


class RawAccess(QWidget):
    def __init__(self, model: RegisterModel) -> None:
        super().__init__()
        self._model = model
        self.address = QLineEdit(placeholderText="0x address")
        self.value = QLineEdit(placeholderText="value")
        row = QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        row.addWidget(label("Raw", "muted"))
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
            self._model.report(UsageError(f"{error} Nothing was written."))
