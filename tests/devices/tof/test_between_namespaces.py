"""Cameras at their factory addresses, on virtual cables."""

import json

import pytest

from support.netns import Network

CAMERA = """
    import sys
    from tofstudio.devices.tof.clock import CLOCK
    from tofstudio.devices.tof.simulator.simulator import Simulator
    CLOCK.speed = 3  # as in each viewer, to which the uptime would otherwise look like a restart
    with Simulator(sys.argv[1], host=sys.argv[2], scene="wall:" + sys.argv[3]) as sim:
        print("ready")
        for line in sys.stdin:
            print(eval(line))
"""
VIEWER = """
    import json, sys
    from contextlib import ExitStack
    from tofstudio import devices
    from tofstudio.devices.tof.clock import CLOCK
    CLOCK.speed = 3
    with ExitStack() as stack:
        results = []
        for device in [stack.enter_context(devices.open(address)) for address in sys.argv[1:]]:
            frames = [frame for _, frame in zip(range(10), device.frames(30))]
            walls = {round(frame["distance"][50:70, 70:90].mean() / 500) * 500 for frame in frames}
            notice = device.notices.current.get("stream")
            results.append([sorted(walls), notice.text if notice else ""])
    print(json.dumps(results))
"""


@pytest.fixture
def network():
    with Network() as network:
        yield network


@pytest.fixture
def host(network):
    """A computer whose default route leads away from the cameras, as that of a laptop on Wi-Fi does."""
    host = network.namespace("host")
    network.cable(host, "wlan0", "10.1.0.2/24", network.namespace("office"), "eth0", "10.1.0.1/24")
    host.ip("route add default via 10.1.0.1")
    return host


def plug(network, host, model="argos3d-p310", subnet=0, wall_mm=1000):
    space = network.namespace("camera")
    network.cable(host, f"eth{subnet}", f"192.168.{subnet}.1/24", space, "eth0", f"192.168.{subnet}.10/24")
    return space, start(space, model, f"192.168.{subnet}.10", wall_mm)


def start(space, *arguments):
    camera = space.start_python(CAMERA, *arguments)
    assert camera.stdout.readline() == "ready\n"
    return camera


def ask(process, line):
    print(line, file=process.stdin, flush=True)
    return process.stdout.readline().strip()


def view(host, *addresses):
    return json.loads(host.forked_python(VIEWER, *addresses).stdout)


def test_each_camera_is_heard_on_its_own_interface_without_a_write(network, host):
    cameras = [plug(network, host)[1], plug(network, host, "tim-up-19k-s3-eth", 1, 1500)[1]]
    addresses = [
        "192.168.0.10",
        "192.168.1.10",
        "stream://224.0.0.1?interface=eth1",
        "stream://224.0.0.1?from=192.168.0.10",
    ]
    assert view(host, *addresses) == [[[1000], ""], [[1500], ""], [[1500], ""], [[1000], ""]]
    for camera in cameras:
        assert ask(camera, "sum(each.command == 4 for each in list(sim.requests))") == "0"


def test_group_that_needs_joining_is_joined(network, host):
    _, camera = plug(network, host)
    ask(camera, "sim.registers.__setitem__('Eth0UdpStreamIp1', 0xEF01)")
    assert view(host, "192.168.0.10") == [[[1000], ""]]
    assert view(host, "stream://239.1.0.1") == [[[1000], ""]]


def test_two_cameras_on_one_cable_and_group_stay_apart(network, host):
    space, _ = plug(network, host)
    space.ip("address add 192.168.0.11/24 dev eth0")
    start(space, "argos3d-p310", "192.168.0.11", 1500)
    assert view(host, "192.168.0.10", "192.168.0.11") == [[[1000], ""], [[1500], ""]]


def test_multicast_that_does_not_arrive_is_fetched_and_put_back(network, host):
    _, camera = plug(network, host)
    host.nft("table ip t { chain c { type filter hook input priority 0; ip daddr 224.0.0.0/4 drop; }; }")
    ((walls, notice),) = view(host, "192.168.0.10")
    assert walls == [1000]
    assert "did not arrive here. It now goes to this computer, at 192.168.0.1:10002" in notice
    assert ask(camera, "hex(sim.registers['Eth0UdpStreamIp1'])") == "0xe000"


