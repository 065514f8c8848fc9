"""The choice among the lenses and the sequences that take turns in one stream."""

from __future__ import annotations

from PySide6.QtWidgets import QComboBox

from ..session.stream_sources import LENS, SEQUENCE, number_of
from ..workspace import Workspace

ORDER = 80


def install(workspace: Workspace) -> None:
    SourceChooser(workspace, LENS, "Lens")
    SourceChooser(workspace, SEQUENCE, "Sequence")


class SourceChooser(QComboBox):
    """It is in the toolbar while there is more than one to choose from."""

    def __init__(self, workspace: Workspace, key: str, noun: str) -> None:
        super().__init__(workspace.toolbar)
        self._session, self._key, self._noun = workspace.session, key, noun
        self.setObjectName(key)
        self.setAccessibleName(f"{noun} on display")
        self.setToolTip(f"The {noun.lower()} that the views show. A recording holds all of them.")
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self._place = workspace.toolbar.addWidget(self)
        self._place.visibleChanged.connect(workspace.tidy_toolbar)
        self.activated.connect(lambda: self._session.choose_source(key, self.currentData()))
        self._session.sources_changed.connect(self._fill)
        if not self._session.device.live:
            self._session.frame_ready.connect(self._select)
        self._fill()

    def _fill(self) -> None:
        numbers = self._session.sources.offered[self._key]
        self.clear()
        if self._key == SEQUENCE:
            self.addItem("All sequences")
        for number in numbers:
            self.addItem(f"{self._noun} {number}", number)
        self._select()
        self._place.setVisible(len(numbers) > 1)

    def _select(self) -> None:
        number, frame = self._session.sources.choice(self._key), self._session.frame
        if number is not None and frame is not None and not self._session.device.live:
            number = number_of(frame, self._key)  # a paused recording steps through the frames of all
        self.setCurrentIndex(0 if number is None else self.findData(number))
