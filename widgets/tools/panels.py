"""The panels for the tasks, as the device's register map lays them out."""

from __future__ import annotations

from typing import Protocol, cast

from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QWidget

from ..editors.form import RegisterForm, available_panels
from ..parts.fields import drop_down
from ..parts.labels import label, scrolled
from ..parts.layouts import down
from ..parts.settings import remember, remembered
from ..workspace import Workspace

ORDER = 10


class Overlay(Protocol):
    def remove(self) -> None: ...


def install(workspace: Workspace) -> None:
    if available_panels(workspace.session.device):
        workspace.add_dock(
            "panels",
            "Settings",
            lambda: Panels(workspace),
            icon_name="sliders",
            shortcut="Ctrl+1",
            tip="The device's functions, task by task",
            toolbar=True,
        )


class Panels(QWidget):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self._panels = available_panels(workspace.session.device)
        self._key = f"panel/{workspace.session.registers.map.model}"
        self.overlays: dict[str, Overlay] = {}
        """By the key of the view that they are drawn on."""
        self.chooser = drop_down("Panel", [panel.name for panel in self._panels])
        self.chooser.setMaxVisibleItems(30)
        self.chooser.setCurrentText(remembered(self._key, ""))
        self._scroll = scrolled(QWidget(), min_width=300)
        top = down(self.chooser, margins=(10, 2, 10, 0))
        down(top, self._scroll, on=self, grow=self._scroll, margins=(0, 0, 0, 0))
        self.chooser.currentIndexChanged.connect(self._build)
        workspace.area.views_changed.connect(self._draw_overlays)
        self._build()

    def showEvent(self, event: QShowEvent) -> None:
        self._draw_overlays()

    def hideEvent(self, event: QHideEvent) -> None:
        self._remove_overlays()

    def _build(self) -> None:
        panel = self._panels[self.chooser.currentIndex()]
        remember(self._key, panel.name)
        page, form = QWidget(), RegisterForm(self._workspace.session, panel.rows)
        about = label(panel.help, "muted", wrap=True)
        down(about, form, None, on=page, margins=(10, 2, 10, 10)).insertSpacing(1, 4)
        self._scroll.setWidget(page)
        self._draw_overlays()

    def _draw_overlays(self) -> None:
        from ..overlays.drawn import OVERLAYS
        from ..views.image import ImageView

        self._remove_overlays()
        parameters = self._panels[self.chooser.currentIndex()].overlay
        if not parameters or not self.isVisible():
            return
        kind = OVERLAYS[parameters["kind"]]
        for key, view in self._workspace.views.items():
            if isinstance(view, ImageView):
                self.overlays[key] = cast(Overlay, kind(view, self._workspace.session, parameters))

    def _remove_overlays(self) -> None:
        while self.overlays:
            self.overlays.popitem()[1].remove()
