import subprocess
import sys
import threading
from dataclasses import replace

import psutil
import pytest

from support.simulated_tof import P310, TIM, await_frames, destination, running, without_learning, writes
from support.tof_stream import free_port, packets, require_second_loopback, udp_socket
from support.waiting import wait_until
from tofstudio import devices
from tofstudio.devices.addresses import open_driver
from tofstudio.devices.kit.events import Level
from tofstudio.devices.tof.clock import CLOCK
from tofstudio.devices.tof.control.connection import ConnectionState
from tofstudio.devices.tof.control.tcp import TcpLink
from tofstudio.devices.tof.control.udp import UdpLink
from tofstudio.devices.tof.models import MODELS
from tofstudio.devices.tof.protocol.control import Command, Version
from tofstudio.devices.tof.simulator.faults import Fault
from tofstudio.devices.tof.simulator.simulator import Simulator
from tofstudio.devices.tof.stream.destination import ADDRESSES, Destination
from tofstudio.frames.errors import Cancelled, DeviceError
from tofstudio.frames.progress import Progress

pytestmark = pytest.mark.usefixtures("hurry")
FACTORY = Destination("224.0.0.1", 10002)
both = pytest.mark.parametrize("sim", [P310, TIM], indirect=True)


@pytest.fixture
def sim(request):
    with Simulator(getattr(request, "param", P310), scene="wall", boot_s=0.2) as simulator:
        yield simulator


@pytest.fixture
def camera(sim):
    with running(sim.address) as camera:
        await_frames(camera)
        yield camera


def direct(sim, where):
    for address, word in where.words.items():
        sim.registers[address] = word


@pytest.mark.parametrize("model", [P310, TIM])
def test_demo_delivers_frames_with_their_header_and_lens(model):
    with devices.open(f"sim://{model}?scene=wall:1500&seed=3") as device:
        frame = next(device.frames(30))
        assert (device.info.model, device.info.simulated) == (model, True)
        assert frame.meta["integration_time_us"] == device.registers["IntegrationTime"]
        assert frame.meta["hfov_deg"] == device.registers["HorizontalFov"] / 100
    temperatures = {"main_temp_c", "led_temp_c", "base_temp_c"}
    assert (
        set(frame.meta)
        == {"format", "firmware", "integration_time_us", "modulation_hz", "hfov_deg", "vfov_deg"}
        | temperatures
    )
    assert frame["distance"][55:65, 75:85].mean() == pytest.approx(1500, abs=100)


@both
def test_camera_that_is_not_started_is_only_read(sim):
    with open_driver(sim.address) as camera:
        camera.status()
        camera.silence()
    assert not writes(sim)


def test_unknown_device_type_opens_with_the_common_registers_and_says_so(sim, monkeypatch):
    monkeypatch.setitem(MODELS, P310, replace(MODELS[P310], device_type=1))
    with running(sim.address) as camera:
        await_frames(camera)
        assert camera.info.model == "tof-unknown"
        assert "DeviceType 0x9BA6" in camera.notices.current["model"].text


def test_firmware_that_gets_long_reads_wrong_is_read_one_register_at_a_time():
    with Simulator(TIM, firmware=Version(1, 7, 5)) as sim, running(sim.address) as camera:
        await_frames(camera)
        assert camera.registers.read("SerialNumber") == int(camera.info.serial)
        assert {each.length for each in list(sim.requests) if each.command == Command.READ} == {2}


@both
def test_stream_is_borrowed_once_and_given_back(sim):
    with running(without_learning(sim.address)) as camera:
        await_frames(camera)
        assert destination(sim) == camera.stream_destination != FACTORY
        assert camera.registers.borrowed == FACTORY.words
        assert "went to 224.0.0.1:10002" in camera.notices.current["stream"].text
    assert destination(sim) == FACTORY
    assert sum(len(each.words) for each in writes(sim)) == 6


def test_stream_that_already_reaches_us_is_left_alone(sim):
    direct(sim, Destination("127.0.0.1", free_port()))
    with running(sim.address) as camera:
        await_frames(camera)
        assert not camera.notices.current
    assert not writes(sim)


