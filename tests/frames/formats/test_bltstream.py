"""The vendor's recordings, against files that the vendor's library wrote."""

import json
import lzma
import random
import struct
from contextlib import closing, suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.recordings import noisy_frame, plain_frame, played
from tofstudio import devices
from tofstudio.devices.tof.protocol.image import decode_image, encode_image
from tofstudio.devices.tof.protocol.image_header import FORMATS, ImageHeader
from tofstudio.frames import FileError, Reason, UsageError
from tofstudio.frames.codes import invalid_reasons
from tofstudio.frames.files import Damage
from tofstudio.frames.formats.bltstream.codec import SEPARATOR, check_frame, decode_frame, encode_frame
from tofstudio.frames.formats.bltstream.reader import BltstreamReader
from tofstudio.frames.formats.export.formats import write_frames
from tofstudio.frames.formats.export.writers import ExportJob

VECTORS = ["v3_dist_amp_40x30", "v5_dist_amp_160x120", "v5_lzma_dist_amp_40x30", "v5_xyz_amp_40x30"]


def written(folder, frames):
    write_frames(frames, ExportJob(folder / "a.bltstream", len(frames), overwrite=True))
    return folder / "a.bltstream"


def split(path):
    header, separator, body = path.read_bytes().partition(SEPARATOR.encode() + b"\n")
    return header + separator, body


def record(data):
    return struct.pack("<I", len(data)) + data + struct.pack("<I", len(data))


def channel(id, width, height, data_format, unit, data):
    return struct.pack("<IHHIIIII", id, width, height, data_format, unit, 0, 0, len(data)) + data + bytes(4)


@pytest.mark.parametrize("name", VECTORS)
def test_the_vendors_files_give_their_values(shared, name):
    path = shared / "vectors" / f"{name}.bltstream"
    values, facts = np.load(path.with_suffix(".npz")), json.loads(path.with_suffix(".json").read_text())
    with devices.open(path) as recording:
        info, frames = recording.info, list(recording.frames())
    assert (info.model, info.serial, info.firmware) == ("argos3d-p310", "1201784", "1.7.5")
    for number, (frame, fact) in enumerate(zip(frames, facts, strict=True)):
        assert (frame.counter, frame.timestamp_us) == (fact["frame_counter"], fact["timestamp_us"])
        assert frame.host_time_ns - frames[0].host_time_ns == number * 25_000_000
        temperatures = [frame.meta[f"{place}_temp_c"] for place in ("main", "led", "base")]
        assert temperatures == [fact["main_temp"], fact["led_temp"], fact["generic_temp"]]
        assert list(frame.channels) == [each["name"] for each in fact["channels"]]
        for index, each in enumerate(fact["channels"]):
            np.testing.assert_array_equal(
                frame[each["name"]], values[f"f{number}_c{index}_{each['name']}"], strict=True
            )
            assert frame.meta["integration_time_us"] == each["integration_time_us"]
            assert frame.meta["modulation_hz"] == each["modulation_hz"]
        assert frame.reason[0, :4].tolist() == [1, 2, 3, 0]
        assert np.array_equal(frame.reason, invalid_reasons(frame.channels))


@pytest.mark.parametrize("name", ["v5_dist_amp_160x120", "v5_xyz_amp_40x30"])
def test_we_write_the_very_bytes_that_the_vendors_library_wrote(shared, cli, tmp_path, name):
    theirs, ours = shared / "vectors" / f"{name}.bltstream", tmp_path / f"{name}.bltstream"
    cli("export", theirs, ours)
    assert split(ours)[1] == split(theirs)[1]
    lines = zip(split(ours)[0].splitlines(), split(theirs)[0].splitlines(), strict=True)
    assert [line for line, other in lines if line != other] == [b"Grabbed with ToF Studio"]


def test_a_header_with_windows_line_ends_and_a_foreign_name_opens(tmp_path):
    path = written(tmp_path, [noisy_frame(0)])
    header, body = split(path)
    path.write_bytes(header.replace(b"\n", b"\r\n").replace(b"a.blt", b"Gr\xf6\xdfe.blt") + body)
    assert np.array_equal(played(path)[0]["distance"], noisy_frame(0)["distance"])


