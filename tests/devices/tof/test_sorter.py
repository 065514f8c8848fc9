"""Reassembly, from datagrams to frames and counts, without sockets."""

import random
import struct
import tracemalloc
from binascii import crc_hqx

import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.tof_stream import CAMERA, PERIOD_US, assert_is, image, packets, sort
from tofstudio.devices.tof.protocol.packets import HEADER, split_image
from tofstudio.devices.tof.protocol.reassembly import Counts
from tofstudio.devices.tof.stream.sorter import Sorter

SECOND = 10**9


def stream(numbers, **options):
    return [packet for number in numbers for packet in packets(number, **options)]


def assert_are(frames, numbers):
    for frame, number in zip(frames, numbers, strict=True):
        assert_is(frame, number)


@pytest.mark.parametrize("checked", [False, True])
@pytest.mark.parametrize("size", [None, 1, 128])
def test_counters_match_five_percent_loss_with_reordering_and_duplicates(size, checked):
    chance, arrivals, whole, lost_packets, duplicates = random.Random(5), [], [], 0, 0
    numbers = range(65_000, 66_000)  # across the counter's wrap
    for number in numbers:
        own = packets(number, checked=checked)
        kept = [each for each in own if number in (numbers[0], numbers[-1]) or chance.random() >= 0.05]
        again = [each for each in kept if chance.random() < 0.05]
        lost_packets, duplicates = lost_packets + len(own) - len(kept), duplicates + len(again)
        whole += [number] * (kept == own)
        arrivals += [(number * 4 + own.index(each) + chance.uniform(0, 4), each) for each in kept + again]
    sorter = Sorter()
    assert_are(sort(sorter, [each for _, each in sorted(arrivals)], size=size), whole)
    lost = len(numbers) - len(whole)
    assert lost > 100
    assert sorter.counts == Counts(
        lost=lost, incomplete=lost, missing_packets=lost_packets, spare_packets=duplicates
    )


def test_counter_and_timestamp_wrap_lose_nothing():
    sorter, numbers = Sorter(), range(65_530, 65_545)
    datagrams = [p for n in numbers for p in packets(n, timestamp_us=(n - 65_540) * PERIOD_US)]
    frames = sort(sorter, datagrams)
    assert_are(frames, numbers)
    assert (frames[9].timestamp_us, frames[10].timestamp_us) == (2**32 - PERIOD_US, 0)
    assert sorter.counts == Counts()


def test_frames_that_never_came_count_as_lost():
    sorter = Sorter()
    sort(sorter, stream([1, 2, 3, 7]))
    sort(sorter, stream([1007]), now_ns=25 * SECOND)
    assert sorter.counts == Counts(lost=1002, missing_packets=4008)


@pytest.mark.parametrize("before", [30, 500, 40_000, 65_000])
def test_restart_of_the_counter_is_no_loss(before):
    sorter = Sorter()
    sort(sorter, stream([before - 1, before]))
    assert_are(sort(sorter, stream([0, 1]), now_ns=8 * SECOND), [0, 1])
    assert sorter.counts == Counts()


def test_steps_of_the_stride_are_no_loss():
    sorter = Sorter()
    sorter.stride = 3
    sort(sorter, stream([0, 3, 6, 12]))
    assert sorter.counts.lost == 1


def test_frame_under_way_when_listening_begins_is_no_loss():
    sorter = Sorter()
    assert_are(sort(sorter, stream([1, 2])[2:]), [2])
    assert sorter.counts == Counts()


def test_half_a_frame_is_not_completed_by_a_later_one_with_its_counter():
    sorter = Sorter()
    sort(sorter, stream([5])[:2])
    assert sort(sorter, stream([5 + 65_536])[2:], now_ns=5 * SECOND, size=4) == []
    assert_are(sort(sorter, stream([5 + 65_536])[:2], now_ns=5 * SECOND), [5 + 65_536])


def test_frame_that_is_overtaken_is_dropped_so_that_time_never_runs_backwards():
    sorter = Sorter()
    assert_are(
        sort(sorter, stream([1]) + packets(2)[:3] + stream([3]) + packets(2)[3:] + stream([4])), [1, 3, 4]
    )
    assert (sorter.counts.lost, sorter.counts.spare_packets) == (1, 1)


def test_other_picture_under_the_same_counter_is_delivered():
    assert_are(sort(Sorter(), packets(1) + split_image(image(2), 1) + packets(1)[1:]), [1, 2])


def test_last_frame_before_silence_is_counted_once_it_is_overdue():
    sorter = Sorter()
    sort(sorter, stream([1, 2])[:-1])
    sorter.expire(2 * SECOND)
    sort(sorter, stream([3]), now_ns=2 * SECOND)
    assert sorter.counts == Counts(lost=1, incomplete=1, missing_packets=1)


@pytest.mark.parametrize(
    ("packet", "at", "checked"), [(1, 700, True), (0, 32 + 0x0D, False), (2, 7, False), (2, 11, False)]
)
def test_damaged_frame_is_dropped_and_counted(packet, at, checked):
    datagrams = stream([1, 2, 3, 4], checked=checked)
    damaged = bytearray(datagrams[8 + packet])
    damaged[at] ^= 0x10
    datagrams[8 + packet] = bytes(damaged)
    sorter = Sorter()
    assert_are(sort(sorter, datagrams), [1, 2, 4])
    assert sorter.counts == Counts(lost=1, damaged=1)


