"""The first tab: connect to a device, open a file, or try a simulator."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Callable
from functools import partial
from urllib.parse import unquote

from PySide6.QtCore import QSize, Qt, Signal
from PySide6.QtGui import QPixmap
from PySide6.QtWidgets import (
    QBoxLayout,
    QGridLayout,
    QLabel,
    QLineEdit,
    QListWidget,
    QListWidgetItem,
    QMenu,
    QPushButton,
    QWidget,
)

from ..devices.addresses import families, file_kinds, plug_in_notices
from ..devices.examples import EXAMPLES
from ..devices.kit.events import Level, Notice
from ..frames.errors import without_token
from .parts.dialogs import choose_file, choose_folder
from .parts.jobs import listen
from .parts.labels import action, button, label, scrolled, set_tip, stacked, without_mnemonics
from .parts.layouts import across, down
from .parts.notices import NoticeBar
from .parts.settings import remember, remembered_names
from .parts.themes import application_icon, icon

RECENT_COUNT = 8
_CARDS_IN_A_ROW = 3
_CARDS_OF_A_FAMILY = 2
_WALL = "sim://argos3d-p310?scene=wall"


class StartPage(QWidget):
    open_requested = Signal(str)
    tool_requested = Signal(str, str)
    """Open this address, and in it the tool with this key."""

    def __init__(self) -> None:
        super().__init__()
        self.failure_buttons: list[Callable[[str], tuple[str, Callable[[], object]] | None]] = []
        """Tools add functions that, given an address which did not open, may offer a button's text and action."""
        self.notices = NoticeBar()
        self.notices.keep_place()
        self.address = QLineEdit()
        self.address.setAccessibleName("Address")
        self.address.setPlaceholderText("A camera's address, such as 192.168.0.10")
        self.address.setMinimumHeight(30)
        self.address.returnPressed.connect(self._connect)
        connect = button("Connect", self._connect, "primary")
        browse = button("Open a file…", self.choose_file, icon_name="folder")
        folder = button("Open a folder…", self.choose_folder)
        folder.setToolTip("A ROS 2 bag, or a folder of depth images")
        self.buttons = across(self.address, connect, browse, folder, grow=self.address)
        """The row with the address. Tools may add a button to it."""
        self.sections = down()
        """Under the address. Tools may add a widget to it."""
        self.recent = QListWidget()
        self.recent.setAccessibleName("Recent")
        self.recent.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.recent.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.recent.setStyleSheet("QListWidget { border: 0; background: transparent; }")
        self.recent.setCursor(Qt.CursorShape.PointingHandCursor)
        self.recent.itemClicked.connect(self._open_recent)
        self.recent.itemActivated.connect(self._open_recent)
        self._recent_heading = label("Recent", "heading")
        self._lay_out()
        self._show_recent()
        self.setFocusProxy(self.address)
        listen(self, plug_in_notices, self.notices.post)

    def choose_file(self) -> None:
        patterns: dict[str, list[str]] = {"All that can be opened": []}
        for suffix, kind in file_kinds().items():
            for name in ("All that can be opened", kind.label):
                patterns.setdefault(name, []).append(f"*{suffix}")
        filters = [f"{name} ({' '.join(each)})" for name, each in patterns.items()]
        choose_file(self, "Open a file", ";;".join(filters), lambda path: self.open_requested.emit(str(path)))

    def choose_folder(self) -> None:
        choose_folder(
            self,
            "Open a ROS 2 bag or a folder of depth images",
            lambda path: self.open_requested.emit(str(path)),
            to_open=True,
        )

    def add_recent(self, address: str) -> None:
        if address in (_WALL, *(example.address for example in EXAMPLES)):
            return  # it has a card
        if "://" in address:  # a click in the list must never turn a laser on
            place, _, query = without_token(address).partition("?")
            acting = {"", *(name for family in families() for name in family.acting_options)}
            options = [
                each for each in query.split("&") if unquote(each).partition("=")[0].lower() not in acting
            ]
            address = f"{place}?{'&'.join(options)}" if options else place
        if not address.startswith("sim://") or "?" in address:
            others = [each for each in remembered_names("recent") if each != address]
            remember("recent", [address, *others][:RECENT_COUNT])
            self._show_recent()

    def show_failure(self, address: str, why: str) -> None:
        offers = [offer for make in self.failure_buttons if (offer := make(address))]
        self.address.setText(without_token(address))
        self.notices.post(Notice("failure", why, Level.ERROR), offers)

    def _connect(self) -> None:
        if self.address.text().strip():
            self.open_requested.emit(self.address.text().strip())
        else:
            self.notices.post(Notice("failure", "Type an address first, or try a simulated device below."))

    def _open_recent(self, item: QListWidgetItem) -> None:
        self.open_requested.emit(item.text())

    def _show_recent(self) -> None:
        addresses = remembered_names("recent")
        self.recent.clear()
        for address in addresses:
            is_file = "://" not in address and bool(re.search(r"[/\\]", address))
            item = QListWidgetItem(icon("file" if is_file else "camera"), address, self.recent)
            item.setSizeHint(QSize(0, 26))
        self.recent.setFixedHeight(26 * len(addresses) + 4)
        self.recent.setVisible(bool(addresses))
        self._recent_heading.setVisible(bool(addresses))

    def _lay_out(self) -> None:
        content = QWidget()
        content.setMaximumWidth(880)
        motto = label("See, tune, measure, record and update your measuring cameras.", "muted")
        logo = application_icon().pixmap(60, 60)
        column = down(_captioned(logo, label("ToF Studio", "display"), motto, (14, 0)), on=content, spacing=8)
        column.addSpacing(14)
        column.addWidget(label("Connect", "heading"))
        column.addLayout(self.buttons)
        examples = [example for family in families() for example in family.examples]
        # Qt would break a line inside an address.
        lines = textwrap.wrap("For example:  " + "    ".join(examples), 100, break_on_hyphens=False)
        column.addWidget(label("\n".join(lines), "muted", selectable=True))
        column.addWidget(self.notices)
        column.addLayout(self.sections)
        self._add_demos(column)
        column.addWidget(self._recent_heading)
        column.addWidget(self.recent)
        page = QWidget()
        centred = QGridLayout(page)
        centred.addWidget(content, 1, 1)
        for index, (row, col) in enumerate(((1, 1), (0, 100), (2, 1))):
            centred.setRowStretch(index, row)
            centred.setColumnStretch(index, col)
        stacked(self, scrolled(page))

    def _add_demos(self, column: QBoxLayout) -> None:
        """Cards for the first simulators of each family, and a menu for their siblings."""
        cards, siblings = [], QMenu(self)
        for family in families():
            for index, (model, demo) in enumerate(family.demos.items()):
                chosen = partial(self.open_requested.emit, f"sim://{model}")
                if index < _CARDS_OF_A_FAMILY:
                    cards.append(_card(model, demo.title, demo.blurb, demo.icon, chosen))
                else:
                    text = without_mnemonics(f"{demo.title}\t{demo.blurb}")
                    siblings.addAction(action(siblings, text, chosen, icon_name=demo.icon))
        blurb = "A wall at 1.5 m, with the Evaluate tool open"
        cards.append(
            _card("wall", "Flat wall", blurb, "target", partial(self.tool_requested.emit, _WALL, "evaluate"))
        )
        for example in EXAMPLES:
            chosen = partial(self.tool_requested.emit, example.address, "measure")
            cards.append(_card(example.name, example.title, example.blurb, example.icon, chosen))
        grid = QGridLayout()
        for index, card in enumerate(cards):
            grid.addWidget(card, *divmod(index, _CARDS_IN_A_ROW))
            grid.setColumnStretch(index % _CARDS_IN_A_ROW, 1)
        more = QPushButton("More simulated devices")
        more.setMenu(siblings)
        column.addLayout(across(label("No hardware at hand? Try a simulated device", "heading"), None, more))
        column.addLayout(grid)
        if siblings.isEmpty():
            more.hide()


