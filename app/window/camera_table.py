"""The table of "All devices": a row for each live camera, and the buttons that work on the selected ones."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from PySide6.QtCore import QAbstractItemModel, QModelIndex, QPersistentModelIndex, Qt
from PySide6.QtWidgets import (
    QAbstractItemView,
    QLineEdit,
    QStyledItemDelegate,
    QStyleOptionViewItem,
    QTreeWidgetItem,
    QWidget,
)

from ...devices.kit.events import Reading
from ...frames.advice import worded
from ...frames.errors import StudioError
from ...tasks.fleet.group import CameraOutcome
from ...tasks.fleet.names import LONGEST_NAME, name_of
from ...tasks.fleet.settings import check_profile, shared_part
from ...tasks.profiles.file import Profile
from ...widgets.parts.dialogs import tell
from ...widgets.parts.jobs import in_background, make_timer
from ...widgets.parts.labels import button, set_tip, tooltip, without_mnemonics
from ...widgets.parts.layouts import across, down
from ...widgets.parts.themes import icon
from ...widgets.session.session import Session
from ...widgets.tools.profiles import choose_profile, padded_table
from ...widgets.tools.rename import rename
from .camera_jobs import CameraJobs

COLUMNS = ("Name", "Model", "Serial", "Address", "Firmware", "Temp.", "Lost frames", "Differences", "Result")
_MOST_ROWS_SHOWN = 8
_POLL_MS = 2000
_NO_LINK = "no link"
_RED = "#e5484d"
_CELSIUS = re.compile(r"-?\d+(\.\d+)?(?= °C)")


class CameraRow(QTreeWidgetItem):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session = session
        self.title = ""
        self.asking = False
        self.setFlags(self.flags() | Qt.ItemFlag.ItemIsEditable)

    def show(self, column: str, text: str, tip: str = "") -> None:
        index = COLUMNS.index(column)
        self.setText(index, " ".join(worded(text, "window").splitlines()))
        self.setToolTip(index, tooltip(tip or text))

    def show_facts(self) -> None:
        device = self.session.device
        self.show("Name", self.title, "Double-click to rename.")
        self.show("Model", device.info.title)
        self.show("Serial", device.info.serial or "–")
        self.show("Address", device.address.partition("?")[0], device.address)
        self.show("Firmware", device.info.firmware or "–")
        self.show("Lost frames", str(device.stats.lost))
        if not device.linked:
            self.show("Temp.", _NO_LINK)
            self.show("Differences", "–")
        elif self.text(COLUMNS.index("Temp.")) == _NO_LINK:
            self.show("Temp.", "–")

    def show_temperature(self, readings: Sequence[Reading]) -> None:
        """The hottest, with all of them as the tip."""
        found = {each: float(match[0]) for each in readings if (match := _CELSIUS.match(each.text))}
        text = f"{max(found.values()):.1f} °C" if found else "–"
        self.show("Temp.", text, "\n".join(f"{each.label}: {each.text}" for each in found))

    def show_check(self, outcome: CameraOutcome | None) -> None:
        if outcome is None:
            self.show("Differences", "–", "Choose a reference profile to see them.")
        elif outcome.error is not None:
            self.show("Differences", "cannot tell", outcome.text)
        elif not (rows := outcome.differences):
            self.show("Differences", "none", outcome.text)
        else:
            more = f" and {len(rows) - 1} more" if len(rows) > 1 else ""
            lines = ("{0}: {2}, and {1} in the profile".format(*row.cells()) for row in rows)
            self.show("Differences", rows[0].entry.name + more, "\n".join(lines))


class _NameEditor(QStyledItemDelegate):
    """Only the name can be edited, and the row shows it once it is stored."""

    def __init__(self, table: CameraTable) -> None:
        super().__init__(table)
        self._table = table

    def createEditor(
        self, parent: QWidget, option: QStyleOptionViewItem, index: QModelIndex | QPersistentModelIndex
    ) -> QWidget:
        if index.column():
            return None  # type: ignore[return-value]
        editor = QLineEdit(name_of(self._row(index).session.device), parent, maxLength=LONGEST_NAME)
        editor.setStyleSheet("padding: 0 2px;")
        editor.selectAll()
        return editor

    def setEditorData(self, editor: QWidget, index: QModelIndex | QPersistentModelIndex) -> None:
        """Qt calls this whenever the row changes, which must not undo the typing."""

    def setModelData(
        self, editor: QWidget, model: QAbstractItemModel, index: QModelIndex | QPersistentModelIndex
    ) -> None:
        rename(self._table, self._row(index).session.device, editor.property("text"))

    def _row(self, index: QModelIndex | QPersistentModelIndex) -> CameraRow:
        return list(self._table.rows.values())[index.row()]


class CameraTable(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.rows: dict[Session, CameraRow] = {}
        self._reference: Profile | None = None
        self.table = padded_table(COLUMNS)
        self.table.setAccessibleName("Cameras")
        self.table.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.table.setItemDelegate(_NameEditor(self))
        self.table.header().setSectionResizeMode(len(COLUMNS) - 1, self.table.header().ResizeMode.Stretch)
        self.jobs = CameraJobs(self.selected)
        self.jobs.reported.connect(self._show_result)
        self.jobs.profile_chosen.connect(self._take_reference)
        self.jobs.ended.connect(self.refresh)
        self.table.itemSelectionChanged.connect(self.jobs.follow)
        self.reference = button("Reference profile…", self._choose_reference, icon_name="file")
        set_tip(self.reference, "Show where each camera differs from a profile. Nothing is written.")
        self.bar = across(
            button("Select all", self.table.selectAll), *self.jobs.buttons, None, self.reference
        )
        down(self.bar, self.table, self.jobs, on=self, margins=(0, 0, 0, 0), spacing=4)
        self._timer = make_timer(self, _POLL_MS, self.refresh)

    def showEvent(self, event: object) -> None:
        self._timer.start()
        self._fit_rows()
        self.refresh()

    def hideEvent(self, event: object) -> None:
        self._timer.stop()

    def selected(self) -> dict[Session, str]:
        """With their titles, in the table's order."""
        return {session: row.title for session, row in self.rows.items() if row.isSelected()}

    def show_sessions(self, sessions: Sequence[tuple[Session, str]]) -> None:
        live = {session: title for session, title in sessions if session.device.live}
        for gone in self.rows.keys() - live.keys():
            self.table.takeTopLevelItem(self.table.indexOfTopLevelItem(self.rows.pop(gone)))
        for index, (session, title) in enumerate(live.items()):
            if session not in self.rows:
                self.rows[session] = CameraRow(session)
                self.table.insertTopLevelItem(index, self.rows[session])
            self.rows[session].title = title
            self.rows[session].show_facts()
        self.rows = {session: self.rows[session] for session in live}
        for part in (self.table, self.jobs):
            part.setVisible(bool(live))
        self._fit_rows()
        self.jobs.follow()

    def refresh(self) -> None:
        reference = self._reference
        for session, row in self.rows.items():
            row.show_facts()
            if not (row.asking or session.held or session.closed) and session.device.linked:
                row.asking = True
                ask, show = partial(_ask, session, reference), partial(self._show_answer, row, reference)
                session.submit(ask, show, partial(self._show_silence, row))
        self.jobs.follow()

    def _show_answer(
        self, row: CameraRow, reference: Profile | None, answer: tuple[list[Reading], CameraOutcome | None]
    ) -> None:
        row.asking = False
        row.show_temperature(answer[0])
        if reference is self._reference:
            row.show_check(answer[1])

    def _show_silence(self, row: CameraRow, error: StudioError) -> None:
        row.asking = False
        row.show("Temp.", "–", str(error))
        row.show("Differences", "–", str(error))

    def _show_result(self, session: Session, text: str, failed: bool) -> None:
        if (row := self.rows.get(session)) is not None:
            row.show("Result", text)
            row.setData(
                len(COLUMNS) - 1, Qt.ItemDataRole.DecorationRole, icon("close", _RED) if failed else None
            )

    def _fit_rows(self) -> None:
        rows_px = min(len(self.rows), _MOST_ROWS_SHOWN) * max(self.table.sizeHintForRow(0), 0)
        bar_px = self.table.horizontalScrollBar().sizeHint().height()
        self.table.setFixedHeight(self.table.header().sizeHint().height() + rows_px + bar_px + 4)

    def _choose_reference(self) -> None:
        def read(path: Path) -> None:
            failed = lambda error: tell(self, "Reference profile", str(error))  # noqa: E731
            in_background(self, lambda _: shared_part(path), partial(self._take_reference, path), failed)

        choose_profile(self, "Reference profile", read)

    def _take_reference(self, path: Path, profile: Profile) -> None:
        self._reference = profile
        name = self.fontMetrics().elidedText(path.name, Qt.TextElideMode.ElideMiddle, 180)
        self.reference.setText(f"Reference: {without_mnemonics(name)}")
        for row in self.rows.values():
            row.show("Differences", "…")
        self.refresh()


def _ask(session: Session, reference: Profile | None) -> tuple[list[Reading], CameraOutcome | None]:
    readings = session.device.status()
    if reference is None:
        return readings, None
    return readings, check_profile([session.device], reference)[0]
