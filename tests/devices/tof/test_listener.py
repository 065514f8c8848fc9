"""`stream://` on real sockets, through both ways of receiving."""

import socket
import sys
import time
from types import SimpleNamespace

import numpy as np
import pytest

from support.tof_stream import assert_is, free_port, packets, picture, require_second_loopback, udp_socket
from tofstudio import devices
from tofstudio.devices.addresses import open_driver
from tofstudio.devices.tof.protocol.image import encode_image
from tofstudio.devices.tof.protocol.image_header import ImageHeader
from tofstudio.devices.tof.protocol.packets import split_image2
from tofstudio.devices.tof.stream import receiver, sockets
from tofstudio.devices.tof.stream.sockets import Batch
from tofstudio.frames import UsageError
from tofstudio.frames.errors import DeviceError


@pytest.fixture(params=["best", "portable"], autouse=True)
def way(request, monkeypatch):
    if request.param == "portable":
        monkeypatch.setattr(receiver, "best_batch", Batch)


@pytest.fixture
def port():
    return free_port()


@pytest.fixture
def send(port):
    with udp_socket() as default:
        yield lambda datagrams, sock=default: [sock.sendto(each, ("127.0.0.1", port)) for each in datagrams]


def drain(driver):
    return list(iter(lambda: driver.read(0.3), None))


@pytest.mark.parametrize("shape", [(120, 160), (287, 352), (480, 400)])  # the last exceeds a batch
def test_full_size_frames_arrive_and_stay_as_they_were(port, send, shape):
    with udp_socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, sockets.BUFFER_BYTES)
        if sockets.buffer_bytes(probe) < 8 * shape[0] * shape[1]:
            pytest.skip("needs a larger receive buffer")
    with open_driver(f"stream://127.0.0.1:{port}") as driver:
        frames = []
        for number in range(10):
            send(packets(number, shape, main_temp_c=38))
            frames.append(driver.read(10))
        assert (driver.stats().frames, driver.stats().lost) == (10, 0)
        assert [(each.label, each.text) for each in driver.status()] == [("ToF sensor", "38 °C")]
    for number, frame in enumerate(frames):
        assert_is(frame, number)


@pytest.mark.parametrize("fault", ["loss", "reordering", "duplicate", "foreign", "other camera"])
def test_fault_amid_large_frames_costs_only_what_is_missing(port, send, fault):
    shape = (200, 256)  # 147 packets, which the usual buffer holds
    with open_driver(f"stream://127.0.0.1:{port}") as driver, udp_socket() as other:
        frames = []
        for number in range(5):
            own = packets(number, shape)
            if number == 2:
                send(own[:130])
                if fault == "other camera":
                    send(packets(2, shape)[130:131], other)
                middle = {
                    "loss": [own[131]],
                    "reordering": [own[131], own[130]],
                    "duplicate": [own[130], own[130], own[131]],
                    "foreign": [own[130], bytes(1432), own[131]],
                }
                own = middle.get(fault, own[130:132]) + own[132:]
            send(own)
            frames.append(driver.read(0.05 if (number, fault) == (2, "loss") else 10))
        stats = driver.stats()
    counted = {"loss": "Incomplete frames", "duplicate": "Duplicate or late packets"}
    counted |= {"foreign": "Foreign datagrams", "other camera": "Packets of other cameras"}
    assert [stats.details[name] for name in counted.values()] == [each == fault for each in counted]
    assert stats.lost == (fault == "loss")
    for number, frame in enumerate(frames):
        if (number, fault) == (2, "loss"):
            assert frame is None
        else:
            assert_is(frame, number)


def test_nap_ends_before_a_small_buffer_runs_full(port, send, monkeypatch):
    monkeypatch.setattr(sockets, "BUFFER_BYTES", 64 * 1024)
    monkeypatch.setattr(receiver, "_PACE_LIMITS_S", (100e-6, 100e-6))
    coming = [each for number in range(4) for each in packets(number, (287, 352))]

    def pass_time(seconds):
        """A packet arrives every 100 µs, and time passes only while the receiver waits."""
        count = max(1, round(seconds / 100e-6))
        send(coming[:count])
        del coming[:count]
        return True

    clock = SimpleNamespace(sleep=pass_time, monotonic=time.monotonic, time_ns=lambda: 1)
    monkeypatch.setattr(receiver, "time", clock)
    monkeypatch.setattr(receiver.StreamReceiver, "_is_readable", lambda *_: pass_time(0))
    with open_driver(f"stream://127.0.0.1:{port}") as driver:
        for number in range(4):
            assert_is(driver.read(10), number)


def test_foreign_datagrams_of_any_size_are_counted_and_named(port, send):
    with open_driver(f"stream://127.0.0.1:{port}") as driver:
        send([b"", b"hello", bytes(1536), bytes(60_000)])
        assert driver.read(0.3) is None
        assert "4 datagrams arrived that are not a ToF camera's" in driver.silence()
        for packet in packets(1):
            send([packet, bytes(8000)])
        assert_is(*drain(driver), 1)
        assert driver.stats().details["Foreign datagrams"] == 8


