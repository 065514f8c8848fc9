"""The simulator's sockets, as a client that is not ours meets them."""

import json
import socket
import threading
import time
from contextlib import ExitStack
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.netns import Network
from support.simulated_tof import MODELS, P310, TIM
from support.waiting import wait_until
from tofstudio.devices import DeviceError
from tofstudio.devices.tof.protocol.control import Command, ControlReply, ControlRequest, Status, Version
from tofstudio.devices.tof.protocol.packets import HEADER
from tofstudio.devices.tof.simulator.faults import Fault
from tofstudio.devices.tof.simulator.simulator import Simulator
from tofstudio.frames import UsageError

ALIVE = ControlRequest.keep_alive()


def connect(simulator, timeout_s=15):
    sock = socket.socket(type=socket.SOCK_STREAM if simulator.model.scheme == "tcp" else socket.SOCK_DGRAM)
    sock.settimeout(timeout_s)
    try:
        sock.connect((simulator.host, simulator.port))
    except OSError:
        sock.close()
        raise
    return sock


def ask(sock, request):
    sock.sendall(request if isinstance(request, bytes) else request.encode())
    return ControlReply.decode(sock.recv(4096))


@pytest.mark.parametrize("model", MODELS)
def test_vendors_reads_writes_and_keep_alives_are_answered(shared, model):
    def requests(node):
        if isinstance(node, dict) and isinstance(node.get("request"), str):
            yield ControlRequest.decode(bytes.fromhex(node["request"])), bytes.fromhex(node["request"])
        elif isinstance(node, dict | list):
            for child in node.values() if isinstance(node, dict) else node:
                yield from requests(child)

    answered = set()
    with Simulator(model) as simulator, connect(simulator) as sock:
        for request, frame in requests(json.loads((shared / "vectors/control.json").read_text())):
            if request.command in (Command.READ, Command.WRITE, Command.KEEP_ALIVE):
                # Over UDP the reply has to come to this test's port, and not to the one that the library had.
                tcp = simulator.model.scheme == "tcp"
                reply = ask(sock, frame if tcp else request.with_callback(*sock.getsockname()))
                assert reply.answers(request)
                if reply.status == Status.OK:
                    answered.add(request.command)
                else:
                    assert reply.status in (Status.ILLEGAL_WRITE, Status.REGISTER_END)
    assert len(answered) == 3


@pytest.mark.parametrize("model", MODELS)
def test_wrong_requests_get_the_manuals_result_codes_and_change_nothing(model):
    write = replace(ControlRequest.write(0x0005, [900]), checked=True).encode()
    cases = [
        (ControlRequest.write(0x0006, [1]), Status.ILLEGAL_WRITE),
        (ControlRequest.write(0x0005, [900, 1]), Status.ILLEGAL_WRITE),
        (ControlRequest.write(0x7000, [1]), Status.ILLEGAL_WRITE),
        (ControlRequest.read(0x7000), Status.REGISTER_END),
        (ControlRequest.read(0x0001, 0x7FFFFFFF), Status.REGISTER_END),
        (ControlRequest.read(0x0001, 0), Status.LENGTH_IS_ZERO),
        (ControlRequest(Command.RESET, length=2, data=b"ab"), Status.LENGTH_NOT_ZERO),
        (ControlRequest(Command.WRITE, length=0xFFFFFFFF), Status.TOO_LARGE),
        (ControlRequest(0x55), Status.UNKNOWN_COMMAND),
        (ALIVE.encode()[:-1] + b"?", Status.HEADER_CHECKSUM),
        (write[:-1] + b"?", Status.DATA_CHECKSUM),
    ]
    with Simulator(model) as simulator, connect(simulator) as sock:
        assert [ask(sock, request).status for request, _ in cases] == [status for _, status in cases]
        assert simulator.registers["IntegrationTime"] != 900 and simulator.boots == 1


@pytest.fixture(scope="module", params=MODELS)
def lasting(request):
    with Simulator(request.param) as simulator:
        yield simulator