def test_stream_to_a_port_in_use_is_fetched_to_another(sim):
    with udp_socket() as holder:
        direct(sim, own := Destination(*holder.getsockname()))
        with running(sim.address) as camera:
            await_frames(camera)
            assert f"another program is using UDP port {own.port}" in camera.notices.current["stream"].text
    assert destination(sim) == own


@both
@pytest.mark.parametrize("way", ["action", "register"])
def test_borrowed_destination_is_never_saved(sim, camera, way):
    camera.registers.write("ConfidenceThresLow", 444)
    if way == "action":
        camera.actions["save"].run()
    else:
        camera.registers.write("CmdExec", 0xDD9E)
        wait_until(lambda: camera.registers.read("CmdExecResult"))
    assert sim.flash.settings[0x0010] == 444
    assert {address: sim.flash.settings[address] for address in ADDRESSES} == FACTORY.words
    wait_until(lambda: destination(sim) == camera.stream_destination)
    await_frames(camera)
    camera.close()
    assert destination(sim) == FACTORY


def test_stream_returns_after_the_factory_settings_are_loaded(sim, camera):
    camera.actions["load-factory"].run()
    wait_until(lambda: destination(sim) == camera.stream_destination)
    await_frames(camera)


def test_destination_that_the_user_sets_is_followed_and_stays(sim, camera):
    port = free_port()
    camera.registers.write("Eth0UdpStreamPort", port)
    assert camera.registers.borrowed == Destination(FACTORY.host, port).words
    await_frames(camera)
    camera.registers.write("StreamAddress", 0x7F000001)
    await_frames(camera)
    assert not camera.registers.borrowed
    camera.close()
    assert destination(sim) == ("127.0.0.1", port)


@pytest.mark.parametrize("sim", [TIM], indirect=True)
def test_two_programs_do_not_fight_over_the_stream(sim, camera):
    with running(sim.address) as second:
        wait_until(lambda: "has been sent to" in camera.silence())
        await_frames(second)
        assert destination(sim) == second.stream_destination
    await_frames(camera)
    camera.close()
    assert destination(sim) == FACTORY


def test_script_that_forgets_to_close_still_gives_the_stream_back(sim):
    script = f"from tofstudio import devices; next(devices.open({sim.address!r}).frames(30))"
    subprocess.run([sys.executable, "-c", script], check=True, timeout=100)
    assert (len(writes(sim)), destination(sim)) == (2, FACTORY)


def test_second_camera_on_our_port_never_shows(camera):
    with udp_socket("127.0.0.2") as other:
        for number in range(20):
            for packet in packets(number):
                other.sendto(packet, camera.stream_destination)
    wait_until(lambda: camera.stats().details["Packets of other cameras"] == 80)
    assert {frame.shape for frame in camera.frames} == {(120, 160)}


@both
def test_slow_register_request_costs_no_frames(sim, camera):
    sim.faults.reply_delay_s, camera.link.timeout_s = 2.5, 60
    before = len(camera.frames)
    camera.registers.write("ConfidenceThresLow", 444)
    assert len(camera.frames) > before
    assert camera.stats().lost == 0


def test_stride_is_no_loss(sim, camera):
    camera.registers.write("Eth0UdpStreamStride", 3)
    await_frames(camera)
    lost = camera.stats().lost
    await_frames(camera)
    assert camera.stats().lost == lost


def test_idle_connection_gets_keep_alives(sim):
    with open_driver(sim.address) as camera:
        wait_until(lambda: sum(each.command == Command.KEEP_ALIVE for each in list(sim.requests)) >= 2)
        assert camera.linked


@both
def test_pulled_cable_is_announced_and_healed(sim, camera):
    sim.pull_cable()
    wait_until(lambda: not camera.linked, 30)
    assert "Reconnecting" in camera.notices.current["link"].text
    sim.plug_cable()
    wait_until(lambda: camera.linked, 30)
    await_frames(camera)
    assert camera.links == [False, True]
    assert "restarted" not in camera.notices.current["resumed"].text
    counters = [frame.counter for frame in camera.frames]
    assert camera.stats().lost == counters[-1] - counters[0] + 1 - len(counters) > 0


