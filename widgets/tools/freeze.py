"""Freezing a live picture, and stepping back through its last seconds."""

from __future__ import annotations

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtWidgets import QSlider, QWidget

from ..parts.labels import button, label, tool_button
from ..parts.layouts import across
from ..workspace import Workspace

ORDER = 29


def install(workspace: Workspace) -> None:
    if workspace.session.device.live:
        workspace.add_bar(FreezeBar(workspace))


class FreezeBar(QWidget):
    """Under the views, for as long as they are frozen."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        session = self._session = workspace.session
        add = workspace.add_action
        self.switch = add(
            "View",
            "Freeze",
            self._toggle,
            icon_name="freeze",
            shortcut="Space",
            tip="Hold the picture in all views. A recording goes on.",
            checkable=True,
            toolbar=True,
        )
        back = add("View", "Previous frame", lambda: session.step(-1), icon_name="previous", shortcut=",")
        forward = add("View", "Next frame", lambda: session.step(1), icon_name="next", shortcut=".")
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setAccessibleName("Position in the last seconds")
        self.slider.setMinimumWidth(60)
        self.slider.valueChanged.connect(lambda position: session.step(position - session.position))
        self.clock = label()
        self.clock.setMinimumWidth(self.fontMetrics().horizontalAdvance("−0.00 s · frame 00000") + 6)
        resume = button("Go live", lambda: session.freeze(False), icon_name="play")
        parts = label("Frozen", "warning"), tool_button(back), tool_button(forward), self.slider, self.clock
        across(*parts, resume, on=self, grow=self.slider, margins=(10, 3, 6, 3), spacing=6)
        self.hide()
        session.frozen_changed.connect(self._follow)
        session.frame_ready.connect(self._show_position)

    def _toggle(self) -> None:
        self._session.freeze(not self._session.frozen)
        self.switch.setChecked(self._session.frozen)  # there may be no picture yet

    def _follow(self, frozen: bool) -> None:
        if self.isAncestorOf(self.window().focusWidget()) and (tab := self.parentWidget()) is not None:
            tab.setFocus()  # or the keyboard would pass to some setting
        self.switch.setChecked(frozen)
        self.setVisible(frozen)

    def _show_position(self) -> None:
        frozen_frames, position = self._session.frozen_frames, self._session.position
        if frozen_frames:
            with QSignalBlocker(self.slider):
                self.slider.setMaximum(len(frozen_frames) - 1)
                self.slider.setValue(position)
            frame = frozen_frames[position].raw
            earlier_s = (frozen_frames[-1].raw.host_time_ns - frame.host_time_ns) / 1e9
            sign = "−" if earlier_s > 0 else ""
            self.clock.setText(f"{sign}{earlier_s:.2f} s · frame {frame.counter}")
