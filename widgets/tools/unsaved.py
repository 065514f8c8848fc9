"""Shows which settings are not saved, saves them, asks before closing, and offers back what a restart took."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from PySide6.QtCore import QObject
from PySide6.QtWidgets import QMessageBox, QSizePolicy, QWidget

from ...devices.kit.events import Level
from ...frames.errors import StudioError
from ...tasks.profiles.loading import ProfileLoad
from ...tasks.unsaved import UnsavedSettings
from ..parts.dialogs import ask
from ..parts.jobs import listen, make_timer
from ..parts.labels import button, label, paragraphs, set_tip
from ..parts.layouts import across
from ..workspace import Workspace

ORDER = 90

_SAVE = "Save to camera"
_MOST_NAMED = 12


def install(workspace: Workspace) -> None:
    model = workspace.session.registers
    if model.map.registers and not model.read_only:
        UnsavedTool(workspace)


class UnsavedTool(QObject):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self._workspace, self._session = workspace, workspace.session
        self._said = ""
        self._asking = False
        self.settings = UnsavedSettings(self._session.device)
        self._session.closing.connect(self.settings.close)
        self._session.registers.acted.connect(self._acted)
        self._soon = make_timer(self, 0, self._follow, once=True)
        listen(self, self.settings.changed, lambda _: self._soon.start())
        if not self.settings.can_save:
            return
        tip = "Make the camera start with its present settings"
        workspace.add_action(
            "Device", f"{_SAVE}…", self._save, icon_name="save", shortcut="Ctrl+Shift+S", tip=tip
        )
        self.count, self.button = label(role="warning"), button(_SAVE, self._save, "primary")
        holder = QWidget(workspace.toolbar)
        holder.setSizePolicy(
            QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored
        )  # the toolbar keeps its height
        across(None, self.count, self.button, on=holder, margins=(6, 0, 0, 0), spacing=8)
        self._place = workspace.toolbar.addWidget(holder)
        self._place.setVisible(False)
        workspace.closing_questions.append(self._ask_before_closing)

    def _save(self) -> None:
        self._session.registers.run_action("save")

    def _acted(self, name: str) -> None:
        if name == "save":
            self.settings.forget()
        self._soon.start()

    def _follow(self) -> None:
        session = self._session
        if session.closed:
            return
        if self.settings.can_save:
            self._show(self.settings.names)
        if (self.settings.may_have_lost or self._said) and session.device.linked and not self._asking:
            self._asking = True
            session.submit(self.settings.lost, self._offer, self._try_later)

    def _show(self, names: Sequence[str]) -> None:
        self.count.setText(f"● {len(names)} unsaved")
        set_tip(self.count, f"A restart of the camera would lose: {_listed(names)}.")
        self._place.setVisible(bool(names))
        self._workspace.set_unsaved(bool(names))
        self._workspace.tidy_toolbar()

    def _try_later(self, _: StudioError) -> None:
        self._asking = False  # the link has its own notice, whose end leads here again

    def _offer(self, lost: dict[str, str]) -> None:
        self._asking = False
        values = _listed([f"{name} = {value}" for name, value in lost.items()])
        text = f"The device has restarted, and lost these unsaved settings: {values}." if lost else ""
        if text != self._said:  # once dismissed, it stays away
            self._said = text
            self._session.notify("lost", text, Level.WARNING, [("Write them again", self._rewrite)])
            if lost:
                self._session.notify("resumed", "")

    def _rewrite(self) -> None:
        session = self._session

        def planned(load: ProfileLoad) -> None:
            def ended(error: StudioError | None) -> None:
                session.registers.record(load.result.changes)
                if error is None:
                    self._offer({})
                    session.notify("request", load.result.describe(), brief=True)
                else:
                    session.show_error(error)

            def write() -> None:
                session.submit(lambda: load.run(yes=True), lambda _: ended(None), ended)

            if load.cautions:
                text = paragraphs(each.text for each in load.cautions)
                ask(self._workspace, "Write the lost settings again?", text, "Write them again", write)
            else:
                write()

        session.submit(self.settings.rewrite, planned)

    def _ask_before_closing(self, close: Callable[[], object]) -> bool:
        session, names = self._session, self.settings.names
        if not names or not session.device.linked:
            return False

        def save() -> None:
            session.notify("request", "Saving the settings to the camera…", brief=True)
            session.submit(lambda: self.settings.save(yes=True), lambda _: close())

        text = (
            f"{self._workspace.title} has unsaved settings: {_listed(names)}. It keeps them only until it "
            f"restarts.\n\n{_SAVE}: {session.device.actions['save'].warning}"
        )
        box = ask(self._workspace.window(), "Save the settings before closing?", text, _SAVE, save)
        leave = box.addButton("Close without saving", QMessageBox.ButtonRole.DestructiveRole)

        def answered() -> None:
            if box.clickedButton() is leave:
                close()

        box.finished.connect(answered)
        return True


def _listed(items: Sequence[str]) -> str:
    more = len(items) - _MOST_NAMED
    named = ", ".join(items[:_MOST_NAMED])
    return f"{named} and {more} more" if more > 0 else named
