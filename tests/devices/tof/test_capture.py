"""Captures are written by dpkt and converted by Wireshark's editcap, so the format is not our reading of it."""

import contextlib
import gzip
import io
import shutil
import socket
import struct
import subprocess

import dpkt
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.tof_stream import CAMERA, assert_is, image, packets, picture, vendor_datagrams
from tofstudio import devices, tasks
from tofstudio.devices.addresses import open_driver
from tofstudio.devices.kit.lens_store import LensStore
from tofstudio.devices.tof.protocol.control import ControlRequest
from tofstudio.devices.tof.protocol.image4 import encode_image4
from tofstudio.devices.tof.protocol.image_header import ImageHeader
from tofstudio.devices.tof.protocol.packets import as_resent, split_image2
from tofstudio.frames import FileError
from tofstudio.frames.lens import Lens

START_S = 1_700_000_000
LINKS = {
    "ethernet": (1, lambda ip: dpkt.ethernet.Ethernet(data=ip)),
    "vlan": (1, lambda ip: dpkt.ethernet.Ethernet(data=ip, vlan_tags=[dpkt.ethernet.VLANtag8021Q(id=5)])),
    "loopback": (0, lambda ip: struct.pack("<I", 2) + bytes(ip)),
    "raw": (101, lambda ip: ip),
    "any": (113, lambda ip: dpkt.sll.SLL(data=ip)),
    "any2": (276, lambda ip: dpkt.sll2.SLL2(data=ip)),
}


def capture(datagrams, kind="pcap", link="ethernet", **options):
    file, (link_type, wrap) = io.BytesIO(), LINKS[link]
    writer = getattr(dpkt, kind).Writer(file, snaplen=65535, linktype=link_type, **options)
    for index, each in enumerate(datagrams):
        data, (host, port) = each if isinstance(each, tuple) else (each, CAMERA)
        udp = dpkt.udp.UDP(sport=port, dport=10002, ulen=8 + len(data), data=data)
        ip = dpkt.ip.IP(src=socket.inet_aton(host), dst=socket.inet_aton("224.0.0.1"), p=17, data=udp)
        writer.writepkt(bytes(wrap(ip)), START_S + index / 128)
    return file.getvalue()


def stream(numbers):
    return [packet for number in numbers for packet in packets(number)]


@pytest.fixture
def save(tmp_path):
    def write(data, kind="pcap"):
        (tmp_path / f"a.{kind}").write_bytes(data)
        return tmp_path / f"a.{kind}"

    return write


def editcap(*arguments):
    if not shutil.which("editcap"):
        pytest.skip("needs Wireshark's editcap")
    subprocess.run(["editcap", *map(str, arguments)], check=True, capture_output=True)
    return arguments[-1]


def assert_holds(path, numbers):
    with devices.open(path) as device:
        frames = list(device.frames())
    for frame, number in zip(frames, numbers, strict=True):
        assert_is(frame, number)
    return frames


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("kind", ["pcap", "pcapng"])
def test_capture_opens_like_a_camera(save, kind, link):
    frames = assert_holds(save(capture([b"noise", *stream([1, 2, 3])], kind, link), kind), [1, 2, 3])
    assert frames[0].host_time_ns == START_S * 10**9 + 4 * 10**9 // 128


@pytest.mark.parametrize("formats", [["pcapng"], ["nsecpcap"], ["nsecpcap", "pcapng"]])
def test_files_that_wireshark_wrote_give_the_same_frames_and_times(save, formats):
    path = save(capture(stream([1, 2, 3])))
    times = [frame.host_time_ns for frame in assert_holds(path, [1, 2, 3])]
    for name in formats:
        path = editcap("-F", name, path, path.with_name(f"{name}.pcapng"))
    assert [frame.host_time_ns for frame in assert_holds(path, [1, 2, 3])] == times


def test_sections_with_other_link_types_follow_each_other(save):
    assert_holds(
        save(capture(stream([1]), "pcapng") + capture(stream([2]), "pcapng", "any"), "pcapng"), [1, 2]
    )


def test_vendor_stream_exports_pixel_for_pixel(shared, save, cli, tmp_path):
    path = save(capture(vendor_datagrams(shared / "vectors/stream_32_xyz_amp.dgrams"), "pcapng"), "pcapng")
    cli("export", path, tmp_path / "a.npz")
    ours, theirs = np.load(tmp_path / "a.npz"), np.load(shared / "vectors/stream_32_xyz_amp.npz")
    for index, name in enumerate(["x", "y", "z", "amplitude"]):
        assert np.array_equal(ours[name][0], theirs[f"f0_c{index}_{name}"])