def _captioned(picture: QPixmap, title: QLabel, text: QLabel, gaps: tuple[int, int]) -> QGridLayout:
    """A picture with two lines beside it. The gaps are the one after the picture and the one between the lines."""
    grid = QGridLayout()
    grid.setHorizontalSpacing(gaps[0])
    grid.setVerticalSpacing(gaps[1])
    grid.addWidget(QLabel(pixmap=picture), 0, 0, 2, 1)
    grid.addWidget(title, 0, 1)
    grid.addWidget(text, 1, 1)
    grid.setColumnStretch(1, 1)
    return grid


def _card(name: str, title: str, text: str, icon_name: str, clicked: Callable[[], object]) -> QPushButton:
    card = button("", clicked, "card")
    card.setObjectName(name)
    card.setAccessibleName(title)
    set_tip(card, f"Open a simulated {title}")
    card.setCursor(Qt.CursorShape.PointingHandCursor)
    card.setMinimumSize(230, 3 * card.fontMetrics().lineSpacing() + 30)
    blurb = label(text, "muted", wrap=True)
    blurb.setAlignment(Qt.AlignmentFlag.AlignTop)
    grid = _captioned(icon(icon_name, "#3d8fe0").pixmap(34, 34), label(title, "strong"), blurb, (12, 2))
    grid.setContentsMargins(12, 10, 10, 8)
    grid.setRowStretch(1, 1)
    card.setLayout(grid)
    return card
