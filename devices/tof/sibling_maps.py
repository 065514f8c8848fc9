"""The register maps of models that we have no manual for, written from their rows in the table of models."""

from __future__ import annotations

import json
import tomllib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

from ..registers.entry import WARNINGS

FAMILY_MAP, SIMULATED_MAP = "tof-family", "tof-simulated"

# What other sources tell of single models: a part of the P320's manual, and a third party's client for the Melexis kit.
_OWN = {
    "argos3d-p320": """
        registers.IntegrationTime.max = 24000
        registers.ModulationFrequency.min = 500
        registers.ModulationFrequency.max = 3000
    """,
    "evk7512x": """
        registers.Status.fields.FirmwareRestored.bits = 8
        registers.Status.fields.FirmwareRestored.label = "Firmware restored"
        registers.Status.fields.FirmwareRestored.help = "The previous firmware was restored."
        registers.Status.fields.IlluminationError.bits = 11
        registers.Status.fields.IlluminationError.label = "Illumination fault"
        registers.Status.fields.IlluminationError.help = "The illumination has failed."
        registers.Status.fields.CompanionTemperatureError.bits = 14
        registers.Status.fields.CompanionTemperatureError.label = "Chip temperature"
        registers.Status.fields.CompanionTemperatureError.help = "The companion chip has a temperature error."
        registers.Status.fields.PllError.bits = 15
        registers.Status.fields.PllError.label = "PLL fault"
        registers.Status.fields.PllError.help = "The companion chip's clock could not be set up."
    """,
}


def no_manual(title: str) -> str:
    """What every question about such a model ends with, less its full stop."""
    return f"ToF Studio has no manual for this {title}, so this has not been checked for it"


def frequency_choices(frequencies: Sequence[int]) -> dict[int, str]:
    return {raw: f"{raw / 100:g} MHz" for raw in frequencies}


@dataclass(frozen=True)
class SiblingMap:
    """Stands in for the file `stem`.toml, as far as the loader looks at one."""

    stem: str
    title: str
    device_type: int = 0
    frequencies: tuple[int, ...] = ()
    base: str = FAMILY_MAP

    def read_text(self, encoding: str) -> str:
        values: dict[str, object] = {"title": self.title, "extends": [self.base]}
        if self.device_type:
            values["registers.DeviceType.default"] = self.device_type
        for raw, text in frequency_choices(self.frequencies).items():
            values[f"registers.ModulationFrequency.choices.{raw}"] = text
        values["registers.ModulationFrequency.indexed"] = bool(self.frequencies)
        if self.base == FAMILY_MAP:
            values.update(self._marks())
        lines = [f"{key} = {json.dumps(value)}" for key, value in values.items()]
        return "\n".join([*lines, _OWN.get(self.stem.removeprefix("simulated-"), "")])

    def _marks(self) -> Iterator[tuple[str, str]]:
        for key, table in _shared_tables():
            if "help" in table:
                yield f"{key}.help", f"{table['help']} Not checked for this model."
            if hazards := [WARNINGS[each] for each in table.get("hazards", ()) if each in WARNINGS]:
                yield f"{key}.warning", f"{table.get('warning', hazards[0])}. {no_manual(self.title)}"


@cache
def _shared_tables() -> list[tuple[str, dict[str, Any]]]:
    """Each register, field and spanning value of the shared maps, under its dotted key."""
    tables = []
    for name in ("tof-common", FAMILY_MAP):
        document = tomllib.loads((files("tofstudio.resources") / "maps" / f"{name}.toml").read_text("utf-8"))
        for section in ("registers", "values"):
            for entry, table in document.get(section, {}).items():
                key = f'{section}."{entry}"'
                tables += [
                    (key, table),
                    *((f"{key}.fields.{n}", t) for n, t in table.get("fields", {}).items()),
                ]
    return tables