HASTY_VIEWER = """
    import sys
    from support.waiting import wait_until
    from tofstudio import devices
    from tofstudio.devices.tof import camera
    from tofstudio.devices.tof.clock import CLOCK
    from tofstudio.devices.tof.stream import route, watch
    CLOCK.speed, camera.TICK_S, watch.CHECK_S, route.TRIAL_S = 3, 0.06, 0.3, float(sys.argv[1])
    with devices.open("192.168.0.10") as device:
        driver = device._driver
        notice = lambda: getattr(driver.notices.current.get("stream"), "text", "")
        def until(condition):
            return wait_until(lambda: (driver.read(0.02), condition())[1], 30)
        def frames(count=10):
            count += driver.stats().frames
            return until(lambda: driver.stats().frames >= count)
        driver.start()
        for line in sys.stdin:
            print(eval(line))
"""
NO_STREAMS = "table ip t { chain c { type filter hook input priority 0; udp dport 10002-10024 drop; }; }"
WRITES = "sum(each.command == 4 for each in list(sim.requests))"
DESTINATION = "hex(sim.registers['StreamAddress'])"
both_kinds = pytest.mark.parametrize("kind", ["at-once", "after-restart"])


def plug_kind(network, host, kind):
    _, camera = plug(network, host)
    ask(camera, f"setattr(sim.faults, 'new_destination', {kind!r})")
    return camera


@both_kinds
def test_group_is_still_heard_after_a_firewall_prompt_and_never_redirected_in_a_stall(network, host, kind):
    camera = plug_kind(network, host, kind)
    host.nft(NO_STREAMS)
    viewer = host.start_python(HASTY_VIEWER, 0.6)
    assert ask(viewer, "until(lambda: 'stream-here' in notice())") == "True"
    assert ask(camera, DESTINATION) == "0xe0000001"
    host.nft("flush ruleset")
    assert ask(viewer, "frames(), until(lambda: not notice())") == "(True, True)"
    host.nft(NO_STREAMS)
    assert ask(viewer, "until(lambda: driver._watch._missed > 20)") == "True"
    assert "has stopped arriving" in ask(viewer, "driver.silence()")
    host.nft("flush ruleset")
    assert ask(viewer, "frames(), notice()") == "(True, '')"
    assert ask(camera, WRITES) == "2"


def test_stream_that_comes_to_the_group_during_a_trial_ends_it(network, host):
    camera = plug_kind(network, host, "after-restart")
    host.nft(NO_STREAMS)
    viewer = host.start_python(HASTY_VIEWER, 3600)
    assert ask(viewer, "until(lambda: 'It now goes to this computer' in notice())") == "True"
    host.nft("flush ruleset")
    assert ask(viewer, "frames(), until(lambda: not notice())") == "(True, True)"
    assert ask(camera, DESTINATION) == "0xe0000001"


def test_stream_to_another_computer_is_fetched(network, host):
    _, camera = plug(network, host)
    ask(
        camera,
        "sim.registers.__setitem__('Eth0UdpStreamIp0', 77), sim.registers.__setitem__('Eth0UdpStreamIp1', 0xC0A8)",
    )
    ((walls, notice),) = view(host, "192.168.0.10")
    assert walls == [1000]
    assert "192.168.0.77:10002, which is not this computer" in notice
    assert ask(camera, "sim.registers['Eth0UdpStreamIp0']") == "77"


def test_multicast_returns_after_the_adapter_was_unplugged(network, host):
    space, camera = plug(network, host)
    ask(camera, "sim.registers.__setitem__('Eth0UdpStreamIp1', 0xEF01)")
    viewer = host.start_python("""
        import sys
        from support.waiting import wait_until
        from tofstudio import devices
        from tofstudio.devices.tof.clock import CLOCK
        CLOCK.speed = 3
        with devices.open("192.168.0.10") as device:
            driver = device._driver
            print(next(device.frames(30)).shape)
            for line in sys.stdin:
                print(eval(line))
    """)
    assert viewer.stdout.readline() == "(120, 160)\n"
    host.ip("link delete eth0")
    assert ask(viewer, "wait_until(lambda: not driver.linked, 30)") == "True"
    network.cable(host, "eth0", "192.168.0.1/24", space, "eth0", "192.168.0.10/24")
    ask(camera, "sim.pull_cable(), sim.plug_cable()")  # its sockets belonged to the old adapter
    assert (
        ask(viewer, "wait_until(lambda: driver.linked, 30), next(device.frames(30)).shape")
        == "(True, (120, 160))"
    )
    assert ask(viewer, "driver.registers.borrowed, device.stats.lost > 0") == "({}, True)"


def test_camera_in_another_subnet_is_explained(network):
    host = network.namespace("host")
    assert "no address in 192.168.0.0/24" in host.cli("info", "192.168.0.10", status=1).stderr
    assert "not an address of this computer" in host.cli("info", "stream://192.168.0.10", status=1).stderr
