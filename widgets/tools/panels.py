"""Settings: one page with a search, and a folding group for each panel of the device's register map."""

from __future__ import annotations

from collections.abc import Collection
from functools import partial
from typing import Protocol, cast

from PySide6.QtCore import QEvent, Qt, QTimer
from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QApplication, QLineEdit, QSizePolicy, QToolButton, QWidget

from ...devices.registers.map import Panel
from ..editors.form import RegisterForm, show_only
from ..editors.search import EVERYDAY, Setting, find_settings, setting_groups
from ..parts.jobs import make_timer
from ..parts.labels import button, label, scrolled, set_tip, without_mnemonics
from ..parts.layouts import down
from ..parts.settings import remember, remembered_names
from ..session.session import Session
from ..workspace import Workspace

ORDER = 10
# A search opens groups, which reads their registers, so it waits for a pause in the typing.
TYPING_PAUSE_MS = 200


class Overlay(Protocol):
    def remove(self) -> None: ...


def install(workspace: Workspace) -> None:
    if setting_groups(workspace.session.device):
        workspace.add_dock(
            "panels",
            "Settings",
            lambda: Panels(workspace),
            icon_name="sliders",
            shortcut="Ctrl+1",
            tip="The device's functions, task by task",
        )


def show_setting(workspace: Workspace, setting: Setting) -> None:
    """Open Settings at this setting, and give it the keyboard."""
    page = workspace.show_dock("panels")
    assert isinstance(page, Panels)
    page.open_group(setting.group, setting.row)


class Group(QWidget):
    """A heading that folds. Its form is built when it first opens, and read only while it shows."""

    def __init__(self, session: Session, panel: Panel) -> None:
        super().__init__()
        self.panel = panel
        self.form: RegisterForm | None = None
        self._session = session
        self.heading = QToolButton()
        self.heading.setText(without_mnemonics(panel.name))
        self.heading.setCheckable(True)
        self.heading.setArrowType(Qt.ArrowType.RightArrow)
        self.heading.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.heading.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self.heading.setStyleSheet("QToolButton { font-weight: 600; qproperty-iconSize: 10px; }")
        set_tip(self.heading, panel.help)
        self._about = label(panel.help, "muted", wrap=True)
        self._body = QWidget()
        self._column = down(self._about, on=self._body, margins=(6, 4, 2, 10))
        down(self.heading, self._body, on=self, margins=(0, 0, 0, 0), spacing=0)
        self._body.hide()
        self.heading.toggled.connect(self._unfold)

    def show_rows(self, rows: Collection[str] | None) -> None:
        """Show only these rows, or all."""
        self._about.setVisible(rows is None and bool(self.panel.help))
        if self.form is not None:
            show_only(self.form, rows)

    def _unfold(self, opened: bool) -> None:
        if opened and self.form is None:
            self.form = RegisterForm(self._session, self.panel.rows)
            self._column.addWidget(self.form)
        self.heading.setArrowType(Qt.ArrowType.DownArrow if opened else Qt.ArrowType.RightArrow)
        self._body.setVisible(opened)


class Panels(QWidget):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        session = workspace.session
        self._workspace = workspace
        self._key = f"open-groups/{session.registers.map.model}"
        self.groups = {panel.name: Group(session, panel) for panel in setting_groups(session.device)}
        self.overlays: dict[str, Overlay] = {}
        """By the key of the view that they are drawn on."""
        stored = dict.fromkeys((EVERYDAY, *remembered_names(self._key)))
        self._opened = [name for name in stored if name in self.groups]
        """What the user has opened, the latest last. A search leaves it as it is."""
        self.search = QLineEdit(placeholderText="Search settings", clearButtonEnabled=True)
        self.search.setAccessibleName("Search settings")
        self._nothing = label("No setting matches.", "muted")
        self._elsewhere = button("Search all registers", self._search_registers)
        page = QWidget()
        parts = (self._nothing, *self.groups.values(), self._elsewhere, None)
        down(*parts, on=page, margins=(8, 0, 8, 10), spacing=2)
        self.scroll_area = scrolled(page, min_width=300)
        top = down(self.search, margins=(10, 2, 10, 0))
        down(top, self.scroll_area, on=self, grow=self.scroll_area, margins=(0, 0, 0, 0))
        self._typing = make_timer(self, TYPING_PAUSE_MS, self._arrange, once=True)
        self.search.textChanged.connect(lambda: self._typing.start())
        self.search.returnPressed.connect(self._go_to_first)
        for name, group in self.groups.items():
            group.heading.clicked.connect(partial(self._clicked, name))
        workspace.area.views_changed.connect(self._draw_overlays)
        self._arrange()

    def open_group(self, name: str, row: str = "") -> None:
        """End any search, unfold a group and scroll to it. The control of `row` gets the keyboard."""
        self.search.clear()
        self._note(name, True)
        self._arrange()
        QTimer.singleShot(0, self, lambda: self._reveal(name, row))

    def showEvent(self, event: QShowEvent) -> None:
        self._draw_overlays()

    def hideEvent(self, event: QHideEvent) -> None:
        self._remove_overlays()

    def _clicked(self, name: str, *_: object) -> None:
        opened = self.groups[name].heading.isChecked()
        self._note(name, opened)
        self._draw_overlays()
        if opened:
            QTimer.singleShot(0, self, lambda: self._reveal(name))

    def _note(self, name: str, opened: bool) -> None:
        self._opened = [each for each in self._opened if each != name]
        if opened:
            self._opened.append(name)
        remember(self._key, self._opened)

    def _reveal(self, name: str, row: str = "") -> None:
        group, area = self.groups[name], self.scroll_area
        QApplication.sendPostedEvents(None, QEvent.Type.LayoutRequest)  # so that the page has its new height
        area.ensureVisible(0, group.geometry().bottom(), 0, 0)
        area.ensureVisible(0, group.y(), 0, 0)
        if row and (control := group.findChild(QWidget, row)) is not None:
            area.ensureWidgetVisible(control)
            control.setFocus(Qt.FocusReason.TabFocusReason)

    def _arrange(self) -> None:
        self._typing.stop()
        search = self.search.text().strip()
        found = find_settings(self._workspace.session.device, search) if search else []
        for name, group in self.groups.items():
            rows = {setting.row for setting in found if setting.group == name}
            group.setVisible(bool(rows) or not search)
            group.heading.setChecked(bool(rows) if search else name in self._opened)
            group.show_rows(rows if search else None)
        self._nothing.setVisible(bool(search) and not found)
        self._elsewhere.setVisible(bool(search))
        self._draw_overlays()

    def _go_to_first(self) -> None:
        self._arrange()
        if found := find_settings(self._workspace.session.device, self.search.text()):
            self._reveal(found[0].group, found[0].row)

    def _search_registers(self) -> None:
        from .registers import find_register

        find_register(self._workspace, self.search.text())

    def _draw_overlays(self) -> None:
        """Overlays take the mouse, so only that of the group which was opened last is drawn."""
        self._remove_overlays()
        opened = (self.groups[name] for name in self._opened)
        drawing = [group.panel.overlay for group in opened if group.panel.overlay and not group.isHidden()]
        if not drawing or not self.isVisible():
            return
        from ..overlays.drawn import OVERLAYS
        from ..views.image import ImageView

        parameters = drawing[-1]
        kind = OVERLAYS[parameters["kind"]]
        for key, view in self._workspace.views.items():
            if isinstance(view, ImageView):
                self.overlays[key] = cast(Overlay, kind(view, self._workspace.session, parameters))

    def _remove_overlays(self) -> None:
        while self.overlays:
            self.overlays.popitem()[1].remove()
