"""What the commands for several cameras share: the question before the first write, and a line for each camera."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from ...frames.errors import Cancelled, StudioError
from ...tasks.fleet.group import CameraOutcome, FleetTask, failure_of
from .terminal import confirm, print_table, printable


def print_outcomes(outcomes: Sequence[CameraOutcome]) -> None:
    print_table([(each.label, each.state, " ".join(printable(each.text).splitlines())) for each in outcomes])


@contextmanager
def confirmed_and_reported(task: FleetTask, yes: bool) -> Iterator[None]:
    """Around the task's `run`. However that ends, each camera gets its line."""
    try:
        if task.ready:
            confirm(task.cautions, yes)
        yield
    except Cancelled as error:
        raise Cancelled(printable(error)) from None
    except StudioError:
        if task.ready:
            raise
        raise failure_of(task.result, task.summary()) from None
    finally:
        print_outcomes(task.result)