def test_flood_does_not_keep_read_from_returning(port, send, monkeypatch):
    batch = receiver.best_batch()
    fill, give_up_s = batch.fill, time.monotonic() + 20

    def flooded(sock, limit):
        """The socket never runs dry, however fast it is read."""
        assert time.monotonic() < give_up_s, "read does not return"
        send([b"noise"] * limit)
        return fill(sock, limit)

    monkeypatch.setattr(batch, "fill", flooded)
    monkeypatch.setattr(receiver, "best_batch", lambda: batch)
    with open_driver(f"stream://127.0.0.1:{port}") as driver:
        assert driver.read(0.05) is None
        assert driver.stats().details["Foreign datagrams"] >= sockets.SLOTS


def overflow(port, send, monkeypatch):
    """Two packets go missing on the way, and then more come at once than the buffer holds."""
    monkeypatch.setattr(sockets, "BUFFER_BYTES", 64 * 1024)
    with open_driver(f"stream://127.0.0.1:{port}") as driver:
        send(packets(0) + packets(1)[:2] + packets(2))
        assert len(drain(driver)) == 2
        before = driver.stats().details
        assert "overflow" not in driver.notices.current
        send(each for number in range(3, 103) for each in packets(number))
        frames = drain(driver)
        send(packets(103))
        frames += drain(driver)
        assert driver.stats().lost == 102 - len(frames) > 50
        assert "receive buffer" in driver.notices.current["overflow"].text
        return before, driver.stats().details, frames


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux counts a socket's drops")
def test_network_loss_is_told_from_our_own_overflow(port, send, monkeypatch):
    before, after, frames = overflow(port, send, monkeypatch)
    assert (before["Packets lost on the network"], before["Packets lost in our buffer"]) == (2, 0)
    assert after["Packets lost on the network"] == 2
    assert 400 - 4 * len(frames) < after["Packets lost in our buffer"] <= 404 - 4 * len(frames)


def test_overflow_is_inferred_where_the_system_does_not_count_it(port, send, monkeypatch):
    monkeypatch.setattr(receiver, "dropped_packets", lambda _: None)
    before, after, _ = overflow(port, send, monkeypatch)
    assert (before["Missing packets"], before["Times our buffer was full"]) == (2, 0)
    assert after["Times our buffer was full"] == 1


@pytest.mark.parametrize(
    ("option", "offset"), [("", 0), ("?from=127.0.0.2", 65_536), ("?from=127.0.0.2:{}", 65_536)]
)
def test_one_of_two_cameras_is_shown(port, send, option, offset):
    require_second_loopback()
    with (
        udp_socket("127.0.0.2") as second,
        open_driver(f"stream://127.0.0.1:{port}" + option.format(second.getsockname()[1])) as driver,
    ):
        for number in range(5):
            for mine, theirs in zip(packets(number), packets(number + 65_536), strict=True):
                send([mine])
                send([theirs], second)
        for number, frame in zip(range(5), drain(driver), strict=True):
            assert_is(frame, number + offset)
        assert option or "?from=127.0.0.2 " in driver.notices.current["senders"].text


def test_silence_says_where_it_listened(port):
    with (
        devices.open(f"stream://127.0.0.1:{port}") as device,
        pytest.raises(DeviceError, match=f"Nothing arrives at 127.0.0.1:{port}"),
    ):
        next(device.frames(0.2))


def test_port_in_use_is_named_and_free_again_after_closing(port):
    with (
        open_driver(f"stream://127.0.0.1:{port}"),
        pytest.raises(DeviceError, match=f"another program is using UDP port {port}"),
    ):
        open_driver(f"stream://127.0.0.1:{port}")
    with socket.socket(type=socket.SOCK_DGRAM) as sock:
        sock.bind(("127.0.0.1", port))


@pytest.mark.parametrize(
    ("address", "words"),
    [
        ("stream://", "no host"),
        ("stream://127.0.0.1:0", "from 1 to 65535"),
        ("stream://127.0.0.1?form=127.0.0.2", "unknown option 'form'"),
        ("stream://127.0.0.1?interface=lo", "for a multicast group"),
        ("stream://224.0.0.1?interface=nothing", "no interface 'nothing'"),
        ("stream://127.0.0.1?from=", "no host"),
        ("stream://127.0.0.1/x", "has the path"),
    ],
)
def test_wrong_address_is_explained(address, words):
    with pytest.raises(UsageError, match=words):
        open_driver(address)


def test_jumbo_image_gives_its_known_channels_and_a_notice_of_the_rest(port, send):
    channels = {"distance": picture(1, (90, 90)), "colour": np.zeros((4, 4, 3), np.uint8)}
    data = encode_image(ImageHeader(48, version="4", colour_coding="jpeg"), channels).replace(
        b"\xff\xd8\xff", b"???"
    )
    with open_driver(f"stream://127.0.0.1:{port}") as driver:
        send(split_image2(data, 0, payload_bytes=9000))
        assert np.array_equal(driver.read(5)["distance"], channels["distance"])
        assert any(
            "without colour (its JPEG is damaged)" in each.text for each in driver.notices.current.values()
        )


def test_unknown_packet_header_is_named_and_not_blamed_on_the_port(port, send):
    with open_driver(f"stream://127.0.0.1:{port}") as driver:
        send([b"\x00\x03" + each[2:] for each in packets(1)])
        assert driver.read(0.1) is None
        assert "packet header version 3" in driver.silence()
