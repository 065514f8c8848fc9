"""The heat of an exposure. The manuals give no limit, so the factory setting's is the mark to warn at."""

from __future__ import annotations

from collections.abc import Mapping

from ...kit._capabilities import Exposure
from ...kit._driver import Driver, Readout
from ...kit._events import Level
from ...registers.access import Caution, Rule
from ..protocol.optics import fitp

Values = Mapping[str, int]

_AEC = "Mode1.Aec"


def heat(values: Values) -> float:
    """FITP. A burst counts with both of its exposures."""
    times_us = [values["IntegrationTime"], values.get("IntTimeSeq1", 0)][: max(values.get("NofSequ", 1), 1)]
    return fitp(times_us, values["Framerate"])


def highest_heat(values: Values) -> float:
    """The most that it can come to while automatic exposure chooses the integration time."""
    return heat({**values, "IntegrationTime": values["AecTintMax"]} if values[_AEC] else values)


def attach(camera: Driver) -> None:
    register_map = camera.registers.map
    needs = tuple(n for n in ("IntegrationTime", "Framerate", "NofSequ", "IntTimeSeq1") if n in register_map)
    factory = heat({name: register_map.find(name).default or 0 for name in needs})  # 0 for an unknown model

    def describe(values: Values) -> tuple[str, Level]:
        now = heat(values)
        if not factory:
            return _figure(now), Level.INFO
        if now == factory:
            return f"{_figure(now)} (factory)", Level.INFO
        if now < factory:
            return f"{_figure(now)} (factory {_figure(factory)})", Level.INFO
        return f"{_figure(now)}, above the factory's {_figure(factory)}", Level.WARNING

    def judge(before: Values, after: Values) -> Caution | None:
        highest = highest_heat(after)
        if highest <= max(factory, highest_heat(before)):
            return None
        cause = "Automatic exposure may raise" if after[_AEC] else "This raises"
        cure = " AecTintMax bounds it." if after[_AEC] else ""
        return Caution(
            f"{cause} the heat (frame rate × integration time, FITP) to {_figure(highest)}. The factory setting's "
            f"is {_figure(factory)}, and above that the camera may need more cooling.{cure}",
            advisory=True,
        )

    camera.readouts["heat"] = Readout(
        "Heat (FITP)",
        needs,
        describe,
        "Frame rate × integration time in ms × 4. What is safe depends on the cooling: see the hardware manual.",
    )
    if factory:
        camera.registers.rules.append(Rule((*needs, _AEC, "AecTintMax"), judge))
    headers = {
        "IntegrationTime": ("integration_time_us", 1),
        "ModulationFrequency": ("modulation_hz", 10_000),
    }
    camera.capabilities.append(Exposure("FITP", needs, heat, _AEC, headers))


def _figure(value: float) -> str:
    return f"{round(value, 1):g}"
