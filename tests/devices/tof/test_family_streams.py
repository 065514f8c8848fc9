"""The family's headers and modes: against the vendor's values, and with valid images patched."""

import contextlib
import io
import json
import random
import struct
import tracemalloc
from binascii import crc_hqx

import numpy as np
import pytest
from PIL import Image

from support.tof_stream import assert_is, image, picture, sort, vendor_datagrams
from tofstudio.devices.tof.protocol.image import count_frames, decode_frames, decode_image, encode_image
from tofstudio.devices.tof.protocol.image4 import encode_image4
from tofstudio.devices.tof.protocol.image_header import FORMATS, ImageError, ImageHeader, UnknownFormat
from tofstudio.devices.tof.protocol.packets import split_image2
from tofstudio.devices.tof.protocol.reassembly import Counts
from tofstudio.devices.tof.stream.sorter import Sorter
from tofstudio.frames.colour_codings import decode_colour, encode_colour

RGB = np.dstack([*np.mgrid[40:200:10, 30:222:8], np.full((16, 24), 90)]).astype(np.uint8)
DEPTH = {"distance": picture(9, (6, 8)), "amplitude": picture(10, (6, 8))}
HOLED = ("p2_image4_bad_packet_crc", "p2_image4_packet_missing")


def coloured(version="3.2", coding="jpeg"):
    return encode_image(ImageHeader(16, version=version, colour_coding=coding), DEPTH | {"colour": RGB})


def patched(data, at, layout, *values):
    """With a header checksum that fits, so that the fields behind it are looked at."""
    data = bytearray(data)
    length = int.from_bytes(data[4:6], "little") if data[3] == 4 else 64
    order = "little" if data[3] == 4 else "big"
    struct.pack_into(layout, data, at, *values)
    data[length - 2 : length] = crc_hqx(data[2 : length - 2], 0).to_bytes(2, order)
    return bytes(data)


@pytest.mark.parametrize("size", [1, 128])
def test_all_25_streams_give_the_vendors_values(shared, size):
    folder = shared / "vectors/family"
    cases, arrays = json.loads((folder / "streams.json").read_text()), np.load(folder / "streams.npz")
    assert len(cases) == 25
    for case, theirs in cases.items():
        sorter = Sorter()
        frames = sort(sorter, vendor_datagrams(folder / f"streams/{case}.dgrams"), size=size)
        sorter.expire(5 * 10**9)
        assert (len(frames), sorter.counts.lost) == (
            (0, 1) if case in HOLED else (1 + ("two_seq" in case), 0)
        ), case
        for sequence, frame in enumerate(frames):
            temperatures = [frame.meta[f"{each}_temp_c"] for each in ("main", "led", "base")]
            assert (frame.counter, frame.timestamp_us) == (theirs["counter"], theirs["timestamp_us"])
            assert (frame.meta["firmware"], temperatures) == (theirs["firmware"], theirs["temperatures_c"])
            assert (frame.meta["integration_time_us"], frame.meta["modulation_hz"]) == (1500, 20_000_000)
            assert frame.meta.get("sequence", 0) == sequence
            assert "left_out" not in frame.meta
            own = {
                i: each
                for i, each in enumerate(theirs["channels"])
                if each["w"] and each["sequence"] == sequence
            }
            assert {*frame.channels} == {
                each["name"].replace("rawdist", "raw_distance") for each in own.values()
            }
            for index, channel in own.items():
                name = channel["name"].replace("rawdist", "raw_distance")
                values = arrays[f"{case.replace('magic3331', 'magicCC32')}_c{index}_{channel['name']}"]
                assert frame.unit(name) == "mm" * (channel["unit"] == 3)
                if name != "colour":
                    assert frame[name].dtype == values.dtype
                    assert np.array_equal(frame[name], values), (case, name)
                    continue
                assert frame.extras["colour_data"].tobytes() == values.tobytes()
                assert frame[name].shape == (channel["h"], channel["w"], 3)
                if channel["format"] == 0x50:
                    assert np.array_equal(
                        frame[name], Image.open(io.BytesIO(values.tobytes())).convert("RGB")
                    )
                else:
                    words = (frame[name].astype(int) >> [3, 2, 3] << [11, 5, 0]).sum(axis=-1)
                    assert np.array_equal(words, values)


@pytest.mark.parametrize("checksum", ["header", "packet"])
def test_our_packets_are_those_that_the_vendors_library_took(shared, checksum):
    theirs = vendor_datagrams(shared / f"vectors/family/streams/p2_image4_{checksum}_crc.dgrams")
    assert split_image2(b"".join(each[32:] for each in theirs), 7, checksum=checksum) == theirs


