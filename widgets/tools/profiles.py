"""Saving the settings to a profile, and showing one beside the device's before it is applied."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from PySide6.QtWidgets import QApplication, QCheckBox, QDialogButtonBox, QHeaderView, QTreeWidgetItem

from ...devices.kit.events import Level
from ...devices.registers.entry import Keep
from ...frames.errors import StudioError
from ...tasks.profiles.file import Profile, read_profile, save_profile
from ...tasks.profiles.loading import Comparison, ProfileLoad, compare_profile, steps_of
from ...tasks.snippets import python_for
from ..parts.dialogs import Dialog, ask, choose_file
from ..parts.fields import flat_list
from ..parts.labels import label, paragraphs, python_button
from ..parts.layouts import across, down
from ..workspace import Workspace

ORDER = 12
_FILTER = "Profiles (*.toml);;All files (*)"


def install(workspace: Workspace) -> None:
    session, model = workspace.session, workspace.session.registers
    if not model.map.registers:
        return

    def save(path: Path) -> None:
        def saved(profile: Profile) -> None:
            script = python_for(session.device.address, save_profile, path, overwrite=True)
            copy = ("Copy as Python", lambda: QApplication.clipboard().setText(script))
            text = f"Saved {len(profile.values)} settings to {path}."
            session.notify("request", text, buttons=[copy], brief=True)

        session.submit(lambda: save_profile(session.device, path, overwrite=True), saved)

    def preview(path: Path) -> None:
        session.submit(
            lambda: (profile := read_profile(path), compare_profile(session.device, profile)),
            lambda found: Preview(workspace, path, *found).open(),
        )

    workspace.add_action(
        "File",
        "Save profile…",
        lambda: choose_file(workspace, "Save profile", _FILTER, save, save_as=f"{model.map.model}.toml"),
        icon_name="save",
        shortcut="Ctrl+S",
        tip="Save the device's settings to a file",
    )
    workspace.add_action(
        "File",
        "Compare with a profile…" if model.read_only else "Load profile…",
        lambda: choose_file(workspace, "Open profile", _FILTER, preview),
        icon_name="file",
        shortcut="Ctrl+Shift+O",
    )
    workspace.dropped[".toml"] = preview


class Preview(Dialog):
    def __init__(
        self, workspace: Workspace, path: Path, profile: Profile, rows: Sequence[Comparison]
    ) -> None:
        super().__init__(workspace, "Profile", QDialogButtonBox.StandardButton.Close)
        self._workspace, self._path, self._profile, self._rows = workspace, path, profile, rows
        self.table = flat_list(headings=["Setting", "Profile", "Device", "Factory", "Will be"])
        self.table.setUniformRowHeights(True)
        self.table.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.table.setStyleSheet("QTreeView::item { padding: 3px 14px 3px 2px; }")
        self.summary = label(wrap=True)
        self.network = QCheckBox("Include network settings")
        self.calibration = QCheckBox("Include calibration")
        self.everything = QCheckBox("List what agrees too")
        self._apply = self.buttons.addButton("Apply", QDialogButtonBox.ButtonRole.AcceptRole)
        self._apply.setProperty("role", "primary")
        self.buttons.addButton(copier := python_button(self._script), QDialogButtonBox.ButtonRole.ResetRole)
        copier.setAutoDefault(False)
        self.buttons.accepted.connect(self._plan_and_apply)
        for box in (boxes := (self.everything, self.network, self.calibration)):
            box.toggled.connect(self._fill)
        for box, keep in ((self.network, Keep.NETWORK), (self.calibration, Keep.CALIBRATION)):
            box.setEnabled(any(row.differs and row.entry.keep is keep for row in rows))
        origin = ", ".join(f"{key} {text}" for key, text in profile.about.items())
        about = label(", ".join(filter(None, (profile.map.title, origin))), "muted", wrap=True)
        below = (self.summary, across(*boxes, None), self.buttons)
        down(label(path.name, "title"), about, self.table, *below, on=self, grow=self.table)
        if workspace.session.registers.read_only:
            for each in (self._apply, self.network, self.calibration):
                each.hide()
            self.table.hideColumn(4)
        self.resize(780, 460)
        self._fill()

    def _options(self) -> dict[str, bool]:
        return {"network": self.network.isChecked(), "calibration": self.calibration.isChecked()}

    def _script(self) -> str:
        device = self._workspace.session.device
        if device.registers.read_only:
            return python_for(device.address, compare_profile, self._path)
        return python_for(device.address, ProfileLoad, self._path, **self._options())

    def _fill(self) -> None:
        steps = steps_of(self._rows, **self._options())
        others = [
            row for row in self._rows if row not in steps and (row.differs or self.everything.isChecked())
        ]
        self.table.clear()
        for row in steps:
            QTreeWidgetItem(self.table, [*row.cells(), "written"])
        for row in others:
            fate = "left alone" if row.differs else ""
            if row.missing:
                fate = "skipped: not in the device"
            QTreeWidgetItem(self.table, [*row.cells(), fate]).setDisabled(row.differs)
        differing = sum(row.differs for row in self._rows)
        summary = f"Settings that differ: {differing} of {len(self._rows)}."
        if steps and not self._apply.isHidden():
            summary += f" Apply writes {len(steps)}, in this order."
        self.summary.setText(summary)
        self._apply.setEnabled(bool(steps))

    def _plan_and_apply(self) -> None:
        workspace, profile, options = self._workspace, self._profile, self._options()
        self.accept()
        workspace.session.submit(
            lambda: ProfileLoad(workspace.session.device, profile, **options),
            lambda load: _apply(workspace, load),
        )


def _apply(workspace: Workspace, load: ProfileLoad) -> None:
    session, model = workspace.session, workspace.session.registers

    def write() -> None:
        session.submit(lambda: load.run(yes=True), lambda _: report(None), report)

    def report(error: StudioError | None) -> None:
        result = load.result
        model.record(result.changes)
        if error is None:
            session.notify("profile", result.describe(), brief=True)
        else:
            level = Level.ERROR if result.failure else Level.WARNING
            session.notify("profile", str(error), level, [("Undo", undo)] if result.undo_writes else ())

    def undo() -> None:
        model.write_many(load.result.undo_writes, lambda: session.notify("profile", "Undone.", brief=True))

    if load.cautions:
        ask(workspace, "Apply the profile?", paragraphs(each.text for each in load.cautions), "Apply", write)
    else:
        write()
