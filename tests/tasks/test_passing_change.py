"""Tasks that change a camera for a while, with a restart or a kill at each of their steps."""

import itertools
import os
import signal
from contextlib import ExitStack
from pathlib import Path

import pytest

from support.forked import start_python
from support.hurry import hurried
from support.serving import TOKEN
from support.simulated_tof import P310, TIM, without_learning, writes
from support.swept_camera import SweptCamera
from support.waiting import wait_until
from tofstudio import devices, tasks
from tofstudio.devices.kit import lenses, passing
from tofstudio.devices.kit.passing import Restarted
from tofstudio.devices.kit.restore_note import Undo
from tofstudio.devices.tof.clock import CLOCK
from tofstudio.devices.tof.simulator.simulator import Simulator
from tofstudio.devices.tof.stream.destination import ADDRESSES
from tofstudio.frames.errors import ConnectionLost, DeviceError
from tofstudio.tasks.studies import changing
from tofstudio.tasks.sweep import run
from tofstudio.tasks.sweep.run import REPEATED

MEDIAN = "ImgProcConfig.Median"
WATCHED = ("IntegrationTime", "ImgProcConfig", "FilterMedianConfig", "ImageDataFormat", *ADDRESSES)
NOTE = (Path(__file__).parents[1] / "fixtures" / "restore-v1.json").read_text()

# For each line "TASK MOMENT SIGNAL", a fork runs the task, and dies at that moment before or after a write.
VICTIMS = """
import itertools, os, sys
from tofstudio import devices, tasks
from tofstudio.devices.kit import lenses
from tofstudio.devices.registers.access import Registers
from tofstudio.devices.tof import camera, functions
from tofstudio.tasks import LensLearning, SettingsComparison, Sweep
from tofstudio.tasks.studies import changing
import filelock

changing.SETTLE_S, lenses.LEARN_FRAMES = 0, 2
TASKS = {
    "sweep": lambda camera: Sweep(camera, "IntegrationTime", [400, 600], frames=2),
    "compare": lambda camera: SettingsComparison(camera, {"FilterMedianConfig.Iterations": 4}, frames=2),
    "lens": LensLearning,
}
write, moments = Registers.write, itertools.count()

def die_if_due():
    if next(moments) == int(moment):
        os.kill(os.getpid(), int(number))

def fatal_write(*arguments, **options):
    die_if_due()
    change = write(*arguments, **options)
    die_if_due()
    return change

Registers.write = fatal_write
for line in sys.stdin:
    task, moment, number = line.split()
    if os.fork() == 0:
        with devices.open(sys.argv[1]) as device:
            TASKS[task](device).run(yes=True)
        os._exit(0)
    print(os.waitstatus_to_exitcode(os.wait()[1]), flush=True)
"""


@pytest.fixture(autouse=True)
def brisk(monkeypatch):
    for module in (run, changing):
        monkeypatch.setattr(module, "SETTLE_S", 0)
    monkeypatch.setattr(lenses, "LEARN_FRAMES", 2)
    monkeypatch.setattr(passing, "_RETRY_S", 0.01)


@pytest.fixture
def model():
    return P310


@pytest.fixture
def sim(model):
    with Simulator(model, scene="wall", boot_s=0.02) as simulator:
        yield simulator


@pytest.fixture
def hurry():
    with hurried():
        yield


@pytest.fixture
def fake():
    camera = SweptCamera(serial="4711")
    with camera.device:
        yield camera


@pytest.fixture
def note(private_home):
    (private_home / "restore").mkdir()
    return private_home / "restore" / "argos3d-p310-4711-0.json"


def settings(sim):
    return {name: sim.registers[name] for name in WATCHED}


def restart(sim):
    """So short that over UDP no request fails."""
    boots = sim.boots
    sim.cut_power()
    sim.restore_power()
    wait_until(lambda: sim.boots > boots)


def age(camera):
    """An uptime of whole seconds tells of a restart only once it has run."""
    CLOCK.skip(5)
    camera.restarts()


def restart_after_write(camera, sim, number):
    count = itertools.count()
    return camera.registers.changed.connect(lambda _: next(count) == number and restart(sim))


def said(camera):
    return " ".join(notice.text for notice in camera.notices.current.values())


