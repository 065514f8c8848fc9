"""The buttons that show one large view, two, or all."""

from __future__ import annotations

from functools import partial

from ..workspace import Workspace

ORDER = 70
_PRESETS = (
    ("One view", 1, "one-view", "Alt+1"),
    ("Two views", 2, "two-views", "Alt+2"),
    ("All views", None, "all-views", "Alt+3"),
)


def install(workspace: Workspace) -> None:
    area = workspace.area
    switches = {
        count: workspace.add_action(
            "View",
            text,
            partial(area.show_views, count),
            icon_name=icon_name,
            shortcut=key,
            checkable=True,
            toolbar=True,
        )
        for text, count, icon_name, key in _PRESETS
    }

    def follow() -> None:
        shown = len(area.shown)
        for count, switch in switches.items():
            switch.setVisible(len(area.views) > (count or 1))
            switch.setChecked(shown == (count or len(area.views)))

    area.arranged.connect(follow)
    follow()
