import itertools

import numpy as np
import pytest

from support.swept_camera import SweptCamera
from tofstudio.devices.kit import passing
from tofstudio.frames import UsageError
from tofstudio.frames.errors import Cancelled, ConnectionLost, DeviceError, Refused
from tofstudio.tasks.sweep import run
from tofstudio.tasks.sweep.plan import sweepable


@pytest.fixture
def camera():
    camera = SweptCamera()
    with camera.device:
        yield camera


def written(camera, name="IntegrationTime"):
    return [word for register, word in camera.writes if register == name]


def noises(result):
    return [step.figure("temporal_noise_mm") for step in result.steps]


def test_each_value_is_measured_only_once_it_has_taken_effect(camera):
    camera.lag_frames = 30
    assert noises(camera.sweep(values="200 1200 400", frames=30)) == pytest.approx([30, 5, 15], rel=0.05)
    assert written(camera) == [200, 1200, 400, 1500]


@pytest.mark.parametrize("values", [[200, "0.4 ms", 200], np.array([200, 400]), np.linspace(200, 400, 2)])
def test_values_may_be_any_sequence_and_a_second_run_starts_afresh(camera, values):
    sweep = camera.prepare(values=values, frames=2)
    assert [[step.raw for step in sweep.run().steps] for _ in range(2)] == [[200, 400]] * 2


def test_register_that_no_header_shows_gets_frames_and_time_to_settle(camera, monkeypatch):
    monkeypatch.setattr(run, "SETTLE_S", 0)
    frames_after_write = []
    camera.on_frame = lambda: frames_after_write.append(len(camera.writes))
    camera.sweep("ConfidenceThresLow", "100", frames=5)
    assert frames_after_write.count(1) == run.SETTLE_FRAMES + 5


def test_value_that_never_takes_effect_gets_no_figures(camera, monkeypatch):
    monkeypatch.setattr(run, "ECHO_TIMEOUT_S", 0)
    camera.lag_frames = 10**9
    result = camera.sweep(values="200")
    assert noises(result) == [None]
    assert "No frame's header showed this value" in result.steps[0].remark


def test_value_beyond_the_budget_is_never_written(camera):
    result = camera.sweep(values="500 1000 1001 4000", budget=160)
    assert written(camera) == [500, 1000, 1500]
    assert [step.remark for step in result.steps[2:]] == ["Not tried: beyond the heat budget"] * 2
    assert result.best.raw == 1000


def test_budget_is_kept_when_the_frame_rate_rises_after_planning(camera):
    sweep = camera.prepare(values="500 1500")
    camera.registers.write("Framerate", 50)
    assert sweep.run().best.raw == 500


def test_without_values_it_goes_up_to_the_factory_heat(camera):
    camera.registers.write("Framerate", 20)
    plan = camera.prepare().result.plan
    assert (plan.budget.limit, len(plan.values), plan.values[0], plan.values[-1]) == (240, 8, 375, 3000)


def test_overexposed_value_is_not_recommended_for_its_low_noise(camera):
    result = camera.sweep(values="1000 2000 3000", budget=1000)
    assert result.best.raw == 2000
    assert result.verdict.startswith("Recommended: IntegrationTime = 2000 µs")


def test_frequency_that_wraps_around_is_not_recommended(camera):
    assert camera.sweep("ModulationFrequency").best.raw == 2500


def test_of_equally_good_values_the_coolest_wins(camera):
    assert camera.sweep(values="1500 1480 1000", frames=30).best.raw == 1480


def test_nothing_is_recommended_when_no_value_finds_the_known_distance(camera):
    result = camera.sweep(values="500", distance_mm=3000)
    assert result.best is None
    assert "known distance" in result.verdict


def test_refused_and_altered_values_are_noted_and_the_sweep_goes_on(camera):
    def on_write(address, word):
        if word == 300:
            raise Refused("The camera said no.")
        return 450 if word == 400 else word

    camera.on_write = on_write
    remarks = [step.remark for step in camera.sweep(values="300 400 500").steps]
    assert remarks == ["The camera said no.", "The device took 450 µs instead", ""]


@pytest.mark.parametrize("failure", [Cancelled, KeyboardInterrupt, ConnectionLost, ZeroDivisionError])
def test_camera_is_restored_however_the_sweep_ends(camera, failure):
    camera.registers.write("Mode1.Aec", 1)
    before, sweep = dict(camera.words), camera.prepare(values="200 400 600")

    def fail_at_second_value():
        if written(camera)[-1:] == [400]:
            assert not camera.registers.read("Mode1.Aec")
            raise failure

    camera.on_frame = fail_at_second_value
    with pytest.raises(failure):
        sweep.run()
    assert camera.words == before
    assert [step.raw for step in sweep.result.steps] == [200]
    assert "stopped after 1 of 3" in sweep.result.notes[-1]


@pytest.mark.parametrize("failure", [ConnectionLost, KeyboardInterrupt])
def test_restoring_outlasts_a_short_loss_of_the_link_and_a_second_interrupt(camera, failure):
    failures = [failure, failure]

    def on_write(address, word):
        if word == 1500 and failures:
            raise failures.pop()
        return word

    camera.on_write = on_write
    camera.sweep(values="200")
    assert camera.registers.read("IntegrationTime") == 1500


def test_camera_that_cannot_be_restored_gets_instructions(camera, monkeypatch):
    def on_write(address, word):
        if word == 1500:
            raise DeviceError("No answer.")
        return word

    monkeypatch.setattr(passing, "PATIENCE_S", 0)
    camera.on_write = on_write
    with pytest.raises(run.NotRestored, match=r"No answer\. When it answers again, set IntegrationTime=1500"):
        camera.sweep(values="200")


@pytest.mark.parametrize(
    ("arguments", "why"),
    [
        ({"register": "IntegrationTim"}, "Did you mean IntegrationTime"),
        ({"register": "DeviceType", "values": "1"}, "read-only"),
        ({"register": "Eth0Ip0", "values": "1"}, "cut the connection"),
        ({"register": "CmdExec", "values": "1"}, "command"),
        ({"register": "Mode1.Aec"}, "keeps no heat budget"),
        ({"register": "ConfidenceThresLow"}, "Give the values"),
        ({"values": "500 99999"}, "1 µs to 25000 µs"),
        ({"values": "2000 3000"}, "Every value is beyond the heat budget"),
        ({"values": "500", "frames": 1}, "two frames"),
        ({"values": [500, 99999]}, "1 µs to 25000 µs"),
        ({"values": range(900, 200)}, "holds no values"),
        ({"values": 500}, "holds no values"),
        ({"values": itertools.count(1)}, "at most 200"),
        ({"values": [500], "region": 40}, "share of each side"),
    ],
)
def test_impossible_sweep_is_refused_before_any_write(camera, arguments, why):
    with pytest.raises(UsageError, match=why):
        camera.sweep(**arguments)
    assert camera.writes == []


def test_exposure_registers_are_offered_first(camera):
    names = [entry.name for entry in sweepable(camera.device)]
    assert names[:3] == ["IntegrationTime", "ModulationFrequency", "Framerate"]
    assert "DeviceType" not in names
