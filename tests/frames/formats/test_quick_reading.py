"""Each short cut in reading gives what the plain way gives, and opening a file tells how far it is."""

import io
from contextlib import closing
from dataclasses import replace
from itertools import pairwise

import dpkt
import numpy as np
import pytest
from mcap.reader import make_reader
from PIL import Image, TiffImagePlugin

from support.recordings import (
    FIXTURES,
    assert_same_frames,
    noisy_frame,
    plain_frame,
    played,
    ros_messages,
    write_recording,
)
from support.tof_stream import packets
from tofstudio import devices, tasks
from tofstudio.frames import Cancelled, FileError, Lens, Progress
from tofstudio.frames.files import PieceReader
from tofstudio.frames.formats.imports import table
from tofstudio.frames.formats.mcap import chunks, compression
from tofstudio.frames.formats.mcap.depth import depth_image
from tofstudio.frames.formats.mcap.messages import Words
from tofstudio.frames.formats.mcap.reader import RecordingReader
from tofstudio.frames.formats.mcap.records import MAGIC, TEXTS, records_from


def seeing(count, shape):
    lens = Lens.pinhole(shape, 80, approximate=False)
    return [replace(noisy_frame(index, shape), lens=lens) for index in range(count)]


@pytest.fixture
def unpacked(monkeypatch):
    """The size of each chunk that is unpacked."""
    sizes, unpack = [], chunks.unpack_chunk

    def counting(source, record):
        sizes.append(len(plain := unpack(source, record)))
        return plain

    monkeypatch.setattr(chunks, "unpack_chunk", counting)
    return sizes


@pytest.mark.parametrize("kind", ["u1", "<u2", ">u2", "<i2", "<i4", "<f4", "<f8"])
@pytest.mark.parametrize("shape", [(1, 1), (3, 7), (17, 5, 3)])
def test_packing_is_the_byte_planes_of_zigzag_differences(kind, shape):
    size = np.dtype(kind).itemsize
    data = np.random.default_rng(size).bytes(size * np.prod(shape))
    array, half = np.frombuffer(data, kind).reshape(shape), 1 << 8 * size - 1
    numbers = [0, *np.frombuffer(data, f"<u{size}").tolist()]
    steps = [(after - before + half) % (2 * half) - half for before, after in pairwise(numbers)]
    zigzag = [2 * step if step >= 0 else -2 * step - 1 for step in steps]
    planes = compression.pack(array)
    assert planes.tobytes() == bytes(each >> 8 * plane & 255 for plane in range(size) for each in zigzag)
    assert compression.unpack(planes, array.dtype, shape).tobytes() == data


def test_whole_millimetres_give_the_same_depth_image_as_floats():
    random = np.random.default_rng(1)
    z, reason = random.choice([0, 1, 999, 65535], (7, 9)).astype(np.uint16), random.integers(0, 2, (7, 9))
    whole, floats = (depth_image(plain_frame(reason, z=each)) for each in (z, z.astype(np.float32)))
    assert whole.dtype == floats.dtype and whole.tolist() == floats.tolist() == (z * (reason == 0)).tolist()


@pytest.mark.parametrize("shape", [(60, 81), (301, 400)])
def test_clouds_are_never_unpacked_and_other_programs_find_them_in_order(tmp_path, unpacked, shape):
    frames = seeing(4, shape)
    path = write_recording(tmp_path / "a.mcap", frames)
    with closing(RecordingReader(path)) as reader:
        assert_same_frames([reader.frame_at(index) for index in range(4)], frames)
        assert [reader.words_before(index) for index in range(4)] == [[]] * 4
    assert sum(unpacked) < (4 * 7 + 12 + 4) * np.prod(shape)  # a cloud has 16 bytes a pixel
    with path.open("rb") as stream:
        times = [each.log_time for _, _, each in make_reader(stream, validate_crcs=True).iter_messages()]
    assert times == sorted(times)
    found = ros_messages(path)
    assert len(found["/tofstudio/points"]) == len(found["/tofstudio/depth/image_raw"]) == 4


@pytest.mark.parametrize("finish", [True, False])
def test_headers_and_registers_need_no_pictures(tmp_path, unpacked, finish):
    frames = seeing(25, (60, 81))
    items = [Words({5: 1}), *frames[:22], Words({5: 2}), *frames[22:]]
    path = write_recording(tmp_path / "a.mcap", items, finish=finish)
    with closing(RecordingReader(path)) as reader:
        headers = [reader.header_at(index) for index in range(reader.count)]
        assert [reader.words_at(index)[5] for index in range(25)] == [1] * 22 + [2] * 3
    assert headers == [(frame.counter, frame.host_time_ns, frame.meta) for frame in frames]
    assert max(unpacked) < 5 * 60 * 81  # less than the pictures of one frame


