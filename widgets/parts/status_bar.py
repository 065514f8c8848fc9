"""The line at the foot of a workspace."""

from __future__ import annotations

from PySide6.QtWidgets import QSizePolicy, QStatusBar, QWidget

from .labels import stacked

LINE_PX = 28


class StatusBar(QStatusBar):
    """Notices at the left and figures at the right. Its height is fixed, so nothing in it moves the controls."""

    def __init__(self, notices: QWidget) -> None:
        super().__init__()
        self.setSizeGripEnabled(False)
        place = QWidget()
        place.setFixedHeight(LINE_PX)
        place.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        stacked(place, notices)
        self.addPermanentWidget(place, 1)