@pytest.mark.skipif(not hasattr(os, "fork"), reason="The victims are forked.")
def test_next_contact_restores_after_a_kill_at_each_step(sim, private_home):
    before = settings(sim)
    deaths = itertools.cycle((signal.SIGKILL, signal.SIGTERM))
    with start_python(VICTIMS, sim.address) as victims:
        for task, moments in (("sweep", 6), ("compare", 4), ("lens", 4)):
            for moment in range(moments):
                print(task, moment, int(death := next(deaths)), file=victims.stdin, flush=True)
                assert int(victims.stdout.readline()) == -death
                half_changed = 0 < moment < moments - 1
                assert any(sim.registers[name] != before[name] for name in WATCHED[:4]) == half_changed
                with devices.open(sim.address) as camera:
                    assert settings(sim) == before
                    assert ("without restoring the device" in said(camera)) == half_changed
                assert not [*private_home.glob("restore/*"), *private_home.glob("borrowed/*")]


@pytest.mark.parametrize("model", [P310, TIM])
def test_restart_at_each_step_gives_the_right_result_or_none(sim, hurry):
    sim.start_with({MEDIAN: 1})
    before = settings(sim)
    with devices.open(sim.address) as camera:
        for number in range(3):
            stop = restart_after_write(camera, sim, number)
            age(camera)
            result = tasks.Sweep(camera, MEDIAN, [1, 0], frames=4).run()
            stop()
            smooth, rough = (step.figure("temporal_noise_mm") for step in result.steps)
            assert smooth < 0.6 * rough
            assert (REPEATED in result.notes) == (number < 2)
        for number in range(2):
            stop = restart_after_write(camera, sim, number)
            age(camera)
            found = tasks.SettingsComparison(camera, {MEDIAN: 0}, frames=4).run()
            stop()
            assert found.figures["temporal_noise_mm"] > 0.4 * rough
        stop = restart_after_write(camera, sim, 0)
        with pytest.raises(Restarted):
            tasks.LensLearning(camera).run()
        stop()
        assert not camera.lenses.can_forget
        restart_after_write(camera, sim, 1)
        assert tasks.LensLearning(camera).run().source == "learned"
    assert settings(sim) == before


@pytest.mark.parametrize("model", [TIM])
def test_step_is_not_repeated_with_other_settings_than_the_earlier_ones(sim, hurry):
    with devices.open(without_learning(sim.address)) as camera:
        camera.registers["IntegrationTime"] = 300
        age(camera)
        restart_after_write(camera, sim, 1)
        sweep = tasks.Sweep(camera, MEDIAN, [0, 1], frames=2)  # 1 is also the saved value
        with pytest.raises(Restarted, match="Set IntegrationTime = 300 µs again"):
            sweep.run()
    assert [step.raw for step in sweep.result.steps] == [0]


def test_device_that_keeps_losing_the_value_fails_the_step(fake):
    address = fake.map.find("IntegrationTime").address
    with fake.device.passing_change() as change:
        change.write("IntegrationTime", 600)
        with pytest.raises(Restarted, match=r"no longer has IntegrationTime = 600 µs\. That spoilt 3 tries"):
            change.step(lambda: fake.words.update({address: 1500}))


def test_value_that_is_not_taken_back_is_named_and_the_others_are_restored(fake):
    rate = fake.registers["Framerate"]
    with pytest.raises(tasks.NotRestored, match="set IntegrationTime=1500,"):  # noqa: SIM117
        with fake.device.passing_change() as change:
            change.write("Framerate", 5)
            change.write("IntegrationTime", 600)
            fake.on_write = lambda address, word: 600 if word == 1500 else word
    assert fake.registers["Framerate"] == rate


def test_kept_change_stays(fake, private_home):
    with fake.device.passing_change() as change:
        change.write("IntegrationTime", 600)
        change.keep()
    assert (fake.registers["IntegrationTime"], list(private_home.glob("restore/*"))) == (600, [])


def test_living_change_is_neither_undone_nor_saved_nor_overlaid(sim):
    with devices.open(sim.address) as camera, camera.passing_change() as change:
        change.write("IntegrationTime", 600)
        camera.restore_note().recover()
        with pytest.raises(DeviceError, match="saving would store"):
            camera.do("save", yes=True)
        with camera.passing_change() as second, pytest.raises(DeviceError, match="Another task"):
            second.write("IntegrationTime", 700)
        assert sim.registers["IntegrationTime"] == 600