@pytest.mark.parametrize("version", ["3.1", "3.2", "3.3", "4"])
def test_each_mode_comes_back(version):
    for format, names in FORMATS.items():
        sent = {name: RGB if name == "colour" else picture(n + 1, (3, 4)) for n, name in enumerate(names)}
        frame = decode_image(encode_image(ImageHeader(format, version=version), sent), 0)
        assert {*frame.channels} == {*names}
        assert frame.shape == ((16, 24) if names == ("colour",) else (3, 4))
        assert all(
            abs(frame[name].astype(int) - sent[name]).max() <= 7 * (name == "colour") for name in names
        )


@pytest.mark.parametrize("coding", ["rgb565", "yuv422", "yuv444", "uyv"])
def test_colour_is_what_opencv_shows(coding):
    cv2 = pytest.importorskip("cv2")
    data = np.random.default_rng(1).integers(
        0, 256, (6, 8, 2 if coding in ("rgb565", "yuv422") else 3), np.uint8
    )
    ordered = {"yuv444": [0, 2, 1], "uyv": [1, 2, 0]}.get(coding, [0, 1])
    code = {"rgb565": cv2.COLOR_BGR5652RGB, "yuv422": cv2.COLOR_YUV2RGB_UYVY}.get(coding, cv2.COLOR_YCrCb2RGB)
    difference = decode_colour(data.ravel(), coding, 8, 6).astype(int) - cv2.cvtColor(
        data[..., ordered].copy(), code
    )
    assert abs(difference).max() <= (7 if coding == "rgb565" else 1)


def test_field_22_is_colour_alone_as_in_the_p33x_manual():
    data = patched(encode_image(ImageHeader(176, version="3.2"), {"colour": RGB}), 0x0A, ">H", 22)
    assert [*decode_image(data, 0).channels] == ["colour"]


def test_melexis_planes_lose_their_extra_rows_and_get_their_sign():
    raw = np.array([[9, 9], [0x0FFF, 0x0001], [0x0C00, 0x0800], [9, 9]])
    data = patched(encode_image(ImageHeader(200), {"raw_i": raw, "raw_q": raw}), 0x12, "BB", 1, 1)
    frame = decode_image(patched(data, 0x30, ">I", 0x21), 0)
    assert frame["raw_i"].tolist() == [[-1, 1], [-1024, -2048]]
    assert frame["raw_q"].tolist() == [[0x07FF, 1], [0x0400, 0]]


def test_each_lens_and_sequence_is_a_frame_and_only_the_first_lens_has_the_cameras_optics():
    places = [(1, 0), (1, 1), (2, 0)]
    parts = [
        (
            ImageHeader(48, lens_index=lens, sequence=n, integration_time_us=100 + n),
            {"distance": picture(9 * lens + n)},
        )
        for lens, n in places
    ]
    parts[0][1]["colour"] = RGB
    frames = decode_frames(data := encode_image4(parts), 0, {"hfov_deg": 90})
    assert [(each.meta["lens_index"], each.meta["sequence"]) for each in frames] == places
    assert [each.meta["integration_time_us"] for each in frames] == [100, 101, 100]
    assert all(
        np.array_equal(each["distance"], part[1]["distance"])
        for each, part in zip(frames, parts, strict=True)
    )
    assert [("colour" in each, "hfov_deg" in each.meta) for each in frames] == [(1, 1), (0, 1), (0, 0)]
    assert frames[2].meta["lens_unknown"]
    assert count_frames(data) == 3


@pytest.mark.parametrize(
    ("at", "value", "words"), [(64, 0x77, "channel 0x77"), (54, 9, "descriptor 9"), (72, 0x99, "amplitude")]
)
def test_unknown_channel_is_left_out_and_named(at, value, words):
    frame = decode_image(patched(encode_image(ImageHeader(version="4"), DEPTH), at, "<H", value), 0)
    assert [*frame.channels] == ["distance"]
    assert words in frame.meta["left_out"]


def test_unknown_image_header_is_named():
    with pytest.raises(UnknownFormat, match="image header version 5"):
        decode_frames(patched(image(1), 2, ">H", 5), 0)


def test_sign_of_life_is_no_frame_and_no_loss():
    alive = patched(b"\xff\xff\x00\x04" + struct.pack("<HHHIHH", 18, 5, 8, 0, 0xFFFE, 0), 0, "B", 255)
    sorter = Sorter()
    datagrams = [*split_image2(image(1), 1), *split_image2(alive, 2), *split_image2(image(3), 3)]
    assert [each.counter for each in sort(sorter, datagrams)] == [1, 3]
    assert sorter.counts == Counts()


