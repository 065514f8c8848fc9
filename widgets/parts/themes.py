"""The light and the dark theme. Widgets that paint themselves ask `theme()` each time."""

from __future__ import annotations

import re
import tomllib
from dataclasses import asdict, dataclass
from functools import cache
from importlib.resources import files

from PySide6.QtCore import QByteArray, Qt
from PySide6.QtGui import QColor, QGuiApplication, QIcon, QPainter, QPalette, QPixmap
from PySide6.QtSvg import QSvgRenderer
from PySide6.QtWidgets import QApplication, QWidget


@dataclass(frozen=True)
class Theme:
    window: str
    raised: str
    base: str
    canvas: str
    """Behind images, clouds and plots."""
    border: str
    text: str
    muted: str
    accent: str
    good: str
    warning: str
    error: str


THEMES = {
    "dark": Theme(
        window="#1d222b",
        raised="#2a313d",
        base="#151920",
        canvas="#101318",
        border="#38414f",
        text="#dfe4ec",
        muted="#94a0b2",
        accent="#3d8fe0",
        good="#4cc38a",
        warning="#f0b34e",
        error="#ff7a7a",
    ),
    "light": Theme(
        window="#f1f3f6",
        raised="#e2e6ec",
        base="#ffffff",
        canvas="#fbfcfd",
        border="#c5ccd6",
        text="#1c2430",
        muted="#5a6678",
        accent="#1a6fc9",
        good="#17804d",
        warning="#9a5b00",
        error="#c22b2b",
    ),
}

# A label's or button's "role" property picks its style: see labels.py.
_STYLE = """
QToolBar {{ border: 0; border-bottom: 1px solid {border}; padding: 2px; spacing: 2px; }}
QToolBar::separator {{ background: {border}; width: 1px; margin: 5px 6px; }}
QToolBar#rail {{ border: 0; border-left: 1px solid {border}; padding: 3px; }}
QToolBar#rail QToolButton:checked {{ border-color: {accent}; }}
QStatusBar {{ border-top: 1px solid {border}; }}
QStatusBar::item {{ border: 0; }}
QToolButton {{ border: 1px solid transparent; border-radius: 4px; padding: 3px; }}
QToolButton:hover, QToolButton:pressed {{ background: {raised}; }}
QToolButton:checked {{ background: {raised}; border-color: {border}; }}
QToolButton:focus {{ border-color: {accent}; }}
QToolButton::menu-indicator {{ image: none; }}
QMainWindow::separator {{ background: {border}; width: 1px; height: 1px; }}
QMainWindow::separator:hover {{ background: {accent}; }}
QDockWidget {{ border: 3px solid {accent}; }}
QTabWidget::pane {{ border: 0; border-top: 1px solid {border}; }}
QTabBar {{ qproperty-drawBase: 0; }}
QTabBar::tab {{ padding: 4px 11px; color: {muted}; border: 0; border-bottom: 2px solid transparent; }}
QTabBar::tab:hover {{ color: {text}; }}
QTabBar::tab:selected {{ color: {text}; border-bottom-color: {accent}; }}
QDialogButtonBox {{ dialogbuttonbox-buttons-have-icons: 0; }}
QCheckBox::indicator:unchecked, QRadioButton::indicator:unchecked {{
    width: 12px; height: 12px; border: 1px solid {muted}; border-radius: 2px; background: {base}; }}
QRadioButton::indicator:unchecked {{ border-radius: 7px; }}
QCheckBox::indicator:unchecked:disabled, QRadioButton::indicator:unchecked:disabled {{ border-color: {border}; }}
QHeaderView::section {{ background: {window}; color: {muted}; padding: 3px 5px; border: 0;
    border-right: 1px solid {border}; border-bottom: 1px solid {border}; }}
QMenu {{ background: {window}; border: 1px solid {border}; padding: 4px; }}
QMenu::item {{ padding: 5px 20px 5px 8px; border-radius: 3px; }}
QMenu::item:selected {{ background: {raised}; color: {text}; }}
QMenu::item:disabled {{ color: {muted}; background: transparent; }}
QMenu::separator {{ height: 1px; background: {border}; margin: 4px 6px; }}
QToolTip {{ background: {raised}; color: {text}; border: 1px solid {border}; padding: 4px; }}
QLabel[role="muted"] {{ color: {muted}; }}
QLabel[role="heading"] {{ color: {muted}; font-weight: 600; padding-top: 8px; qproperty-indent: 0; }}
QLabel[role="strong"] {{ font-weight: 600; }}
QLabel[role="title"] {{ font-size: 12pt; font-weight: 600; }}
QLabel[role="display"] {{ font-size: 22pt; font-weight: 600; }}
QLabel[role="good"] {{ color: {good}; }}
QLabel[role="warning"] {{ color: {warning}; }}
QLabel[role="error"] {{ color: {error}; }}
QPushButton[role="primary"] {{ background: {accent}; color: white; border: 1px solid {accent};
    border-radius: 4px; padding: 4px 16px; font-weight: 600; }}
QPushButton[role="primary"]:hover, QPushButton[role="primary"]:focus {{ border-color: {text}; }}
QPushButton[role="primary"]:disabled {{ background: {raised}; border-color: {border}; color: {muted}; }}
QPushButton[role="card"] {{ background: {base}; border: 1px solid {border}; border-radius: 7px; }}
QPushButton[role="card"]:hover, QPushButton[role="card"]:focus {{ border-color: {accent}; }}
QToolButton[role="outlined"] {{ border: 1px solid {border}; }}
QFrame[role="notice"] {{ background: {raised}; border: 0; border-left: 3px solid {accent}; }}
QFrame[role="notice"][level="1"] {{ border-left-color: {warning}; }}
QFrame[role="notice"][level="2"] {{ border-left-color: {error}; }}
"""

