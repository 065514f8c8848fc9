"""The control links, against simulators that misbehave on request and servers that are no cameras."""

import socket
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from support.simulated_tof import writes
from support.tof_stream import free_port, udp_socket
from support.waiting import wait_until
from tofstudio.devices.addresses import open_driver
from tofstudio.devices.tof.control.connect import open_link
from tofstudio.devices.tof.control.identity import identify
from tofstudio.devices.tof.control.link import Busy, Closed, Rejected
from tofstudio.devices.tof.protocol.control import Command, ControlRequest, ProtocolError
from tofstudio.devices.tof.simulator.faults import Fault
from tofstudio.devices.tof.simulator.program import Program
from tofstudio.devices.tof.simulator.simulator import Simulator
from tofstudio.frames import UsageError
from tofstudio.frames.errors import ConnectionLost, DeviceError

pytestmark = pytest.mark.usefixtures("hurry")
THRESHOLD = 0x0010


@pytest.fixture(params=["argos3d-p310", "tim-up-19k-s3-eth"])
def sim(request):
    with Simulator(request.param, scene="wall") as simulator:
        yield simulator


@pytest.fixture
def link(sim):
    with open_link("", sim.host, sim.port) as link:
        link.timeout_s = 0.5
        yield link


def test_bare_address_finds_the_transport(sim, link):
    assert link.address == sim.address


def test_late_reply_is_not_taken_for_the_next_one(sim, link):
    sim.faults.late_s = 2
    sim.faults.next_requests.append(Fault.LATE_REPLY)
    with pytest.raises(ConnectionLost):
        link.request(ControlRequest.read(THRESHOLD), tries=1)
    sim.registers[THRESHOLD] = 777
    sim.faults.reply_delay_s = 2  # so the stale reply comes first
    assert link.request(ControlRequest.read(THRESHOLD), timeout_s=5).words == [777]


def test_duplicated_reply_is_not_taken_for_the_next_one(sim, link):
    for value in range(400, 405):
        sim.registers[THRESHOLD] = value
        sim.faults.next_requests.append(Fault.DUPLICATE_REPLY)
        assert link.read(THRESHOLD) == [value]


@pytest.mark.parametrize(
    "fault", [Fault.LOSE_REQUEST, Fault.LOSE_REPLY, Fault.DAMAGE_REQUEST, Fault.DROP_CONNECTION]
)
def test_write_is_repeated_after_a_fault(sim, link, fault):
    sim.faults.next_requests.append(fault)
    link.write(THRESHOLD, 555)
    assert sim.registers[THRESHOLD] == 555


def test_command_whose_reply_is_lost_is_not_repeated(sim, link):
    link.tries = 2
    sim.faults.next_requests.append(Fault.LOSE_REPLY)
    with pytest.raises(ConnectionLost, match="was not repeated"):
        link.write(THRESHOLD, 555, once=True)
    assert link.read(THRESHOLD) == [555]
    assert len(writes(sim)) == 1


def test_refusal_is_readable_and_logged_and_leaves_the_link_usable(sim, link):
    with pytest.raises(Rejected, match=r"read-only \(result code 15\)"):
        link.write(0x0006, 1)
    assert len(writes(sim)) == 1
    assert not link.log.since()[0][-1].ok
    assert link.read(THRESHOLD) == [300]


def test_closing_ends_a_request_that_would_wait_for_ever(sim, link):
    sim.faults.on_request = lambda _: Fault.LOSE_REQUEST
    heard = len(sim.requests)
    closer = threading.Thread(target=lambda: (wait_until(lambda: len(sim.requests) > heard), link.close()))
    closer.start()
    with pytest.raises(Closed):
        link.request(ControlRequest.read(THRESHOLD), timeout_s=3600)
    closer.join()


def test_camera_that_another_program_holds_is_called_busy():
    with (
        Simulator("argos3d-p310") as sim,
        open_link("tcp", sim.host, sim.port),
        pytest.raises(Busy, match="another program"),
    ):
        open_link("tcp", sim.host, sim.port, timeout_s=0.5)


@pytest.mark.parametrize(
    ("scheme", "words"),
    [("tcp://", "refused the connection"), ("udp://", "Nothing listens"), ("", "no camera answers")],
)
def test_closed_port_is_named(cli, scheme, words):
    assert words in cli("info", f"{scheme}127.0.0.1:{free_port()}", status=1).stderr


def test_silent_port_is_named():
    with (
        udp_socket() as silent,
        pytest.raises(DeviceError, match=r"No answer from 127.0.0.1:\d+.*tasks.diagnose"),
    ):
        open_link("udp", *silent.getsockname(), timeout_s=0.1)


def test_web_server_is_not_taken_for_a_camera():
    def serve():
        with server.accept()[0] as connection:
            connection.recv(64)
            connection.sendall(b"HTTP/1.1 400 Bad Request\r\n\r\n")

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=serve, daemon=True).start()
        with pytest.raises(ProtocolError, match=r"not a ToF camera's.*HTTP"):
            open_link("tcp", *server.getsockname(), timeout_s=100, tries=1)


