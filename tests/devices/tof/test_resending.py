"""Asking for lost packets, and keeping the frames in order meanwhile, without sockets."""

import json
import random

import pytest

from support.tof_stream import assert_is, image, sort
from tofstudio.devices.tof.protocol.control import ControlRequest
from tofstudio.devices.tof.protocol.packets import as_resent, gone_notice, split_image2
from tofstudio.devices.tof.protocol.reassembly import ASKING_HOLD_NS, Counts, Reassembler
from tofstudio.devices.tof.stream.sorter import Sorter

MS = 10**6


def packets(number, **options):
    return split_image2(image(number), number, **{"can_resend": True} | options)


def asked(sorter, now_ms, drained=True):
    requests = []
    sorter.chase(lambda *request: not requests.append(request), now_ms * MS, drained=drained)
    return requests


def counters(frames):
    return [each.counter for each in frames]


@pytest.fixture
def sorter():
    sorter = Sorter()
    sorter.hold_ns = ASKING_HOLD_NS
    sort(sorter, packets(1))
    return sorter


def test_request_is_the_vendors_byte_for_byte(shared):
    theirs = json.loads((shared / "vectors/family/control.json").read_text())["resend_request"]["request"]
    assert ControlRequest.resend(0x0107, [2, 3], "224.0.0.1", 10002).encode().hex() == theirs
    assert ControlRequest.decode(bytes.fromhex(theirs)).missing_packets == [2, 3]


def test_later_frames_wait_for_the_one_that_is_mended(sorter):
    assert sort(sorter, packets(2)[1::2] + packets(3)) == []
    assert asked(sorter, 0) == [(2, [0, 2])]
    assert counters(sort(sorter, map(as_resent, packets(2)[::2]))) == [2, 3]
    assert sorter.counts == Counts(resent_packets=2)


def test_it_asks_six_times_and_then_lets_the_later_frames_go(sorter):
    sort(sorter, packets(2)[1:] + packets(3), now_ns=0)
    assert [ms for ms in range(0, 400, 10) if asked(sorter, ms)] == [0, 50, 100, 150, 200, 250]
    assert sorter.expire(399 * MS) == []
    assert counters(sorter.expire(401 * MS)) == [3]
    assert sort(sorter, [as_resent(packets(2)[0])], now_ns=5000 * MS) == []
    assert sorter.counts == Counts(lost=1, incomplete=1, missing_packets=1, spare_packets=1)


def test_lost_last_packet_is_asked_for_after_silence_but_not_behind_a_backlog(sorter):
    sort(sorter, packets(2)[:3])
    assert asked(sorter, 10) == asked(sorter, 60, drained=False) == []
    assert asked(sorter, 60) == [(2, [3])]


def test_camera_that_cannot_resend_is_not_asked_or_waited_for(sorter):
    sort(sorter, packets(2, can_resend=False)[1:])
    assert asked(sorter, 100) == []
    assert counters(sort(sorter, packets(3, can_resend=False))) == [3]


def test_notice_that_a_packet_is_gone_ends_the_wait_and_each_loss_counts_once(sorter):
    sort(sorter, packets(2)[1:] + packets(3)[1:] + packets(4))
    assert sort(sorter, [gone_notice(3, [0])]) == []
    assert counters(sort(sorter, [as_resent(packets(2)[0])])) == [2, 4]
    assert sorter.counts == Counts(lost=1, incomplete=1, missing_packets=1, resent_packets=1)


@pytest.mark.parametrize("checksum", ["none", "packet"])
def test_five_percent_loss_across_the_counters_wrap_loses_no_frame(checksum):
    chance, sorter, frames, again = random.Random(2), Sorter(), [], []
    sorter.hold_ns, numbers = ASKING_HOLD_NS, range(65_400, 65_700)
    for tick in range(len(numbers) + 12):
        fresh = packets(numbers[tick], checksum=checksum) if tick < len(numbers) else []
        frames += sort(
            sorter, [each for each in fresh + again if chance.random() >= 0.05], now_ns=tick * 25 * MS
        )
        again = [
            as_resent(packets(counter + 65_536 * (counter < 1000), checksum=checksum)[each])
            for counter, missing in asked(sorter, tick * 25)
            for each in missing
        ]
    for frame, number in zip(frames, numbers, strict=True):
        assert_is(frame, number)
    assert (sorter.counts.lost, sorter.counts.resent_packets > 30) == (0, True)


@pytest.mark.parametrize(("payload_bytes", "checksum"), [(1400, "none"), (8940, "header"), (500, "packet")])
def test_packets_in_order_are_taken_as_runs(monkeypatch, payload_bytes, checksum):
    monkeypatch.delattr(Reassembler, "add")
    images = [image(n, (287, 352)) for n in range(3)]
    datagrams = [
        each
        for n in range(3)
        for each in split_image2(images[n], n, payload_bytes=payload_bytes, checksum=checksum)
    ]
    for frame, number in zip(sort(Sorter(), datagrams), range(3), strict=True):
        assert_is(frame, number)
