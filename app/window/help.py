"""Help with faults: the log of unexpected errors, the diagnostics and the version."""

from __future__ import annotations

import contextlib
import logging
import platform
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from importlib import metadata
from logging.handlers import RotatingFileHandler
from pathlib import Path
from types import TracebackType

import ifaddr
from PySide6.QtCore import qVersion
from PySide6.QtGui import QGuiApplication
from PySide6.QtWidgets import QMessageBox, QWidget

from ... import __version__
from ...devices.device import Device
from ...devices.kit.events import Level, Notice
from ...devices.kit.folders import data_folder
from ...frames.advice import logged_message, worded
from ...frames.errors import FileError
from ...frames.files import write_whole
from ...widgets.parts.dialogs import choose_file, tell
from ...widgets.parts.jobs import on_gui_thread
from ...widgets.parts.notices import NoticeBar
from ...widgets.parts.themes import application_icon
from ...widgets.views.cloud_renderer import NoOpenGL, renderer


def log_path() -> Path:
    return data_folder("logs") / "tofstudio.log"


_LIBRARIES = ("PySide6-Essentials", "pyqtgraph", "PyOpenGL", "numpy", "crcmod", "mcap", "smbus2")
_LAST_EXCHANGES = 100
_LAST_LOG_LINES = 500


def diagnostics(devices: Sequence[Device]) -> str:
    """It talks to no device, so it also works when one hangs."""
    sections = [("Versions", _versions()), ("Display", _display()), ("Network interfaces", _interfaces())]
    sections += [(f"Device {device.address}", _device(device)) for device in devices]
    sections.append(("Log", _log()))
    return "\n".join(f"== {title}\n" + "".join(f"{line}\n" for line in lines) for title, lines in sections)


def _versions() -> Iterator[str]:
    yield f"ToF Studio {__version__}, at {datetime.now().astimezone().isoformat(timespec='seconds')}"
    yield platform.platform()
    yield f"Python {sys.version}"
    yield f"Qt {qVersion()}"
    for name in _LIBRARIES:
        try:
            yield f"{name} {metadata.version(name)}"
        except metadata.PackageNotFoundError:
            yield f"{name} is not installed"


def _display() -> Iterator[str]:
    yield f"Platform {QGuiApplication.platformName()}"
    for screen in QGuiApplication.screens():
        yield f"Screen {screen.size().width()} × {screen.size().height()}, scale {screen.devicePixelRatio():g}"
    engine = renderer()
    yield f"No OpenGL: {engine}" if isinstance(engine, NoOpenGL) else f"OpenGL {engine.description}"


def _interfaces() -> Iterator[str]:
    for adapter in ifaddr.get_adapters(include_unconfigured=True):
        addresses = ", ".join(f"{ip.ip}/{ip.network_prefix}" for ip in adapter.ips if ip.is_IPv4)
        yield f"{adapter.nice_name}: {addresses or 'no IPv4 address'}"


def _device(device: Device) -> Iterator[str]:
    yield str(device.info)
    yield str(device.stats)
    yield from (notice.text for notice in device.notices.current.copy().values())
    for each in device.log.since()[0][-_LAST_EXCHANGES:]:
        time = datetime.fromtimestamp(each.time_s).time().isoformat("milliseconds")
        yield f"{time} {each.duration_s * 1000:7.1f} ms  {each.summary} → {each.outcome}"


def _log() -> Iterator[str]:
    try:
        yield from log_path().read_text(encoding="utf-8", errors="replace").splitlines()[-_LAST_LOG_LINES:]
    except OSError as error:
        yield f"There is none: {error.strerror}"


def show_manual(window: QWidget) -> None:
    from .manual import Manual

    manual = window.findChild(Manual) or Manual(window)
    manual.show()
    manual.raise_()


def save_diagnostics(window: QWidget, devices: Sequence[Device], notices: NoticeBar) -> None:
    def save(path: Path) -> None:
        try:
            with write_whole(path, overwrite=True) as stream:
                stream.write(diagnostics(devices).encode(errors="replace"))
        except FileError as error:
            notices.post(Notice("diagnostics", str(error), Level.ERROR))
        else:
            notices.post(Notice("diagnostics", f"Saved {path}. Nothing was sent anywhere."), brief=True)

    choose_file(window, "Save diagnostics", "Text (*.txt)", save, save_as="tofstudio-diagnostics.txt")


def show_about(window: QWidget) -> QMessageBox:
    box = tell(
        window,
        "About ToF Studio",
        f"ToF Studio {__version__}\n\nA viewer and configurator for measuring cameras, under the MIT licence.\n\n"
        "It uses Qt and PySide6 under the LGPL, version 3. The installers carry the licences of all their parts.",
    )
    box.setIconPixmap(application_icon().pixmap(64, 64))
    return box


_logger = logging.getLogger("tofstudio")


class _Shown(logging.Handler):
    def __init__(self, notices: NoticeBar, save: Callable[[], object]) -> None:
        super().__init__(logging.ERROR)
        self._notices, self._buttons = notices, [("Save diagnostics…", save)]

    def emit(self, record: logging.LogRecord) -> None:
        error = record.exc_info[1] if record.exc_info else None
        what = f"{type(error).__name__}: {error}" if error else worded(logged_message(record), "window")
        text = f"Something unexpected went wrong ({what}). Recordings and updates go on. Please report it."
        on_gui_thread(self._notices, lambda: self._show(Notice("unexpected", text, Level.ERROR)))

    def _show(self, notice: Notice) -> None:
        if self._notices.notices.get(notice.key) != notice:
            self._notices.post(notice, self._buttons)


def catch_unexpected(notices: NoticeBar, save_diagnostics: Callable[[], object]) -> None:
    """An unexpected exception is logged and shown, and the program goes on."""

    def log(kind: type[BaseException], error: BaseException | None, trace: TracebackType | None) -> None:
        _logger.error("Unexpected error", exc_info=error)

    sys.excepthook = log
    threading.excepthook = lambda caught: log(caught.exc_type, caught.exc_value, caught.exc_traceback)
    _logger.setLevel(logging.INFO)
    _logger.addHandler(_Shown(notices, save_diagnostics))
    console = logging.StreamHandler()
    console.setLevel(logging.ERROR)
    _logger.addHandler(console)
    with contextlib.suppress(OSError):  # a read-only home is no reason not to start
        log_path().parent.mkdir(parents=True, exist_ok=True)
        file = RotatingFileHandler(log_path(), maxBytes=1_000_000, backupCount=1, encoding="utf-8")
        file.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(threadName)s %(message)s"))
        _logger.addHandler(file)
