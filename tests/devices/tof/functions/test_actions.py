import pytest

from support.simulated_tof import MODELS, TIM
from support.waiting import wait_until
from tofstudio.devices import DeviceError
from tofstudio.devices.tof.functions import storage
from tofstudio.devices.tof.protocol.control import Command
from tofstudio.devices.tof.simulator.faults import Fault
from tofstudio.frames import UsageError

FACTORY_DESTINATION = [0x0001, 0xE000, 10002]


def run(driver, action):
    return driver.actions[action].run()


def readout(driver, name):
    shown = driver.readouts[name]
    return shown.compute(driver.registers.read_values(shown.needs))[0]


def await_frame(driver, integration_us):
    wait_until(lambda: (frame := driver.read(0.1)) and frame.meta["integration_time_us"] == integration_us)


@pytest.mark.parametrize("model", MODELS)
def test_save_keeps_the_settings_but_not_the_borrowed_stream_destination(camera, model):
    driver = camera(model)
    driver.start()
    assert driver.registers.borrowed
    driver.registers.write("IntegrationTime", 400)
    run(driver, "save")
    saved = driver.simulator.flash.settings
    assert (saved[0x0005], [saved[address] for address in (0x024C, 0x024D, 0x024E)]) == (
        400,
        FACTORY_DESTINATION,
    )
    driver.registers.write("IntegrationTime", 300)
    await_frame(driver, 300)
    run(driver, "reload")
    await_frame(driver, 400)


@pytest.mark.parametrize("model", MODELS)
def test_failed_save_is_reported_and_the_frames_go_on(camera, model):
    driver = camera(model)
    driver.start()
    run(driver, "save")
    driver.simulator.faults.settings_flash_fails = True
    with pytest.raises(DeviceError, match="could not save"):
        run(driver, "save")
    driver.registers.write("IntegrationTime", 300)
    await_frame(driver, 300)


def test_save_that_is_never_confirmed_is_no_success(camera, monkeypatch):
    monkeypatch.setattr(storage, "RESULT_S", 1)
    driver = camera()
    driver.simulator.faults.on_request = lambda _: driver.simulator.registers.__setitem__("CmdExecResult", 0)
    with pytest.raises(DeviceError, match="not confirmed"):
        run(driver, "save")


def test_save_whose_reply_is_lost_is_not_sent_twice(camera):
    def is_save(request):
        return request.command == Command.WRITE and request.address == 0x0033

    driver = camera()
    driver.simulator.faults.on_request = lambda request: Fault.DROP_CONNECTION if is_save(request) else None
    with pytest.raises(DeviceError, match="may have carried it out"):
        run(driver, "save")
    assert sum(map(is_save, list(driver.simulator.requests))) == 1


def test_reload_without_saved_settings_says_so(camera):
    with pytest.raises(DeviceError, match="save them first"):
        run(camera(), "reload")


def test_unsaved_lists_only_what_still_differs(camera):
    driver = camera()
    for name, value in (
        ("IntegrationTime", 400),
        ("Framerate", 9),
        ("Framerate", 40),
        ("Mode0.ClearStatus", 1),
    ):
        driver.registers.write(name, value)
    assert readout(driver, "unsaved") == "IntegrationTime"
    run(driver, "reboot")
    wait_until(lambda: driver.simulator.boots == 2 and driver.linked)
    wait_until(lambda: readout(driver, "unsaved") == "nothing changed here")


def test_trigger_in_video_mode_says_what_to_do(camera):
    with pytest.raises(UsageError, match=r"Mode0\.VideoMode=0"):
        run(camera(), "trigger")


@pytest.mark.parametrize(("model", "register"), [(MODELS[0], 0x00C5), (TIM, 0x00C8)])
def test_calibration_changes_the_offset_register_that_the_vendors_library_uses(camera, model, register):
    driver = camera(model)
    entry = driver.registers.map.at(register)
    before = entry.number(driver.registers.read(entry))
    driver.registers.write("RealWorldXcoordinate", 1600)
    assert entry.name in run(driver, "calibrate-offset")
    assert entry.number(driver.registers.read(entry)) - before == pytest.approx(100, abs=2)
    assert entry.name in readout(driver, "offset") and entry.name in readout(driver, "unsaved")


@pytest.mark.parametrize(
    ("name", "value", "error", "words"),
    [
        ("RealWorldXcoordinate", 0, UsageError, "true distance first"),
        ("ModulationFrequency", 1234, UsageError, "listed modulation frequencies"),
        ("ImageDataFormat", 24, UsageError, "format with distance"),
        ("ImgProcConfig.Offset", 0, UsageError, "does not apply its offsets"),
        ("IntegrationTime", 20, DeviceError, "neither under- nor overexposed"),
    ],
)
def test_calibration_that_cannot_work_says_why_and_changes_nothing(camera, name, value, error, words):
    driver = camera()
    before = driver.registers.read("DistOffset4")
    driver.registers.write("RealWorldXcoordinate", 1600)
    driver.registers.write(name, value)
    with pytest.raises(error, match=words):
        run(driver, "calibrate-offset")
    assert driver.registers.read("DistOffset4") == before


def test_watchdog_that_we_did_not_arm_is_never_fed(camera):
    driver = camera(TIM)
    simulator = driver.simulator
    driver.registers.write("CommKeepAliveTimeout", 2)
    run(driver, "save")
    run(driver, "reboot")
    wait_until(lambda: simulator.boots == 2 and driver.linked)
    simulator.requests.clear()
    wait_until(lambda: simulator.registers["UpTime"] >= 3)
    assert not [
        each for each in list(simulator.requests) if each.command == Command.WRITE and each.address == 0x4F
    ]
    assert readout(driver, "watchdog") == "not fed from here"


def test_watchdog_that_is_off_cannot_be_fed(camera):
    with pytest.raises(UsageError, match="watchdog is off"):
        run(camera(), "feed-watchdog")


def test_command_line_lists_actions_and_asks_before_flash(cli, hurry):
    assert {"save", "reboot", "calibrate-offset"} <= set(cli("do", "sim://argos3d-p310").stdout.split())
    assert "--yes" in cli("do", "sim://argos3d-p310", "save", status=2).stderr
    assert "Saved" in cli("do", "sim://argos3d-p310", "save", "--yes").stdout
