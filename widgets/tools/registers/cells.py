"""The tree's cells. In a narrow tree their text wraps, also within a name, so that nothing is cut off."""

from __future__ import annotations

import re

from PySide6.QtCore import QModelIndex, QPersistentModelIndex, QSize
from PySide6.QtGui import QFontMetrics
from PySide6.QtWidgets import QStyledItemDelegate, QStyleOptionViewItem, QTreeView

Index = QModelIndex | QPersistentModelIndex

ROW_PX = 24
_PADDING_PX = 8
_LINE_BREAK = "\u2028"  # what Qt has made of a newline by now


def wrapped(line: str, metrics: QFontMetrics, width_px: int) -> list[str]:
    """Lines break after a space, an underscore or a colon, and where a capital follows a small letter."""
    lines = [""]
    for piece in re.split(r"(?<=[ _:])|(?<=[a-z])(?=[A-Z])", line):
        if lines[-1] and metrics.horizontalAdvance((lines[-1] + piece).rstrip()) > width_px:
            lines.append("  ")
        lines[-1] += piece
    return [each.rstrip() for each in lines]


class WrappingCells(QStyledItemDelegate):
    def __init__(self, tree: QTreeView) -> None:
        super().__init__(tree)
        self.wraps = False
        self._tree = tree

    def initStyleOption(self, option: QStyleOptionViewItem, index: Index) -> None:
        super().initStyleOption(option, index)
        if not self.wraps or not index.parent().isValid():  # a group's heading has the whole row
            return
        room_px = self._tree.columnWidth(index.column()) - _PADDING_PX
        if not option.icon.isNull():
            room_px -= option.decorationSize.width() + _PADDING_PX
        above: Index = index
        while index.column() == 0 and above.isValid():
            room_px -= self._tree.indentation()
            above = above.parent()
        metrics = QFontMetrics(option.font)
        lines = (part for line in option.text.split(_LINE_BREAK) for part in wrapped(line, metrics, room_px))
        option.text = _LINE_BREAK.join(lines)

    def sizeHint(self, option: QStyleOptionViewItem, index: Index) -> QSize:
        size = super().sizeHint(option, index)
        return QSize(size.width(), max(size.height() + 4, ROW_PX))
