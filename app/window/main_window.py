"""The main window: its menus, the start page, and a tab for each open device."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import QPoint, QSize, Qt, QTimer, Signal
from PySide6.QtGui import (
    QAction,
    QActionGroup,
    QCloseEvent,
    QColor,
    QDragEnterEvent,
    QDropEvent,
    QIcon,
    QPixmap,
    QResizeEvent,
)
from PySide6.QtWidgets import QMainWindow, QMenu, QTabBar, QTabWidget, QWidget

from ...devices.kit.events import Level, Notice
from ...frames.errors import StudioError, without_token
from ...widgets.parts.dialogs import tell
from ...widgets.parts.jobs import on_gui_thread
from ...widgets.parts.labels import action, tool_button, tooltip, without_mnemonics
from ...widgets.parts.notices import NoticeBar
from ...widgets.parts.settings import (
    remember,
    remember_layout,
    remembered,
    remembered_layout,
    save_settings,
    use_settings,
)
from ...widgets.parts.themes import application_icon, apply_theme, icon, state_colour
from ...widgets.session.session import Session
from ...widgets.start_page import StartPage
from ...widgets.toolbox import install_start_tools
from ...widgets.tools.profiles import compare_two_profiles
from ...widgets.tools.rename import ask_for_name
from ...widgets.workspace import MENUS, Workspace
from .find import find_action
from .help import save_diagnostics, show_about, show_manual
from .overview import Overview
from .tabs import DeviceTab

_LONGEST_TAB_PX = 360
_FIRST_SIZE = QSize(1400, 900)
_FRAME_SIZE = QSize(16, 48)  # what a window manager may add


class MainWindow(QMainWindow):
    opened = Signal(object)
    """A Workspace."""
    failed = Signal(object)
    """The StudioError of an address that did not open."""

    def __init__(self) -> None:
        super().__init__()
        use_settings()
        self.last_words: dict[str, Notice] = {}
        """The warnings of devices that were closing, which the user may not have seen."""
        self._agreed = False
        self.setWindowIcon(application_icon())
        self.setAcceptDrops(True)
        self.start_page = StartPage()
        self.overview = Overview()
        self.notices = NoticeBar()
        # Many tabs scroll. Qt would shorten the short names first, to "L…e".
        self.tabs = QTabWidget(documentMode=True, elideMode=Qt.TextElideMode.ElideNone)
        self.tabs.setUsesScrollButtons(True)
        self.tabs.addTab(self.start_page, icon("home"), "Start")
        self.tabs.addTab(self.overview, icon("grid"), "All devices")
        self.setCentralWidget(self.tabs)
        self.notices.setParent(self)
        self.notices.setAutoFillBackground(True)
        self.menus = Menus(self)
        self.start_page.open_requested.connect(self.open_address)
        self.start_page.tool_requested.connect(self._open_with_tool)
        self.overview.chosen.connect(self._show_session)
        self.tabs.currentChanged.connect(self._follow_tabs)
        self.tabs.tabBar().setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
        self.tabs.tabBar().customContextMenuRequested.connect(self._show_tab_menu)
        install_start_tools(self.start_page)
        self._follow_tabs()
        if not self.restoreGeometry(remembered_layout("window/geometry")):
            room = self.screen().availableSize() - _FRAME_SIZE
            self.resize(room.boundedTo(_FIRST_SIZE))
            if room.width() < _FIRST_SIZE.width():  # a small screen has no room to spare
                self.setWindowState(Qt.WindowState.WindowMaximized)
        self.start_page.setFocus()

    @property
    def device_tabs(self) -> list[DeviceTab]:
        return [
            tab for index in range(self.tabs.count()) if isinstance(tab := self.tabs.widget(index), DeviceTab)
        ]

    @property
    def workspace(self) -> Workspace | None:
        """That of the tab in front."""
        tab = self.tabs.currentWidget()
        return tab.workspace if isinstance(tab, DeviceTab) else None

    def open_address(self, address: str) -> DeviceTab:
        """A device that is already open comes to the front. Each simulator is a new one."""
        self.start_page.notices.withdraw("failure")
        shown = without_token(address)
        tab = next((tab for tab in self.device_tabs if tab.address == shown and not tab.is_demo), None)
        if tab is None:
            tab = DeviceTab(address, self._report_closing)
            tab.opened.connect(self._tab_opened)
            tab.moved.connect(self._name_tab)
            tab.failed.connect(self._tab_failed)
            tab.cancelled.connect(self.close_tab)
            index = self.tabs.addTab(tab, without_mnemonics(tab.title))
            closer = tool_button(action(tab, "Close", lambda: self.ask_to_close(tab), icon_name="close"))
            closer.setParent(self.tabs.tabBar())  # before PySide6 6.9, setTabButton does not keep it alive
            closer.setFixedSize(20, 20)
            closer.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # or Space would close the device
            self.tabs.tabBar().setTabButton(index, QTabBar.ButtonPosition.RightSide, closer)
        self.tabs.setCurrentWidget(tab)
        tab.setFocus()
        return tab

    def ask_to_close(self, tab: QWidget | None) -> None:
        """Close a tab for the user, who is first asked about what would be lost."""
        if isinstance(tab, DeviceTab) and not self._refuses_to_close([tab]):
            close = partial(self.close_tab, tab)
            if not self._asks([tab], close):
                close()

    def close_unasked(self) -> None:
        """Close the window without a question, for when nobody is there to answer."""
        self._agreed = True
        self.close()
        self._agreed = False

    def close_tab(self, tab: QWidget | None) -> bool:
        if not isinstance(tab, DeviceTab) or tab not in self.device_tabs or self._refuses_to_close([tab]):
            return False
        tab.end()
        if self.tabs.currentWidget() is tab and len(self.device_tabs) == 1:
            self.show_start()
        self.tabs.removeTab(self.tabs.indexOf(tab))
        self._follow_tabs()
        tab.deleteLater()
        return True

    def show_start(self) -> None:
        self.tabs.setCurrentWidget(self.start_page)
        self.start_page.setFocus()
        self.start_page.address.selectAll()

    def save_diagnostics(self) -> None:
        devices = [tab.workspace.session.device for tab in self.device_tabs if tab.workspace]
        save_diagnostics(self, devices, self.notices)

    def resizeEvent(self, event: QResizeEvent) -> None:
        """The window's own notices lie over the free end of the menu bar, where they move nothing."""
        super().resizeEvent(event)
        left = self.fontMetrics().horizontalAdvance("      ".join((*MENUS, "Help"))) + 40
        self.notices.setGeometry(left, 0, self.width() - left, self.notices.height())
        self.notices.raise_()

    def closeEvent(self, event: QCloseEvent) -> None:
        tabs = self.device_tabs
        if self._refuses_to_close(tabs) or (not self._agreed and self._asks(tabs, self.close_unasked)):
            event.ignore()
            return
        remember_layout("window/geometry", self.saveGeometry(), self)
        for tab in self.device_tabs:
            self.close_tab(tab)
        save_settings()

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        for url in event.mimeData().urls():
            path = Path(url.toLocalFile())
            if self.workspace and path.suffix.lower() in self.workspace.dropped:
                self.workspace.dropped[path.suffix.lower()](path)
            elif url.isLocalFile():
                self.open_address(str(path))

    def _report_closing(self, notice: Notice) -> None:
        """From any thread. It is shown beside the menus, or at the program's end if the window is gone."""

        def show() -> None:
            if self.isVisible() and notice.level > Level.INFO:
                self.last_words.pop(notice.key, None)
            self.notices.post(notice, brief=notice.level is Level.INFO)

        if notice.level > Level.INFO:
            self.last_words[notice.key] = notice
        on_gui_thread(self, show)

    def _asks(self, tabs: list[DeviceTab], close: Callable[[], object]) -> bool:
        """Put the tabs' questions one after the other, and `close` after the last. False if there is none."""
        questions = [(tab, each) for tab in tabs if tab.workspace for each in tab.workspace.closing_questions]

        def ask_next() -> bool:
            while questions:
                tab, question = questions.pop(0)
                if tab in self.device_tabs and question(go_on):
                    self.tabs.setCurrentWidget(tab)
                    return True
            return False

        def ask_next_or_close() -> None:
            if not ask_next():
                close()

        def go_on() -> None:  # once the question's box is gone
            QTimer.singleShot(0, self, ask_next_or_close)

        return ask_next()

    def _refuses_to_close(self, tabs: list[DeviceTab]) -> bool:
        reasons = [tab.workspace.session.held for tab in tabs if tab.workspace and tab.workspace.session.held]
        if reasons:
            tell(self, "Cannot close now", "\n\n".join(dict.fromkeys(reasons)))
        return bool(reasons)

    def _show_tab_menu(self, place: QPoint) -> None:
        tab = self.tabs.widget(self.tabs.tabBar().tabAt(place))
        if not isinstance(tab, DeviceTab):
            return
        menu = QMenu(self)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        if tab.workspace is not None and (device := tab.workspace.session.device).live:
            menu.addAction(action(menu, "Rename…", lambda: ask_for_name(tab, device)))
        menu.addAction(action(menu, "Close", lambda: self.ask_to_close(tab)))
        menu.popup(self.tabs.tabBar().mapToGlobal(place))

    def _name_tab(self, tab: DeviceTab) -> None:
        """Tabs of one name are numbered from the left, in whatever order their devices opened."""
        taken = {each.title for each in self.device_tabs if each.name != tab.name}
        for each in self.device_tabs:
            if each.workspace is None or each.name != tab.name:
                continue
            each.title, number = each.name, 1
            while each.title in taken:
                number += 1
                each.title = f"{each.name} {number}"
            taken.add(each.title)
            each.workspace.set_title(each.title)
            self._label_tab(each)
        self.start_page.add_recent(tab.address)
        self._follow_tabs()

    def _label_tab(self, tab: DeviceTab) -> None:
        title = self.fontMetrics().elidedText(tab.title, Qt.TextElideMode.ElideMiddle, _LONGEST_TAB_PX)
        text, tip = without_mnemonics(title), tab.address
        if tab.workspace is not None and tab.workspace.unsaved:
            text = f"● {text}"
            tip += "\nIt has unsaved settings."
        index, state = self.tabs.indexOf(tab), tab.state
        self.tabs.setTabIcon(index, _lamp(state) if state else QIcon())
        self.tabs.setTabText(index, f"{text} · {state.upper()}" if state else text)
        self.tabs.setTabToolTip(index, tooltip(tip))

    def _open_with_tool(self, address: str, key: str) -> None:
        def show_tool(tab: DeviceTab) -> None:
            if tab.workspace is not None and key in tab.workspace.docks:
                tab.workspace.show_dock(key)

        self.open_address(address).opened.connect(show_tool)

    def _tab_opened(self, tab: DeviceTab) -> None:
        assert tab.workspace is not None
        tab.workspace.open_requested.connect(self.open_address)
        tab.workspace.reopen_requested.connect(lambda address: self._reopen(tab, address))
        tab.workspace.actions_changed.connect(self.menus.rebuild)
        tab.workspace.unsaved_changed.connect(lambda: self._label_tab(tab))
        tab.workspace.state_changed.connect(lambda: self._label_tab(tab))
        tab.workspace.state_changed.connect(self._name_window)
        self._name_tab(tab)
        self.opened.emit(tab.workspace)

    def _tab_failed(self, tab: DeviceTab, error: StudioError) -> None:
        self.close_tab(tab)
        self.show_start()
        self.start_page.show_failure(tab.address, str(error))
        self.failed.emit(error)

    def _reopen(self, tab: DeviceTab, address: str) -> None:
        if self.close_tab(tab):
            self.open_address(address)

    def _show_session(self, session: Session) -> None:
        for tab in self.device_tabs:
            if tab.workspace and tab.workspace.session is session:
                self.tabs.setCurrentWidget(tab)

    def _follow_tabs(self) -> None:
        sessions = [(tab.workspace.session, tab.title) for tab in self.device_tabs if tab.workspace]
        self.overview.show_sessions(sessions)
        self.tabs.setTabVisible(self.tabs.indexOf(self.overview), len(sessions) > 1)
        self._name_window()
        self.menus.rebuild()

    def _name_window(self) -> None:
        """The worst state of all tabs comes first, where a task bar shows it."""
        front = self.tabs.currentWidget()
        parts = [front.title, "ToF Studio"] if isinstance(front, DeviceTab) else ["ToF Studio"]
        for state in ("fail", "unknown", "pass"):
            if tabs := [tab for tab in self.device_tabs if tab.state == state]:
                where = "" if tabs == [front] else f": {', '.join(tab.title for tab in tabs)}"
                parts.insert(0, state.upper() + where)
                break
        self.setWindowTitle(" – ".join(parts))


