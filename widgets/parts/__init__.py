"""Small parts that all views and tools share."""

from typing import TYPE_CHECKING

from ..._exports import lazily

if TYPE_CHECKING:
    from .dialogs import Dialog, ask, choose_file, choose_folder, choose_report_file, tell
    from .fields import FigureList, NumberBox, drop_down, flat_list
    from .host_commands import CommandList
    from .jobs import attempt, finish_jobs, in_background, listen, make_timer, on_gui_thread, run_job
    from .labels import (
        LEVEL_ROLES, ElidedLabel, action, add_form, button, fixed_font, form_layout, label, python_button,
        scrolled, set_role, set_tip, stacked, tool_bar, tool_button, tooltip, with_window_advice,
        without_mnemonics,
    )
    from .layouts import ACROSS, DOWN, across, arrange, down
    from .panes import VIEW_NOTICES, Buttons, Dock, NoticeBar
    from .plots import Chart, Fitter, Plot, ThemedPlot
    from .settings import (
        remember, remember_layout, remembered, remembered_layout, remembered_names, save_settings,
        use_settings,
    )
    from .themes import NEUTRAL, application_icon, apply_theme, follow_palette, icon, style_roles, theme
else:
    __getattr__, __dir__ = lazily(__name__)

__all__ = [
    "ACROSS", "DOWN", "LEVEL_ROLES", "NEUTRAL", "VIEW_NOTICES", "Buttons", "Chart", "CommandList", "Dialog",
    "Dock", "ElidedLabel", "FigureList", "Fitter", "NoticeBar", "NumberBox", "Plot", "ThemedPlot", "across",
    "action", "add_form", "application_icon", "apply_theme", "arrange", "ask", "attempt", "button",
    "choose_file", "choose_folder", "choose_report_file", "down", "drop_down", "finish_jobs", "fixed_font",
    "flat_list", "follow_palette", "form_layout", "icon", "in_background", "label", "listen", "make_timer",
    "on_gui_thread", "python_button", "remember", "remember_layout", "remembered", "remembered_layout",
    "remembered_names", "run_job", "save_settings", "scrolled", "set_role", "set_tip", "stacked",
    "style_roles", "tell", "theme", "tool_bar", "tool_button", "tooltip", "use_settings",
    "with_window_advice", "without_mnemonics",
]
