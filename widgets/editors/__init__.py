"""The editors and forms that are bound to a device's registers."""

from .editors import STEP_PAUSE_MS, UNKNOWN, facts, make_editor, shown_value, value_menu
from .form import RegisterForm, available_panels, available_rows

__all__ = [
    "STEP_PAUSE_MS", "UNKNOWN", "RegisterForm", "available_panels", "available_rows", "facts", "make_editor",
    "shown_value", "value_menu",
]
