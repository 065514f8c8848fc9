"""What follows from several registers: figures for the panels, the heat, and rules for new values."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

from ....frames.errors import UsageError
from ...kit.capabilities import Exposure
from ...kit.driver import Driver, Readout
from ...kit.events import Level
from ...registers.access import Caution, Registers, Rule
from ...registers.map import RegisterMap
from ..protocol.optics import fitp, light_share, range_of_setting_mm

Values = Mapping[str, int]

_NEAR_LIMIT_K = 5
_NO_SENSOR = 0xFFFF


def attach_readouts(camera: Driver) -> None:

    _attach_heat(camera)
    _attach_rules(camera.registers)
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
    return f"{range_of_setting_mm(raw) / 1000:.2f} m" if raw else "unknown", Level.INFO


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


_AEC = "Mode1.Aec"


def heat(values: Values) -> float:
    """FITP. A burst counts with both of its exposures."""
    times_us = [values["IntegrationTime"], values.get("IntTimeSeq1", 0)][: max(values.get("NofSequ", 1), 1)]
    return fitp(times_us, values["Framerate"])


def highest_heat(values: Values) -> float:
    """The most that it can come to while automatic exposure chooses the integration time."""
    return heat({**values, "IntegrationTime": values["AecTintMax"]} if values[_AEC] else values)


def _attach_heat(camera: Driver) -> None:
    """The manuals give no limit for the heat, so the factory setting's is the mark to warn at.

    Where that is unknown, the mark is the heat that the camera had when it was opened.
    """
    register_map = camera.registers.map
    needs = tuple(n for n in ("IntegrationTime", "Framerate", "NofSequ", "IntTimeSeq1") if n in register_map)
    factory = heat({name: register_map.find(name).default or 0 for name in needs})
    mark, mark_text = factory, f"The factory setting's is {_figure(factory)}"
    if not factory:
        mark = heat(dict.fromkeys(needs, 0) | camera.registers.read_values(needs))
        mark_text = f"It was {_figure(mark)} when the camera was opened"

    def describe(values: Values) -> tuple[str, Level]:
        now = heat(values)
        if not factory and 0 < mark < now:
            return f"{_figure(now)}, above the {_figure(mark)} on opening", Level.WARNING
        if not factory:
            return _figure(now), Level.INFO
        if now == factory:
            return f"{_figure(now)} (factory)", Level.INFO
        if now < factory:
            return f"{_figure(now)} (factory {_figure(factory)})", Level.INFO
        return f"{_figure(now)}, above the factory's {_figure(factory)}", Level.WARNING

    def judge(before: Values, after: Values) -> Caution | None:
        highest = highest_heat(after)
        if highest <= max(mark, highest_heat(before)):
            return None
        cause = "Automatic exposure may raise" if after[_AEC] else "This raises"
        cure = " AecTintMax bounds it." if after[_AEC] else ""
        times_us = [after["AecTintMax" if after[_AEC] else "IntegrationTime"], after.get("IntTimeSeq1", 0)]
        time_ms = sum(times_us[: max(after.get("NofSequ", 1), 1)]) / 1000
        return Caution(
            f"{cause} the heat (FITP) to {_figure(highest)}: {after['Framerate']} frames/s × {time_ms:g} ms of "
            f"integration time × 4 phases. {mark_text}, and above that the camera "
            f"may need more cooling.{cure}",
            advisory=True,
        )

    camera.readouts["heat"] = Readout(
        "Heat (FITP)",
        needs,
        describe,
        "Frame rate × integration time in ms × 4. What is safe depends on the cooling: see the hardware manual.",
    )
    camera.registers.rules.append(Rule((*needs, _AEC, "AecTintMax"), judge))
    headers = {
        "IntegrationTime": ("integration_time_us", 1),
        "ModulationFrequency": ("modulation_hz", 10_000),
    }
    camera.capabilities.append(Exposure("FITP", needs, heat, _AEC, headers))


def _figure(value: float) -> str:
    return f"{round(value, 1):g}"


_ANGLES = ("TopOpeningAngle", "BottomOpeningAngle")


def _attach_rules(registers: Registers) -> None:
    rules = (
        Rule(("IntegrationTime", "Mode1.Aec"), _by_hand),
        Rule(("ConfidenceThresLow", "ConfidenceThresHigh"), _thresholds),
        Rule(("ModulationFrequency",), partial(_frequency, registers.map)),
        Rule(("TopRow", "BottomRow"), _rows),
        Rule((*_ANGLES, "VerticalFov"), partial(_angles, registers.map)),
    )
    registers.rules += [rule for rule in rules if all(name in registers.map for name in rule.needs)]


def _by_hand(before: Values, after: Values) -> Caution | None:
    if before["Mode1.Aec"] and after["Mode1.Aec"]:
        return Caution("Automatic exposure is on, and will replace this integration time.", advisory=True)
    return None


def _thresholds(before: Values, after: Values) -> Caution | None:
    low, high = after["ConfidenceThresLow"], after["ConfidenceThresHigh"]
    if low > high:
        text = f"ConfidenceThresLow ({low}) is above ConfidenceThresHigh ({high}), so no pixel can be valid."
        return Caution(text, advisory=True)
    return None


def _frequency(register_map: RegisterMap, before: Values, after: Values) -> Caution | None:
    raw, calibrated = after["ModulationFrequency"], register_map.find("ModulationFrequency").choices
    if calibrated and raw not in calibrated and raw >= len(calibrated):
        text = f"The camera has no calibration for {raw / 100:g} MHz, so its distances will be unreliable."
        return Caution(text, advisory=True)
    return None


def _rows(before: Values, after: Values) -> None:
    if after["TopRow"] > after["BottomRow"]:
        raise UsageError(
            f"TopRow ({after['TopRow']}) cannot be greater than BottomRow ({after['BottomRow']}): "
            "rows count from the top."
        )


def _angles(register_map: RegisterMap, before: Values, after: Values) -> None:
    top, bottom = (register_map.find(name).physical(after[name]) for name in _ANGLES)
    if top < bottom:
        raise UsageError(f"TopOpeningAngle ({top:g}°) cannot be less than BottomOpeningAngle ({bottom:g}°).")
    half = after["VerticalFov"] / 200
    for name, angle in zip(_ANGLES, (top, bottom), strict=True):
        if half and after[name] != before[name] and abs(angle) > half + 0.01:
            raise UsageError(f"{name} must be within the field of view, from {-half:.2f}° to {half:.2f}°.")
