"""Messages above the views, which stay until they no longer hold or the user closes them."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QFrame, QHBoxLayout, QWidget

from ...devices.kit._events import Level, Notice
from .labels import action, button, label, stacked, tool_button

Buttons = Sequence[tuple[str, Callable[[], object]]]

BRIEF_MS = 6000
# Without a workspace, the views show the notices with these keys, and the forms all others.
VIEW_NOTICES = ("view", "alarm")


class NoticeBar(QWidget):
    def __init__(self, wanted: Callable[[str], bool] = lambda key: True) -> None:
        super().__init__()
        self._wanted = wanted
        self.notices: dict[str, Notice] = {}
        self._rows: dict[str, QFrame] = {}
        self._column = stacked(self)
        self._column.setSpacing(1)
        self.hide()

    def post(self, notice: Notice, buttons: Buttons = (), brief: bool = False) -> None:
        """Show it in place of the one with its key. A brief one goes away by itself."""
        self.withdraw(notice.key)
        if not notice.text or not self._wanted(notice.key):
            return
        row = QFrame()
        row.setProperty("role", "notice")
        row.setProperty("level", int(notice.level))
        layout = QHBoxLayout(row)
        layout.setContentsMargins(10, 4, 4, 4)
        layout.addWidget(label(notice.text, wrap=True, selectable=True), 1)
        for text, clicked in buttons:
            layout.addWidget(button(text, clicked))
        layout.addWidget(
            tool_button(action(row, "Dismiss", lambda: self.withdraw(notice.key), icon_name="close"))
        )
        if brief:
            QTimer.singleShot(BRIEF_MS, row, lambda: self.withdraw(notice.key))  # ends with its row
        self.notices[notice.key], self._rows[notice.key] = notice, row
        self._column.insertWidget(0 if notice.level is Level.ERROR else -1, row)
        self.show()

    def withdraw(self, key: str) -> None:
        if self.notices.pop(key, None) is not None:
            row = self._rows.pop(key)
            row.hide()
            row.deleteLater()
            self.setVisible(bool(self._rows))

    def text(self) -> str:
        return "\n".join(notice.text for notice in self.notices.values())