@both
@pytest.mark.parametrize("how", ["power", "command"])
def test_restart_is_announced_and_the_stream_is_borrowed_again(sim, camera, how):
    if how == "power":
        wait_until(lambda: camera._connection._uptime.runs and sim.registers["UpTimeLow"] >= 3)
        sim.cut_power()
        sim.restore_power()
    else:
        camera.reboot()
    wait_until(lambda: camera.links[-2:] == [False, True], 30)
    await_frames(camera)
    assert "restarted" in camera.notices.current["resumed"].text
    assert (sim.boots, camera.stats().lost) == (2, 0)
    camera.close()
    assert destination(sim) == FACTORY


def test_dropped_control_connection_is_announced_and_costs_no_frames(sim, camera):
    sim.drop_connection()
    wait_until(lambda: camera.links == [False, True])
    assert camera.registers.read("ConfidenceThresLow") == 300
    assert camera.stats().lost == 0


@both
def test_waking_from_suspend_checks_the_camera_and_goes_on(sim, camera, monkeypatch):
    # The wall clock jumps, and the other has stood still.
    monkeypatch.setattr(CLOCK, "wall", lambda wall=CLOCK.wall: wall() + 3600)
    wait_until(lambda: camera.links == [False, True])
    await_frames(camera)


@both
def test_other_camera_at_the_address_gets_nothing_that_was_meant_for_ours(sim, camera):
    model, port = sim.model.name, sim.port
    sim.close()
    wait_until(lambda: not camera.linked, 30)
    with Simulator(model, port=port, seed=9) as other:
        wait_until(lambda: "another camera" in camera.notices.current["link"].text, 30)
        with pytest.raises(DeviceError, match="another camera"):
            camera.registers.write("ConfidenceThresLow", 444)
        camera.close()
        assert not writes(other)


@both
def test_bootloader_opens_and_says_why_there_are_no_frames(sim):
    sim.cut_power()
    sim.restore_power(boot_button=True)
    wait_until(lambda: sim.state == "bootloader")
    with running(sim.address) as camera:
        assert camera.in_bootloader
        assert "bootloader" in camera.silence()
        assert any("bootloader" in each.text for each in camera.status())
        with pytest.raises(DeviceError, match="not measured while the camera is in its bootloader"):
            camera.registers["LedboardTemp"]
        assert list(camera.registers.read_values(["MainboardTemp", "MaxLedTemp"])) == ["MaxLedTemp"]
        camera.reboot()
        await_frames(camera)
        assert not camera.in_bootloader
        assert "bootloader" not in camera.notices.current


def test_suspended_camera_is_free_for_others_and_resumes(sim, camera):
    with camera.suspended():
        assert destination(sim) == FACTORY
        with pytest.raises(DeviceError, match="being serviced"):
            camera.registers.read("Status")
        with open_driver(sim.address) as other:
            assert other.info.serial == camera.info.serial
    wait_until(lambda: camera.linked)
    await_frames(camera)


@both
def test_camera_is_followed_to_a_new_address(sim, camera):
    require_second_loopback()
    with camera.suspended(), Simulator(sim.model.name, host="127.0.0.2") as moved:
        camera.move_to(sim.model.scheme, moved.host, moved.port)
        port = moved.port
    with Simulator(sim.model.name, host="127.0.0.2", port=port) as moved:
        wait_until(lambda: camera.linked, 30)
        await_frames(camera)
        assert (camera.address, destination(moved)) == (moved.address, camera.stream_destination)


@pytest.mark.parametrize(
    ("register", "value", "words"),
    [
        ("Mode0.VideoMode", 0, "waits for a trigger"),
        ("Mode0.Sleep", 1, "asleep"),
        ("Eth0Config.Streaming", 0, "switched off"),
        ("Eth0UdpStreamStride", 0, "no frames"),
    ],
)
def test_silence_names_the_register_behind_it(camera, register, value, words):
    camera.registers.write(register, value)
    assert words in camera.silence()


def test_status_tells_temperatures_and_flags_in_words(sim, camera):
    assert {each.label: each.text for each in camera.status()}["Status"] == "No faults"
    sim.set_led_temperature(95)
    status = {each.label: each for each in camera.status()}
    assert (status["Status"].text, status["Status"].level) == ("Illumination too hot", Level.ERROR)
    assert status["Illumination"].level == Level.WARNING
    assert float(status["Illumination"].text.removesuffix(" °C")) > 70
    assert "too hot" in camera.silence()


