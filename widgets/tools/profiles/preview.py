"""A profile beside the device and the factory settings, before anything is written."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QCheckBox,
    QDialog,
    QDialogButtonBox,
    QHBoxLayout,
    QHeaderView,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
)

from ....devices.kit._events import Level
from ....devices.registers.entry import Keep
from ....tasks.profiles.file import Profile
from ....tasks.profiles.loading import Comparison, ProfilePlan, ProfileResult, apply, plan, steps_of
from ..._workspace import Workspace
from ...parts.dialogs import ask
from ...parts.labels import label


class Preview(QDialog):
    def __init__(
        self, workspace: Workspace, path: Path, profile: Profile, rows: Sequence[Comparison]
    ) -> None:
        super().__init__(workspace)
        self._workspace, self._profile, self._rows = workspace, profile, rows
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowTitle("Profile")
        self.table = QTreeWidget()
        self.table.setRootIsDecorated(False)
        self.table.setUniformRowHeights(True)
        self.table.setHeaderLabels(["Setting", "Profile", "Device", "Factory", "Will be"])
        self.table.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.table.setStyleSheet("QTreeView::item { padding: 3px 14px 3px 2px; }")
        self.summary = label(wrap=True)
        self.network = QCheckBox("Include network settings")
        self.calibration = QCheckBox("Include calibration")
        self.everything = QCheckBox("List what agrees too")
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
        self._apply = buttons.addButton("Apply", QDialogButtonBox.ButtonRole.AcceptRole)
        self._apply.setProperty("role", "primary")
        buttons.accepted.connect(self._plan_and_apply)
        buttons.rejected.connect(self.reject)
        options = QHBoxLayout()
        for box in (self.everything, self.network, self.calibration):
            box.toggled.connect(self._fill)
            options.addWidget(box)
        options.addStretch()
        for box, keep in ((self.network, Keep.NETWORK), (self.calibration, Keep.CALIBRATION)):
            box.setEnabled(any(row.differs and row.entry.keep is keep for row in rows))
        origin = ", ".join(f"{key} {text}" for key, text in profile.about.items())
        column = QVBoxLayout(self)
        column.addWidget(label(path.name, "title"))
        column.addWidget(label(", ".join(filter(None, (profile.map.title, origin))), "muted", wrap=True))
        column.addWidget(self.table, 1)
        column.addWidget(self.summary)
        column.addLayout(options)
        column.addWidget(buttons)
        if workspace.session.registers.read_only:
            for each in (self._apply, self.network, self.calibration):
                each.hide()
            self.table.hideColumn(4)
        self.resize(780, 460)
        self._fill()

    def _options(self) -> dict[str, bool]:
        return {"network": self.network.isChecked(), "calibration": self.calibration.isChecked()}

    def _fill(self) -> None:
        steps = steps_of(self._rows, **self._options())
        others = [
            row for row in self._rows if row not in steps and (row.differs or self.everything.isChecked())
        ]
        self.table.clear()
        for row in steps:
            QTreeWidgetItem(self.table, [*row.cells(), "written"])
        for row in others:
            fate = "skipped: not in the device" if row.missing else "left alone" if row.differs else ""
            QTreeWidgetItem(self.table, [*row.cells(), fate]).setDisabled(row.differs)
        differing = sum(row.differs for row in self._rows)
        order = f" Apply writes {len(steps)}, in this order." * (bool(steps) and not self._apply.isHidden())
        self.summary.setText(f"Settings that differ: {differing} of {len(self._rows)}.{order}")
        self._apply.setEnabled(bool(steps))

    def _plan_and_apply(self) -> None:
        workspace, profile, options = self._workspace, self._profile, self._options()
        self.accept()
        workspace.session.submit(
            lambda: plan(workspace.session.device, profile, **options),
            lambda planned: _confirm(workspace, planned),
        )


def _confirm(workspace: Workspace, planned: ProfilePlan) -> None:
    session = workspace.session

    def write() -> None:
        session.submit(lambda: apply(session.device, planned), lambda outcome: _report(workspace, outcome))

    if planned.cautions:
        ask(
            workspace, "Apply the profile?", "\n".join(each.text for each in planned.cautions), "Apply", write
        )
    else:
        write()


def _report(workspace: Workspace, outcome: ProfileResult) -> None:
    session, model = workspace.session, workspace.session.registers
    model.record(outcome.changes)
    if outcome.complete:
        session.notify("profile", outcome.describe(), brief=True)
        return

    def undo() -> None:
        model.write_many(outcome.undo_writes, lambda: session.notify("profile", "Undone.", brief=True))

    level = Level.WARNING if outcome.failure is None else Level.ERROR
    session.notify("profile", outcome.describe(), level, [("Undo", undo)] if outcome.undo_writes else ())
