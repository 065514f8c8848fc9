"""Driving the real window as a user does. The `desk` fixture gives a `Desk`, and `studio` a `Studio`."""

import gc
import importlib
import logging
import time
from functools import cache

import numpy as np
from PySide6.QtCore import QEvent, QPointF, Qt
from PySide6.QtGui import QImage
from PySide6.QtTest import QTest
from PySide6.QtWidgets import (
    QAbstractButton,
    QApplication,
    QCheckBox,
    QComboBox,
    QFileDialog,
    QLineEdit,
    QMainWindow,
    QMessageBox,
    QWidget,
)

from support.bench_device import BenchDevice
from tofstudio.app.window.main_window import MainWindow
from tofstudio.devices import Device
from tofstudio.widgets.parts.jobs import finish_jobs
from tofstudio.widgets.parts.settings import use_settings
from tofstudio.widgets.parts.themes import apply_theme, theme
from tofstudio.widgets.session.session import Session
from tofstudio.widgets.session.worker import finish_workers
from tofstudio.widgets.toolbox import install_tools
from tofstudio.widgets.workspace import Workspace

PATIENCE_MS = 30_000


@cache
def _dark_theme():
    apply_theme("dark")
    return theme()


class Desk(logging.Handler):
    """A plain window for views and tools. An unexpected error fails the test, unless it is taken from `errors`."""

    def __init__(self, qtbot, make_window=QMainWindow):
        # Windows' own dialogs cannot be driven.
        QApplication.setAttribute(Qt.ApplicationAttribute.AA_DontUseNativeDialogs)
        super().__init__(logging.ERROR)
        self.qtbot = qtbot
        self.errors = []
        self.sessions = []
        logging.getLogger("tofstudio").addHandler(self)
        gc.disable()  # as in the program, widgets are only ever collected on the GUI thread
        gc.freeze()  # so the collection at the end looks only at what this test made
        if _dark_theme() != theme():
            apply_theme("dark")
        use_settings()
        self.window = make_window()

    def emit(self, record):
        self.errors.append(self.format(record))

    def end(self):
        for session in self.sessions:
            session.close()
        finish_jobs(30)
        ended = finish_workers(30)
        self.window.hide()
        self.window.deleteLater()
        QApplication.processEvents()
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        logging.getLogger("tofstudio").removeHandler(self)
        self.__dict__.update(window=None, sessions=[])
        gc.collect()
        gc.enable()
        assert ended and not self.errors, "\n".join(self.errors)

    def until(self, condition, timeout_ms=PATIENCE_MS):
        """Runs the event loop until `condition()` is true, and returns what it gave."""
        began_s = time.monotonic()
        while not (found := condition()):
            waited_ms = 1000 * (time.monotonic() - began_s)
            assert waited_ms < timeout_ms, f"still waiting after {timeout_ms} ms"
            self.qtbot.wait(2 if waited_ms < 100 else 10)  # looking costs processor time
        return found

    def session(self, source):
        """A Session of an address, a Device or a driver. It is closed with the desk."""
        if hasattr(source, "read"):
            source = Device(source)
        self.sessions.append(Session(source, self.window, owns=True))
        return self.sessions[-1]

    def show(self, widget, size=(1000, 700)):
        """Puts a widget into the window, in place of the one before."""
        if (old := self.window.takeCentralWidget()) is not None:
            old.setParent(self.window)
        self.window.setCentralWidget(widget)
        self.window.resize(*size)
        self.window.show()
        widget.show()
        self.until(self.window.windowHandle().isExposed)
        return widget

    def open(self, source, frames=True, tools=None):
        """A workspace with the named tools, or with all of them, once it shows frames."""
        workspace = Workspace(self.session(source))
        if tools is None:
            install_tools(workspace)
        for name in tools or ():
            importlib.import_module(f"tofstudio.widgets.tools.{name}").install(workspace)
        self.show(workspace, (1400, 850))
        if frames:
            self.until(lambda: any(view.frame for view in workspace.views.values()))
        self.qtbot.wait(2)  # the docks take their places
        return workspace

    def bench(self, frame=None, model="argos3d-p310", tools=()):
        """A `BenchDevice`, which sends only the frames that the test puts, with its `workspace`."""
        device = BenchDevice(model, f"bench://{len(self.sessions) + 1}")
        if frame is not None:
            device.frames.put(frame)
        device.workspace = self.open(device, frame is not None, tools)
        return device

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
        entry = next(each for each in self.entries(name) if each.text().startswith(text))
        assert entry.isEnabled()
        entry.trigger()

    def entries(self, menu):
        return self.window.centralWidget().menu_actions[menu]

    def panel(self, workspace, name):
        """Opens a panel of the Settings dock, and returns the dock's content."""
        panels = workspace.show_dock("panels")
        panels.open_group(name)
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

    def click(self, parent, text):
        """Like `press`, but with the mouse."""
        found = self.until(
            lambda: [b for b in parent.findChildren(QAbstractButton) if b.isVisible() and b.text() == text]
        )
        self.qtbot.mouseClick(found[0], Qt.MouseButton.LeftButton)

    def key(self, key, modifier=Qt.KeyboardModifier.NoModifier):
        """Presses a key as a keyboard does, so that shortcuts and the focus decide who gets it."""
        self.until(lambda: self.window.activateWindow() or self.window.isActiveWindow())
        QTest.keyClick(self.window.windowHandle(), key, modifier)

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


class Studio(Desk):
    """The real main window, shown."""

    def __init__(self, qtbot):
        super().__init__(qtbot, MainWindow)
        self.window.show()
        self.until(self.window.windowHandle().isExposed)

    def end(self):
        for tab in self.window.device_tabs:
            tab.end()
        super().end()

    def open(self, address, frames=True):
        """The workspace of `address`, once it shows frames."""
        tab = self.window.open_address(str(address))
        self.until(lambda: tab.workspace or tab not in self.window.device_tabs)
        assert tab.workspace, self.window.start_page.notices.text()
        if frames:
            self.until(lambda: any(view.frame for view in tab.workspace.views.values()))
        return tab.workspace

    def entries(self, menu):
        return self.window.menus.by_name[menu].actions()


def pixels(widget):
    """What a widget paints, as (height, width, 3) RGB."""
    image = widget.grab().toImage().convertToFormat(QImage.Format.Format_RGBX8888)
    return np.array(image.constBits()).reshape(image.height(), image.width(), 4)[..., :3].astype(int)