def test_any_frame_can_be_reached_amid_loss_and_interleaving(save):
    mixed = [each for pair in zip(packets(2), packets(3), strict=True) for each in pair]
    with open_driver(str(save(capture(stream([1]) + mixed + packets(4)[1:] + stream([6]))))) as driver:
        assert (driver.count, driver.stats().lost, driver.time_at(1)) == (
            4,
            2,
            pytest.approx(7 / 128, abs=1e-5),
        )
        for index, number in ((3, 6), (1, 2), (2, 3), (0, 1)):
            assert_is(driver.frame_at(index), number)


def test_longest_of_several_streams_is_shown_and_the_others_are_named(save):
    other = [(each, ("192.168.0.11", 10002)) for each in stream([65_537])]
    restarted = [(each, (CAMERA[0], 4000)) for each in stream([0])]
    path = save(capture(other[:2] + stream([1]) + other[2:] + stream([2]) + restarted))
    assert_holds(path, [1, 2, 0])
    with open_driver(str(path)) as driver:
        assert "(192.168.0.11:10002)" in driver.notices.current["senders"].text


@pytest.mark.parametrize("kind", ["pcap", "pcapng"])
def test_cut_off_capture_says_so_and_keeps_its_whole_frames(save, kind):
    path = save(capture(stream([1, 2, 3]), kind)[:-100], kind)
    assert_holds(path, [1, 2])
    with open_driver(str(path)) as driver:
        assert "is cut off" in driver.notices.current["cut-off"].text


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "is empty"),
        (b"PK\x03\x04 something else", "is not a pcap"),
        (b"\x1f\x8b\x08\x00", "is cut off"),
        (capture(stream([1]))[:2000], "is cut off"),
        (capture([b"noise"] * 3), "no ToF stream among its 3 packets"),
        (capture(packets(1)[:3]), "no whole frame"),
        (capture([])[:20] + struct.pack("=I", 127) + capture(stream([1]))[24:], "link type 127"),
        (capture([]) + struct.pack("=4I", 0, 0, 2**32 - 1, 0), "claims 4294967295 bytes"),
        (capture([], "pcapng") + struct.pack("=3I", 6, 2**32 - 4, 0), r"claims 42949672\d\d bytes"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_capture_without_frames_names_the_cause(save, data, words):
    with pytest.raises(FileError, match=words):
        open_driver(str(save(data)))


def test_short_snapshot_length_is_named(save):
    path = save(capture(stream([1, 2])))
    with pytest.raises(FileError, match="snapshot length"):
        open_driver(str(editcap("-s", 128, path, path.with_name("short.pcapng"))))


def test_file_that_changes_while_open_gives_our_error(save):
    with open_driver(str(save(capture(stream(range(20)))))) as driver:
        save(b"")
        with pytest.raises(FileError, match="has changed"):
            driver.frame_at(19)


SAMPLES = [capture([p for n in range(4) for p in packets(n, (2, 2))], kind) for kind in ("pcap", "pcapng")]


@given(
    st.sampled_from(SAMPLES),
    st.lists(st.tuples(st.integers(0, 900), st.binary(max_size=4)), max_size=6),
    st.integers(0, 2000),
)
def test_any_bytes_give_frames_or_our_error(tmp_path, sample, changes, length):
    data = bytearray(sample)
    for at, patch in changes:
        data[at : at + len(patch)] = patch
    (tmp_path / "a.pcap").write_bytes(data[:length])
    with contextlib.suppress(FileError), open_driver(str(tmp_path / "a.pcap")) as driver:
        assert all(driver.frame_at(index).shape == (2, 2) for index in range(driver.count))


@pytest.mark.parametrize("kind", ["pcap.gz", "pcapng.gz", "cap"])
def test_compressed_capture_and_the_suffix_cap_open(save, kind):
    data = capture(stream([1, 2, 3]), "pcapng" if "ng" in kind else "pcap")
    with devices.open(save(gzip.compress(data) if "gz" in kind else data, kind)) as device:
        assert len(device.playback) == 3
        assert_is(device.playback[2], 3)


def test_compressed_capture_that_is_cut_gives_its_whole_frames_and_a_damaged_one_is_refused(save):
    data = gzip.compress(capture(stream([1, 2, 3])), 0)
    with devices.open(save(data[:-2000], "pcap.gz")) as device:
        assert len(device.playback) == 2
        assert any("is cut off" in each.text for each in device.notices.current.values())
    with pytest.raises(FileError, match="is damaged"):
        devices.open(save(data[:900] + b"??" + data[902:], "pcap.gz"))


def test_capture_that_unpacks_past_the_limit_is_refused(save):
    with pytest.raises(FileError, match="past the limit, which is 4 GiB or 200 times"):
        devices.open(save(gzip.compress(capture([])) + gzip.compress(bytes(1 << 20)) * 8000, "pcap.gz"))


def test_resent_packets_and_several_sequences_are_replayed_in_order(save):
    def sent(number):
        parts = [(ImageHeader(96, number, sequence=n), {"distance": picture(number + n)}) for n in (0, 1)]
        return split_image2(encode_image4(parts), number, can_resend=True)

    with devices.open(save(capture([*sent(1), *sent(2)[1:], *sent(3), as_resent(sent(2)[0])]))) as device:
        frames = [device.playback[index] for index in range(len(device.playback))]
    assert [(each.counter, each.meta["sequence"]) for each in frames] == [
        (n, s) for n in (1, 2, 3) for s in (0, 1)
    ]
    assert all(
        np.array_equal(each["distance"], picture(each.counter + each.meta["sequence"])) for each in frames
    )


def test_jumbo_datagrams_that_the_network_has_split_are_joined(save):
    writer = dpkt.pcap.Writer(file := io.BytesIO(), linktype=101)
    for number in (1, 2):
        (data,) = split_image2(image(number), number, payload_bytes=9000)
        udp = bytes(dpkt.udp.UDP(sport=1, dport=10002, ulen=8 + len(data), data=data))
        for at in range(0, len(udp), 1480)[:: 1 if number == 1 else -1]:
            ip = dpkt.ip.IP(id=number, p=17, data=udp[at : at + 1480])
            ip.offset, ip.mf = at // 8, at + 1480 < len(udp)
            writer.writepkt(bytes(ip), START_S)
    with devices.open(save(file.getvalue())) as device:
        assert_is(device.playback[0], 1)
        assert_is(device.playback[1], 2)


def test_capture_with_an_unknown_packet_header_says_so(save):
    with pytest.raises(FileError, match="packet header version 3, which is unknown"):
        devices.open(save(capture([b"\x00\x03" + each[2:] for each in packets(1)])))


def test_fragment_that_was_left_over_does_not_complete_a_later_datagram_with_its_id(save):
    def fragment(number, at):
        (data,) = split_image2(image(number), number, payload_bytes=9000)
        udp = bytes(dpkt.udp.UDP(sport=1, dport=10002, ulen=8 + len(data), data=data))
        ip = dpkt.ip.IP(id=7, p=17, data=udp[at : at + 2480])
        ip.offset, ip.mf = at // 8, not at
        return bytes(ip)

    writer = dpkt.pcap.Writer(file := io.BytesIO(), linktype=101)
    for packet in [fragment(1, 2480), *[bytes(60_000)] * 20, fragment(2, 0), fragment(2, 2480)]:
        writer.writepkt(packet, START_S)
    with devices.open(save(file.getvalue())) as device:
        assert_is(device.playback[0], 2)


def test_capture_and_bltstream_use_the_lens_that_is_kept_for_their_camera(tmp_path):
    words = ((0x6, b"\x79\x5c"), (0xC, b"\x00\x02"), (0xD, b"\x00\x01"))
    replies = [ControlRequest.read(address, 1).reply(data=word).encode() for address, word in words]
    (tmp_path / "a.pcap").write_bytes(capture([*replies, *stream([1, 2])]))
    with devices.open(tmp_path / "a.pcap") as device:
        shape = device.playback[0].shape
        device.info.details["Device type"] = "0x795c"
        tasks.export(device, tmp_path / "a.bltstream")
    kept = Lens(Lens.pinhole(shape, 60).rays, "file", "narrow")
    LensStore.of("tim-up-19k-s3-eth", "65538", simulated=False).write(kept)
    for name in ("a.pcap", "a.bltstream"):
        with devices.open(tmp_path / name) as device:
            assert np.array_equal(device.playback[0].lens.rays, kept.rays), name
