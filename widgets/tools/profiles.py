"""Saving the settings to a profile, and showing one beside the device's before it is applied."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path

from PySide6.QtWidgets import (
    QApplication,
    QCheckBox,
    QDialogButtonBox,
    QHeaderView,
    QTreeWidget,
    QTreeWidgetItem,
    QWidget,
)

from ...devices.kit.events import Level
from ...devices.registers.entry import Keep
from ...frames.errors import StudioError
from ...tasks.fleet.names import file_stem
from ...tasks.profiles.differences import ProfileDifference, compare_profiles
from ...tasks.profiles.file import Profile, read_profile, save_profile
from ...tasks.profiles.loading import Comparison, ProfileLoad, compare_profile, steps_of
from ...tasks.snippets import python_for
from ..parts.dialogs import Dialog, ask, choose_file, tell
from ..parts.fields import flat_list
from ..parts.jobs import in_background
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
        lambda: choose_file(
            workspace, "Save profile", _FILTER, save, save_as=f"{file_stem(session.device)}.toml"
        ),
        icon_name="save",
        shortcut="Ctrl+S",
        tip="Save the device's settings to a file",
    )
    workspace.add_action(
        "File",
        "Compare with a profile…" if model.read_only else "Load profile…",
        lambda: choose_profile(workspace, "Open profile", preview),
        icon_name="file",
        shortcut="Ctrl+Shift+O",
    )
    workspace.dropped[".toml"] = preview


def padded_table(headings: Sequence[str]) -> QTreeWidget:
    table = flat_list(headings=headings)
    table.setUniformRowHeights(True)
    table.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
    table.setStyleSheet("QTreeView::item { padding: 3px 14px 3px 2px; }")
    return table


def choose_profile(parent: QWidget, title: str, chosen: Callable[[Path], object]) -> None:
    choose_file(parent, title, _FILTER, chosen)


def compare_two_profiles(parent: QWidget) -> None:
    def compare(first: Path, second: Path) -> None:
        in_background(
            parent,
            lambda _: compare_profiles(first, second),
            lambda rows: TwoProfiles(parent, first, second, rows).open(),
            lambda error: tell(parent, "Compare two profiles", str(error)),
        )

    def choose_second(first: Path) -> None:
        choose_profile(parent, f"Compare {first.name} with", lambda second: compare(first, second))

    choose_profile(parent, "Choose the first profile", choose_second)


class TwoProfiles(Dialog):
    def __init__(self, parent: QWidget, first: Path, second: Path, rows: Sequence[ProfileDifference]) -> None:
        super().__init__(parent, "Compare two profiles", QDialogButtonBox.StandardButton.Close)
        self._rows = rows
        names = [first.name, second.name] if first.name != second.name else [str(first), str(second)]
        self.table = padded_table(["Setting", *names, "Factory"])
        self.summary = label(f"Settings that differ: {sum(row.differs for row in rows)} of {len(rows)}.")
        self.everything = QCheckBox("List what agrees too")
        self.everything.toggled.connect(self._fill)
        down(self.table, self.summary, self.everything, self.buttons, on=self, grow=self.table)
        self.resize(720, 420)
        self._fill()

    def _fill(self) -> None:
        self.table.clear()
        for row in sorted(self._rows, key=lambda row: not row.differs):
            if row.differs or self.everything.isChecked():
                QTreeWidgetItem(self.table, list(row.cells())).setDisabled(not row.differs)


class Preview(Dialog):
    def __init__(
        self, workspace: Workspace, path: Path, profile: Profile, rows: Sequence[Comparison]
    ) -> None:
        super().__init__(workspace, "Profile", QDialogButtonBox.StandardButton.Close)
        self._workspace, self._path, self._profile, self._rows = workspace, path, profile, rows
        self.table = padded_table(["Setting", "Profile", "Device", "Factory", "Will be"])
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
