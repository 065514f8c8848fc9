"""No byte here comes from the simulator's encoder."""

import random
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.scanner import header
from tofstudio.devices.scanner.fifo import LONGEST_IMAGE, FifoDecoder, ImageField, unpack_points

# Worked out on paper from the manual's tables: version, linearised, bytes, (X, Z, intensity).
POINTS = [
    # X = 101 01 0111100, Z = 01011 0100011, I7..4 = 1101
    (1, True, "3c 2b 23 6d", (2748, 1443, 208)),
    (1, True, "7f 7f 7f 77", (4095, 4095, 224)),
    # X = 101 1000101, Z = 1101 0110001, I7..1 = 1010101
    (1, False, "45 5d 31 55", (709, 1713, 170)),
    # X = 1010101 0111100, Z = 0100100 0110100
    (2, True, "3c 55 34 24 c8", (10940, 4660, 200)),
    (2, False, "21 02 6f 05 01", (289, 751, 1)),
    (3, True, "7f 7f 7f 7f fe", (16383, 16383, 254)),
]
WIDE = bytes.fromhex("3c 55 34 24 c8")


def decode(*chunks, points=None):
    decoder = FifoDecoder(points)
    fields = [field for chunk in chunks for field in decoder.feed(chunk)] + decoder.flush()
    return fields, decoder


def plain(field):
    if isinstance(field, ImageField):
        return field.header, field.pixels
    return field.header, field.encoder, [values.tolist() for values in field.points]


def counters(fields):
    return [field.header.counter for field in fields]


@pytest.mark.parametrize(("version", "linear", "point", "expected"), POINTS)
def test_bytes_from_the_manuals_tables_decode_to_their_points(version, linear, point, expected):
    (field,), _ = decode(header(version, 7, linear=linear) + bytes.fromhex(point) * 283, points=283)
    assert list(zip(*field.points, strict=True)) == [expected] * 283


def test_each_bit_lands_where_the_manuals_own_tables_put_it(shared):
    text = (shared / "manuals" / "m2df-isa.txt").read_text(encoding="utf-8")
    rows = [
        re.sub("</?b>", "", row).split("\t")[1:] for row in re.findall(r"^\d\t.*<b>[XZI]\d.*$", text, re.M)
    ]
    assert len(rows) == 13
    for version, linear, table in ((1, True, rows[:4]), (1, False, rows[4:8]), (2, True, rows[8:])):
        for index, row in enumerate(table):
            for bit, name in enumerate(reversed(row)):
                body = bytearray(len(table))
                body[index] = 1 << bit
                points = unpack_points(bytes(body), version, linear)
                if name == "0":
                    assert points is None
                else:
                    expected = [(axis == name[0]) << int(name[1:]) for axis in "XZI"]
                    assert [int(values[0]) for values in points] == expected, name


def test_header_gives_status_counter_and_encoder():
    data = bytes.fromhex("00 00 00 00 00 00 00 00 03 51 fd 99 15 1a 6f 7a") + WIDE
    (field,), _ = decode(data, points=1)
    head = field.header
    assert (head.version, head.linear, head.selector, head.counter, head.status) == (3, True, 40, 253, 0x99)
    assert field.encoder == (123456789, True)


def test_zeros_of_the_encoder_and_an_empty_first_point_are_no_sync():
    body = bytes.fromhex("00 00 00 00 01") + WIDE
    fields, decoder = decode(b"".join(header(3, n, linear=False, status=0) + body for n in range(4)))
    assert counters(fields) == [0, 1, 2, 3] and decoder.damaged == 0


def test_version_1_finds_the_true_headers_among_points_that_look_like_one():
    body = bytes(8) + bytes.fromhex("01 01 23 6d") * 279 + bytes(8)
    fields, _ = decode(b"".join(header(1, n) + body for n in range(1, 7))[12:])
    assert counters(fields) == [2, 3, 4, 5, 6]


@pytest.mark.parametrize("version", [1, 2, 3])
@pytest.mark.parametrize("cut", [1, 4, 5, 20, 700])
def test_field_that_an_overflow_cut_short_is_dropped_and_the_next_is_whole(version, cut):
    body = (bytes.fromhex("3c 2b 23 6d") if version == 1 else WIDE) * 283
    parts = [header(version, n) + body for n in range(4)]
    parts[1] = parts[1][:-cut]
    fields, decoder = decode(b"".join(parts), points=283)
    assert counters(fields) == [0, 2, 3] and decoder.damaged == 1


def test_point_with_bit_7_set_drops_its_field():
    fields, _ = decode(header(2, 0) + bytes.fromhex("bc 55 34 24 c8") + header(2, 1) + WIDE, points=1)
    assert counters(fields) == [1]


def test_new_number_of_points_is_believed_at_its_third_field():
    fields, _ = decode(b"".join(header(2, n) + WIDE * 9 for n in range(5)), points=290)
    assert counters(fields) == [2, 3, 4]


