"""Against what the vendor's own library sent and decoded."""

import json
import socket
import threading
import zlib
from dataclasses import replace

import numpy as np
import pytest

from support.tof_stream import sort, vendor_datagrams
from tofstudio.devices.tof.control.connect import new_link
from tofstudio.devices.tof.control.link import Rejected
from tofstudio.devices.tof.protocol.control import (
    Command,
    ControlReply,
    ControlRequest,
    Discovered,
    ProtocolError,
)
from tofstudio.devices.tof.stream.sorter import Sorter


@pytest.fixture(scope="module")
def cases(shared):
    return {case["name"]: case for case in json.loads((shared / "vectors/control.json").read_text())["cases"]}


def sent(case, index=0):
    return bytes.fromhex(case["exchanges"][index]["request"])


def as_the_library_sends(request, theirs):
    return request.with_callback(
        socket.inet_ntoa(theirs[0x11:0x15]), int.from_bytes(theirs[0x15:0x17])
    ).encode()


REQUESTS = {
    "open_keepalive": ControlRequest.keep_alive(),
    "read_one": ControlRequest.read(0x0006),
    "read_multi": ControlRequest.read(0x0244, 4),
    "write_one": ControlRequest.write(0x0005, [1234]),
    "write_multi": ControlRequest.write(0x0100, [0x1234, 0xABCD, 0x00FF]),
    "reset": ControlRequest.reset(),
}
REQUESTS |= {
    f"{name.removeprefix('open_')}_crc": replace(each, checked=True)
    for name, each in REQUESTS.items()
    if name != "read_multi"
}


@pytest.mark.parametrize("transport", ["tcp", "udp"])
@pytest.mark.parametrize("name", REQUESTS)
def test_request_is_the_librarys_byte_for_byte(cases, transport, name):
    theirs = sent(cases[f"{transport}_{name}"])
    assert as_the_library_sends(REQUESTS[name], theirs) == theirs


def test_flash_requests_are_the_librarys(cases):
    whole = sent(cases["tcp_flash_application"])
    file = whole[64:]
    assert ControlRequest.flash(Command.FLASH_APPLICATION, file).encode() == whole
    for index, start in enumerate(range(0, len(file), 768)):
        chunk = file[start : start + 768]
        ours = ControlRequest.flash(
            Command.FLASH_APPLICATION,
            chunk,
            packet_number=index + 1,
            file_size=len(file),
            file_crc32=zlib.crc32(file),
        )
        theirs = sent(cases["udp_flash_application"], index)
        assert as_the_library_sends(ours, theirs) == theirs


@pytest.mark.parametrize(("name", "device_type"), [("discovery_48", 0), ("discovery_54", 0x795C)])
def test_discovery_agrees_with_the_library(cases, name, device_type):
    case, result = cases[name], cases[name]["library_result"]
    asked = ControlRequest.decode(sent(case)).address
    assert asked in (0, device_type)
    assert as_the_library_sends(ControlRequest.discovery(asked), sent(case)) == sent(case)
    found = Discovered.decode(ControlReply.decode(bytes.fromhex(case["exchanges"][0]["mock_reply"])).data)
    ours = (
        found.mac,
        found.host,
        found.mask,
        found.gateway,
        found.stream_host,
        found.stream_port,
        found.serial,
    )
    assert ours == tuple(
        result[key] for key in ("mac", "ip", "mask", "gateway", "stream_ip", "stream_port", "serial")
    )
    assert (list(found.firmware), found.uptime_s, found.order_number) == (
        result["firmware"],
        result["uptime"],
        result["pon"],
    )


def test_every_request_of_the_library_survives_our_codec(cases):
    requests = [bytes.fromhex(each["request"]) for case in cases.values() for each in case["exchanges"]]
    assert len(requests) > 100
    assert [ControlRequest.decode(each).encode() for each in requests] == requests


def through_a_link(case, request):
    """The link's result when a socket answers with the very bytes that the library got, and what it sent."""
    tcp, heard = case["transport"] == "tcp", []
    reply = bytes.fromhex(case["exchanges"][0]["mock_reply"])

    def answer():
        if tcp:
            with server.accept()[0] as connection:
                heard.append(connection.recv(4096))
                connection.sendall(reply)
        else:
            data, sender = server.recvfrom(4096)
            heard.append(data)
            assert (socket.inet_ntoa(data[0x11:0x15]), int.from_bytes(data[0x15:0x17])) == sender
            server.sendto(reply, sender)

    with socket.socket(type=socket.SOCK_STREAM if tcp else socket.SOCK_DGRAM) as server:
        server.bind(("127.0.0.1", 0))
        if tcp:
            server.listen()
        threading.Thread(target=answer, daemon=True).start()
        with new_link(case["transport"], *server.getsockname()) as link:
            return link.request(request, tries=1, timeout_s=2), heard[0]


