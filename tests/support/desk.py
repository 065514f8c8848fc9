"""Fixtures for views and tools without the main window, which costs more than most tests do."""

import pytest


@pytest.fixture
def desk(qtbot):
    """A `Desk`: `desk.session(source)`, `desk.show(widget)`, `desk.open(source, tools=…)` and `desk.bench(frame)`."""
    from support.window import Desk

    desk = Desk(qtbot)
    yield desk
    desk.end()
