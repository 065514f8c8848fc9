"""Commands for the user to run, each with a button that copies it."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial

from PySide6.QtGui import QGuiApplication
from PySide6.QtWidgets import QLineEdit, QWidget

from ...devices.kit.host_commands import HostCommand
from .labels import button, fixed_font, label, set_tip
from .layouts import across, down


class CommandList(QWidget):
    def __init__(self, commands: Iterable[HostCommand]) -> None:
        super().__init__()
        column = down(on=self, margins=(0, 0, 0, 0), spacing=3)
        clipboard = QGuiApplication.clipboard()
        for command in commands:
            if command.note:
                column.addWidget(label(f"{command.note}:", "muted", wrap=True))
            line = QLineEdit(command.text, readOnly=True)
            line.setAccessibleName("Command")
            line.setFont(fixed_font())
            set_tip(line, command.text)
            line.setCursorPosition(0)
            copy = button("Copy", partial(clipboard.setText, command.text), icon_name="copy")
            copy.setAutoDefault(False)
            column.addLayout(across(line, copy, grow=line))
