"""Recordings that ROS 2 has played and recorded again: padded, reordered, and with a log time for each message."""

import random
from contextlib import closing
from dataclasses import replace

import pytest
from mcap.reader import make_reader
from mcap.writer import Writer

from support.recordings import FIXTURES, assert_same_frames, noisy_frame, played, write_recording
from tofstudio.frames import FileError, Lens
from tofstudio.frames.formats.mcap.marks import MarkKind, TimelineMark
from tofstudio.frames.formats.mcap.messages import Words
from tofstudio.frames.formats.mcap.reader import RecordingReader
from tofstudio.frames.formats.mcap.writer import RecordingWriter
from tofstudio.frames.lens import LensModel

SHAPE = (11, 15)  # its images need padding
LENS = Lens(LensModel(14, 14, 7.3, 5.3, (-0.1,)).rays(SHAPE), "file", "a.yml")
FRAMES = [replace(noisy_frame(index, SHAPE, period_ms=25), lens=LENS) for index in range(12)]
A_DAY_NS = 86_400 * 10**9


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    items = [Words({10: 40}), *FRAMES[:6], Words({10: 8}), TimelineMark(MarkKind.GAP, "gone"), *FRAMES[6:]]
    return write_recording(tmp_path_factory.mktemp("original") / "a.mcap", items, serial="77")


def record_again(source, path, *, delay_ms=5.0, lost=(), seed=0):
    """Each topic keeps its order. `lost` names messages by the end of their topic and their place in it."""
    rng, arrived, by_topic = random.Random(seed), [], {}
    with source.open("rb") as stream, path.open("wb") as out:
        reader, writer = make_reader(stream), Writer(out, chunk_size=3000)
        writer.start("ros2", "libmcap")
        channels = {}
        for schema, channel, message in reader.iter_messages():
            topic = channel.topic
            if topic not in channels:
                schema_id = writer.register_schema(schema.name, schema.encoding, schema.data)
                channels[topic] = writer.register_channel(topic, "cdr", schema_id)
            times = by_topic.setdefault(topic, [0])
            times.append(max(message.log_time + A_DAY_NS + int(rng.random() * delay_ms * 1e6), times[-1] + 1))
            if (topic.rpartition("/")[2], len(times) - 2) not in lost:
                padding = -len(message.data) % 4
                data = message.data[:3] + bytes([padding]) + message.data[4:] + b"\xaa" * padding
                arrived.append((times[-1], channels[topic], data))
        for time_ns, channel, data in sorted(arrived):
            writer.add_message(channel, time_ns, data, time_ns)
        writer.finish()
    return path


def frames_in(reader):
    return map(reader.frame_at, range(reader.count))


@pytest.mark.parametrize(("delay_ms", "seed"), [(0, 0), (1, 1), (10, 2), (10, 3)])
def test_it_has_the_frames_times_lens_registers_marks_and_identity(original, tmp_path, delay_ms, seed):
    path = record_again(original, tmp_path / "b.mcap", delay_ms=delay_ms, seed=seed)
    with closing(RecordingReader(path)) as reader:
        assert_same_frames(frames_in(reader), FRAMES)
        assert reader.frame_at(9).lens == LENS and reader.time_at(11) == 0.275
        assert [reader.words_at(index)[10] for index in (0, 5, 6, 11)] == [40, 40, 8, 8]
        assert reader.marks == [TimelineMark(MarkKind.GAP, "gone", 6)]
        assert (reader.device["serial"], reader.version, reader.warning) == ("77", 3, "")


@pytest.mark.parametrize(
    ("lost", "kept"),
    [
        ({("frame", 0)}, slice(1, 12)),
        ({("distance", 0), ("distance", 1), ("reason", 0)}, slice(2, 12)),
        ({("frame", 0), ("reason", 0), ("distance", 11)}, slice(1, 11)),
    ],
)
def test_partial_frames_at_the_ends_are_left_out(original, tmp_path, lost, kept):
    assert_same_frames(played(record_again(original, tmp_path / "b.mcap", lost=lost)), FRAMES[kept])


def test_lost_messages_cost_only_their_frames_and_are_counted(original, tmp_path):
    lost = {("frame", 3), ("distance", 4), ("amplitude", 8)}
    with closing(RecordingReader(record_again(original, tmp_path / "b.mcap", lost=lost))) as reader:
        assert_same_frames(frames_in(reader), [FRAMES[n] for n in range(12) if n not in (3, 4, 8)])
        assert "lacks messages of 3 frames" in reader.warning


def test_very_late_messages_are_paired_by_their_order_or_not_at_all(original, tmp_path):
    assert_same_frames(played(record_again(original, tmp_path / "b.mcap", delay_ms=100)), FRAMES)
    with pytest.raises(FileError, match="plays more slowly"):
        played(record_again(original, tmp_path / "c.mcap", delay_ms=100, lost={("distance", 0)}))


def test_format_1_opens_too(tmp_path):
    path = record_again(FIXTURES / "recording-v1.mcap", tmp_path / "b.mcap", delay_ms=1)
    assert_same_frames(played(path), played(FIXTURES / "recording-v1.mcap"))


def test_frames_whose_clock_stood_still_are_paired_by_their_arrival(tmp_path):
    frames = [replace(frame, host_time_ns=0) for frame in FRAMES]
    with (tmp_path / "a.mcap").open("w+b") as stream:
        writer = RecordingWriter(stream, tmp_path, {}, 0)
        for index, frame in enumerate(frames):
            writer.add(frame, at_s=index * 0.025)
        writer.finish()
    path = record_again(tmp_path / "a.mcap", tmp_path / "b.mcap", lost={("distance", 0)})
    with closing(RecordingReader(path)) as reader:
        assert_same_frames(frames_in(reader), frames[1:])
