"""Small parts in the theme's style. Their text is never taken for markup, whoever wrote it."""

from __future__ import annotations

import html
from collections.abc import Callable, Iterable, Mapping

from PySide6.QtCore import QObject, QSize, Qt
from PySide6.QtGui import QAction, QFont, QFontDatabase, QKeySequence, QPainter, QPaintEvent
from PySide6.QtWidgets import (
    QApplication,
    QBoxLayout,
    QFormLayout,
    QFrame,
    QLabel,
    QMenu,
    QPushButton,
    QScrollArea,
    QToolBar,
    QToolButton,
    QWidget,
    QWidgetAction,
)

from ...devices.kit.events import Level
from ...frames.advice import worded
from .layouts import down
from .themes import icon, theme

LEVEL_ROLES = {Level.INFO: "", Level.WARNING: "warning", Level.ERROR: "error"}


class PlainLabel(QLabel):
    """It shows plain text, with any advice in the window's words."""

    def __init__(self) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)

    def setText(self, text: str) -> None:
        super().setText(worded(text, "window"))


def label(text: str = "", role: str = "", *, wrap: bool = False, selectable: bool = False) -> QLabel:
    """Roles: muted, heading, strong, title, display, good, warning, error."""
    result = PlainLabel()
    result.setText(text)
    result.setWordWrap(wrap)
    result.setProperty("role", role)
    if selectable:
        result.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    return result


class ElidedLabel(PlainLabel):
    """One line that takes the room it is given, and drops its middle or an end if that is too little."""

    def __init__(self, role: str = "", elide: Qt.TextElideMode = Qt.TextElideMode.ElideMiddle) -> None:
        super().__init__()
        self._elide = elide
        self.setProperty("role", role)

    def shown_text(self) -> str:
        return self.fontMetrics().elidedText(self.text(), self._elide, self.width())

    def minimumSizeHint(self) -> QSize:
        return QSize(0, super().minimumSizeHint().height())

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.drawText(self.rect(), self.alignment(), self.shown_text())


def set_role(widget: QWidget, role: str) -> None:
    if widget.property("role") != role:
        widget.setProperty("role", role)
        widget.style().unpolish(widget)
        widget.style().polish(widget)


def outline(popup: QFrame) -> None:
    """Set a pop-up apart from what lies under it."""
    popup.setObjectName("outlined")
    popup.setStyleSheet(f"#outlined {{ border: 1px solid {theme().muted}; }}")


def tooltip(text: str) -> str:
    """Plain text as a tool tip that wraps."""
    text = worded(text, "window")
    return f"<qt>{html.escape(text).replace(chr(10), '<br>')}</qt>" if text else ""


def set_tip(widget: QWidget, text: str) -> None:
    widget.setToolTip(tooltip(text))


def paragraphs(texts: Iterable[str]) -> str:
    """Messages under each other, with their advice in the window's words."""
    return "\n\n".join(worded(text, "window") for text in texts if text)


def without_mnemonics(text: str) -> str:
    """For tabs, menus and buttons, which would swallow an &."""
    return text.replace("&", "&&")


def button(text: str, clicked: Callable[[], object], role: str = "", icon_name: str = "") -> QPushButton:
    result = QPushButton(text)
    result.setProperty("role", role)
    if icon_name:
        result.setIcon(icon(icon_name))
    result.clicked.connect(lambda: clicked())
    return result


def action(
    parent: QObject,
    text: str,
    triggered: Callable[[], object] | None = None,
    *,
    icon_name: str = "",
    shortcut: str = "",
    tip: str = "",
    checkable: bool = False,
    menu: QMenu | None = None,
) -> QAction:
    result = QAction(text, parent)
    result.setCheckable(checkable)
    if icon_name:
        result.setIcon(icon(icon_name))
    if shortcut:
        result.setShortcut(QKeySequence(shortcut))
    result.setToolTip(tooltip((tip or result.iconText()) + (f" ({shortcut})" if shortcut else "")))
    if menu is not None:
        result.setMenu(menu)
    if triggered is not None:
        result.triggered.connect(lambda: triggered())
    return result


def tool_button(shown: QAction) -> QToolButton:
    """The action's icon as a flat button, which opens the action's menu if it has one."""
    result = QToolButton()
    result.setDefaultAction(shown)
    result.setAccessibleName(shown.iconText())
    result.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
    result.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    return result


def tool_bar(icon_px: int) -> QToolBar:
    bar = QToolBar("Tools")
    bar.setIconSize(QSize(icon_px, icon_px))
    bar.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
    for more in bar.findChildren(
        QToolButton
    ):  # it leads to the buttons that don't fit, and Qt's icon is black
        more.setIcon(icon("more"))
        more.setStyleSheet("padding: 0; border: 0")
        more.setToolTip("More buttons")
    return bar


def form_layout(parent: QWidget | None = None, rows: Mapping[str, QWidget] | None = None) -> QFormLayout:
    form = QFormLayout(parent)
    form.setContentsMargins(0, 0, 0, 0)
    form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    form.setLabelAlignment(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter)
    form.setHorizontalSpacing(10)
    form.setVerticalSpacing(5)
    for text, field in (rows or {}).items():
        form.addRow(text, field)
    return form


def add_form(menu: QMenu, rows: Mapping[str, QWidget]) -> None:
    """Put fields with their labels into a menu."""
    editor, holder = QWidget(menu), QWidgetAction(menu)
    form_layout(editor, rows).setContentsMargins(10, 6, 10, 6)
    holder.setDefaultWidget(editor)
    menu.addAction(holder)


def stacked(parent: QWidget, *parts: QWidget) -> QBoxLayout:
    """A column without margins or gaps, whose last part takes the spare room."""
    return down(*parts, on=parent, grow=parts[-1] if parts else None, margins=(0, 0, 0, 0), spacing=0)


def scrolled(content: QWidget, min_width: int = 0) -> QScrollArea:
    area = QScrollArea()
    if min_width:
        area.setMinimumWidth(min_width + area.verticalScrollBar().sizeHint().width())
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setWidgetResizable(True)
    area.setWidget(content)
    return area


def fixed_font() -> QFont:
    font = QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont)
    font.setPointSizeF(QFont().pointSizeF())
    return font


def python_button(snippet: Callable[[], str]) -> QPushButton:
    """Copies what a tool is set to do as a script."""
    copier = button("Copy as Python", lambda: QApplication.clipboard().setText(snippet()))
    copier.setToolTip("Copy a script that does the same")
    return copier
