"""Driving the real window as a user does. The `studio` fixture gives a `Studio`."""

import gc
import logging

import numpy as np
from PySide6.QtCore import QEvent, QPointF, Qt
from PySide6.QtGui import QImage
from PySide6.QtWidgets import (
    QAbstractButton,
    QApplication,
    QCheckBox,
    QComboBox,
    QFileDialog,
    QLineEdit,
    QMessageBox,
    QWidget,
)

from tofstudio.app.window.main_window import MainWindow
from tofstudio.widgets.parts.jobs import finish_jobs
from tofstudio.widgets.parts.themes import apply_theme
from tofstudio.widgets.session.worker import finish_workers

PATIENCE_MS = 30_000


class Studio(logging.Handler):
    """A shown main window. Anything logged as an unexpected error fails the test, unless it is taken from `errors`."""

    def __init__(self, qtbot):
        # Windows' own dialogs cannot be driven.
        QApplication.setAttribute(Qt.ApplicationAttribute.AA_DontUseNativeDialogs)
        super().__init__(logging.ERROR)
        self.qtbot = qtbot
        self.errors = []
        logging.getLogger("tofstudio").addHandler(self)
        gc.disable()  # as in the program, widgets are only ever collected on the GUI thread
        apply_theme("dark")
        self.window = MainWindow()
        self.window.show()
        qtbot.waitExposed(self.window)

    def emit(self, record):
        self.errors.append(self.format(record))

    def end(self):
        for tab in self.window.device_tabs:
            tab.end()
        finish_jobs(30)
        ended = finish_workers(30) or self.until(lambda: finish_workers(30))
        self.window.hide()
        self.window.deleteLater()
        QApplication.processEvents()
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        logging.getLogger("tofstudio").removeHandler(self)
        gc.collect()
        gc.enable()
        assert ended and not self.errors, "\n".join(self.errors)

    def until(self, condition, timeout_ms=PATIENCE_MS):
        """Runs the event loop until `condition()` is true, and returns what it gave."""
        found = []
        self.qtbot.waitUntil(lambda: bool(found.append(condition()) or found[-1]), timeout=timeout_ms)
        return found[-1]

    def open(self, address, frames=True):
        """The workspace of `address`, once it shows frames."""
        tab = self.window.open_address(str(address))
        self.until(lambda: tab.workspace or tab not in self.window.device_tabs)
        assert tab.workspace, self.window.start_page.notices.text()
        if frames:
            self.until(lambda: any(view.frame for view in tab.workspace.views.values()))
        return tab.workspace

    def frame(self, workspace, condition=lambda frame: True):
        """The next frame that meets `condition`."""
        old = workspace.session.frame
        return self.until(lambda: (new := workspace.session.frame) is not old and condition(new) and new)

    def settle(self, workspace):
        """Waits until all requests made so far are answered."""
        done = []
        workspace.session.submit(lambda: None, done.append)
        self.until(lambda: done)

    def menu(self, name, text):
        """Triggers the entry of a menu that starts with `text`."""
        entries = self.window.menus.by_name[name].actions()
        entry = next(each for each in entries if each.text().startswith(text))
        assert entry.isEnabled()
        entry.trigger()

    def panel(self, workspace, name):
        """Opens a panel of the Settings dock, and returns the dock's content."""
        panels = workspace.show_dock("panels")
        assert panels.chooser.findText(name) >= 0, f"no panel {name}"
        panels.chooser.setCurrentText(name)
        self.qtbot.wait(1)
        self.settle(workspace)
        return panels

    def control(self, parent, row):
        """The visible control of a row: an entry's name, `@readout` or `!action`."""
        return self.until(lambda: next((w for w in parent.findChildren(QWidget, row) if w.isVisible()), None))

    def edit(self, parent, row, value=None):
        """Ticks (True, False), chooses or types a value, or presses the row's button."""
        control = self.control(parent, row)
        if isinstance(control, QCheckBox):
            if control.isChecked() != value:
                control.click()
        elif isinstance(control, QAbstractButton):
            control.click()
        elif isinstance(control, QComboBox) and control.findText(value) >= 0:
            control.setCurrentIndex(control.findText(value))
            control.activated.emit(control.currentIndex())
        else:
            self.type(control, value)

    def type(self, control, text):
        """Replaces a field's text, and presses Enter."""
        line = control if isinstance(control, QLineEdit) else control.findChild(QLineEdit)
        line.selectAll()
        line.insert(str(text))
        self.qtbot.keyClick(control, Qt.Key.Key_Return)

    def press(self, parent, text):
        """Clicks the visible button whose text starts with `text`."""

        def find():
            buttons = parent.findChildren(QAbstractButton)
            return next(
                (b for b in buttons if b.isVisible() and b.isEnabled() and b.text().startswith(text)), None
            )

        self.until(find).click()

    def dialog(self, kind):
        return self.until(lambda: next((w for w in self.window.findChildren(kind) if w.isVisible()), None))

    def answer(self, yes=True):
        """Waits for a message box, answers it, and returns its text."""
        box = self.dialog(QMessageBox)
        text = box.text()
        role = QMessageBox.ButtonRole.AcceptRole if yes else QMessageBox.ButtonRole.RejectRole
        next(each for each in box.buttons() if box.buttonRole(each) == role).click()
        return text

    def choose_file(self, path):
        """Waits for a file dialog, and types `path` into it."""
        dialog = self.dialog(QFileDialog)
        dialog.findChild(QLineEdit, "fileNameEdit").setText(str(path))
        dialog.accept()

    def position(self, view, column, row):
        """Where the centre of an image view's pixel is in `view.canvas.viewport()`."""
        return view.canvas.mapFromScene(view.view_box.mapViewToScene(QPointF(column + 0.5, row + 0.5)))

    def click_pixel(self, view, column, row):
        at = self.position(view, column, row)
        self.qtbot.mouseClick(view.canvas.viewport(), Qt.MouseButton.LeftButton, pos=at)


def pixels(widget):
    """What a widget paints, as (height, width, 3) RGB."""
    image = widget.grab().toImage().convertToFormat(QImage.Format.Format_RGBX8888)
    return np.array(image.constBits()).reshape(image.height(), image.width(), 4)[..., :3].astype(int)
