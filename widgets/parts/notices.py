"""One line for the gravest notice, and the list behind it with all of them and what has passed."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial

from PySide6.QtCore import QPoint, QSize, Qt, QTimer
from PySide6.QtGui import QAction, QMouseEvent
from PySide6.QtWidgets import QFrame, QPlainTextEdit, QSizePolicy, QToolButton, QWidget

from ...devices.kit.events import Level, Notice
from ...frames.advice import Remedy, cause_of, remedies_of, worded
from .labels import ElidedLabel, action, button, label, outline, scrolled, set_tip, stacked, tool_button
from .layouts import across, down
from .themes import icon

Buttons = Sequence[tuple[str, Callable[[], object]]]
PastLine = tuple[datetime, str]

BRIEF_MS = 6000
_MOST_PASSED = 200
_LINE_PX = 28
_LIST_SIZE = QSize(720, 460)
_LEAST_TEXT_PX = 300
_SLIM = "QPushButton, QToolButton { padding: 1px 8px; min-height: 0; }"


@dataclass(frozen=True)
class _Posted:
    notice: Notice
    buttons: Buttons
    time: datetime

    @property
    def gravity(self) -> tuple[bool, Level]:
        """Nothing takes the line from a warning about a laser."""
        return "laser" in self.notice.key and self.notice.level > Level.INFO, self.notice.level


class NoticeBar(QWidget):
    """Messages that stay until they no longer hold, or the user closes them. Its size does not depend on them.

    :param wanted: Says by its key whether a notice is for this bar.
    :param fixed: Keep the line while it is empty, so that nothing around it ever moves.
    """

    def __init__(self, wanted: Callable[[str], bool] = lambda key: True, *, fixed: bool = False) -> None:
        super().__init__()
        self._wanted, self._fixed = wanted, fixed
        self._posted: dict[str, _Posted] = {}
        self._passed: deque[tuple[str, PastLine]] = deque(maxlen=_MOST_PASSED)
        self._offers: dict[str, Callable[[Remedy], Buttons]] = {}
        self._events: Callable[[], Iterable[PastLine]] = tuple
        self._told_by_events: Collection[str] = ()
        self._line: QWidget = QWidget()
        self._list: NoticeList | None = None
        self.opener = QToolButton(toolButtonStyle=Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.opener.setIcon(icon("history"))
        self.opener.setAccessibleName("Notices and events")
        self.opener.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.opener.clicked.connect(lambda: self.show_list())
        set_tip(self.opener, "All notices in full, and what has happened")
        self._row = across(self._line, self.opener, on=self, grow=self._line, margins=(0, 0, 2, 0), spacing=2)
        self.setStyleSheet(_SLIM)
        self.setFixedHeight(max(_LINE_PX, self.fontMetrics().height() + 10))
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        if not fixed:
            self.hide()

    @property
    def notices(self) -> dict[str, Notice]:
        """Those that stand, by key. The gravest is first, and among equals the newest."""
        return {each.notice.key: each.notice for each in self._ranked()}

    def post(self, notice: Notice, buttons: Buttons = (), brief: bool = False) -> None:
        """Show it in place of the one with its key. A brief one goes away by itself."""
        if not notice.text or not self._wanted(notice.key):
            self.withdraw(notice.key)
            return
        time = datetime.now().astimezone()
        if (old := self._posted.pop(notice.key, None)) and old.notice.level > Level.INFO:
            if old.notice == notice:
                time = old.time
            else:
                self._keep(old)
        posted = self._posted[notice.key] = _Posted(notice, buttons, time)
        if brief:
            QTimer.singleShot(BRIEF_MS, self, lambda: self._expire(posted))
        self._show()

    def withdraw(self, key: str) -> None:
        if (old := self._posted.pop(key, None)) is not None:
            self._keep(old)
            self._show()

    def text(self) -> str:
        return "\n".join(worded(notice.text, "window") for notice in self.notices.values())

    def offer(self, remedy: Remedy, buttons: Callable[[Remedy], Buttons]) -> None:
        """Give each notice with this remedy the buttons that carry it out."""
        self._offers[remedy.name] = buttons
        if any(remedy.name in remedies_of(notice.text) for notice in self.notices.values()):
            self._show()

    def list_events(self, events: Callable[[], Iterable[PastLine]], keys: Collection[str]) -> None:
        """Add a device's events to the list. They already tell of the passed notices with these keys."""
        self._events, self._told_by_events = events, keys

    def past(self) -> list[PastLine]:
        """The notices that have passed and the events, newest first."""
        lines = [line for key, line in self._passed if key not in self._told_by_events]
        return sorted([*lines, *self._events()], reverse=True)

    def keep_place(self) -> None:
        """While it is hidden, leave its room in the layout free."""
        policy = self.sizePolicy()
        policy.setRetainSizeWhenHidden(True)
        self.setSizePolicy(policy)

    def show_list(self) -> NoticeList:
        if self._list is None:
            self._list = NoticeList(self)
        self._fill_list(self._list)
        self._list.pop_up(self)
        return self._list

    def refresh_list(self) -> None:
        if self._list is not None and self._list.isVisible():
            self._fill_list(self._list)

    def sizeHint(self) -> QSize:
        return self.minimumSizeHint()

    def minimumSizeHint(self) -> QSize:
        return QSize(120, self.height())

    def resizeEvent(self, event: object) -> None:
        if self._posted:
            self._show_line()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if self._posted:
            self.show_list()

    def _ranked(self) -> list[_Posted]:
        return sorted(self._posted.values(), key=lambda each: each.gravity)[::-1]

    def _expire(self, posted: _Posted) -> None:
        if self._posted.get(posted.notice.key) is posted:
            self.withdraw(posted.notice.key)

    def _keep(self, old: _Posted) -> None:
        self._passed.append((old.notice.key, (old.time, cause_of(old.notice.text))))

    def _show(self) -> None:
        count = len(self._posted)
        self.opener.setText(f"{count - 1} more" if count > 1 else "")
        self._show_line()
        self.refresh_list()
        if not self._fixed:
            self.setVisible(count > 0)

    def _show_line(self) -> None:
        old, self._line = self._line, self._one_line() if self._posted else QWidget()
        self._line.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self._row.replaceWidget(old, self._line)
        self._line.show()
        old.hide()
        old.deleteLater()

    def _one_line(self) -> QFrame:
        gravest, newest = self._ranked()[0], next(reversed(self._posted.values()))
        line, words = _card(gravest), _opening_words(gravest)
        row = across(words, on=line, margins=(8, 1, 0, 1))
        row.setStretch(0, 3)
        room = self.width() - self.opener.sizeHint().width() - _LEAST_TEXT_PX
        for index, (text, clicked) in enumerate(self._buttons(gravest)):
            room -= self.fontMetrics().horizontalAdvance(text) + 24
            if index == 0 or room > 0:  # the list has them all
                row.addWidget(button(text, clicked))
        row.addWidget(tool_button(self._dismissal(line, gravest)))
        if newest is not gravest and room > _LEAST_TEXT_PX:  # the answer to what the user has just done
            row.addWidget(_opening_words(newest, "muted"), 1)
        return line

    def _fill_list(self, shown: NoticeList) -> None:
        def close_and(clicked: Callable[[], object]) -> None:
            shown.hide()
            clicked()

        cards = []
        for each in self._ranked():
            card, words = _card(each), label(each.notice.text, wrap=True, selectable=True)
            offers = [button(text, partial(close_and, clicked)) for text, clicked in self._buttons(each)]
            time, dismiss = label(f"{each.time:%H:%M:%S}", "muted"), tool_button(self._dismissal(card, each))
            column = down(across(time, words, dismiss, grow=words), on=card, margins=(10, 6, 4, 6))
            if offers:
                column.addLayout(across(None, *offers))
            cards.append(card)
        shown.fill(cards, self.past())

    def _buttons(self, posted: _Posted) -> Buttons:
        def remedy_with(clicked: Callable[[], object]) -> None:
            if posted.notice.level is Level.ERROR:  # it would keep the line after its cause is gone
                self._expire(posted)
            clicked()

        buttons = dict(posted.buttons)
        for name, remedy in remedies_of(posted.notice.text).items():
            if name in self._offers:
                buttons |= {text: partial(remedy_with, each) for text, each in self._offers[name](remedy)}
        return list(buttons.items())

    def _dismissal(self, parent: QWidget, posted: _Posted) -> QAction:
        return action(parent, "Dismiss", lambda: self.withdraw(posted.notice.key), icon_name="close")