def test_packet_with_a_checksum_is_checked_amid_those_without():
    datagrams = stream([1, 2, 3])
    datagrams[10] = packets(3, checked=True)[2][:-1] + b"?"
    assert_are(sort(Sorter(), datagrams), [1, 2])


def test_change_of_size_loses_nothing():
    datagrams = (
        stream([1, 2, 3]) + stream([4, 5, 6], shape=(120, 160)) + stream([7, 8], shape=(2, 2)) + stream([9])
    )
    assert_are(sort(Sorter(), datagrams), range(1, 10))


@pytest.mark.parametrize("other", [("192.168.0.11", 10002), ("192.168.0.10", 4000)])
def test_second_camera_with_the_same_counters_never_mixes_in(other):
    theirs = [(each, other) for each in stream(range(65_537, 65_557))]
    sorter = Sorter()
    mixed = [each for pair in zip(stream(range(1, 21)), theirs, strict=True) for each in pair]
    assert_are(sort(sorter, mixed), range(1, 21))
    assert (sorter.sender, list(sorter.others), sorter.counts) == (CAMERA, [other], Counts())


def test_only_a_new_port_of_the_same_host_takes_over_from_a_silent_sender():
    def sent_by(sender, number, now_s):
        return sort(sorter, [(each, sender) for each in stream([number])], now_ns=now_s * SECOND)

    sorter, neighbour = Sorter(), (CAMERA[0], 3000)
    assert [len(sent_by(*each, 0)) for each in ((CAMERA, 1), (neighbour, 2), (CAMERA, 2))] == [1, 0, 1]
    sorter.expire(10 * SECOND)
    assert sent_by(("192.168.0.11", 10002), 402, 10) == sent_by(neighbour, 402, 10) == []
    assert_are(sent_by((CAMERA[0], 4000), 402, 10), [402])
    assert sorter.counts.lost == 399


def test_flood_of_foreign_datagrams_is_counted_and_costs_no_frame():
    chance, datagrams = random.Random(1), []
    for packet in stream(range(50)):
        datagrams += [b"\x07" + chance.randbytes(chance.randrange(1500)) for _ in range(9)] + [b"", packet]
    sorter = Sorter()
    assert_are(sort(sorter, datagrams), range(50))
    assert (sorter.foreign, sorter.counts) == (2000, Counts())


def test_claims_of_huge_frames_from_many_senders_take_little_memory():
    def claims(size):
        for n in range(3000):
            yield HEADER.pack(1, n, 65_535, 1400, size, 0, 1) + bytes(1400), ("192.168.0.10", 1 + n % 300)

    sorter, datagrams = Sorter(), [*claims(0xFFFFFFFF), *claims(8 * 1024 * 1024)]
    tracemalloc.start()
    frames = sort(sorter, datagrams + stream([1]))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_are(frames, [1])
    assert sorter.foreign == 3000
    assert peak < 2_000_000


def test_unknown_format_is_counted_and_named_until_a_good_frame_comes():
    sorter = Sorter()
    data = bytearray(image(1))
    struct.pack_into(">H", data, 0x0A, 2040)
    struct.pack_into(">H", data, 0x3E, crc_hqx(data[2:0x3E], 0))
    assert sort(sorter, split_image(bytes(data), 1)) == []
    assert "ImageDataFormat 2040" in sorter.complaint
    assert sorter.counts == Counts(lost=1, unknown_format=1)
    sort(sorter, stream([2]))
    assert not sorter.complaint


@given(st.lists(st.integers(0, 23), max_size=60), st.integers(1, 128))
def test_any_order_of_packets_gives_only_true_frames_in_order(picks, size):
    all_packets = stream(range(6))
    picked = [each for pick in picks for each in all_packets[pick : pick + 1 + pick % 5]]
    one_by_one, batched = Sorter(), Sorter()
    frames = sort(batched, picked, size=size)
    counters = [frame.counter for frame in frames]
    assert counters == sorted(set(counters))
    assert_are(frames, counters)
    assert counters == [frame.counter for frame in sort(one_by_one, picked, size=1)]
    assert batched.counts == one_by_one.counts


@given(
    st.lists(st.tuples(st.integers(0, 15), st.integers(0, 1431), st.integers(1, 255)), max_size=5),
    st.booleans(),
)
def test_any_damage_to_checksummed_packets_never_gives_a_wrong_frame(flips, in_header):
    datagrams = [bytearray(each) for each in stream(range(4), checked=True)]
    for index, at, bits in flips:
        at %= 19 if in_header else len(datagrams[index])
        datagrams[index][at] ^= bits & (0xFE if at == 19 else 0xFF)  # bit 0 there turns the checksum off
    for frame in sort(Sorter(), map(bytes, datagrams)):
        assert_is(frame, frame.counter)


small = st.integers(0, 4)
forged = st.builds(
    lambda frame, number, length, size, flags: HEADER.pack(1, frame, number, length, size, 0, flags) + bytes(length),
    small, small, st.sampled_from([0, 1, 64, 1400]), st.sampled_from([0, 1, 64, 1401, 2800, 4864, 2**32 - 1]), small,
)  # fmt: skip


@given(st.lists(st.binary(max_size=80) | forged | st.sampled_from(stream(range(3))), max_size=40))
def test_stream_goes_on_after_any_bytes(datagrams):
    sorter = Sorter()
    sort(sorter, datagrams)
    assert_are(sort(sorter, stream([100, 101, 102]), now_ns=5 * SECOND), [100, 101, 102])
