"""How the pages show a result's notes, and tell of a saved report."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import QUrl
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QLabel

from ....frames.advice import worded
from ...session.session import Session

SAVE_REPORT = "Save the report"


def show_notes(label: QLabel, notes: Sequence[str]) -> None:
    label.setText("\n".join(f"• {worded(note, 'window')}" for note in notes))
    label.setVisible(bool(notes))


def open_report(page: Path) -> None:
    QDesktopServices.openUrl(QUrl.fromLocalFile(str(page.resolve())))


def tell_saved(session: Session, topic: str, paths: tuple[Path, Path]) -> None:
    page, table = paths
    show = ("Open", lambda: open_report(page))
    session.notify(topic, f"Saved {page} and {table.name}.", buttons=[show])
