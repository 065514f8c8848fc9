"""Moving a device to another address, in a form that is checked as it is typed."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox, QDialog, QLineEdit, QWidget

from ...devices.kit.network import (
    NETWORK_LABELS,
    SAVES_ALL_SETTINGS,
    NetworkResult,
    NetworkSettings,
    NetworkSetup,
)
from ...frames.errors import StudioError, UsageError
from ...tasks.network import NetworkChange, network_settings
from ...tasks.snippets import python_for
from ..parts.dialogs import ask, tell
from ..parts.host_commands import CommandList
from ..parts.jobs import in_background
from ..parts.labels import button, form_layout, label, paragraphs, python_button, set_role
from ..parts.layouts import ACROSS, DOWN, arrange
from ..session.session import Session
from ..workspace import Workspace

ORDER = 42


def install(workspace: Workspace) -> None:
    if workspace.session.device.capability(NetworkSetup) is None:
        if why := workspace.session.device.out_of_reach:
            explain = partial(workspace.session.notify, "request", why)
            workspace.add_action("Device", "Network settings…", explain, icon_name="network", tip=why)
        return

    def show() -> None:
        (workspace.findChild(NetworkDialog) or NetworkDialog(workspace.session, workspace)).show()

    tip = "The device's address, ports and stream destination"
    workspace.add_action("Device", "Network settings…", show, icon_name="network", tip=tip)


_HOLD = "The camera is saving its network settings and restarting. Wait until it is back."
_HINTS = {
    "mask": "255.255.255.0, or 24",
    "gateway": "0.0.0.0 for none",
    "stream_ip": "A computer's address, or a multicast group such as 224.0.0.1",
}


class NetworkDialog(QDialog):
    def __init__(self, session: Session, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Network settings")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.resize(560, 420)
        self._session = session
        self._old: NetworkSettings | None = None
        self._release: Callable[[], object] | None = None
        self.fields = {name: QLineEdit(placeholderText=_HINTS.get(name, "")) for name in NETWORK_LABELS}
        self.dhcp = QCheckBox("Ask a DHCP server for the address")
        self.status = label("Reading the settings…", "muted", wrap=True, selectable=True)
        self.apply = button("Save and restart…", self._review, "primary")
        self.apply.setDefault(True)
        self._form = QWidget()
        self._commands: QWidget = QWidget()
        self._lay_out()
        self._set_editable(False)
        session.submit(partial(network_settings, session.device), self._fill, self._fail)

    def reject(self) -> None:
        if self._release is None:
            super().reject()
        else:
            tell(self, "Cannot close now", _HOLD)

    def _lay_out(self) -> None:
        form = form_layout(self._form)
        for name, field in self.fields.items():
            field.setAccessibleName(NETWORK_LABELS[name])
            field.textEdited.connect(lambda _: self._check())
            form.addRow(NETWORK_LABELS[name], field)
        form.addRow("", self.dhcp)
        self.dhcp.hide()
        self.dhcp.clicked.connect(lambda: self._check())
        close = button("Close", self.reject)
        buttons = arrange(ACROSS, python_button(self._snippet), None, self.apply, close)
        info = self._session.device.info
        parts = (label(f"{info.title}, serial {info.serial}", "title"), self._form, self.status)
        self._column = arrange(DOWN, *parts, self._commands, None, buttons, on=self, spacing=10)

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

    def _edits(self) -> dict[str, Any]:
        """What the user has changed, as NetworkChange takes it."""
        if self._old is None:
            return {}
        old = self._old.texts()
        texts = {name: field.text() for name, field in self.fields.items() if field.text() != old[name]}
        dhcp = self.dhcp.isChecked()
        return texts if dhcp == bool(self._old.dhcp) else {**texts, "dhcp": dhcp}

    def _snippet(self) -> str:
        address, edits = self._session.device.address, self._edits()
        return python_for(address, NetworkChange if edits else network_settings, yes=True, **edits)

    def _check(self) -> None:
        assert self._old is not None
        edits = self._edits()
        try:
            changes = self._old.edited(edits, edits.pop("dhcp", None)).changes_from(self._old)
        except UsageError as error:
            self._say(str(error), "error")
            self.apply.setEnabled(False)
        else:
            self._say("\n".join(changes) or SAVES_ALL_SETTINGS, "muted")
            self.apply.setEnabled(True)

    def _review(self) -> None:
        self._set_editable(False)
        self._say("Checking the network…", "muted")
        device, edits = self._session.device, self._edits()
        in_background(self, lambda _: NetworkChange(device, **edits), self._ask, self._fail)

    def _ask(self, change: NetworkChange) -> None:
        self._set_editable(True)
        self._check()
        text = paragraphs(["\n".join(change.changes), *(each.text for each in change.cautions)])
        ask(self, "Network settings", text, "Save and restart", partial(self._start, change))

    def _start(self, change: NetworkChange) -> None:
        if self._session.held:
            self._say(f"Not now. {self._session.held}", "error")
            return
        self._set_editable(False)
        self._release = self._session.hold(_HOLD)

        def show(_: float | None, text: str) -> None:
            if self._release is not None:
                self._say(text, "muted")

        in_background(
            self, partial(change.run, True), partial(self._arrive, change.settings), self._fail, show
        )

    def _let_go(self) -> None:
        if self._release is not None:
            self._release()
            self._release = None

    def _arrive(self, settings: NetworkSettings, result: NetworkResult) -> None:
        self._let_go()
        self._old = settings
        self._form.setEnabled(result.reached)
        self._say(result.text, "good" if result.reached else "warning")
        commands = CommandList(result.commands)
        self._column.replaceWidget(self._commands, commands)
        self._commands.deleteLater()
        self._commands = commands
        if result.reached:
            self._session.registers.refresh_known()

    def _fail(self, error: StudioError) -> None:
        self._let_go()
        self._set_editable(self._old is not None)
        self._say(str(error), "error")
