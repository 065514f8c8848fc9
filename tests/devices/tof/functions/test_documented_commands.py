import re
from pathlib import Path

import pytest

from support.simulated_tof import MODELS, P310, TIM
from support.waiting import wait_until
from tofstudio.devices.tof.simulator.simulator import Simulator

PAGE = Path(__file__).parents[4] / "docs/tof-cameras.md"


@pytest.mark.parametrize("model", MODELS)
def test_every_command_in_the_table_of_functions_works(model, hurry, cli):
    other = {P310: "(TIM)", TIM: "(P310)"}[model]
    rows = [
        line
        for line in PAGE.read_text(encoding="utf-8").splitlines()
        if line[:1] == "|" and other not in line
    ]
    commands = re.findall(r"`(set|get|do) ([^`]+)`", "\n".join(rows))
    assert len(commands) > 25
    with Simulator(model, scene="wall", boot_s=0.05) as simulator:
        for verb, rest in commands:
            wait_until(lambda: simulator.state == "firmware")
            cli(verb, simulator.address, *rest.split(), *["--yes"] * (verb != "get"))
        wait_until(lambda: simulator.boots == 3)
