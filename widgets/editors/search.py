"""The groups of the Settings page, and finding a setting in them by its words."""

from __future__ import annotations

from dataclasses import dataclass

from ...devices.device import Device
from ...devices.registers.map import Panel, has_words
from .form import available_panels, available_rows

EVERYDAY = "Everyday"


@dataclass(frozen=True)
class Setting:
    group: str
    row: str
    """An entry's name, `@readout` or `!action`."""
    label: str


def setting_groups(device: Device) -> list[Panel]:
    """The map's quick rows as a first group, and then the panels that this device has."""
    groups = available_panels(device)
    if quick := available_rows(device, device.registers.map.quick):
        groups.insert(0, Panel(EVERYDAY, "", tuple(quick)))
    return groups


def find_settings(device: Device, search: str = "") -> list[Setting]:
    """The rows that have each word of `search`, from the top. A row of several groups comes once."""
    register_map = device.registers.map
    found: dict[str, Setting] = {}
    for group in setting_groups(device):
        for row in available_rows(device, group.rows):
            if row.startswith("#"):
                continue
            if row.startswith(("@", "!")):
                about = device.readouts[row[1:]] if row.startswith("@") else device.actions[row[1:]]
                label = about.label
                matches = has_words(f"{label} {about.help} {group.words_of(row)}", search)
            else:
                entry = register_map.find(row)
                label, matches = entry.label, register_map.matches(entry, search)
            if matches:
                found.setdefault(row, Setting(group.name, row, label))
    return list(found.values())