_current = THEMES["dark"]


def theme() -> Theme:
    return _current


def state_colour(state: str) -> str:
    """That of a check that passes, fails or is unknown."""
    return {"pass": _current.good, "fail": _current.error}.get(state, _current.warning)


def follow_palette(application: QApplication) -> None:
    """Paint light or dark, like a user's own program, whose style stays as it is."""
    global _current
    _current = THEMES["light" if application.palette().window().color().lightness() > 127 else "dark"]


def style_roles(widget: QWidget) -> None:
    """Give one widget the styles of headings, warnings and notices, where the application lacks our theme."""
    rules = re.findall(r"^(?:QLabel|QFrame)\[role.*", _STYLE, re.MULTILINE)
    widget.setStyleSheet("\n".join(rules).format(**asdict(_current)))


def apply_theme(name: str) -> None:
    """Style the whole application "light" or "dark". Any other name follows the system, or else is dark."""
    global _current
    if name not in THEMES:
        name = "light" if QGuiApplication.styleHints().colorScheme() == Qt.ColorScheme.Light else "dark"
    application = QApplication.instance()
    assert isinstance(application, QApplication)
    if not application.styleSheet():
        application.setStyle("Fusion")
    elif _current is THEMES[name]:
        return
    _current = THEMES[name]
    application.setPalette(_palette(_current))
    application.setStyleSheet(_STYLE.format(**asdict(_current)))


def _palette(colours: Theme) -> QPalette:
    role = QPalette.ColorRole
    palette = QPalette(QColor(colours.raised), QColor(colours.window))
    for colour, roles in (
        (colours.text, (role.WindowText, role.Text, role.ButtonText, role.ToolTipText)),
        (colours.base, (role.Base,)),
        (colours.window, (role.AlternateBase,)),
        (colours.raised, (role.ToolTipBase,)),
        (colours.border, (role.Mid,)),
        (colours.muted, (role.PlaceholderText,)),
        (colours.accent, (role.Highlight, role.Link, role.LinkVisited, role.Accent)),
        ("#ffffff", (role.HighlightedText,)),
    ):
        for each in roles:
            palette.setColor(each, QColor(colour))
    faded = QColor(colours.muted)
    faded.setAlpha(150)
    for each in (role.WindowText, role.Text, role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, each, faded)
    return palette


# One grey that stands out from the light and the dark theme alike.
NEUTRAL = "#7d8a9c"
_SVG = (
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 24 24"><path d="{path}" fill="{fill}" '
    'stroke="{colour}" stroke-width="1.8" stroke-linecap="round" stroke-linejoin="round"/></svg>'
)


@cache
def icon(name: str, colour: str = NEUTRAL, *, filled: bool = False) -> QIcon:
    """One of icons.toml. A name that it lacks, as a plug-in may give, gets a plain one."""
    svg = _SVG.format(
        path=_paths().get(name) or _paths()["tool"], colour=colour, fill=colour if filled else "none"
    )
    return _render(svg.encode(), (16, 32, 72))


@cache
def application_icon() -> QIcon:
    return _render((files("tofstudio.resources") / "tofstudio.svg").read_bytes(), (32, 64, 128))


@cache
def _paths() -> dict[str, str]:
    return tomllib.loads((files("tofstudio.resources") / "icons.toml").read_text(encoding="utf-8"))


def _render(svg: bytes, sizes: tuple[int, ...]) -> QIcon:
    renderer, result = QSvgRenderer(QByteArray(svg)), QIcon()
    for size in sizes:
        pixmap = QPixmap(size, size)
        pixmap.fill(Qt.GlobalColor.transparent)
        with QPainter(pixmap) as painter:
            renderer.render(painter)
        result.addPixmap(pixmap)
    return result
