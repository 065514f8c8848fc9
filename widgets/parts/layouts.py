"""Rows and columns of widgets in one call."""

from __future__ import annotations

from functools import partial

from PySide6.QtWidgets import QBoxLayout, QLayout, QWidget

LayoutItem = QWidget | QLayout | None
ACROSS, DOWN = QBoxLayout.Direction.LeftToRight, QBoxLayout.Direction.TopToBottom


def arrange(
    direction: QBoxLayout.Direction,
    *parts: LayoutItem,
    on: QWidget | None = None,
    grow: QWidget | None = None,
    margins: tuple[int, int, int, int] | None = None,
    spacing: int = -1,
) -> QBoxLayout:
    """The spare room goes to `grow`, or to a gap where a part is None."""
    layout = QBoxLayout(direction, on)
    layout.setSpacing(spacing)
    if margins is not None:
        layout.setContentsMargins(*margins)
    for part in parts:
        if part is None:
            layout.addStretch()
        elif isinstance(part, QLayout):
            layout.addLayout(part)
        else:
            layout.addWidget(part, 1 if part is grow else 0)
    return layout


# A row within a form would inherit no spacing at all.
across, down = partial(arrange, ACROSS, spacing=6), partial(arrange, DOWN)
