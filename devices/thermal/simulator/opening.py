"""From sim://vm-050 or sim://vm-051 to a driver."""

from __future__ import annotations

import time
from pathlib import Path

from ....frames import UsageError
from ...kit._driver import Action
from ...kit._family import Address
from ..bus import I2cBus
from ..driver import ThermalDriver
from ..models import MAX_DEAD_PIXELS, MODELS
from .module import Clock, SimulatedModule
from .scenes import Room, replay
from .video import SimulatedVideo

# A prime that scatters the dead pixels over both sensors, with none beside another.
_DEAD_STRIDE = 827


def open_simulator(address: Address, clock: Clock = time) -> ThermalDriver:
    """The module and its video node are the driver's capabilities, for injecting faults."""
    address.allow_options(("scene", "dead", "align", "video"))
    model, path = MODELS[address.host], address.options.get("scene")
    scene = replay(Path(path).expanduser(), model) if path else Room(model)
    counts = [str(count) for count in range(MAX_DEAD_PIXELS + 1)]
    dead = int(_option(address, "dead", counts, "0" if path else "2"))
    pixels = [(n + 1) * _DEAD_STRIDE % (model.width * model.height) for n in range(dead)]
    module = SimulatedModule(model, scene, pixels, clock)
    video = SimulatedVideo(module, align_high=_option(address, "align", ["low", "high"], "low") == "high")
    connected = _option(address, "video", ["on", "off"], "on") == "on"
    bus = I2cBus(lambda: module, "a simulated bus", module.address)
    driver = ThermalDriver(address.text, bus, video if connected else None, simulated=True)

    def pulse() -> str:
        module.pulse_trigger()
        return "The trigger input had a pulse."

    driver.actions["hardware-trigger"] = Action(
        "Pulse the trigger input", "Only the simulator has this: it stands for a pulse at CAM_TRIG.", pulse
    )
    driver.capabilities += [module, video]
    return driver


def _option(address: Address, name: str, choices: list[str], default: str) -> str:
    value = address.options.get(name, default).lower()
    if value not in choices:
        allowed = " or ".join(choices) if len(choices) == 2 else f"{choices[0]} to {choices[-1]}"
        raise UsageError(f"The option {name} in {address.text} takes {allowed}, not {value!r}.")
    return value