def test_formats_may_change_midway(tmp_path):
    test = {f"test{n}": np.full((2, 2), n, np.uint16) for n in range(4)}
    frames = [noisy_frame(0), noisy_frame(1), plain_frame(**test), noisy_frame(3, (5, 7))]
    for found, frame in zip(played(written(tmp_path, frames)), frames, strict=True):
        np.testing.assert_equal(dict(found.channels), dict(frame.channels))


def test_filtered_pixels_stay_invalid(tmp_path):
    full = np.full((1, 2), 900, np.int16)
    frames = [
        plain_frame([[0, Reason.FILTERED]], **dict.fromkeys(names, full)) for names in (["distance"], "xyz")
    ]
    assert [frame["valid"].tolist() for frame in played(written(tmp_path, frames))] == [[[True, False]]] * 2


def test_time_follows_the_cameras_clock_through_its_wrap(tmp_path):
    frames = [replace(noisy_frame(n, (2, 2)), timestamp_us=(n * 60_000_000 - 5) % 2**32) for n in range(200)]
    with closing(BltstreamReader(written(tmp_path, frames))) as reader:
        assert [reader.time_at(n) for n in (199, 0, 1, 72, 150)] == [199 * 60, 0, 60, 72 * 60, 150 * 60]


def test_metres_become_millimetres_and_a_colour_of_unknown_coding_is_left_out():
    head = struct.pack("<HB3B3fIIB", 0xB105, 4, 0, 0, 1, 0, 0, 0, 9, 9, 2)
    metres = channel(1, 2, 1, 0x34, 1, struct.pack("<2f", 1.5, float("nan")))
    frame, left_out = decode_frame(head + channel(0x1000, 640, 480, 0x5F, 0, b"JFIF") + metres + bytes(5))
    assert (frame["distance"][0, 0], frame["valid"].tolist(), left_out) == (
        1500,
        [[True, False]],
        ["colour (its coding is unknown)"],
    )


def test_a_cut_file_gives_its_whole_frames_and_says_so(tmp_path):
    path = written(tmp_path, [noisy_frame(n) for n in range(5)])
    header, body = split(path)
    for kept in (len(body) * 3 // 5, len(body) * 3 // 5 + 2, len(body) * 4 // 5 - 1):
        path.write_bytes(header.replace(b"000000000005", b"0" * 12) + body[:kept])
        with closing(BltstreamReader(path)) as reader:
            assert reader.count == 3 and "was cut off" in reader.warning and reader.frame_at(2).counter == 2


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda header, body: b"", "is empty"),
        (lambda header, body: b"\x89PNG" + body, "lacks the text header"),
        (lambda header, body: header[:90], "within its header"),
        (lambda header, body: header, "cut off before one"),
        (lambda header, body: header.replace(b"v2", b"v3") + body, "format 'v3'"),
        (lambda header, body: header + b"\xff" * 4 + body[4:], "claims 4294967295 bytes"),
        (lambda header, body: header + body[:6] + b"\x09" + body[7:], "frame version 9"),
        (
            lambda header, body: header + record(struct.pack("<HIBI", 0x5CBC, 2**32 - 1, 93, 0)),
            "limit is 64 MiB",
        ),
        (
            lambda header, body: header + record(struct.pack("<HIBI", 0x5CBC, 99, 93, 2**32 - 1) + b"xx"),
            "LZMA",
        ),
    ],
)
def test_a_damaged_or_foreign_file_names_the_cause(tmp_path, change, cause):
    path = written(tmp_path, [noisy_frame(0)])
    path.write_bytes(change(*split(path)))
    with pytest.raises(FileError, match=cause):
        played(path)


def test_thermal_frames_are_refused(tmp_path):
    with pytest.raises(UsageError, match="only the images of ToF cameras"):
        written(tmp_path, [plain_frame(temperature=np.zeros((2, 2), np.float32))])
    assert not list(tmp_path.iterdir())


@given(
    edits=st.lists(st.tuples(st.floats(0, 1), st.binary(min_size=1, max_size=4)), max_size=5),
    kept=st.floats(0, 2),
)
def test_any_damage_gives_frames_or_our_error(tmp_path, edits, kept):
    path = written(tmp_path, [noisy_frame(n, (2, 2)) for n in range(6)])
    data = bytearray(path.read_bytes())
    for place, edit in edits:
        start = int(place * len(data))
        data[start : start + len(edit)] = edit
    path.write_bytes(data[: int(kept * len(data))])
    with suppress(FileError):
        assert all(frame.reason.size for frame in played(path))


