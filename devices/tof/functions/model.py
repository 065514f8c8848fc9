"""Fits an open camera to its model: its own modulation list, and caution where we have no manual."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import takewhile

from ....frames.errors import Refused
from ...kit.events import Level
from ...registers.entry import Entry
from ...registers.map import RegisterMap
from ..camera import Camera
from ..control.link import ControlLink
from ..models import MODELS, UNKNOWN
from ..sibling_maps import frequency_choices, no_manual

_FREQUENCY = "ModulationFrequency"


def adopt_own_list(camera: Camera) -> None:
    """It replaces the map, so it comes before all that keeps an entry."""
    registers = camera.registers
    own = () if camera.in_bootloader else _own_list(camera.link)
    if own and own != tuple((entry := registers.map.find(_FREQUENCY)).choices):
        offsets = [UNKNOWN.map.find(f"DistOffset{index}") for index in range(len(own))]
        entries = [each for each in offsets if each.address not in registers.map]
        entries.append(replace(entry, choices=frequency_choices(own), indexed=True))
        registers.map = _Amended(registers.map, entries)


def _own_list(link: ControlLink) -> tuple[int, ...]:
    """Empty where the camera refuses, ignores, or has something else at that address."""
    start, count, (lowest, highest) = 0x0700, 15, (100, 30_000)
    if link.try_read(start, 1):
        with suppress(Refused):
            words = link.read(start, count)
            own = tuple(takewhile(bool, words))
            distinct = len(set(own)) == len(own) and not any(words[len(own) :])
            if distinct and all(lowest <= raw <= highest for raw in own):
                return own
    return ()


class _Amended(RegisterMap):
    """A map with some registers replaced or added."""

    def __init__(self, base: RegisterMap, entries: Sequence[Entry]) -> None:
        registers = {entry.address: entry for entry in (*base.registers, *entries)}
        parts = (base.model, base.title, list(registers.values()), base.spans)
        super().__init__(*parts, panels=base.panels, quick=base.quick)
        self._by_name = base._by_name | self._by_name  # the aliases


def mark_unchecked(camera: Camera) -> None:
    """It comes after all the actions are there."""
    model = MODELS.get(camera.model, UNKNOWN)
    if model.has_manual:
        return
    for name, action in camera.actions.items():
        if action.warning:
            camera.actions[name] = replace(action, warning=f"{action.warning} {no_manual(model.title)}.")
    shared = (
        "It opens with the registers that its family shares, which are not checked for it. "
        "Profiles and backups hold only those."
    )
    if model is not UNKNOWN:
        text = f"ToF Studio has no manual for the {model.title}. {shared} Any other register is reached by its address."
        late = " Its stream may follow a new destination only after a save and a restart."
        if model.late_destination:
            text += late
        camera.notices.post("model", text)
    else:
        device_type = camera.registers.read_values(["DeviceType"]).get("DeviceType", 0)
        text = f"DeviceType 0x{device_type:04X} is no model that ToF Studio knows. {shared}"
        camera.notices.post("model", text, Level.WARNING)