@both
def test_closing_ends_a_request_under_way_and_still_gives_the_stream_back(sim, camera):
    asked, failures = threading.Event(), []
    camera.link.timeout_s = 3600

    def ask():
        with pytest.raises(DeviceError) as failure:
            camera.registers.read("ConfidenceThresHigh")
        failures.append(failure.value)

    sim.faults.on_request = lambda request: (
        (asked.set() or Fault.LOSE_REPLY) if request.address == 0x0011 else None
    )
    thread = threading.Thread(target=ask)
    thread.start()
    assert asked.wait(15)
    camera.close()
    thread.join()
    assert "closed" in str(failures[0])
    assert destination(sim) == FACTORY


@both
def test_closing_a_camera_that_is_gone_says_what_could_not_be_undone(sim, camera):
    camera.link.timeout_s = 3600
    sim.pull_cable()
    camera.close()
    assert "until it restarts" in camera.notices.current["stream"].text


@pytest.mark.skipif(sys.platform == "win32", reason="counts file descriptors")
def test_opening_and_closing_leaves_no_thread_or_socket_behind():
    def cycle():
        for model in (P310, TIM):
            with devices.open(f"sim://{model}?scene=wall") as device:
                next(device.frames(30))
        return threading.active_count(), psutil.Process().num_fds()

    threads, descriptors = cycle()
    after = [cycle() for _ in range(3)][-1]
    assert after[0] <= threads
    assert after[1] <= descriptors


def test_undoing_a_new_destination_never_makes_the_borrowed_one_the_cameras_own(sim, camera):
    change = camera.registers.write("Eth0UdpStreamPort", free_port())
    camera.registers.write(change.entry, change.before)
    camera.close()
    assert destination(sim) == FACTORY


@both
def test_save_waits_for_a_camera_that_is_silent_while_it_writes_its_flash(sim):
    def fall_silent(change):
        if change.entry.name == "CmdExec":
            sim.faults.next_requests.extend([Fault.LOSE_REQUEST] * camera.link.tries)

    with open_driver(sim.address) as camera:
        camera.link.timeout_s = 0.5
        camera.registers.changed.connect(fall_silent)
        assert "Saved" in camera.actions["save"].run()


@both
def test_modulation_frequency_is_not_written_again_while_the_camera_applies_it(sim):
    with open_driver(sim.address) as camera:
        sim.faults.reply_delay_s = 1.5
        camera.link.tries = 10
        camera.registers.write("ModulationFrequency", 1500, reviewed=True)
        assert len(writes(sim)) == 1


@pytest.mark.parametrize(
    ("sim", "settings", "count"),
    [(P310, {}, 1), (TIM, {}, 1), (TIM, {"NofSequ": 2}, 2), (P310, {"Eth0UdpStreamStride": 3}, 1)],
    indirect=["sim"],
)
def test_frames_per_trigger_follows_the_mode_and_the_burst(sim, settings, count):
    sim.start_with(settings)
    with open_driver(sim.address) as camera:
        assert camera.frames_per_trigger() == 0
        camera.registers.write("Mode0.VideoMode", 0)
        assert camera.frames_per_trigger() == count


def test_trigger_whose_frame_a_stride_holds_back_is_explained(sim):
    sim.start_with({"Mode0.VideoMode": 0, "Eth0UdpStreamStride": 1000})
    with devices.open(sim.address) as device, pytest.raises(DeviceError, match="only one frame in 1000"):
        device.capture(0.1)


@pytest.mark.parametrize("sim", [TIM], indirect=True)
def test_slow_reply_with_the_uptime_is_no_restart(sim):
    with open_driver(sim.address) as camera:
        connection = camera._connection
        wait_until(lambda: connection._uptime.runs)
        with camera.registers.lock:
            camera.link.timeout_s, sim.faults.late_s = 60, 4
            sim.faults.next_requests.extend([None, Fault.LATE_REPLY])
            connection.check(suspicious=True)
            assert connection.state is ConnectionState.UP


@both
def test_opening_a_silent_camera_can_be_cancelled(sim, monkeypatch):
    progress = Progress()
    for kind in (TcpLink, UdpLink):
        monkeypatch.setattr(kind, "timeout_s", 3600)
    sim.faults.on_request = lambda _: (progress.cancel(), Fault.LOSE_REQUEST)[1]
    with pytest.raises(Cancelled):
        devices.open(sim.address, progress)
