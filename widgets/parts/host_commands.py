"""Commands for the user to run, each with a button that copies it."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial

from PySide6.QtGui import QGuiApplication
from PySide6.QtWidgets import QHBoxLayout, QLineEdit, QVBoxLayout, QWidget

from ...devices.kit import HostCommand
from .labels import button, fixed_font, label, tooltip


class CommandList(QWidget):
    def __init__(self, commands: Iterable[HostCommand]) -> None:
        super().__init__()
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(3)
        for command in commands:
            if command.note:
                column.addWidget(label(f"{command.note}:", "muted", wrap=True))
            line = QLineEdit(command.text, readOnly=True)
            line.setAccessibleName("Command")
            line.setFont(fixed_font())
            line.setToolTip(tooltip(command.text))
            line.setCursorPosition(0)
            copy = button(
                "Copy", partial(QGuiApplication.clipboard().setText, command.text), icon_name="copy"
            )
            copy.setAutoDefault(False)
            row = QHBoxLayout()
            row.addWidget(line, 1)
            row.addWidget(copy)
            column.addLayout(row)
