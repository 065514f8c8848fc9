"""Bursts, whether or not image header 3 gives each frame's place in them."""

import random
from itertools import islice

import dpkt
import pytest

from support.simulated_tof import TIM
from support.tof_stream import CAMERA, free_port, packets, udp_socket
from support.waiting import wait_until
from tofstudio import devices, tasks
from tofstudio.devices.tof.simulator.simulator import Simulator
from tofstudio.devices.tof.simulator.wire import Wire
from tofstudio.devices.tof.stream.bursts import Bursts, BurstSettings, Shot

SIBLING = {"DeviceType": 0xB620}
BURST = {"NofSequ": 2, "IntegrationTime": 700, "IntTimeSeq1": 200}


def shots(bursts, counter=0, period_us=100_000):
    """Each shot of these bursts of integration times, with its true place."""
    for number, times_us in enumerate(bursts):
        at_us = number * period_us
        for place, time_us in enumerate(times_us):
            counter += 1
            yield Shot(counter & 0xFFFF, at_us, {"integration_time_us": time_us}), place
            at_us += 4 * time_us + 4000


def misplaced(stream, settings=None):
    bursts, stream = Bursts(), list(stream)
    bursts.settings = settings
    found = [each for index, (shot, _) in enumerate(stream) for each in bursts.add(shot, index)]
    found += bursts.pause()
    assert [index for index, _ in found] == list(range(len(stream)))
    return [index for index, place in found if place != stream[index][1]]


@pytest.mark.parametrize("times_us", [(700, 200), (200, 700), (900, 300, 100), (500, 500, 100, 100)])
@pytest.mark.parametrize("loss", [0, 0.2])
def test_cycle_is_found_from_any_start_through_losses_and_the_counters_wrap(times_us, loss):
    for start in range(len(times_us)):
        chance = random.Random(start)
        stream = islice(shots([times_us] * 50, counter=65_500), start, None)
        assert misplaced(each for each in stream if chance.random() >= loss) == []


def test_cycle_that_losses_made_look_shorter_is_put_right():
    stream = list(shots([(100, 900, 100, 400)] * 9))
    assert misplaced(stream) == []
    del stream[3]
    assert all(index < 6 for index in misplaced(stream))


@pytest.mark.parametrize(
    "bursts",
    [
        [(500,)] * 9 + [(900,)] * 9,
        [(100 * n,) for n in range(1, 30)],
        [(1000,), (1004,)] * 9,
        [(700,)] * 9 + [(700, 200)] * 9 + [(700,)] * 9,
        [(700, 200)] * 9 + [(100, 200)] * 9 + [(100, 900)] * 9,
        [(700, 200)] * 4 + [(700 + 100 * n, 200) for n in range(20)],
    ],
    ids=["step", "automatic", "dither", "on and off", "each changes", "automatic burst"],
)
def test_changes_of_exposure_are_told_from_bursts(bursts):
    assert misplaced(shots(bursts)) == []


def test_registers_tell_the_places_under_automatic_exposure():
    stream = list(shots([(700 + 100 * n, 200) for n in range(9)]))
    assert misplaced(stream[1:4] + stream[5:], BurstSettings(2, 700, 200)) == []
    assert misplaced(shots([(700,), (200,)] * 9), BurstSettings(1, 700, 200)) == []


def datagrams(stream):
    for shot, _ in stream:
        yield from packets(shot.counter, timestamp_us=shot.timestamp_us, **shot.meta)


def places(frames):
    return [(each.meta.get("sequence", 0), each.meta["integration_time_us"]) for each in frames]


def test_capture_file_that_begins_in_mid_burst_and_lacks_a_frame(tmp_path):
    stream = list(shots([(200, 700)] * 6))[1:]
    del stream[2]
    with (path := tmp_path / "burst.pcap").open("wb") as file:
        writer = dpkt.pcap.Writer(file, linktype=101)
        for index, data in enumerate(datagrams(stream)):
            udp = dpkt.udp.UDP(sport=CAMERA[1], dport=10002, ulen=8 + len(data), data=data)
            writer.writepkt(bytes(dpkt.ip.IP(p=17, data=udp)), 1e9 + index / 500)
    with devices.open(path) as run:
        assert places(run.frames()) == [(place, shot.time_us) for shot, place in stream]
        assert places([run.playback[0]]) == [(1, 700)]


@pytest.mark.parametrize("count", [1, 2, 8])
def test_listener_delivers_a_last_frame_or_burst_with_its_places(count):
    port, stream = free_port(), list(shots([(700, 200)] * 4))[:count]
    with devices.open(f"stream://127.0.0.1:{port}") as listener, udp_socket() as sender:
        frames = listener.frames(30)
        for data in list(datagrams(stream)):
            sender.sendto(data, ("127.0.0.1", port))
        assert places(islice(frames, count)) == [(place, shot.time_us) for shot, place in stream]


@pytest.mark.parametrize(("model", "sequence_byte"), [({}, False), ({}, True), (SIBLING, False)])
def test_tasks_know_a_burst(tmp_path, model, sequence_byte):
    with Simulator(TIM, scene="wall", wire=Wire(sequence_byte=sequence_byte)) as simulator:
        simulator.start_with(BURST | model)
        with devices.open(simulator.address) as camera:
            assert tasks.measure_quality(camera, frames=8).frames == 8
            tasks.record(camera, tmp_path / "burst.mcap", frames=8)
            result = tasks.Sweep(camera, "IntegrationTime", [100, 200, 400], frames=3, budget=100).run()
            assert [step.remark for step in result.steps] == ["", "", ""]
    with devices.open(tmp_path / "burst.mcap") as run:
        assert set(places(run.frames())) == {(0, 700), (1, 200)}
        assert [mark for mark in run._driver.marks if mark.kind == "exposure"] == []


def test_burst_that_another_program_turns_on_is_noticed(monkeypatch):
    monkeypatch.setattr("tofstudio.devices.tof.triggering._REREAD_S", 0)
    with Simulator(TIM, scene="wall") as simulator, devices.open(simulator.address) as camera:
        frames = []
        camera.subscribe(frames.append)
        simulator.start_with(BURST)
        wait_until(lambda: (1, 200) in places(frames), 30)


def test_sibling_gives_all_frames_of_its_trigger_and_no_earlier_one():
    with Simulator(TIM, scene="wall") as simulator:
        simulator.start_with(BURST | SIBLING | {"Mode0.VideoMode": 0})
        with devices.open(simulator.address) as camera:
            camera.do("trigger")
            for length in (2, 2, 1, 2):
                camera.registers[0x0120] = length
                before = camera.registers["FrameCounter"]
                frames = camera.capture(30)
                assert [each.counter - before for each in frames] == [1, 2][:length]
                assert places(frames) == [(0, 700), (1, 200)][:length]


def test_served_sibling_gives_the_whole_burst_of_its_first_trigger():
    with Simulator(TIM, scene="wall") as simulator:
        simulator.start_with(BURST | SIBLING | {"Mode0.VideoMode": 0})
        with tasks.serve(simulator.address, port=0) as server, devices.open(server.address) as remote:
            assert places(remote.capture(30)) == [(0, 700), (1, 200)]