def compressed(plain):
    """As the vendor's library packs a frame: raw LZMA with lc=3, lp=0 and pb=2."""
    packed = lzma.compress(plain, lzma.FORMAT_RAW, filters=[{"id": lzma.FILTER_LZMA1, "dict_size": 4096}])
    return struct.pack("<HIBI", 0x5CBC, len(plain), 93, 4096) + packed


SMALL = noisy_frame(0, (1, 2))
WHOLE = encode_frame(SMALL)


@pytest.mark.parametrize("packing", ["plain", "edited, then packed", "packed, then edited"])
def test_any_bytes_give_a_frame_or_damage(packing):
    """Each byte of a whole frame is changed in turn, and the frame is cut at each place."""
    whole = compressed(WHOLE) if packing.startswith("packed") else WHOLE
    pack = compressed if packing.startswith("edited") else bytes
    assert decode_frame(pack(whole))[0]["amplitude"].tolist() == SMALL["amplitude"].tolist()
    outcomes = set()
    for at in range(len(whole)):
        for data in (
            whole[:at],
            *(whole[:at] + bytes([new]) + whole[at + 1 :] for new in (0, 1, 0x34, 0xFF)),
        ):
            try:
                frame = decode_frame(pack(data))[0]
            except Damage:
                outcomes.add("damage")
            else:
                assert {array.shape for array in frame.channels.values()} == {frame.reason.shape}
                outcomes.add("frame")
    assert outcomes == {"frame", "damage"}


@pytest.mark.parametrize("name", ["file1_frame1", "file2_frame1"])
def test_old_versions_give_the_vendors_values(shared, name):
    theirs = np.load(shared / "vectors/family/streams.npz")
    with devices.open(shared / f"vectors/family/{name}.bltstream") as device:
        assert (len(device.playback), "cut" in device.notices.current) == (2, False)
        for frame in (device.playback[0], device.playback[1]):
            assert np.array_equal(frame["distance"], theirs["p2_image3_c0_distance"])
            assert np.array_equal(frame["amplitude"], theirs["p2_image3_c1_amplitude"])
            assert (frame.meta["integration_time_us"], frame.meta["main_temp_c"]) == (1500, 38)


def test_format_1_that_is_cut_or_patched_gives_frames_or_our_error(shared, tmp_path):
    sound, path, chance = (
        (shared / "vectors/family/file1_frame1.bltstream").read_bytes(),
        tmp_path / "a.bltstream",
        random.Random(1),
    )
    path.write_bytes(sound[:-100])
    with closing(BltstreamReader(path)) as reader:
        assert (reader.count, "was cut off" in reader.warning) == (1, True)
    for _ in range(200):
        data = bytearray(sound)
        data[chance.choice([265, 3417]) + chance.randrange(52)] = chance.randrange(256)
        path.write_bytes(data)
        with suppress(FileError), closing(BltstreamReader(path)) as reader:
            assert reader.count == 2 or reader.warning
            reader.frame_at(reader.count - 1)


@pytest.mark.parametrize("coding", ["rgb565", "jpeg", "yuv422", None])
def test_each_mode_comes_back_bit_for_bit(coding):
    chance = np.random.default_rng(1)
    for format, names in FORMATS.items():
        sent = {
            name: chance.integers(0, 256, (6, 8, 3) if name == "colour" else (3, 4), np.uint8)
            for name in names
        }
        header = ImageHeader(format, version="4", colour_coding=coding or "rgb565", lens_index=3, sequence=1)
        frame = decode_image(encode_image(header, sent), 0)
        check_frame(frame)
        back, left_out = decode_frame(encode_frame(frame if coding else replace(frame, extras={})))
        assert ([*back.channels], back.units, left_out) == ([*frame.channels], {}, [])
        assert all(
            np.array_equal(back[name], frame[name]) and back[name].dtype == frame[name].dtype
            for name in names
        )
        assert names == ("colour",) or (back.meta["lens_index"], back.meta["sequence"]) == (3, 1)