@given(
    junk=st.binary(max_size=200)
    | st.builds(
        lambda command, address, data: ControlRequest(
            command, length=len(data), header_data=address << 16, data=data
        ).encode(),
        st.sampled_from([3, 4, 5, 0xFD, 0xFE]),
        st.integers(2, 0x21),
        st.binary(max_size=9),
    )
)
def test_any_bytes_leave_it_answering(lasting, caplog, junk):
    with connect(lasting) as sock:
        sock.sendall(junk)
    with connect(lasting) as sock:
        assert ask(sock, ALIVE).status == Status.OK
    assert not caplog.records


def test_tcp_requests_may_come_in_pieces_and_several_at_once():
    with Simulator(P310) as simulator, connect(simulator) as sock:
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        frames = ControlRequest.write(0x0005, [321]).encode() + ControlRequest.read(0x0005).encode()
        sock.sendall(frames[:30])
        assert simulator.registers["IntegrationTime"] == 1500
        sock.sendall(frames[30:])
        with sock.makefile("rb") as replies:
            assert ControlReply.decode(replies.read(64 + 66)[64:]).words == [321]


def test_p310_serves_one_client_and_hangs_up_on_an_idle_one():
    with Simulator(P310) as simulator, connect(simulator) as first:
        ask(first, ALIVE)
        with connect(simulator) as second:
            assert second.recv(1) == b""
        simulator.ports.idle_s = 0.1
        ask(first, ALIVE)
        assert first.recv(1) == b""


def test_tim_replies_to_the_callback_and_old_firmware_only_there():
    with (
        Simulator(TIM, firmware=Version(1, 5, 0)) as simulator,
        connect(simulator) as sock,
        connect(simulator) as other,
    ):
        sock.send(ControlRequest.read(0x0005).encode())
        sock.send(ALIVE.with_callback(*other.getsockname()).encode())
        assert ControlReply.decode(other.recv(4096)).command == Command.KEEP_ALIVE
        assert ask(sock, ControlRequest.read(0x000A).with_callback(*sock.getsockname())).address == 0x000A


def test_tim_firmware_1_7_5_gets_longer_reads_wrong():
    with Simulator(TIM, firmware=Version(1, 7, 5)) as simulator, connect(simulator) as sock:
        assert ask(sock, ControlRequest.read(0x0011)).words == [15000]
        assert ask(sock, ControlRequest.read(0x0010, 2)).words != [300, 15000]


def test_eight_run_side_by_side_and_leave_no_thread():
    threads = threading.active_count()
    with ExitStack() as stack:
        simulators = [stack.enter_context(Simulator(MODELS[n % 2], seed=n)) for n in range(8)]
        for simulator in simulators:
            with connect(simulator) as sock:
                assert ask(sock, ControlRequest.read(0x000C)).words == [
                    simulator.registers["SerialNumberLowWord"]
                ]
        assert len({simulator.address for simulator in simulators}) == 8
    assert threading.active_count() <= threads
    with pytest.raises(DeviceError, match="closed"):
        simulators[0].cut_power()


@pytest.mark.parametrize("model", MODELS)
def test_taken_port_is_refused_with_the_reason(model):
    with Simulator(model) as first, pytest.raises(DeviceError, match="Choose another port"):
        Simulator(model, port=first.port)


@pytest.mark.parametrize("options", [{"port": 70000}, {"host": "0.0.0.0"}, {"host": "224.0.0.1"}])
def test_impossible_address_is_refused(options):
    with pytest.raises(UsageError):
        Simulator(P310, **options)


def test_on_loopback_nothing_leaves_by_another_interface():
    with Network() as network:
        inside, outside = network.namespace("inside"), network.namespace("outside")
        network.cable(inside, "eth0", "192.168.0.1/24", outside, "eth0", "192.168.0.2/24")
        inside.ip("route add default dev eth0")
        sent = inside.python(
            """
            import socket, sys
            from ipaddress import IPv4Address
            from support.simulated_tof import Bench, TIM
            from tofstudio.devices.tof.protocol.control import ControlRequest as Request
            targets = set()
            sys.addaudithook(lambda event, args: event == "socket.sendto" and targets.add(args[1][0]))
            camera = Bench(TIM)
            with socket.socket(type=socket.SOCK_DGRAM) as sock:
                for host in ("224.0.0.1", "192.168.0.2", "255.255.255.255", "127.0.0.9"):
                    camera["StreamAddress"] = int(IPv4Address(host))
                    camera["Mode0.Trigger"] = 1
                    request = Request.keep_alive().with_callback(host, 9)
                    sock.sendto(request.encode(), (camera.link.host, camera.link.port))
                    camera.datagrams()
            print(*sorted(targets))
            """
        )
    assert sent.stdout.split() == ["127.0.0.1", "127.0.0.9"]


