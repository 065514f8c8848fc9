"""Recordings that other programs have copied, trimmed, filtered or recompressed."""

from contextlib import closing, suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mcap.reader import make_reader
from mcap.writer import CompressionType, Writer

from support.recordings import FIXTURES, assert_same_frames, noisy_frame, played, write_recording
from tofstudio import devices
from tofstudio.frames import FileError, Lens, points_mm
from tofstudio.frames.formats.mcap.marks import MarkKind, TimelineMark
from tofstudio.frames.formats.mcap.messages import Words
from tofstudio.frames.formats.mcap.reader import RecordingReader
from tofstudio.frames.formats.mcap.topics import is_our_recording
from tofstudio.frames.lens import LensModel

LENS = Lens(LensModel(14, 14, 7.8, 5.3, (-0.1,)).rays((12, 16)), "file", "a.yml")
FRAMES = [replace(noisy_frame(index, period_ms=125), lens=LENS) for index in range(10)]


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    items = [Words({10: 40}), *FRAMES[:6], Words({10: 8}), TimelineMark(MarkKind.GAP, "gone"), *FRAMES[6:]]
    return write_recording(tmp_path_factory.mktemp("original") / "a.mcap", items, serial="77")


def rewrite(source, path, keep=lambda topic, time_ns: True, *, faithful=False, shuffle=False, **options):
    """With the mcap library. A faithful copy keeps the library's name, the metadata and the stale index."""
    with source.open("rb") as stream, path.open("wb") as out:
        reader, writer = make_reader(stream), Writer(out, **options)
        summary = reader.get_summary()
        writer.start("ros2", "tofstudio" if faithful else "another")
        for each in reader.iter_metadata() if faithful else ():
            writer.add_metadata(each.name, each.metadata)
        schemas = {n: writer.register_schema(s.name, s.encoding, s.data) for n, s in summary.schemas.items()}
        channels = {
            n: writer.register_channel(each.topic, "cdr", schemas[each.schema_id])
            for n, each in reversed(summary.channels.items())
        }
        found = [m for _, channel, m in reader.iter_messages() if keep(channel.topic, m.log_time)]
        for m in sorted(found, key=lambda m: (m.log_time, -m.channel_id)) if shuffle else found:
            writer.add_message(channels[m.channel_id], m.log_time, m.data, m.publish_time)
        for each in reader.iter_attachments() if faithful else ():
            writer.add_attachment(each.create_time, each.log_time, each.name, each.media_type, each.data)
        writer.finish()
    return path


@pytest.mark.parametrize("name", ["by_mcap_library", "by_rosbags", "no_clouds_zstd"])
def test_the_copies_of_format_1_give_its_frames_and_registers(shared, name):
    path = shared / f"data/rewritten/{name}.mcap"
    assert_same_frames(played(path), played(FIXTURES / "recording-v1.mcap"))
    with devices.open(path) as run:
        assert run.info.model == "argos3d-p310"
        assert [run.registers["ImageDataFormat"] for _ in run.frames()] == [0, 0, 24, 24]


@pytest.mark.parametrize(
    "options",
    [
        {"faithful": True},
        {"chunk_size": 700, "compression": CompressionType.LZ4, "shuffle": True},
        {"compression": CompressionType.NONE, "enable_crcs": False},
        {"use_chunking": False, "repeat_channels": False},
    ],
    ids=str,
)
def test_a_copy_has_the_frames_lens_registers_marks_and_identity(original, tmp_path, options):
    path = rewrite(original, tmp_path / "b.mcap", **options)
    assert is_our_recording(path)
    with closing(RecordingReader(path)) as reader:
        assert_same_frames(map(reader.frame_at, range(reader.count)), FRAMES)
        assert reader.frame_at(9).lens == LENS and reader.time_at(9) == 1.125
        assert [reader.words_at(index)[10] for index in (9, 0, 4, 6)] == [8, 40, 40, 8]
        assert reader.marks == [TimelineMark(MarkKind.GAP, "gone", 6)]
        assert (reader.device["serial"], reader.version, reader.warning) == ("77", 3, "")


def test_a_trimmed_copy_keeps_its_points_though_the_rays_are_gone(original, tmp_path):
    path = rewrite(original, tmp_path / "b.mcap", lambda _, time_ns: time_ns >= FRAMES[3].host_time_ns)
    with devices.open(path) as run:
        assert_same_frames(run.playback, FRAMES[3:])
        assert np.allclose(points_mm(run.playback[0]), points_mm(FRAMES[3]), atol=0.5)
        assert not run.playback[0].lens.approximate and run.registers["Framerate"] == 40
        assert [mark.frame for mark in run.playback.marks] == [3]


@pytest.mark.parametrize(
    ("gone", "left"), [("amplitude", ["distance"]), ("distance", ["z", "amplitude"])], ids=str
)
def test_a_filtered_copy_gives_what_is_left_and_says_so(original, tmp_path, caplog, gone, left):
    frame = played(rewrite(original, tmp_path / "b.mcap", lambda topic, _: gone not in topic))[4]
    assert list(frame.channels) == left
    assert np.allclose(*(points_mm(each)[frame["valid"]] for each in (frame, FRAMES[4])), atol=1)
    with devices.open(tmp_path / "b.mcap") as run:
        assert run.playback[0] and any(gone in each.text for each in run.notices.current.values())


def test_a_copy_with_only_the_depth_image_is_like_any_other_bag(original, tmp_path):
    assert not is_our_recording(rewrite(original, tmp_path / "b.mcap", lambda topic, _: "/depth/" in topic))


def test_an_old_radial_image_alone_is_never_taken_for_depth(tmp_path):
    path = rewrite(FIXTURES / "recording-v1.mcap", tmp_path / "b.mcap", lambda topic, _: "distance" in topic)
    with pytest.raises(FileError, match="lacks /tofstudio/frame and /tofstudio/reason"):
        played(path)


def test_a_cut_copy_keeps_its_whole_frames_and_says_so(original, tmp_path):
    path = rewrite(original, tmp_path / "b.mcap", chunk_size=700)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with closing(RecordingReader(path)) as reader:
        assert 2 < reader.count < 10 and "was cut off" in reader.warning
        assert_same_frames(map(reader.frame_at, range(reader.count)), FRAMES[: reader.count])


@pytest.fixture(scope="module")
def unchecked(original):
    return rewrite(
        original, original.with_name("b.mcap"), lambda topic, _: "points" not in topic, use_chunking=False
    )


@settings(max_examples=25)
@given(edits=st.lists(st.tuples(st.floats(0, 1), st.binary(min_size=1, max_size=9)), min_size=1, max_size=30))
def test_any_damage_to_a_copy_without_checksums_gives_frames_or_our_error(unchecked, tmp_path, edits):
    data = bytearray(unchecked.read_bytes())
    for place, junk in edits:
        start = int(place * (len(data) - 10))
        data[start : start + len(junk)] = junk
    (tmp_path / "b.mcap").write_bytes(data)
    is_our_recording(tmp_path / "b.mcap")
    with suppress(FileError), closing(RecordingReader(tmp_path / "b.mcap")) as reader:
        for index in range(reader.count):
            with suppress(FileError):
                assert reader.frame_at(index).reason.size
