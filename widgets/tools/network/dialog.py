"""The network settings as a form, which is checked as it is typed."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox, QDialog, QHBoxLayout, QLineEdit, QVBoxLayout, QWidget

from ....devices.kit._network import LABELS, SAVES_ALL, Arrival, NetworkSettings, NetworkSetup
from ....devices.registers.access import Caution
from ....frames import StudioError, UsageError
from ...parts.dialogs import ask, tell
from ...parts.host_commands import CommandList
from ...parts.jobs import in_background
from ...parts.labels import button, form_layout, label, set_role

if TYPE_CHECKING:
    from ..._workspace import Workspace

_HOLD = "The camera is saving its network settings and restarting. Wait until it is back."
_HINTS = {
    "mask": "255.255.255.0, or 24",
    "gateway": "0.0.0.0 for none",
    "stream_ip": "A computer's address, or a multicast group such as 224.0.0.1",
}


class NetworkDialog(QDialog):
    def __init__(self, workspace: Workspace, setup: NetworkSetup) -> None:
        super().__init__(workspace)
        self.setWindowTitle("Network settings")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.resize(560, 420)
        self._session, self._setup = workspace.session, setup
        self._old: NetworkSettings | None = None
        self._release: Callable[[], object] | None = None
        self.fields = {name: QLineEdit(placeholderText=_HINTS.get(name, "")) for name in LABELS}
        self.dhcp = QCheckBox("Ask a DHCP server for the address")
        self.status = label("Reading the settings…", "muted", wrap=True, selectable=True)
        self.apply = button("Save and restart…", self._review, "primary")
        self._form = QWidget()
        self._commands: QWidget = QWidget()
        self._lay_out()
        self._set_editable(False)
        self._session.submit(setup.read, self._fill, self._fail)

    def reject(self) -> None:
        if self._release is None:
            super().reject()
        else:
            tell(self, "Cannot close now", _HOLD)

    def _lay_out(self) -> None:
        form = form_layout(self._form)
        for name, field in self.fields.items():
            field.setAccessibleName(LABELS[name])
            field.textEdited.connect(lambda _: self._check())
            form.addRow(LABELS[name], field)
        form.addRow("", self.dhcp)
        self.dhcp.hide()
        self.dhcp.clicked.connect(lambda: self._check())
        buttons = QHBoxLayout()
        buttons.addStretch()
        buttons.addWidget(self.apply)
        buttons.addWidget(button("Close", self.reject))
        info = self._session.device.info
        self._column = QVBoxLayout(self)
        self._column.setSpacing(10)
        for part in (label(f"{info.title}, serial {info.serial}", "title"), self._form, self.status):
            self._column.addWidget(part)
        self._column.addWidget(self._commands)
        self._column.addStretch()
        self._column.addLayout(buttons)

    def _say(self, text: str, role: str = "") -> None:
        self.status.setText(text)
        set_role(self.status, role)

    def _set_editable(self, editable: bool) -> None:
        self._form.setEnabled(editable)
        self.apply.setEnabled(editable)

    def _fill(self, settings: NetworkSettings) -> None:
        self._old = settings
        for name, text in settings.texts().items():
            self.fields[name].setText(text)
        self.dhcp.setVisible(settings.dhcp is not None)
        self.dhcp.setChecked(bool(settings.dhcp))
        self._set_editable(True)
        self._check()

    def _check(self) -> NetworkSettings | None:
        assert self._old is not None
        texts = {name: field.text() for name, field in self.fields.items()}
        try:
            settings = self._old.edited(texts, None if self._old.dhcp is None else self.dhcp.isChecked())
        except UsageError as error:
            self._say(str(error), "error")
            self.apply.setEnabled(False)
            return None
        self._say("\n".join(settings.changes_from(self._old)) or SAVES_ALL, "muted")
        self.apply.setEnabled(True)
        return settings

    def _review(self) -> None:
        if (settings := self._check()) is not None:
            self._set_editable(False)
            self._say("Checking the network…", "muted")
            in_background(
                self, lambda _: self._setup.review(settings), partial(self._ask, settings), self._fail
            )

    def _ask(self, settings: NetworkSettings, cautions: list[Caution]) -> None:
        self._set_editable(True)
        self._check()
        text = "\n\n".join(filter(None, (self._changes(settings), *(c.text for c in cautions), SAVES_ALL)))
        ask(self, "Network settings", text, "Save and restart", partial(self._start, settings))

    def _changes(self, settings: NetworkSettings) -> str:
        assert self._old is not None
        return "\n".join(settings.changes_from(self._old))

    def _start(self, settings: NetworkSettings) -> None:
        if self._session.held:
            self._say(f"Not now. {self._session.held}", "error")
            return
        self._set_editable(False)
        self._release = self._session.hold(_HOLD)

        def show(_: float | None, text: str) -> None:
            if self._release is not None:
                self._say(text, "muted")

        work = partial(self._setup.apply, settings)
        in_background(self, work, partial(self._arrive, settings), self._fail, show)

    def _let_go(self) -> None:
        if self._release is not None:
            self._release()
            self._release = None

    def _arrive(self, settings: NetworkSettings, arrival: Arrival) -> None:
        self._let_go()
        self._old = settings
        self._form.setEnabled(arrival.reached)
        self._say(arrival.text, "good" if arrival.reached else "warning")
        commands = CommandList(arrival.commands)
        self._column.replaceWidget(self._commands, commands)
        self._commands.deleteLater()
        self._commands = commands
        if arrival.reached:
            self._session.registers.refresh_known()

    def _fail(self, error: StudioError) -> None:
        self._let_go()
        self._set_editable(self._old is not None)
        self._say(str(error), "error")
