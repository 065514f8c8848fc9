"""From sim://vm-050 or sim://vm-051 to a driver."""

from __future__ import annotations

import time
from pathlib import Path

from ...kit.driver import Action
from ...kit.family import Address
from ..bus import I2cBus
from ..driver import ThermalDriver
from ..emissivity import OPTIONS
from ..media import bound_chips, find_pipeline
from ..state import MAX_DEAD_PIXELS, MODELS
from .board import KERNELS, SimulatedBoard
from .module import SimulatedModule, TimeSource
from .scenes import WarmRoom, replay
from .video import SimulatedVideo

# A prime that scatters the dead pixels over both sensors, with none beside another.
_DEAD_STRIDE = 827
_OBEYS = {"both": (True, True), "metering": (True, False), "mode": (False, True)}


def open_simulator(address: Address, clock: TimeSource = time) -> ThermalDriver:
    """The module, its board and its video node are the driver's capabilities, for injecting faults."""
    address.allow_options(("scene", "dead", "align", "video", "board", "fixed", *OPTIONS))
    model, path = MODELS[address.host], address.options.get("scene")
    scene = replay(Path(path).expanduser(), model) if path else WarmRoom(model)
    dead = address.choice("dead", {str(n): n for n in range(MAX_DEAD_PIXELS + 1)}, 0 if path else 2)
    pixels = [(n + 1) * _DEAD_STRIDE % (model.width * model.height) for n in range(dead)]
    module = SimulatedModule(model, scene, pixels, clock)
    module.obeys = address.choice("fixed", _OBEYS, _OBEYS["both"])
    kernel = address.choice("board", {**KERNELS, "plain": None}, KERNELS["imx6-16bit"])
    board = SimulatedBoard(module, kernel) if kernel else None
    video = SimulatedVideo(
        module, board, align_high=address.choice("align", {"low": False, "high": True}, False)
    )
    connected = address.choice("video", {"on": True, "off": False}, True)
    bus = I2cBus(lambda: module, "a simulated bus", module.address)
    pipeline = find_pipeline(board, bound_chips(board)[0]) if board and connected else None
    driver = ThermalDriver(
        address.text,
        bus,
        video if connected else None,
        pipeline,
        options=address.options,
        simulated=True,
        sleep=clock.sleep,
    )

    def pulse() -> str:
        module.pulse_trigger()
        return "The trigger input had a pulse."

    driver.actions["hardware-trigger"] = Action(
        "Pulse the trigger input", "Only the simulator has this: it stands for a pulse at CAM_TRIG.", pulse
    )
    driver.capabilities += [module, video, *([board] if board else [])]
    return driver
