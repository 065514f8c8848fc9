"""A dock with a slim title bar, whose content is built when it is first shown."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from PySide6.QtCore import QSize
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QDockWidget, QHBoxLayout, QSizePolicy, QWidget

from .labels import action, label, stacked, tool_button


class _Holder(QWidget):
    def __init__(self, wish: QSize | None) -> None:
        super().__init__()
        self._wish = wish

    def sizeHint(self) -> QSize:
        return super().sizeHint() if self._wish is None else self._wish


class Dock(QDockWidget):
    def __init__(self, key: str, title: str, build: Callable[[], QWidget], size: QSize | None = None) -> None:
        super().__init__(title)
        self.setObjectName(key)
        self._build = build
        self._content: QWidget | None = None
        holder = _Holder(size)
        self._holder = stacked(holder)
        self.setWidget(holder)
        bar = QWidget()
        self._buttons = QHBoxLayout(bar)
        self._buttons.setContentsMargins(10, 2, 4, 2)
        self._buttons.setSpacing(0)
        caption = label(title, "strong")
        caption.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self._buttons.addWidget(caption, 1)
        undock = action(
            self, "Undock or dock", lambda: self.setFloating(not self.isFloating()), icon_name="float"
        )
        self.add_title_actions([undock, action(self, "Close", self.close, icon_name="close")])
        self.setTitleBarWidget(bar)
        self.visibilityChanged.connect(self._follow)

    def add_title_actions(self, actions: Sequence[QAction]) -> None:
        for index, each in enumerate(actions):
            shown = tool_button(each)
            shown.setIconSize(QSize(16, 16))
            self._buttons.insertWidget(1 + index, shown)

    def content(self) -> QWidget:
        if self._content is None:
            self._content = self._build()
            self._holder.addWidget(self._content)
        return self._content

    def reveal(self) -> QWidget:
        """Bring it to the front, and return its content."""
        content = self.content()
        self.show()
        self.raise_()
        return content

    def _follow(self, in_front: bool) -> None:
        # Qt only moves a dock behind another tab off the screen. Hiding its content lets that rest.
        if in_front or self._content is not None:
            self.content().setVisible(in_front)