@pytest.mark.parametrize("transport", ["tcp", "udp"])
@pytest.mark.parametrize("name", ["read_one", "read_multi", "reply_bad_data_crc_ignored"])
def test_link_reads_the_values_that_the_library_read(cases, transport, name):
    case = cases[f"{transport}_{name}"]
    reply, heard = through_a_link(case, REQUESTS.get(name, ControlRequest.read(0x0006)))
    assert reply.words == case["library_result"]["values"]
    assert as_the_library_sends(ControlRequest.decode(heard), sent(case)) == sent(case)


@pytest.mark.parametrize(
    ("name", "error", "words"),
    [
        *[(f"{t}_write_refused", Rejected, "read-only") for t in ("tcp", "udp")],
        *[(f"{t}_read_past_end", Rejected, "beyond") for t in ("tcp", "udp")],
        *[(f"{t}_reply_bad_data_crc", ProtocolError, "checksum") for t in ("tcp", "udp")],
        ("udp_reply_wrong_address", ProtocolError, "0x0007"),
    ],
)
def test_link_refuses_what_the_library_refused(cases, name, error, words):
    assert cases[name]["library_result"]["status"] != 0
    with pytest.raises(error, match=words):
        through_a_link(cases[name], ControlRequest.decode(sent(cases[name])))


def assert_header_agrees(frame, theirs):
    assert (frame.counter, frame.timestamp_us) == (theirs["frame_counter"], theirs["timestamp_us"])
    assert frame.meta["firmware"] == ".".join(map(str, theirs["firmware"]))
    for key, their_key in (("main_temp_c", "main_temp"), ("led_temp_c", "led_temp")):
        assert frame.meta.get(key, 255) == theirs[their_key]  # its word for "no sensor"


@pytest.mark.parametrize("size", [None, 1, 17])
@pytest.mark.parametrize(
    "name", ["00_dist_amp", "24_xyz", "32_xyz_amp", "72_dist_xyz", "80_x_amp", "88_test", "96_dist"]
)
def test_frames_are_the_librarys_pixel_for_pixel(shared, name, size):
    expected = json.loads((shared / "vectors/streams.json").read_text())[f"stream_{name}"]
    arrays = np.load(shared / f"vectors/stream_{name}.npz")
    frames = sort(Sorter(), vendor_datagrams(shared / f"vectors/stream_{name}.dgrams"), size=size)
    for number, (frame, theirs) in enumerate(zip(frames, expected["frames"], strict=True)):
        assert_header_agrees(frame, theirs)
        assert (frame.meta["format"], frame.meta["base_temp_c"]) == (
            expected["image_data_format"],
            theirs["generic_temp"],
        )
        assert len(frame.channels) == len(theirs["channels"])
        for index, channel in enumerate(theirs["channels"]):
            ours = frame[f"test{index}" if channel["name"] == "test" else channel["name"]]
            np.testing.assert_array_equal(ours, arrays[f"f{number}_c{index}_{channel['name']}"], strict=True)
        for key in ("integration_time_us", "modulation_hz"):
            assert frame.meta[key] == theirs["channels"][0][key]


@pytest.mark.parametrize("size", [None, 1])
def test_edge_cases_give_the_librarys_frames_and_those_that_it_loses(shared, size):
    better = {"interleaved_4": [10, 11, 12, 13], "packet_crc_field_zeroed": [10]}
    datagrams = vendor_datagrams(shared / "vectors/edge_cases.dgrams")
    picture = np.load(shared / "vectors/edge_cases.npz")
    for name, case in json.loads((shared / "vectors/edge_cases.json").read_text()).items():
        frames = sort(Sorter(), datagrams[case["first_datagram"] :][: case["datagram_count"]], size=size)
        theirs = case["frames_delivered"]
        assert [f.counter for f in frames] == better.get(name, [each["frame_counter"] for each in theirs]), (
            name
        )
        for frame in frames:
            assert np.array_equal(frame["distance"], picture["f0_c0_distance"]), name
            assert np.array_equal(frame["amplitude"], picture["f0_c1_amplitude"]), name
        if frames and name not in better:
            assert_header_agrees(frames[0], theirs[0])


def test_lens_table_is_asked_for_as_the_library_does(shared):
    case = json.loads((shared / "vectors/family/control.json").read_text())["read_lens_table"]
    request = ControlRequest.read_flash(Command.FLASH_LENS_CALIBRATION)
    assert request.encode().hex() == case["request"]
    header = bytes.fromhex(case["mock_reply_header"])
    assert ControlReply.decode_header(header).answers(request)
    assert ControlReply.frame_bytes(header) == 64 + 50 + 32 * 24 * 6
