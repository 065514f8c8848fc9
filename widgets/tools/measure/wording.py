"""The colour in which the tool shows a state."""

from __future__ import annotations

from ....frames.checks.limits import State
from ...parts.themes import state_colour, theme


def colour_of(state: State | None) -> str:
    return theme().text if state is None else state_colour(state)