def test_a_damaged_copy_of_the_descriptions_costs_nothing(tmp_path):
    frames = seeing(8, (60, 81))
    path = write_recording(tmp_path / "a.mcap", frames)
    with closing(PieceReader(path)) as source:
        copy = next(each for each in records_from(source, len(MAGIC)) if each.opcode == TEXTS)
    data = bytearray(path.read_bytes())
    data[copy.end - 20] ^= 1
    path.write_bytes(data)
    with closing(RecordingReader(path)) as reader:
        assert [reader.header_at(index)[0] for index in range(8)] == list(range(8))
    assert_same_frames(played(path), frames)


def save_stack(path, pages, **options):
    first, *others = map(Image.fromarray, pages)
    first.save(path, save_all=True, append_images=others, **options)
    return path


@pytest.mark.parametrize(
    ("kind", "options"),
    [("<u2", {}), (">u2", {}), ("<u2", {"compression": "tiff_lzw"}), ("<u2", {"big_tiff": True})],
)
def test_a_page_of_a_stack_is_read_without_those_before_it(tmp_path, monkeypatch, options, kind):
    pages = np.random.default_rng(1).integers(1, 9000, (30, 5, 7)).astype(kind)
    loads, load = [], TiffImagePlugin.ImageFileDirectory_v2.load
    with devices.open(save_stack(tmp_path / "a.tif", pages, **options)) as stack:
        for index in (1, 29, 0, 13, 12):
            assert stack.playback[index]["z"].tolist() == pages[index].tolist()
        monkeypatch.setattr(
            TiffImagePlugin.ImageFileDirectory_v2, "load", lambda *given: loads.append(load(*given))
        )
        stack.playback[28]
    assert 0 < len(loads) < 5


@pytest.mark.parametrize("odd", [np.ones((5, 8), np.uint16), np.ones((5, 7), np.uint8)])
def test_a_page_of_another_size_or_kind_is_named(tmp_path, odd):
    path = save_stack(tmp_path / "a.tif", [np.ones((5, 7), np.uint16), odd])
    with devices.open(path) as stack, pytest.raises(FileError, match="page 2 has another size or kind"):
        stack.playback[1]


def test_blank_rows_anywhere_in_a_table_move_no_frame(tmp_path, monkeypatch):
    monkeypatch.setattr(table, "_ROWS_AT_ONCE", 4)
    path = tmp_path / "a.csv"
    tasks.export([noisy_frame(index, (3, 5)) for index in range(3)], path, frames=3)
    expected, lines = played(path), path.read_text("utf-8").splitlines()
    assert len(expected) == 3
    for place in range(1, len(lines) + 1, 2):
        path.write_text("\n".join([*lines[:place], ",,,", "", *lines[place:]]) + "\n", "utf-8")
        assert_same_frames(played(path), expected)


def cut_off(folder):
    return write_recording(folder / "a.mcap", [noisy_frame(0)], finish=False)


def pictures(folder):
    stream = io.BytesIO()
    Image.fromarray(np.ones((5, 7), np.uint16)).save(stream, "PNG")
    for name in ("1.png", "2.png"):
        (folder / name).write_bytes(stream.getvalue())
    return folder


def captured(folder):
    with (folder / "a.pcap").open("wb") as stream:
        writer = dpkt.pcap.Writer(stream, linktype=101)
        for data in [*packets(1), *packets(2)]:
            udp = dpkt.udp.UDP(sport=10002, dport=10002, ulen=8 + len(data), data=data)
            writer.writepkt(bytes(dpkt.ip.IP(p=17, data=udp)), 1)
    return folder / "a.pcap"


@pytest.mark.parametrize("make", [cut_off, pictures, captured, lambda _: FIXTURES / "exports/v2.csv"])
def test_opening_shows_progress_and_can_be_cancelled(tmp_path, make):
    path, fractions = make(tmp_path), []
    devices.open(path, Progress(lambda fraction, _: fractions.append(fraction))).close()
    assert fractions and all(0 <= each <= 1 for each in fractions)
    progress = Progress(lambda *_: progress.cancel())
    with pytest.raises(Cancelled):
        devices.open(path, progress)
