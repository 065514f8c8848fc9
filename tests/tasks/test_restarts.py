"""A restart of the camera, or the death of our process, at each step of the tasks whose changes last."""

from dataclasses import replace
from ipaddress import IPv4Address
from itertools import count, islice

import pytest

from support.forked import COMMAND, start_python
from support.hurry import hurried
from support.simulated_tof import P310, TIM
from support.updating import bench
from support.waiting import wait_until
from tofstudio import devices, tasks
from tofstudio.devices import DeviceError
from tofstudio.devices.kit.restore_note import Undo
from tofstudio.devices.tof.protocol.control import Command
from tofstudio.devices.tof.simulator.simulator import Simulator
from tofstudio.frames import Progress
from tofstudio.tasks.flash import restore_settings

WANTED = {"IntegrationTime": 300, "Framerate": 9, "ConfidenceThresLow": 123}


def profile_file(folder, model):
    lines = ['format = "tofstudio-profile"', "version = 1", f'model = "{model}"', "[settings]"]
    lines += [f"{name} = {raw}" for name, raw in WANTED.items()]
    (path := folder / "wanted.toml").write_text("\n".join(lines))
    return path


def held(simulator, names=WANTED):
    wait_until(lambda: simulator.state == "firmware")
    return {name: simulator.registers[name] for name in names}


def restart(simulator):
    simulator.cut_power()
    simulator.restore_power()


def restart_and_wait(simulator):
    restart(simulator)
    wait_until(lambda: simulator.state == "firmware")


def at_step(simulator, step, act):
    """A step is a write, or the request that follows one. The list is filled when `act` has been called."""
    steps, happened = count(), []

    def on_request(request):
        if Command.WRITE in [each.command for each in list(simulator.requests)[-2:]] and next(steps) == step:
            happened.append(request)
            act()

    simulator.faults.on_request = on_request
    return happened


def restarted_at_each_step(model, work):
    """Gives the simulator, its settings beforehand, and whether `work` claimed success. The last run is undisturbed."""
    for step in count():
        with bench(model) as (simulator, camera):
            before = held(simulator)
            happened = at_step(simulator, step, lambda: restart(simulator))
            try:
                work(camera)
                succeeded = True
            except DeviceError:
                succeeded = False
            simulator.faults.on_request = None
            yield simulator, before, succeeded
        if not happened:
            assert succeeded and step > 2
            return


@pytest.mark.parametrize("model", [TIM, P310])
@pytest.mark.parametrize("task", ["load", "write"])
def test_settings_are_all_written_or_none(model, task, tmp_path):
    def work(camera):
        if task == "load":
            tasks.ProfileLoad(camera, profile_file(tmp_path, model)).run(yes=True)
        else:
            tasks.RegisterWrite(camera, WANTED).run(yes=True)

    for simulator, before, succeeded in restarted_at_each_step(model, work):
        assert held(simulator) == (WANTED if succeeded else before)


def test_a_backup_is_restored_and_saved_whole_or_not_at_all(tmp_path):
    backup = profile_file(tmp_path, TIM)
    for simulator, before, succeeded in restarted_at_each_step(
        TIM, lambda camera: restore_settings(camera, backup, save=True)
    ):
        restart(simulator)
        assert held(simulator) in ([WANTED] if succeeded else [WANTED, before])


def test_half_of_a_new_address_is_never_saved():
    names = ("IpAddress", "SubnetMask", "Gateway")
    with Simulator(TIM) as untouched:
        old = held(untouched, names)
    new = {"IpAddress": 0xAC100304, "SubnetMask": 0xFFFF0000, "Gateway": 0xAC1000FE}

    def move(camera):
        tasks.NetworkChange(camera, ip="172.16.3.4", mask=16, gateway="172.16.0.254").run(yes=True)

    for simulator, _, succeeded in restarted_at_each_step(TIM, move):
        assert held(simulator, names) in ([new] if succeeded else [new, old])
        restart(simulator)
        assert held(simulator, names) in ([new] if succeeded else [new, old])


def test_a_load_fails_if_a_restart_before_it_took_a_setting_that_needed_no_writing(tmp_path):
    with bench(TIM) as (simulator, camera):
        camera.registers["Framerate"] = WANTED["Framerate"]
        load = tasks.ProfileLoad(camera, profile_file(tmp_path, TIM))
        restart_and_wait(simulator)
        with pytest.raises(DeviceError, match="does not hold the profile's Framerate"):
            load.run(yes=True)
        assert not load.result.complete


def test_saving_after_a_restart_names_what_was_lost_once():
    with bench(TIM) as (simulator, camera):
        camera.registers["IntegrationTime"] = 300
        restart_and_wait(simulator)
        with pytest.raises(DeviceError, match="no longer holds what was written to IntegrationTime"):
            camera.do("save", yes=True)
        assert "Saved" in camera.do("save", yes=True)


def test_a_value_that_is_not_taken_puts_the_others_back():
    with bench(TIM) as (simulator, camera):
        before = held(simulator)
        write = tasks.RegisterWrite(camera, WANTED)

        def spoil(_, name):
            if name == "ConfidenceThresLow":
                simulator.registers["Framerate"] = 3

        with pytest.raises(DeviceError, match="Left unchanged: IntegrationTime, Framerate"):
            write.run(yes=True, progress=Progress(spoil))
        assert (held(simulator), write.result) == (before, [])


def killed_at(simulator, step, *words, program=COMMAND):
    """Run a command, and kill it at a step. False if it has fewer steps."""
    with start_python(f"input()\n{program}", *words, "--yes") as child:
        happened = at_step(simulator, step, lambda: (child.kill(), child.wait()))
        print(file=child.stdin, flush=True)
        child.stdout.read()
        status = child.wait(60)
    simulator.faults.on_request = None
    assert happened or status == 0
    return bool(happened)


