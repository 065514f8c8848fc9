"""A simulated camera's pins, cable and power switch, as actions."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ...kit._driver import Action, Driver
from .trigger import require_trigger_mode

if TYPE_CHECKING:
    from ..simulator import Simulator

_OUTAGE_S = 8
_LOSS = 0.01
_OVERHEAT_K = 5


def attach(camera: Driver, simulator: Simulator) -> None:
    def hardware_trigger() -> str:
        require_trigger_mode(camera.registers)
        simulator.hardware_trigger()
        return "Pulsed the trigger input."

    def toggle_input() -> str:
        simulator.board.inputs ^= 1
        return f"The first input is now {'high' if simulator.board.inputs & 1 else 'low'}."

    def lose_packets() -> str:
        simulator.faults.loss = 0 if simulator.faults.loss else _LOSS
        return f"The network now loses {simulator.faults.loss * 100:g} % of the stream's packets."

    def pull_cable() -> str:
        simulator.pull_cable()
        simulator.later(_OUTAGE_S, simulator.plug_cable)
        return f"Pulled the cable for {_OUTAGE_S} s."

    def cut_power() -> str:
        simulator.cut_power()
        simulator.later(_OUTAGE_S, simulator.restore_power)
        return f"Cut the power for {_OUTAGE_S} s."

    def overheat() -> str:
        simulator.set_led_temperature(min(simulator.registers["MaxLedTemp"] / 100 + _OVERHEAT_K, 300))
        return "The LEDs are above their limit, and will take a few seconds to cool."

    camera.actions |= {
        "hardware-trigger": Action(
            "Simulate a hardware trigger", "Pulse the simulated trigger input.", hardware_trigger
        ),
        "toggle-input": Action("Simulate an input change", "Toggle the first simulated input.", toggle_input),
        "lose-packets": Action(
            "Packet loss on or off", "Simulate a network that loses packets.", lose_packets
        ),
        "pull-cable": Action("Pull the cable", "Simulate a short break in the network.", pull_cable),
        "cut-power": Action("Cut the power", "Simulate a short power cut.", cut_power),
        "overheat": Action("Overheat the LEDs", "Simulate over-temperature.", overheat),
    }