def _lamp(state: str) -> QIcon:
    square = QPixmap(12, 12)
    square.fill(QColor(state_colour(state)))
    return QIcon(square)


class Menus:
    """The menu bar: the window's own entries, and those of the device in front."""

    def __init__(self, window: MainWindow) -> None:
        self._window = window
        self.by_name = {name: window.menuBar().addMenu(f"&{name}") for name in (*MENUS, "Help")}
        self._close = action(
            window, "Close tab", lambda: window.ask_to_close(window.tabs.currentWidget()), shortcut="Ctrl+W"
        )
        self._reset = action(window, "Reset layout", self._reset_layout)
        connect = action(window, "Connect…", window.show_start, icon_name="camera", shortcut="Ctrl+N")
        choose = action(
            window, "Open a file…", window.start_page.choose_file, icon_name="folder", shortcut="Ctrl+O"
        )
        folder = action(window, "Open a folder…", window.start_page.choose_folder)
        compare = action(window, "Compare two profiles…", lambda: compare_two_profiles(window))
        self._first = {"File": [connect, choose, folder, compare]}
        self._last = {
            "File": [self._close, action(window, "Quit", window.close, shortcut="Ctrl+Q")],
            "View": [
                self._reset,
                action(window, "Full screen", self._toggle_full_screen, shortcut="F11"),
                self._themes(),
            ],
            "Help": [
                find_action(window),
                action(window, "Manual", lambda: show_manual(window), icon_name="help", shortcut="F1"),
                action(window, "Save diagnostics…", window.save_diagnostics),
                action(window, "About ToF Studio", lambda: show_about(window)),
            ],
        }

    def rebuild(self) -> None:
        workspace = self._window.workspace
        self._close.setEnabled(self._window.tabs.currentWidget() in self._window.device_tabs)
        self._reset.setEnabled(workspace is not None)
        for name, menu in self.by_name.items():
            own = list(workspace.menu_actions.get(name, ())) if workspace else []
            views = workspace.area.docks if workspace and name == "View" else {}
            switches = [dock.toggleViewAction() for dock in views.values()]
            menu.clear()
            for group in (self._first.get(name), own, switches, self._last.get(name)):
                if group:
                    menu.addSeparator()
                    menu.addActions(group)
            menu.menuAction().setVisible(not menu.isEmpty())

    def _reset_layout(self) -> None:
        if self._window.workspace is not None:
            self._window.workspace.reset_layout()

    def _toggle_full_screen(self) -> None:
        if self._window.isFullScreen():
            self._window.showNormal()
        else:
            self._window.showFullScreen()

    def _themes(self) -> QAction:
        menu = QMenu("Theme", self._window)
        group = QActionGroup(menu)
        for name, text in (("system", "Like the system"), ("light", "Light"), ("dark", "Dark")):
            choice = group.addAction(action(menu, text, partial(_choose_theme, name), checkable=True))
            menu.addAction(choice)
            choice.setChecked(remembered("theme", "system") == name)
        return menu.menuAction()


def _choose_theme(name: str) -> None:
    remember("theme", name)
    apply_theme(name)
