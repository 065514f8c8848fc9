"""A box that finds things by a few letters of their names, and works by keys alone."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from PySide6.QtCore import QEvent, QObject, QPoint, Qt
from PySide6.QtGui import QColor, QKeyEvent
from PySide6.QtWidgets import (
    QApplication,
    QFrame,
    QHeaderView,
    QLineEdit,
    QTreeWidget,
    QTreeWidgetItem,
    QWidget,
)

from ...devices.registers.map import has_words
from .labels import ElidedLabel, outline
from .layouts import down
from .themes import theme

_MOST_SHOWN = 80
_LIST_KEYS = (Qt.Key.Key_Up, Qt.Key.Key_Down, Qt.Key.Key_PageUp, Qt.Key.Key_PageDown)


@dataclass(frozen=True)
class Findable:
    name: str
    place: str
    """Where it is otherwise found, such as a menu."""
    run: Callable[[], object]
    shortcut: str = ""
    about: str = ""
    enabled: bool = True
    expert: bool = False
    """It comes after plainer things that fit as well."""


def matching(things: Iterable[Findable], text: str) -> list[Findable]:
    """Those that hold every word of the text."""
    found = (each for each in things if has_words(f"{each.name} {each.place} {each.about}", text))
    return nearest_first(found, text)


def nearest_first(things: Iterable[Findable], text: str) -> list[Findable]:
    """The very name comes first, and what has the words only in its description comes last."""

    def distance(thing: Findable) -> tuple[bool, ...]:
        is_named = thing.name.lower().rstrip("…") == text.lower().strip()
        in_name, in_place = has_words(thing.name, text), has_words(f"{thing.name} {thing.place}", text)
        return not is_named, not in_place, thing.expert, not in_name

    return sorted(things, key=distance)


class Finder(QFrame):
    """:param find: Gives what fits a text, the best first."""

    def __init__(self, window: QWidget, find: Callable[[str], Sequence[Findable]]) -> None:
        super().__init__(window, Qt.WindowType.Popup)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        outline(self)
        self._find = find
        self.found: Sequence[Findable] = ()
        self.search = QLineEdit(placeholderText="Find an action, a tool, a setting or a page of the manual")
        self.search.setAccessibleName("Find")
        self.list = QTreeWidget(columnCount=3)
        self.list.setRootIsDecorated(False)
        self.list.setHeaderHidden(True)
        self.list.setUniformRowHeights(True)
        self.list.setStyleSheet(
            "QTreeView::item { padding: 3px; } QTreeView::item:selected { color: white; }"
        )
        self.list.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.list.header().setStretchLastSection(False)
        self.list.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.list.setColumnWidth(1, 290)
        self.list.setColumnWidth(2, 100)
        self.about = ElidedLabel("muted", Qt.TextElideMode.ElideRight)
        down(self.search, self.list, self.about, on=self, grow=self.list)
        self.search.textChanged.connect(self._fill)
        self.search.returnPressed.connect(self._run)
        self.search.installEventFilter(self)
        self.list.itemClicked.connect(self._run)
        self.list.currentItemChanged.connect(self._describe)
        self._fill("")
        self.resize(min(720, window.width()), min(420, window.height()))
        self.move(window.mapToGlobal(QPoint((window.width() - self.width()) // 2, 40)))
        self.show()
        self.search.setFocus()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if (
            event.type() == QEvent.Type.KeyPress
            and isinstance(event, QKeyEvent)
            and event.key() in _LIST_KEYS
        ):
            QApplication.sendEvent(self.list, event)
            return True
        return False

    def _fill(self, text: str) -> None:
        self.list.clear()
        self.found = self._find(text)[:_MOST_SHOWN]
        for thing in self.found:
            item = QTreeWidgetItem(self.list, [thing.name, thing.place, thing.shortcut])
            for column in (1, 2) if thing.enabled else (0, 1, 2):
                item.setForeground(column, QColor(theme().muted))
        self.list.setCurrentIndex(self.list.model().index(0, 0))
        self._describe()

    def _chosen(self) -> Findable | None:
        row = self.list.currentIndex().row()
        return self.found[row] if 0 <= row < len(self.found) else None

    def _describe(self) -> None:
        if (thing := self._chosen()) is None:
            self.about.setText("Nothing has that name. Try fewer words.")
        elif not thing.enabled:
            self.about.setText("This cannot be used at the moment.")
        else:
            self.about.setText(thing.about or "↑ and ↓ choose, Enter goes ahead, and Esc closes.")

    def _run(self) -> None:
        if (thing := self._chosen()) is not None and thing.enabled:
            self.close()
            thing.run()
