"""Bad input, slow and vanishing clients, and what the server enforces by itself."""

import socket
import threading
from contextlib import ExitStack

import numpy as np
import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus

from support.bench_device import BenchDevice, depth_frame
from support.serving import TOKEN, Cable, ask, assert_same_frame, by_hand, message
from support.waiting import wait_until
from tofstudio import devices, tasks
from tofstudio.devices import kit, receiver
from tofstudio.devices.remote import link
from tofstudio.devices.scanner.exposure import RULES
from tofstudio.frames import Frame, Lens
from tofstudio.frames.errors import ConnectionLost
from tofstudio.tasks.serving import client as served_client
from tofstudio.tasks.serving import outbox
from tofstudio.tasks.serving import server as served

LASER = 0x80


@pytest.fixture
def bench(monkeypatch):
    monkeypatch.setattr(link, "RETRY_S", 0.02)
    for module, name in ((link, "_POLL_S"), (served_client, "_POLL_S"), (receiver, "POLL_S")):
        monkeypatch.setattr(module, name, 0.01)
    monkeypatch.setattr(served_client, "LASER_SILENCE_S", 60)
    driver = BenchDevice("m2df-isa")
    driver.registers.rules += RULES
    driver.actions["light"] = kit.Action(
        "Light", "", lambda: driver.registers.write("Laser", 1).describe(), "Eyes!"
    )
    return driver


@pytest.fixture
def server(bench):
    with devices.Device(bench) as device, tasks.serve(device, port=0, token=TOKEN) as running:
        yield running


def goes_on(server):
    with devices.open(server.address) as device:
        return device.registers["Laser"] == 0


def test_any_frame_arrives_bit_for_bit(bench, server):
    z = np.array([[np.nan, -0.0, 1e-40], [np.inf, 2, 3]], np.float32)
    channels = {
        "z": z,
        "phase0": np.arange(6, dtype=">i2").reshape(3, 2).T,
        "colour": np.ones((5, 7, 3), np.uint8),
    }
    extras = {"colour_data": np.arange(3, dtype=np.uint8), "none": np.zeros(0), "flag": np.array(True)}
    meta = {"flag": True, "big": 2**63, "third": 1 / 3, "whole": 2.0, "nan": float("nan"), "text": "µ<b>\n"}
    lens = Lens.pinhole((2, 3), 70)
    frame = Frame(channels, np.zeros((2, 3), np.uint8), 0, 2**40, 2**62, meta, {"z": "counts"}, extras, lens)
    with devices.open(server.address) as device:
        stream = device.frames(30)
        bench.frames.put(frame)
        assert_same_frame(next(stream), frame)


def test_a_wrong_token_and_another_version_are_explained(server, monkeypatch):
    with pytest.raises(devices.DeviceError, match="token is wrong") as refusal:
        devices.open(server.address + "x")
    assert TOKEN not in str(refusal.value)
    with (
        monkeypatch.context() as patch,
        pytest.raises(devices.DeviceError, match="version 2 of the protocol"),
    ):
        patch.setattr(link, "VERSION", 1)
        devices.open(server.address)
    assert goes_on(server)


@pytest.mark.parametrize(
    ("options", "status"), [({"origin": "http://localhost"}, 403), ({"version": "1"}, 400)]
)
def test_web_pages_and_older_clients_are_refused(server, options, status):
    with pytest.raises(InvalidStatus) as refusal, by_hand(server, **options):
        pass
    assert refusal.value.response.status_code == status


@pytest.mark.parametrize(
    "bad",
    [
        "text",
        b"",
        b"\xff\xff\xff\xff[",
        message("dance"),
        message("request", {"a": 1}),
        message("request", ["one", "read", []]),
        message("beat", None, [["|O", [1]]], bytes(8)),
        message("beat", None, [["<u2", [2**70]]]),
        b"\x00\x00\x01\x00" + b"[" * 65536,
        bytes(300_000),
    ],
    ids=range(10),
)
def test_a_bad_message_ends_only_its_own_connection(server, bad):
    with by_hand(server) as client, pytest.raises(ConnectionClosed) as closed:
        client.send(bad)
        while True:
            client.recv(30)
    if len(bad) < 300_000:  # the rest of an oversized one may make the system reset the connection
        assert "malformed" in closed.value.rcvd.reason
    assert goes_on(server)


def test_a_wrong_request_gets_an_error_and_the_connection_stays(server):
    with by_hand(server) as client:
        assert "no request" in str(ask(client, "_check_may_change")[1][1])
        assert "malformed" in str(ask(client, "write", "Gain", "3", False, True)[1][1])
        assert "malformed" in str(ask(client, "read")[1][1])
        assert ask(client, "read", "Laser") == [0, None]


def test_the_server_enforces_limits_rules_and_hazards_itself(bench, server):
    with by_hand(server) as client:
        assert "harm the eyes" in str(ask(client, "write", "Laser", 1, True, False)[1][1])
        assert "Eyes!" in str(ask(client, "do", "light", False)[1][1])
        assert ask(client, "write", "Gain", 10**6, True, True)[1][0] == "UsageError"
        assert ask(client, "write", "WindowEnd", 20, False, True)[1] is None
        bench.bus.writes.clear()
        assert "less than WindowEnd" in str(ask(client, "write", "WindowBegin", 30, True, True)[1][1])
        assert not bench.bus.writes
        assert ask(client, "review", [["WindowBegin", 30], ["WindowEnd", 40]]) == [[], None]
        assert ask(client, "write", "WindowBegin", 30, True, True)[1] is None


