"""The tool's four tabs, and the choice among the studies."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from PySide6.QtWidgets import QStackedWidget, QTabBar, QWidget

from ...parts.fields import drop_down
from ...parts.labels import scrolled
from ...parts.layouts import down
from ...workspace import Workspace
from .live import LivePage
from .page import OpenStudy
from .report import ReportPage
from .studies import ComparePage, LinearityPage, PrecisionPage, WarmupPage
from .sweep import SweepPage
from .verdict import VerdictPage

_TABS = ("Verdict", "Live", "Studies", "Report")
_STUDIES = {
    "Warm-up": "how long until distances settle",
    "Linearity": "the error over the range",
    "Precision": "how far the camera reaches",
    "Compare": "two cameras or settings",
    "Sweep": "the best value of a setting",
}


class EvaluatePanel(QWidget):
    """Each page is built when it is first shown."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        window, device = workspace.window(), workspace.session.device
        held = self.held = window.findChild(OpenStudy) or OpenStudy(window)
        self._builders: dict[str, Callable[[], QWidget]] = {
            "Verdict": partial(VerdictPage, workspace, held, self.show_page),
            "Live": partial(LivePage, workspace, held),
            "Report": partial(ReportPage, workspace, held),
        }
        for kind in (WarmupPage, LinearityPage, PrecisionPage, ComparePage):
            self._builders[kind.title] = partial(kind, workspace, held)
        if device.live and not device.registers.read_only:
            self._builders["Sweep"] = partial(SweepPage, workspace, held)
        self._pages: dict[str, tuple[QWidget, QWidget]] = {}
        self.tabs, self._stack = QTabBar(documentMode=True, drawBase=False), QStackedWidget()
        for title in _TABS:
            self.tabs.addTab(title)
        self.studies, self._choice = drop_down("Study"), QWidget()
        self.studies.setSizeAdjustPolicy(self.studies.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        for title, purpose in _STUDIES.items():
            if title in self._builders:
                self.studies.addItem(f"{title}: {purpose}", title)
        down(self.studies, on=self._choice, margins=(8, 8, 8, 0))
        down(self.tabs, self._choice, self._stack, on=self, grow=self._stack, margins=(0, 0, 0, 0), spacing=0)
        self.tabs.currentChanged.connect(self._show_chosen)
        self.studies.currentIndexChanged.connect(self._show_chosen)
        self._show_chosen()

    def show_page(self, title: str) -> QWidget:
        """Turn to a tab or to one of the studies, and return its page."""
        if title in _STUDIES:
            self.studies.setCurrentIndex(self.studies.findData(title))
        self.tabs.setCurrentIndex(_TABS.index("Studies" if title in _STUDIES else title))
        return self._pages[title][0]

    def _show_chosen(self) -> None:
        title = _TABS[self.tabs.currentIndex()]
        self._choice.setVisible(title == "Studies")
        if title == "Studies":
            title = self.studies.currentData()
        if title not in self._pages:
            page = self._builders[title]()
            self._pages[title] = page, scrolled(page)
            self._stack.addWidget(self._pages[title][1])
        self._stack.setCurrentWidget(self._pages[title][1])