@pytest.mark.parametrize("task", ["load", "write"])
def test_the_next_contact_undoes_what_a_killed_command_wrote(task, tmp_path):
    with Simulator(TIM, noise=False) as simulator:
        before = held(simulator)
        words = ["set", simulator.address, *(f"{name}={raw}" for name, raw in WANTED.items())]
        if task == "load":
            words = ["profile", "load", simulator.address, str(profile_file(tmp_path, TIM))]
        for step in range(0, 2 * len(WANTED), 2):  # the write is still carried out
            assert killed_at(simulator, step, *words)
            wait_until(lambda: held(simulator) != before)
            devices.open(simulator.address).close()
            assert held(simulator) == before
        assert not killed_at(simulator, 99, *words)
        devices.open(simulator.address).close()
        assert held(simulator) == WANTED


@pytest.mark.parametrize("step", [0, 2, 5])
def test_the_next_contact_undoes_a_killed_move_so_that_no_save_stores_it(step):
    with Simulator(TIM, noise=False) as simulator:
        names = ("IpAddress", "Gateway")
        old = held(simulator, names)
        words = ("network", simulator.address, "--ip", "10.1.2.55", "--gateway", "10.1.2.7")
        assert killed_at(simulator, step, *words)
        wait_until(lambda: held(simulator, names) != old)
        with devices.open(simulator.address) as camera:
            assert "IpAddress is 192.168.0.10 again" in camera.notices.current["restored"].text
            camera.do("save", yes=True)
        restart(simulator)
        assert held(simulator, names) == old


def test_half_an_address_that_is_in_effect_is_not_saved_until_it_is_settled():
    with Simulator(TIM, noise=False) as simulator, devices.open(simulator.address) as camera:
        # 127.0.0.1, where it answers, has one half of each.
        old, new = int(IPv4Address("127.0.0.9")), int(IPv4Address("127.5.0.1"))
        note = camera.restore_note()
        note.write([Undo("IpAddress", old, (new,))])
        note.leave()
        simulator.registers["IpAddress"] = half = int(IPv4Address("127.0.0.1"))
        for _ in range(2):
            with pytest.raises(DeviceError, match=f"only half .* Set IpAddress={old}"):
                camera.do("save", yes=True)
        assert simulator.registers["IpAddress"] == half
        camera.registers["IpAddress"] = old
        camera.do("save", yes=True)


def test_the_doctor_undoes_a_killed_write_of_a_heat_limit():
    with Simulator(TIM, noise=False) as simulator:
        before = held(simulator, ["MaxLedTemp", "Framerate"])
        assert killed_at(simulator, 2, "set", simulator.address, "MaxLedTemp=9500", "Framerate=9")
        wait_until(lambda: all(simulator.registers[name] != raw for name, raw in before.items()))
        with hurried():
            findings = tasks.diagnose(simulator.address)
        assert held(simulator, before) == before
        assert "MaxLedTemp is" in findings[-1].text


RESTORE = """
import pathlib, sys
from tofstudio import devices
from tofstudio.tasks.flash import restore_settings
restore_settings(devices.open(sys.argv[1]), pathlib.Path(sys.argv[2]), save=True)
"""


def test_the_next_contact_undoes_a_killed_restore_of_a_backup(tmp_path):
    with Simulator(TIM, noise=False) as simulator:
        before, backup = held(simulator), str(profile_file(tmp_path, TIM))
        for step in (0, 4):
            assert killed_at(simulator, step, simulator.address, backup, program=RESTORE)
            wait_until(lambda: held(simulator) != before)
            devices.open(simulator.address).close()
            assert held(simulator) == before


@pytest.mark.parametrize("measure", [tasks.measure_quality, tasks.measure_scene])
def test_a_measurement_fails_if_the_camera_restarts(measure):
    with bench(P310) as (simulator, camera):
        wait_until(lambda: simulator.registers["UpTime"] > 3)
        reports = count()
        progress = Progress(lambda *_: next(reports) == 2 and restart(simulator))
        with pytest.raises(DeviceError, match="restarted during the measurement"):
            measure(camera, frames=30, progress=progress)


def test_given_frames_are_measured_only_up_to_a_restart():
    with devices.open("sim://argos3d-p310?scene=wall") as camera:
        frames = list(islice(camera.frames(), 10))
    for index in range(10):
        counter = 100 + index if index < 6 else index - 6
        frames[index] = replace(frames[index], counter=counter, timestamp_us=counter * 25_000)
    assert "6 of 10 frames: the camera restarts there" in tasks.measure_quality(frames, frames=10).notes[0]
    assert tasks.measure_scene(frames, frames=10).frames == 6


@pytest.mark.parametrize("remote", [False, True])
@pytest.mark.parametrize(
    ("address", "name", "value", "caution"),
    [
        ("sim://argos3d-p310", "MaxLedTemp", "120 °C", "MaxLedTemp"),
        ("sim://m2df-isa", "Laser", 1, "Laser light"),
    ],
)
def test_a_scripts_hazardous_write_logs_its_caution_once(address, name, value, caution, remote, caplog):
    def check(device):
        caplog.clear()
        device.registers[name] = value
        assert [caution in each.getMessage() for each in caplog.records if each.levelname == "WARNING"] == [
            True
        ]
        caplog.clear()
        tasks.RegisterWrite(device, {name: value}).run(yes=True)
        assert name not in caplog.text

    with devices.open(address) as device:
        if remote:
            with tasks.serve(device, port=0) as server, devices.open(server.address) as client:
                check(client)
        else:
            check(device)
