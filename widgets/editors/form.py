"""A form from a list of rows: it names entries, readouts and actions, and the map supplies the rest."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication, QCheckBox, QFormLayout, QLabel, QPushButton, QWidget

from ...devices.device import Device
from ...devices.kit.driver import Readout
from ...devices.registers.map import Panel
from ...frames.errors import UsageError
from ...tasks.snippets import python_for_action
from ..parts.labels import LEVEL_ROLES, button, form_layout, label, set_role, set_tip, without_mnemonics
from ..parts.layouts import down
from ..parts.notices import NoticeBar
from ..parts.panes import VIEW_NOTICES
from ..parts.themes import style_roles
from ..session.registers import RegisterModel
from ..session.session import Session
from .editors import UNKNOWN, make_editor
from .slider import ValueSlider


def available_rows(device: Device, rows: Sequence[str]) -> list[str]:
    """The rows that this device has, without headings that are left with nothing under them."""
    kept = [row for row in rows if _has(device, row)]
    following = [*kept[1:], "#"]
    return [row for row, after in zip(kept, following, strict=False) if not row[0] == after[0] == "#"]


def available_panels(device: Device) -> list[Panel]:
    """A panel's first row is the function that it is about, so a device without that row has no such panel."""

    def shown(panel: Panel) -> bool:
        return _has(device, next(row for row in panel.rows if not row.startswith("#")))

    return [panel for panel in device.registers.map.panels if shown(panel)]


class RegisterForm(QWidget):
    """Editors for a device's registers, which show what it holds and write what the user enters.

    :param session: The session of the device.
    :param rows: Each is a register's name, "@readout", "!action" or "#Heading". It is also the object name of
        its control.
    :param parent: The widget that holds the form.
    :raises UsageError: If the device has no such register, readout or action.
    """

    def __init__(self, session: Session, rows: Sequence[str], parent: QWidget | None = None) -> None:
        if not session.in_workspace:
            _check_rows(session.device, rows)
        super().__init__(parent)
        self._form = form_layout(self)
        self._form.setRowWrapPolicy(QFormLayout.RowWrapPolicy.WrapLongRows)
        model, device = session.registers, session.device
        self._lines: dict[str, range] = {}
        for row in available_rows(device, rows):
            name, first = row[1:].strip(), self._form.rowCount()
            if row.startswith("#"):
                self._form.addRow(label(name, "heading"))
            elif row.startswith("@"):
                self._add(row, device.readouts[name].label, _readout(model, device.readouts[name]))
            elif row.startswith("!"):
                self._add(row, "", _action_button(session, name))
            else:
                entry = model.map.find(row)
                self._add(row, entry.label, make_editor(model, entry))
                if entry.slider and entry.writable and not model.read_only:
                    slider, holder = ValueSlider(model, entry), QWidget()
                    down(slider, slider.caution, on=holder, margins=(0, 0, 0, 2), spacing=2)
                    self._form.addRow(holder)
            self._lines[row] = range(first, self._form.rowCount())
        if not session.in_workspace:
            notices = NoticeBar(lambda key: key not in VIEW_NOTICES)
            session.noticed.connect(notices.post)
            model.dialog_parents.append(self)
            self._form.addRow(notices)
            style_roles(self)

    def _add(self, row: str, text: str, control: QWidget) -> None:
        control.setObjectName(row)
        if isinstance(control, QCheckBox):
            control.setText(without_mnemonics(text))
        if isinstance(control, QCheckBox | QPushButton):
            self._form.addRow(control)
            return
        caption = label(text, "muted")
        caption.setToolTip(control.toolTip())
        self._form.addRow(caption, control)


def show_only(form: RegisterForm, rows: Collection[str] | None) -> None:
    """Hide all of a form but these rows and the headings above them. None shows all."""
    wanted_below = False
    for row, lines in reversed(form._lines.items()):
        if row.startswith("#"):
            shown, wanted_below = wanted_below, False
        else:
            shown = rows is None or row in rows
            wanted_below |= shown
        for line in lines:
            form._form.setRowVisible(line, shown)


def _check_rows(device: Device, rows: Sequence[str]) -> None:
    """A map's panel serves several models, and leaves out what one lacks. In a user's list, that is a mistake."""
    if isinstance(rows, str):
        raise UsageError(f"Give the rows as a list, such as [{rows!r}].")
    for row in rows:
        if not row.startswith(("#", "@", "!")):
            device.registers.map.find(row)
        elif not _has(device, row):
            known = [*(f"@{name}" for name in device.readouts), *(f"!{name}" for name in device.actions)]
            raise UsageError(f"{device.info.title} has no {row!r}. It has: {', '.join(known) or 'none'}.")


def _has(device: Device, row: str) -> bool:
    if row.startswith("@"):
        readout = device.readouts.get(row[1:])
        return readout is not None and all(name in device.registers.map for name in readout.needs)
    if row.startswith("!"):
        return row[1:] in device.actions
    return row.startswith("#") or row in device.registers.map


def _action_button(session: Session, name: str) -> QPushButton:
    action = session.device.actions[name]
    result = button(without_mnemonics(action.label), lambda: session.registers.run_action(name))
    set_tip(result, action.help)
    result.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
    result.addAction("Copy as Python").triggered.connect(
        lambda: QApplication.clipboard().setText(python_for_action(session.device.address, name, action))
    )
    return result


def _readout(model: RegisterModel, readout: Readout) -> QLabel:
    shown = label(UNKNOWN, wrap=True)
    set_tip(shown, readout.help)

    def update() -> None:
        values = {name: raw for name in readout.needs if (raw := model.value(name)) is not None}
        if len(values) == len(readout.needs):
            text, level = readout.compute(values)
            shown.setText(text)
            set_role(shown, LEVEL_ROLES[level])

    model.bind(shown, readout.needs, update)
    return shown