def _card(posted: _Posted) -> QFrame:
    card = QFrame()
    card.setProperty("role", "notice")
    card.setProperty("level", int(posted.notice.level))
    return card


def _opening_words(posted: _Posted, role: str = "") -> ElidedLabel:
    words = ElidedLabel(role, Qt.TextElideMode.ElideRight)
    words.setText(" ".join(worded(posted.notice.text, "window").split()))
    words.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
    set_tip(words, posted.notice.text)
    return words


class NoticeList(QFrame):
    """It lies over the window, and goes with Esc or a click beside it."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent, Qt.WindowType.Popup)
        outline(self)
        self.standing = scrolled(QWidget())
        self.past = QPlainTextEdit(readOnly=True, tabChangesFocus=True)
        self.past.setPlaceholderText("Nothing yet. Notices that have passed, faults and bookmarks come here.")
        down(label("Now", "strong"), self.standing, label("Earlier", "strong"), self.past, on=self)

    def fill(self, cards: Sequence[QWidget], past: Sequence[PastLine]) -> None:
        page = QWidget()
        stacked(page, *(cards or [label("There are no notices.", "muted")]), QWidget()).setSpacing(3)
        self.standing.takeWidget().deleteLater()  # later, since one of its buttons may have led here
        self.standing.setWidget(page)
        needed = max(page.heightForWidth(_LIST_SIZE.width() - 40), page.minimumSizeHint().height())
        self.standing.setFixedHeight(min(needed + 4, _LIST_SIZE.height() * 3 // 5))
        position = self.past.verticalScrollBar().value()
        self.past.setPlainText("\n".join(f"{time:%Y-%m-%d %H:%M:%S}   {text}" for time, text in past))
        self.past.verticalScrollBar().setValue(position)

    def pop_up(self, bar: QWidget) -> None:
        """At the bar's right end, on the side where the window has more room."""
        screen, window = bar.screen().availableGeometry(), bar.window()
        self.resize(_LIST_SIZE.boundedTo(screen.size()))
        below = bar.mapTo(window, QPoint()).y() < window.height() // 2
        at = bar.mapToGlobal(QPoint(bar.width() - self.width(), bar.height() if below else -self.height()))
        self.move(
            max(screen.left(), min(at.x(), screen.right() - self.width())),
            max(screen.top(), min(at.y(), screen.bottom() - self.height())),
        )
        self.show()
        self.focusNextChild()
