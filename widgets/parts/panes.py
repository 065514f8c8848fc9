"""The dock that holds a view or a tool."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from PySide6.QtCore import QEvent, QSize, Signal
from PySide6.QtGui import QAction, QColor, QMouseEvent, QPainter, QPaintEvent, QResizeEvent
from PySide6.QtWidgets import QDockWidget, QMenu, QSizePolicy, QWidget

from .labels import ElidedLabel, action, stacked, tool_button
from .layouts import across
from .themes import theme

_LONGEST_NAME_PX = 400
_AROUND_TITLE_PX = 20
# Without a workspace, the views show the notices with these keys, and the forms all others.
VIEW_NOTICES = ("view",)


class _Holder(QWidget):
    def __init__(self, wish: QSize | None) -> None:
        super().__init__()
        self._wish = wish

    def sizeHint(self) -> QSize:
        return super().sizeHint() if self._wish is None else self._wish


class Dock(QDockWidget):
    """A dock with a slim title bar, whose content is built when it is first shown.

    Out of the window it has a frame, and names its device.
    """

    dragged = Signal()
    """The user is moving it by its title."""
    docked_by_button = Signal()

    def __init__(self, key: str, title: str, build: Callable[[], QWidget], size: QSize | None = None) -> None:
        super().__init__(title)
        self.setObjectName(key)
        self._title, self._owner = title, ""
        self._build = build
        self._content: QWidget | None = None
        holder = _Holder(size)
        self._holder = stacked(holder)
        self.setWidget(holder)
        bar, caption = QWidget(self), ElidedLabel("strong")
        self.caption = caption
        caption.setText(title)
        caption.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self._buttons = across(caption, on=bar, grow=caption, margins=(10, 2, 4, 2), spacing=0)
        undock = action(self, "Undock or dock", self._undock_or_dock, icon_name="float")
        self.add_title_actions([undock, action(self, "Close", self.close, icon_name="close")])
        self._foldable: list[QWidget] = []
        self._more: QWidget | None = None
        self.setTitleBarWidget(bar)
        self.visibilityChanged.connect(self._follow)
        self.topLevelChanged.connect(self._name)

    def set_title(self, title: str) -> None:
        self._title = title
        self._name()

    def set_owner(self, owner: str) -> None:
        """The name of the device that it belongs to."""
        self._owner = owner
        self._name()

    def event(self, event: QEvent) -> bool:
        if isinstance(event, QMouseEvent) and event.type() == QEvent.Type.MouseMove and event.buttons():
            self.dragged.emit()
        return super().event(event)

    def paintEvent(self, event: QPaintEvent) -> None:
        if self.isFloating():  # with a title bar of its own, the desktop gives it no frame
            with QPainter(self) as painter:
                painter.fillRect(self.rect(), QColor(theme().accent))
                painter.fillRect(self.rect().adjusted(2, 2, -2, -2), self.palette().window())

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._fold()

    def add_title_actions(self, actions: Sequence[QAction]) -> list[QWidget]:
        """Buttons for the title bar, before those that it has."""
        buttons: list[QWidget] = []
        for index, each in enumerate(actions):
            shown = tool_button(each)
            shown.setIconSize(QSize(16, 16))
            self._buttons.insertWidget(1 + index, shown)
            buttons.append(shown)
        return buttons

    def add_title_controls(self, controls: QWidget) -> None:
        """Fields for the title bar, straight after the title."""
        self.caption.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Preferred)
        self.caption.setContentsMargins(0, 0, 10, 0)
        self._buttons.setStretch(0, 0)
        self._buttons.insertWidget(1, controls, 1)

    def add_folding_actions(self, actions: Sequence[QAction]) -> None:
        """Buttons that become one menu while they would leave no room for the title."""
        menu = QMenu(self)
        menu.addActions(actions)
        more = action(self, "More buttons", icon_name="more", menu=menu)
        *self._foldable, self._more = self.add_title_actions([*actions, more])
        for each in self._foldable:
            each.setMinimumWidth(1)  # or the dock could never get narrow enough to fold them
        self._fold()

    @property
    def built(self) -> bool:
        return self._content is not None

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

    def _fold(self) -> None:
        if self._more is None:
            return
        count = self._buttons.count() - 2  # without the caption and the menu's button
        title_px = self.caption.fontMetrics().horizontalAdvance(self.caption.text()) + _AROUND_TITLE_PX
        folded = self.width() < title_px + count * self._more.sizeHint().width()
        self._more.setVisible(folded)
        for each in self._foldable:
            each.setVisible(not folded)

    def _undock_or_dock(self) -> None:
        self.setFloating(not self.isFloating())
        if not self.isFloating():
            self.docked_by_button.emit()

    def _name(self) -> None:
        name = f"{self._title} – {self._owner}" if self.isFloating() and self._owner else self._title
        self.caption.setText(name)
        self.setWindowTitle(name)
        if self.isFloating():  # wide enough for the name, which would lose just the device's part
            self.caption.ensurePolished()
            needed = min(self.caption.fontMetrics().horizontalAdvance(name) + 4, _LONGEST_NAME_PX)
            self.caption.setMinimumWidth(needed)
            self.resize(max(self.width(), self._buttons.minimumSize().width() + 8), self.height())
        else:
            self.caption.setMinimumWidth(0)
        self._fold()

    def _follow(self, in_front: bool) -> None:
        # Qt only moves a dock behind another tab off the screen. Hiding its content lets that rest.
        if in_front or self._content is not None:
            self.content().setVisible(in_front)