def numbers(camera, **faults):
    for name, share in faults.items():
        setattr(camera.simulator.faults, name, share)
    camera["Mode0.Trigger"] = 1
    return [HEADER.unpack_from(datagram)[2] for datagram in camera.datagrams()]


def test_stream_loses_reorders_and_duplicates_on_request(bench):
    camera, whole = bench(), list(range(55))
    assert numbers(camera) == whole
    assert 15 < len(numbers(camera, loss=0.5)) < 40
    shuffled = numbers(camera, loss=0, reordering=0.3)
    assert shuffled != whole and sorted(shuffled) == whole
    doubled = numbers(camera, reordering=0, duplicates=0.3)
    assert len(doubled) > 60 and sorted(set(doubled)) == whole


@pytest.mark.parametrize(
    ("fault", "statuses", "written"),
    [
        (Fault.LOSE_REQUEST, [], False),
        (Fault.DAMAGE_REQUEST, [Status.DATA_CHECKSUM], False),
        (Fault.DUPLICATE_REQUEST, [0, 0], True),
        (Fault.LOSE_REPLY, [], True),
        (Fault.DUPLICATE_REPLY, [0, 0], True),
    ],
)
def test_each_fault_befalls_one_request(fault, statuses, written):
    with Simulator(TIM) as simulator, connect(simulator) as sock:
        simulator.faults.next_requests.append(fault)
        sock.send(ControlRequest.write(0x0005, [900]).encode())
        sock.send(ControlRequest.read(0x0005).encode())
        *before, last = (ControlReply.decode(sock.recv(4096)) for _ in range(len(statuses) + 1))
        assert [reply.status for reply in before] == statuses
        assert last.words == [900 if written else 500]


def test_late_reply_comes_late():
    with Simulator(TIM) as simulator, connect(simulator) as sock:
        simulator.faults.late_s = 0.3
        simulator.faults.next_requests.append(Fault.LATE_REPLY)
        began_s = time.monotonic()
        assert ask(sock, ControlRequest.read(0x0005)).words == [500]
        assert time.monotonic() - began_s >= 0.29


def test_dropped_connection_can_be_made_again():
    with Simulator(P310) as simulator:
        simulator.faults.next_requests.append(Fault.DROP_CONNECTION)
        with connect(simulator) as sock:
            sock.sendall(ControlRequest.write(0x0005, [900]).encode())
            assert sock.recv(1) == b""
        with connect(simulator) as sock:
            assert ask(sock, ControlRequest.read(0x0005)).words == [900]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("away", "back", "kept"), [("pull_cable", "plug_cable", True), ("cut_power", "restore_power", False)]
)
def test_it_is_silent_without_cable_or_power_and_returns_at_its_address(bench, model, away, back, kept):
    camera = bench(model)
    simulator, address = camera.simulator, camera.simulator.address
    camera["IntegrationTime"] = 900
    getattr(simulator, away)()
    simulator.hardware_trigger()
    with pytest.raises(DeviceError):
        camera.link.request(ALIVE, timeout_s=0.2, tries=1)
    camera.socket.setblocking(False)
    with pytest.raises(BlockingIOError):
        camera.socket.recv(1)
    getattr(simulator, back)()
    wait_until(lambda: simulator.state == "firmware")
    assert (camera["IntegrationTime"] == 900, simulator.address) == (kept, address)


def test_p310_answers_the_vendor_librarys_read_across_0x0002():
    with Simulator("argos3d-p310") as simulator, connect(simulator) as sock:
        words = ask(sock, ControlRequest.read(0x0001, 8)).words
        assert (words[0], words[1], words[5], words[7]) == (1, 0, 0x9BA6, Version(1, 1, 0).word)
        assert ask(sock, ControlRequest.write(0x0002, [1])).status == Status.ILLEGAL_WRITE