def test_what_an_outage_left_changed_is_restored_when_the_link_is_back(fake):
    def unplugged(address, word):
        raise ConnectionLost("No answer.")

    with pytest.raises(tasks.NotRestored), fake.device.passing_change() as change:
        change.write("IntegrationTime", 600)
        change.write("MaxLedTemp", 5000)
        change.patience_s, fake.on_write = 0, unplugged
        fake.set_link(False, "Unplugged.")
    fake.on_write = lambda address, word: word
    fake.set_link(True)
    assert (fake.registers["IntegrationTime"], fake.registers["MaxLedTemp"]) == (
        1500,
        fake.map.find("MaxLedTemp").default,
    )
    assert "MaxLedTemp is" in said(fake)


@pytest.mark.parametrize(
    ("left", "after", "text"), [(600, 1500, "1500 µs again"), (700, 700, "stays at 700")]
)
def test_note_of_version_1_restores_only_what_the_run_left(fake, note, left, after, text):
    note.write_text(NOTE)
    fake.registers["IntegrationTime"] = left
    fake.recover()
    assert (fake.registers["IntegrationTime"], note.exists()) == (after, False)
    assert text in said(fake)


@pytest.mark.parametrize(
    ("right", "wrong", "why"),
    [
        ("}", "", "damaged"),
        ('"version": 1', '"version": 2', "another version"),
        ("4711", "4712", "not about this device"),
        ("IntegrationTime", "Integration", "no register"),
        ("IntegrationTime", "Eth0Ip0", "not safe"),
        ("IntegrationTime", "CmdExec", "not safe"),
        ("IntegrationTime", "DeviceType", "not safe"),
        ("1500", "60000", "25000 µs"),
        ("1500", '"1500"', "damaged"),
        ("[600]", "600", "damaged"),
    ],
)
def test_bad_note_is_named_and_set_aside_and_never_written(fake, note, right, wrong, why):
    note.write_text(NOTE.replace(right, wrong))
    fake.words = dict.fromkeys(fake.words, 600)
    fake.recover()
    assert (fake.writes, note.exists(), note.with_suffix(".set-aside").exists()) == ([], False, True)
    assert str(note) in said(fake)
    assert why in said(fake)


@pytest.mark.parametrize("model", [TIM])
def test_served_camera_tells_of_a_restart_and_is_restored_when_its_client_goes(sim, hurry, private_home):
    with ExitStack() as stack:
        camera = stack.enter_context(devices.open(sim.address))
        server = stack.enter_context(tasks.serve(camera, port=0, token=TOKEN))
        client = stack.enter_context(devices.open(server.address))
        before = sim.registers["IntegrationTime"]
        age(client)
        mark = client.restarts()
        assert client.restarts() == mark
        restart_after_write(camera, sim, 0)
        result = tasks.Sweep(client, "IntegrationTime", [300], frames=2).run()
        assert (client.restarts() > mark, REPEATED in result.notes) == (True, True)

        client.passing_change().write("IntegrationTime", 300)
        assert writes(sim)[-1].words[0] == 300
        client.close()
        wait_until(lambda: not list(private_home.glob("restore/*")))
        assert sim.registers["IntegrationTime"] == before


@pytest.mark.parametrize("address", ["sim://vm-050", "sim://m2df-isa"])
def test_devices_without_an_uptime_count_their_resets(address):
    with devices.open(address) as device:
        mark = device.restarts()
        device.do("reset", yes=True)
        assert device.restarts() > mark


def test_next_contact_restores_the_others_when_one_value_is_refused(fake):
    rate, note = fake.registers["Framerate"], fake.restore_note()
    note.write([Undo("Framerate", rate, (5,)), Undo("IntegrationTime", 1500, (600,))])
    note.leave()
    fake.registers["Framerate"], fake.registers["IntegrationTime"] = 5, 600
    fake.on_write = lambda address, word: 600 if word == 1500 else word
    fake.recover()
    assert fake.registers["Framerate"] == rate
    assert "IntegrationTime" in said(fake)