@pytest.mark.parametrize("version", ["3.2", "4"])
@pytest.mark.parametrize("size", [(60_000, 60_000), (3000, 4000), (32, 24), None])
def test_jpeg_that_is_cut_or_claims_another_size_loses_only_the_colour(version, size):
    data = bytearray(coloured(version))
    if size:
        struct.pack_into(">HH", data, data.rindex(b"\xff\xc0") + 5, *size)
    else:
        data[data.rindex(b"\xff\xc4") :] = bytes(len(data) - data.rindex(b"\xff\xc4"))
    frame = decode_image(bytes(data), 0)
    assert {name: each.tolist() for name, each in frame.channels.items()} == {
        n: e.tolist() for n, e in DEPTH.items()
    }
    assert "JPEG" in frame.meta["left_out"]


@pytest.mark.parametrize(
    ("version", "at", "layout", "value"),
    [
        ("3.2", 0x2C, ">I", 2**32 - 1),  # the colour's bytes
        ("3.3", 0x34, ">I", 2**31),  # the second colour's
        ("3.2", 0x04, ">I", 2**32 - 1),  # width and height
        ("4", 4, "<H", 0xFFFF),  # the header's length
        ("4", 30, "<H", 0),  # a descriptor's own length
        ("4", 30, "<H", 25),
        ("4", 30, "<H", 0xFFF0),
        ("4", 32, "<I", 2**32 - 1),  # a channel's bytes
        ("4", 84, "<I", 2**32 - 1),  # the colour's
    ],
)
def test_false_length_costs_one_counted_frame(version, at, layout, value):
    sorter, images = Sorter(), [image(1), patched(coloured(version), at, layout, value), image(3)]
    frames = sort(sorter, [each for n, data in enumerate(images, 1) for each in split_image2(data, n)])
    assert [each.counter for each in frames] == [1, 3]
    assert sorter.counts == Counts(lost=1, damaged=1)


@pytest.mark.parametrize("version", ["3.1", "3.2", "3.3", "4"])
def test_any_patch_gives_sound_frames_or_our_error_in_little_memory(version):
    chance, decoded = random.Random(version), 0
    images = [coloured(version, coding) for coding in ("rgb565", "jpeg", "yuv422")]
    decode_image(images[0], 0), decode_image(images[1], 0)
    tracemalloc.start()
    for _ in range(500):
        data = chance.choice(images)
        for _ in range(chance.randint(1, 3)):
            at = (
                chance.randrange(6, 102 if version == "4" else 62)
                if chance.random() < 0.7
                else chance.randrange(300, 900)
            )
            data = patched(
                data, at, "B", chance.choice([0, 1, 255, 8 * chance.randrange(32), chance.randrange(256)])
            )
        with contextlib.suppress(ImageError):
            frames = decode_frames(data, 0)
            assert count_frames(data) == len(frames)
            for frame in frames:
                decoded += 1
                assert all(
                    each.shape == frame.shape for name, each in frame.channels.items() if name != "colour"
                )
                assert "colour" not in frame or (frame["colour"].dtype, frame["colour"].shape[2]) == (
                    np.uint8,
                    3,
                )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 100 < decoded < 500
    assert peak < 5_000_000


@pytest.mark.parametrize("checksum", ["none", "header", "packet"])
def test_any_patch_of_a_packet_header_costs_at_most_its_frame_and_never_gives_a_wrong_one(checksum):
    chance = random.Random(checksum)
    sound = [each for n in range(1, 5) for each in split_image2(image(n, version="4"), n, checksum=checksum)]
    for _ in range(150):
        datagrams, sorter = list(sound), Sorter()
        index = chance.randrange(4, 12)
        # Without a checksum, nothing can tell a packet with another frame's counter from that frame's own.
        at = chance.randrange(
            4 * (checksum == "none"),
            len(sound[index]) if chance.random() < 0.3 and checksum == "packet" else 22,
        )
        datagrams[index] = bytearray(sound[index])
        datagrams[index][at] ^= chance.randrange(1, 256)
        frames = sort(sorter, map(bytes, datagrams), size=chance.choice([None, 1, 128]))
        frames += sort(sorter, split_image2(image(5), 5), now_ns=2 * 10**9)
        for frame in frames:
            assert_is(frame, frame.counter)
        assert len(frames) >= 4
        assert len(frames) + sorter.counts.lost == 5


def test_jpeg_of_a_plain_picture_is_not_taken_for_a_false_claim():
    data = np.frombuffer(encode_colour(np.zeros((1080, 1920, 3), np.uint8), "jpeg"), np.uint8)
    assert decode_colour(data, "jpeg", 0, 0).shape == (1080, 1920, 3)