@pytest.mark.parametrize(
    ("address", "words"),
    [
        ("127.0.0", "not an IPv4 address"),
        ("127.0.0.256", "not an IPv4 address"),
        ("127.0.0.010", "not an IPv4 address"),
        ("tcp://[::1]", "not an IPv4 address"),
        ("224.0.0.1", "open stream://224.0.0.1"),
        ("tcp://", "no host"),
        ("tcp://127.0.0.1:0", "from 1 to 65535"),
        ("tcp://127.0.0.1:70000", "from 1 to 65535"),
        ("udp://127.0.0.1?port=1", "unknown option"),
        ("sim://argos3d-p310?seed=x", "whole number"),
        ("sim://argos3d-p310?sceen=wall", "unknown option 'sceen'"),
    ],
)
def test_wrong_address_is_explained(address, words):
    with pytest.raises(UsageError, match=words):
        open_driver(address)


def test_write_may_take_longer_to_be_answered_than_a_read(sim, link):
    sim.faults.late_s = 3.3
    link.timeout_s = type(link).timeout_s
    sim.faults.next_requests.extend([Fault.LATE_REPLY] * 5)
    link.write(THRESHOLD, 555)
    assert sim.registers[THRESHOLD] == 555


LENS = Command.FLASH_LENS_CALIBRATION


def asked_for_file(sim):
    return any(each.command == 121 for each in list(sim.requests))


def test_file_is_read_back_where_it_fits_the_transport(sim, link):
    sim.flash.lens = bytes(range(250)) * 4
    assert link.read_flash(LENS, timeout_s=10) == sim.flash.lens
    sim.flash.lens = bytes(range(250)) * 461
    if link.scheme == "tcp":
        assert link.read_flash(LENS, timeout_s=10) == sim.flash.lens
    else:
        with pytest.raises(Rejected):
            link.read_flash(LENS, timeout_s=10)


@pytest.mark.parametrize(("manner", "status"), [("answer", 0x10), ("refuse", 0xFF)])
def test_missing_file_and_missing_command_are_refusals(sim, link, manner, status):
    sim.flash.lens, sim.faults.lens_table = b"", manner
    with pytest.raises(Rejected) as refusal:
        link.read_flash(LENS, timeout_s=10)
    assert refusal.value.status == status
    assert not link.broken


def test_requests_go_on_while_a_file_is_awaited(sim, link):
    sim.faults.lens_table, sim.registers[THRESHOLD] = "ignore", 777
    with ThreadPoolExecutor(1) as pool:
        reading = pool.submit(link.read_flash, LENS, timeout_s=600)
        wait_until(lambda: asked_for_file(sim))
        assert link.read(THRESHOLD) == [777]
        assert not reading.done()
        link.close()
        assert isinstance(reading.exception(10), ConnectionLost)


def test_file_that_comes_too_late_breaks_nothing(sim, link):
    sim.flash.lens, sim.faults.late_s, sim.registers[THRESHOLD] = b"table", 2, 777
    sim.faults.next_requests.append(Fault.LATE_REPLY)
    greetings = []
    link.greet = greetings.append
    with pytest.raises(ConnectionLost, match="no answer"):
        link.read_flash(LENS, timeout_s=0.01)
    wait_until(lambda: asked_for_file(sim))
    sim.faults.reply_delay_s = 2  # so the file comes first
    assert link.request(ControlRequest.read(THRESHOLD), timeout_s=10).words == [777]
    assert not link.broken
    assert not greetings


def test_file_that_arrives_amid_other_requests_reaches_its_reader(sim, link):
    sim.flash.lens, sim.faults.late_s, sim.registers[THRESHOLD] = bytes(range(250)) * 200, 0.1, 777
    sim.faults.next_requests.append(Fault.LATE_REPLY)
    with ThreadPoolExecutor(1) as pool:
        reading = pool.submit(link.read_flash, LENS, timeout_s=20)
        wait_until(lambda: asked_for_file(sim))
        while not reading.done():
            assert link.read(THRESHOLD) == [777]
    assert reading.result() == sim.flash.lens


def test_only_a_p310_is_written_several_registers_at_once(sim, link):
    identify(link)
    link.write_run(THRESHOLD, [400, 14000])
    assert link.read(THRESHOLD, 2) == [400, 14000]
    sent = list(dict.fromkeys((each.address, *each.words) for each in writes(sim)))
    assert sent == ([(0x10, 400, 14000)] if link.scheme == "tcp" else [(0x10, 400), (0x11, 14000)])


@pytest.mark.parametrize("long_reads", ["right", "reversed", "short", "refused", "ignored"])
def test_tim_gets_longer_reads_only_after_a_comparison_has_shown_them_right(monkeypatch, long_reads):
    answer = Program.answer

    def awkward(program, request):
        reply = answer(program, request)
        if request.command != Command.READ or request.length == 2:
            return reply
        return {
            "right": reply,
            "reversed": request.reply(words=reply.words[::-1]),
            "short": request.reply(words=reply.words[:1]),
            "refused": request.reply(16),
        }.get(long_reads)

    monkeypatch.setattr(Program, "answer", awkward)
    with Simulator("tim-up-19k-s3-eth") as sim, open_link("udp", sim.host, sim.port) as link:
        link.timeout_s = 0.3 if long_reads == "ignored" else 10
        assert identify(link).serial == sim.registers["SerialNumber"]
        assert not link.broken
        sim.requests.clear()
        assert link.read(THRESHOLD, 2) == [300, 15000]
        assert {each.length for each in list(sim.requests)} == {4 if long_reads == "right" else 2}