def test_flush_leaves_half_a_field_waiting():
    decoder = FifoDecoder(4)
    assert decoder.feed(header(2, 0) + WIDE * 2) == decoder.flush() == []
    assert counters(decoder.feed(WIDE * 2) + decoder.flush()) == [0]


@pytest.mark.parametrize("version", [1, 2, 3])
def test_image_fields_end_in_their_header(version):
    one, two = b"\x05" * 8000, b"\xfe" * 8000
    fields, _ = decode(one + header(version, 4)[:12] + two + header(version, 5)[:12])
    assert [(field.header.counter, field.pixels) for field in fields] == [(4, one), (5, two)]


def test_unknown_version_is_reported_only_when_it_persists():
    assert decode(header(9, 0) + WIDE)[1].unknown_version is None
    fields, decoder = decode((header(9, 0)[:12] + WIDE) * 4)
    assert (fields, decoder.unknown_version) == ([], 9)


@pytest.mark.parametrize("byte", [b"\x00", b"\x42"])
def test_endless_bytes_without_a_header_use_bounded_memory(byte):
    decoder = FifoDecoder()
    for _ in range(12):
        assert decoder.feed(byte * 300_000) == []
        assert len(decoder._buffer) < LONGEST_IMAGE + 100


@st.composite
def good_fields(draw, version, count):
    seven = st.sampled_from([0, 0, 1, 2, 0x7F]) | st.integers(0, 0x7F)
    if version == 1:
        few = draw(st.lists(st.just((0,) * 4) | st.tuples(*[seven] * 4), min_size=1, max_size=5))
    else:
        few = draw(st.lists(st.tuples(*[seven] * 4, st.integers(1, 254)), min_size=1, max_size=5))
    body = b"".join(map(bytes, (few * 283)[: 283 if version == 1 else 60]))
    start, linear = draw(st.integers(0, 253)), draw(st.booleans())
    return [header(version, (start + n) % 254, linear=linear) + body for n in range(count)]


any_fields = st.sampled_from([1, 2, 3]).flatmap(lambda version: good_fields(version, 3)).map(b"".join)
fragments = st.sampled_from([bytes(7), bytes(8), header(1, 0), header(3, 1), header(7, 1), b"\x09" * 6000])
streams = st.lists(any_fields | fragments | st.binary(max_size=40), max_size=8).map(b"".join)


@given(streams, st.sampled_from([3, 40, 3000]), st.integers(0, 2**32))
def test_result_does_not_depend_on_cuts_or_padding(stream, longest, seed):
    dice, chunks, at = random.Random(seed), [], 0
    while at < len(stream):
        size = dice.randint(0, longest)
        chunks.append(stream[at : at + size] + b"\xff" * dice.choice([0, 0, 1, 2, 9]))
        at += size
    whole, whole_decoder = decode(stream)
    for fields, decoder in (decode(*chunks), decode(b"".join(chunks))):
        assert list(map(plain, fields)) == list(map(plain, whole))
        assert (decoder.damaged, decoder.unknown_version) == (
            whole_decoder.damaged,
            whole_decoder.unknown_version,
        )


@given(st.data(), st.sampled_from([1, 2, 3]))
def test_clean_stream_gives_every_field(data, version):
    parts = data.draw(good_fields(version, 5))
    fields, decoder = decode(*parts)
    assert counters(fields) == [part[10] for part in parts] and decoder.damaged == 0


@given(streams, st.data(), st.sampled_from([1, 2, 3]))
def test_any_bytes_are_survived_and_good_fields_follow(garbage, data, version):
    parts = data.draw(good_fields(version, 8))
    fields, _ = decode(garbage, *parts)
    assert counters(fields)[-3:] == [part[10] for part in parts[-3:]]


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("known", [None, 291])
@pytest.mark.parametrize(
    "after",
    [WIDE, *map(bytes.fromhex, ("02 05 34 24 c8", "03 05 09 24 c8", "00 02 34 24 c8", "01 05 34 24 c8"))],
)
@pytest.mark.parametrize(("first", "count"), [(0, 2), (100, 2), (100, 57), (288, 2), (289, 2), (0, 291)])
def test_neighbouring_points_of_all_zeros_are_not_taken_for_a_header(version, known, after, first, count):
    """The point after them may even begin like one. The data starts in the middle of a profile."""
    body = (WIDE * first + bytes(5 * count) + after * 291)[: 5 * 291]
    stream = b"".join(header(version, counter) + body for counter in range(20, 30))
    fields, decoder = decode(stream[300:], points=known)
    assert counters(fields)[-8:] == list(range(22, 30)) and decoder.unknown_version is None
    assert all(len(field.points.x) == 291 for field in fields[-8:])
    assert not fields[-1].points.z[first : first + count].any()
    assert not any(isinstance(field, ImageField) for field in fields)