def test_a_read_only_server_refuses_a_client_that_tries_anyway():
    bench = BenchDevice()
    clearing = next(each.name for each in bench.registers.map if not each.pollable)
    changes = [
        ("write", "Framerate", 5, True, True),
        ("do", "any", True),
        ("begin_points",),
        ("read", clearing),
    ]
    with (
        devices.Device(bench) as device,
        tasks.serve(device, port=0, token=TOKEN, read_only=True) as server,
        by_hand(server) as client,
    ):
        assert all("--read-only" in str(ask(client, *change)[1][1]) for change in changes)
    assert not bench.bus.writes and not bench.bus.reads


def test_clients_are_limited(server, monkeypatch):
    monkeypatch.setattr(served, "MOST_CLIENTS", 1)
    with devices.open(server.address), pytest.raises(devices.DeviceError, match="clients already"):
        devices.open(server.address)
    wait_until(lambda: not server.clients)
    assert goes_on(server)


def test_a_slow_client_loses_counted_frames_and_slows_nobody(bench, server, monkeypatch):
    frames, go_on, taken = (
        [depth_frame(np.ones((120, 160)), counter=n) for n in range(30)],
        threading.Event(),
        [],
    )
    monkeypatch.setattr(outbox, "BACKLOG_BYTES", 200_000)
    with devices.open(server.address) as slow, devices.open(server.address) as quick:
        slow.subscribe(lambda frame: (taken.append(frame.counter), go_on.wait(30)))
        stream = quick.frames(30)
        for frame in frames:
            bench.frames.put(frame)
            assert next(stream).counter == frame.counter
        go_on.set()
        wait_until(lambda: taken[-1:] == [29])
        assert quick.stats.lost == 0 and slow.stats.lost == 30 - len(taken) > 15


@pytest.mark.parametrize("lighting", [("write", "0x80", 1, False, True), ("do", "light", True)])
def test_a_laser_goes_off_with_the_client_that_lit_it_and_with_no_other(bench, server, lighting):
    with by_hand(server) as client:
        ask(client, *lighting)
        with devices.open(server.address) as other:
            other.registers["Gain"] = 5
        wait_until(lambda: server.clients == 1)
        assert bench.bus.words[LASER] == 1
        client.socket.shutdown(socket.SHUT_RDWR)
        wait_until(lambda: bench.bus.words[LASER] == 0)
    assert "client that lit it is gone" in wait_until(lambda: bench.notices.current.get("served-laser")).text


def test_the_laser_is_off_once_the_client_or_the_server_has_closed(bench, server):
    with ExitStack() as stack:
        for end in ("client", "server"):
            device = stack.enter_context(devices.open(server.address))
            device.registers["Laser"] = 1
            (device if end == "client" else server).close()
            assert bench.bus.words[LASER] == 0


def test_a_silent_cut_turns_the_laser_off_even_while_the_registers_are_busy(bench, server, monkeypatch):
    with Cable(server.port) as cable, devices.open(cable.address) as device:
        device.registers["Laser"] = 1
        with bench.registers.lock:
            cable.silent = True
            monkeypatch.setattr(served_client, "LASER_SILENCE_S", 0.05)
            wait_until(lambda: bench.bus.words[LASER] == 0)
        monkeypatch.setattr(link, "CUT_S", 0.05)
        with pytest.raises(ConnectionLost, match="Nothing has come"):
            device.status()
        wait_until(lambda: not device.linked)


def test_a_laser_that_will_not_go_off_is_reported_and_tried_again(bench, server, monkeypatch):
    monkeypatch.setattr(served_client, "_RETRY_S", 0.01)
    with devices.open(server.address) as device:
        device.registers["Laser"] = 1
        bench.bus.refused.add(LASER)
    assert "may still be ON" in device.notices.current["served-laser"].text
    bench.bus.refused.clear()
    wait_until(lambda: bench.bus.words[LASER] == 0)


def test_a_client_comes_back_to_the_same_device_and_to_no_other(bench, server):
    with devices.open(server.address) as device:
        stream = device.frames(30)
        server.close()
        wait_until(lambda: not device.linked)
        with pytest.raises(ConnectionLost):
            device.registers["Gain"]
        with devices.Device(BenchDevice()) as other, tasks.serve(other, port=server.port, token=TOKEN):
            wait_until(lambda: "another device" in device.notices.current["link"].text)
        with tasks.serve(server.device, port=server.port, token=TOKEN):
            wait_until(lambda: device.linked)
            wait_until(lambda: bench.frames.put(depth_frame([[7]])) or device.stats.frames)
            assert next(stream)["distance"][0, 0] == 7 and device.stats.lost == 0


def test_the_devices_own_link_is_passed_on(bench, server):
    with devices.open(server.address) as device:
        bench.set_link(False, "Unplugged.")
        wait_until(lambda: not device.linked)
        assert device.silence() == "Unplugged."
        bench.set_link(True)
        wait_until(lambda: device.linked)


def test_a_port_or_host_that_cannot_be_used_is_explained(server):
    with pytest.raises(devices.DeviceError, match="in use"):
        tasks.serve(server.device, port=server.port)
    for wrong in ({"port": 70000}, {"host": ""}, {"token": "short"}):
        with pytest.raises(devices.UsageError):
            tasks.serve(server.device, **wrong)
    server.close()
    with pytest.raises(devices.DeviceError, match=r"No answer .* `tofstudio serve`"):
        devices.open(server.address)
