"""The link breaks or the power fails at every step of an update, for good or for a moment."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from support.hurry import hurried
from support.simulated_tof import MODELS
from support.updating import NEW, Update, bench, firmware, give_up_soon, hasten
from support.waiting import wait_until
from tofstudio.devices.kit.firmware import UpdateStep
from tofstudio.devices.tof.clock import CLOCK

# Our own steps as each begins, the middle of the file, and the camera's steps as each begins.
MOMENTS = [*UpdateStep, "mid-file", "boot", "erase", "write", "verify", "done"]
MISHAPS = {"power": ("cut_power", "restore_power"), "link": ("pull_cable", "plug_cable")}


def survive(model, mishap, lasting, moment):
    with bench(model, hurry=False, seed=MOMENTS.index(moment) + 100 * len(mishap)) as (simulator, camera):
        simulator.registers["Mode0.VideoMode"] = 0  # frames would only cost time
        strike, relent = (getattr(simulator, name) for name in MISHAPS[mishap])
        update, struck = Update(camera, firmware(model, 70_000 if "p310" in model else 6000)), []
        timer = threading.Thread(target=lambda: (CLOCK.sleep(0.6), relent()))

        def reach(now):
            if now == moment and not struck:
                struck.append(now)
                strike()
                give_up_soon(camera) if lasting else timer.start()

        update.stepped.connect(reach)
        update.progressed.connect(lambda state: (state[0] or 0) > 0.4 and reach("mid-file"))
        simulator.faults.on_step = reach
        outcome = update.attempt()
        assert struck, f"{moment} never came: {outcome}"
        assert not (lasting and outcome.confirmed), f"{moment}: confirmed by a camera that is gone"
        if not outcome.confirmed:
            assert "unexpected" not in outcome.text and outcome.way_back, (moment, outcome)
            relent() if lasting else timer.join()
            wait_until(lambda: simulator.state in ("firmware", "bootloader"))
            hasten(camera)
            outcome = update.attempt()
        assert outcome.confirmed, (moment, outcome)
        assert simulator.flash.application == update.image.data, moment
        assert (simulator.state, simulator.registers["FirmwareInfo"]) == ("firmware", NEW.word), moment


@pytest.mark.parametrize("lasting", [True, False], ids=["for good", "for a moment"])
@pytest.mark.parametrize("model", MODELS)
def test_camera_is_recovered_from_a_mishap_at_any_step(model, lasting):
    with hurried(), ThreadPoolExecutor(8) as pool:  # they mostly wait
        runs = [
            pool.submit(survive, model, mishap, lasting, moment) for moment in MOMENTS for mishap in MISHAPS
        ]
    for run in runs:
        run.result()
