"""The manual: the pages of docs/, with the list of contents that its index gives."""

from __future__ import annotations

import re
from importlib.resources import files
from pathlib import Path

from PySide6.QtCore import Qt, QUrl
from PySide6.QtGui import QColor, QDesktopServices, QFont, QImage, QTextCursor, QTextDocument, QTextTable
from PySide6.QtWidgets import QDialog, QLineEdit, QListWidget, QListWidgetItem, QTextBrowser, QWidget

from ...widgets.parts.layouts import across, down
from ...widgets.parts.themes import theme

_PICTURE_WIDTH = 700


def heading_anchor(heading: str) -> str:
    """As GitHub makes them, so that one link works in both places."""
    return re.sub(r"[^\w -]", "", heading.strip().lower()).replace(" ", "-")


def manual_folder() -> Path:
    return Path(str(files("tofstudio.docs")))


def page_titles() -> dict[str, str]:
    """By their files' names, in the order of the index."""
    index = (manual_folder() / "index.md").read_text(encoding="utf-8")
    links = re.findall(r"\[(.+?)\]\(([\w-]+\.md)\)", index)
    return {"index.md": "Contents"} | {name: title for title, name in links}


class _Page(QTextBrowser):
    def __init__(self, folder: Path) -> None:
        super().__init__(openLinks=False)
        self._folder = folder
        self.document().setDocumentMargin(18)

    def loadResource(self, kind: int, name: QUrl | str) -> object:
        picture = QImage(str(self._folder / QUrl(name).path()))
        picture.setDevicePixelRatio(ratio := self.devicePixelRatioF())
        width = round(_PICTURE_WIDTH * ratio)
        smooth = Qt.TransformationMode.SmoothTransformation
        return picture.scaledToWidth(width, smooth) if picture.width() > width else picture

    def show_markdown(self, text: str, anchor: str) -> None:
        # Qt lays a page out in steps, and leaves paragraphs out if their style changes between two steps.
        self.document().setLayoutEnabled(False)
        self.setMarkdown(text)
        for frame in self.document().rootFrame().childFrames():
            if isinstance(frame, QTextTable):
                style = frame.format()
                style.setCellPadding(5)
                style.setBorderStyle(style.BorderStyle.BorderStyle_Solid)
                style.setBorderCollapse(True)
                style.setBorderBrush(QColor(theme().border))
                style.setBottomMargin(10)
                frame.setFormat(style)
        block, target = self.document().begin(), None
        while block.isValid():
            if (spacing := block.blockFormat()).headingLevel():
                spacing.setTopMargin(16)
                spacing.setBottomMargin(6)
                QTextCursor(block).setBlockFormat(spacing)
                target = block if heading_anchor(block.text()) == anchor else target
            block = block.next()
        self.document().setLayoutEnabled(True)
        if target is not None:
            top = self.document().documentLayout().blockBoundingRect(target).top()
            self.verticalScrollBar().setValue(round(top) - 10)


class Manual(QDialog):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("ToF Studio manual")
        self._folder, self._titles = manual_folder(), page_titles()
        self.search = QLineEdit(placeholderText="Search", clearButtonEnabled=True)
        self.contents = QListWidget()
        self.contents.setFixedWidth(220)
        self.contents.setStyleSheet("QListView::item { padding: 4px; }")
        for title in self._titles.values():
            QListWidgetItem(title, self.contents)
        self.page = _Page(self._folder)
        self.page.setFont(QFont(self.font().family(), self.font().pointSize() + 1))
        across(down(self.search, self.contents), self.page, on=self, grow=self.page)
        self.contents.currentRowChanged.connect(lambda row: self.show_page(list(self._titles)[row]))
        self.page.anchorClicked.connect(self._follow)
        self.search.textChanged.connect(self._narrow)
        self.search.returnPressed.connect(self._find_next)
        self.resize(1020, min(760, self.screen().availableSize().height() - 60))
        self.contents.setCurrentRow(0)

    def show_page(self, name: str, anchor: str = "") -> None:
        self.contents.setCurrentRow(list(self._titles).index(name))
        self.page.show_markdown(self._read(name), anchor)
        if self.search.text():
            self._find_next()

    def _read(self, name: str) -> str:
        return (self._folder / name).read_text(encoding="utf-8")

    def _follow(self, link: QUrl) -> None:
        name = link.path() or list(self._titles)[self.contents.currentRow()]
        if link.scheme() in ("http", "https"):
            QDesktopServices.openUrl(link)
        elif name in self._titles:
            self.show_page(name, link.fragment())

    def _narrow(self, text: str) -> None:
        hits = [text.lower() in self._read(name).lower() for name in self._titles]
        for row, hit in enumerate(hits):
            self.contents.setRowHidden(row, not hit)
        if any(hits):
            current = self.contents.currentRow()
            self.show_page(list(self._titles)[current if hits[current] else hits.index(True)])

    def _find_next(self) -> None:
        if not self.page.find(self.search.text(), QTextDocument.FindFlag(0)):
            self.page.moveCursor(QTextCursor.MoveOperation.Start)
            self.page.find(self.search.text())
