"""`tasks.simulate`, and the simulator's class at its documented path."""

import socket

import pytest

from tofstudio import devices, tasks
from tofstudio.frames import UsageError


@pytest.mark.parametrize("model", ["argos3d-p310", "tim-up-19k-s3-eth"])
def test_two_run_at_once_and_keep_what_a_client_sets(model):
    with tasks.simulate(model, scene="wall") as first, tasks.simulate(model, scene="wall") as second:
        with devices.open(first.address) as camera:
            camera.registers["IntegrationTime"] = 321
        with devices.open(first.address) as one, devices.open(second.address) as other:
            assert one.registers["IntegrationTime"] == 321 != other.registers["IntegrationTime"]
        assert first.address in repr(first)
    with pytest.raises(devices.DeviceError):
        devices.open(first.address)


def test_it_streams_where_it_is_told_with_the_faults_asked_for():
    with socket.socket(type=socket.SOCK_DGRAM) as sock:
        sock.bind(("127.0.0.1", 0))
        sock.settimeout(30)
        place = f"127.0.0.1:{sock.getsockname()[1]}"
        with tasks.simulate("argos3d-p310", port=0, scene="wall", stream=place, duplicates=1):
            assert sock.recv(2048) == sock.recv(2048) != sock.recv(2048)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"loss": 10}, "from 0 to 1"),
        ({"duplicates": float("nan")}, "from 0 to 1"),
        ({"lens_table": "maybe"}, "answer, refuse, ignore"),
        ({"stream": "127.0.0.1:0"}, "1 to 65535"),
    ],
)
def test_bad_arguments_are_explained(options, words):
    with pytest.raises(UsageError, match=words):
        tasks.simulate("argos3d-p310", port=0, scene="wall", **options)


def test_the_class_stays_at_its_documented_path():
    from tofstudio.devices.tof.simulator.faults import Fault
    from tofstudio.devices.tof.simulator.simulator import Simulator

    with Simulator("tim-up-19k-s3-eth", scene="wall") as simulator:
        simulator.faults.next_requests.append(Fault.DAMAGE_REQUEST)
        devices.open(simulator.address).close()
        assert not simulator.faults.next_requests
        simulator.cut_power()
        assert simulator.state == "off"
