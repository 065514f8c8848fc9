"""The read-out window, and the conditions that tie registers together."""

from __future__ import annotations

from collections.abc import Mapping

from ...frames.errors import UsageError
from ..kit.driver import Readout
from ..kit.events import Level
from ..registers.access import Rule
from .framing import WINDOW_STEP_PX

# An exposure this short leaves the other head its half of the field.
ALTERNATING_SHUTTER = 130


def _window_text(values: Mapping[str, int]) -> tuple[str, Level]:
    return (
        f"{values['WindowBegin'] * WINDOW_STEP_PX} to {values['WindowEnd'] * WINDOW_STEP_PX} px",
        Level.INFO,
    )


def _judge_window(_: Mapping[str, int], new: Mapping[str, int]) -> None:
    if new["WindowBegin"] >= new["WindowEnd"]:
        raise UsageError(
            f"WindowBegin ({new['WindowBegin']}) must be less than WindowEnd ({new['WindowEnd']}). "
            "Move the other end first."
        )


def _judge_alternating(_: Mapping[str, int], new: Mapping[str, int]) -> None:
    name = "Shutter" if new["ShutterControl"] else "MaxShutter"
    if new["Sync"] and new[name] < ALTERNATING_SHUTTER:
        raise UsageError(
            f"Alternating heads need {name} at {ALTERNATING_SHUTTER} or more (a higher value is a shorter exposure), "
            "or each sees the other's line. "
            f"Raise {name} first, or keep Sync synchronous."
        )


READOUTS = {
    "window": Readout("Camera columns", ("WindowBegin", "WindowEnd"), _window_text),
}
RULES = (
    Rule(("WindowBegin", "WindowEnd"), _judge_window),
    Rule(("Sync", "ShutterControl", "Shutter", "MaxShutter"), _judge_alternating),
)
