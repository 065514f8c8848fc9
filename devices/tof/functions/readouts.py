"""Figures that the panels derive from a few registers."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

from ...kit._driver import Driver, Readout
from ...kit._events import Level
from ...registers.map import RegisterMap
from ..protocol.optics import light_share, unambiguous_range_mm

Values = Mapping[str, int]

_NEAR_LIMIT_K = 5
_NO_SENSOR = 0xFFFF


def attach(camera: Driver) -> None:
    camera.readouts |= {
        "range": Readout(
            "Unambiguous to", ("ModulationFrequency",), _range, "The speed of light over twice the frequency."
        ),
        "exposure": Readout(
            "Integration time",
            ("IntegrationTime", "Mode1.Aec", "AecTintMax"),
            _exposure,
            "The integration time that is in use now.",
        ),
        "headroom": Readout(
            "Headroom",
            ("LedboardTemp", "MaxLedTemp"),
            partial(_headroom, camera.registers.map),
            "How far the LEDs are below their limit.",
        ),
    }
    for n in range(4):
        name = f"TempDevConfig{n}"
        camera.readouts[f"light{n}"] = Readout(
            "Light", (name,), partial(_light, name), "What the switches amount to."
        )


def _range(values: Values) -> tuple[str, Level]:
    raw = values["ModulationFrequency"]
    return f"{unambiguous_range_mm(raw) / 1000:.2f} m" if raw else "unknown", Level.INFO


def _exposure(values: Values) -> tuple[str, Level]:
    text = f"{values['IntegrationTime']} µs"
    if not values["Mode1.Aec"]:
        return f"{text}, set by hand", Level.INFO
    if values["IntegrationTime"] >= values["AecTintMax"]:
        return f"{text}, at its limit", Level.WARNING
    return text, Level.INFO


def _headroom(register_map: RegisterMap, values: Values) -> tuple[str, Level]:
    if values["LedboardTemp"] == _NO_SENSOR:
        return "no sensor", Level.WARNING
    now_c, limit_c = (
        register_map.find(name).physical(values[name]) for name in ("LedboardTemp", "MaxLedTemp")
    )
    if now_c > limit_c:
        return f"{now_c - limit_c:.1f} K too hot", Level.ERROR
    return f"{limit_c - now_c:.1f} K", Level.WARNING if limit_c - now_c < _NEAR_LIMIT_K else Level.INFO


def _light(name: str, values: Values) -> tuple[str, Level]:
    word = values[name]
    if not word & 0b111:
        return "factory state", Level.INFO
    if share := light_share(word):
        return "both segments" if share == 1 else "one segment", Level.INFO
    return "off: no segment is on" if word & 1 else "off: the module is off", Level.WARNING
