"""Cut, damaged and foreign files give their whole frames, or an error that names the cause."""

import json
import struct
import tracemalloc
from contextlib import closing, suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st
from mcap.reader import make_reader
from mcap.writer import Writer

from support.recordings import assert_same_frames, essence, noisy_frame, played, write_recording
from tofstudio.frames import FileError
from tofstudio.frames.files import Damage
from tofstudio.frames.formats.mcap import messages
from tofstudio.frames.formats.mcap.marks import MarkKind, TimelineMark
from tofstudio.frames.formats.mcap.messages import Words
from tofstudio.frames.formats.mcap.reader import RecordingReader
from tofstudio.frames.formats.mcap.records import MAGIC
from tofstudio.frames.formats.ros import cdr

FRAMES = [noisy_frame(index, (3, 4), period_ms=125) for index in range(12)]  # three chunks of four


@pytest.fixture
def path(tmp_path):
    items = [Words({5: 1}), *FRAMES[:6], TimelineMark(MarkKind.GAP, "gone"), *FRAMES[6:]]
    return write_recording(tmp_path / "ein Größe.mcap", items)


def chunks(path):
    with path.open("rb") as stream:
        return make_reader(stream).get_summary().chunk_indexes


def overwrite(path, offset, data):
    with path.open("r+b") as stream:
        stream.seek(offset)
        stream.write(data)


def readable(path):
    """Exercises everything, and gives the frames that could be read."""
    found = []
    with suppress(FileError), closing(RecordingReader(path)) as reader:
        for index in range(min(reader.count, 200)):
            reader.time_at(index)
            with suppress(FileError):
                reader.words_at(index)
                found.append(reader.frame_at(index))
    return found


def test_a_cut_at_any_byte_keeps_each_chunk_before_it_and_says_so(path):
    data, ends = path.read_bytes(), [each.chunk_start_offset + each.chunk_length for each in chunks(path)]
    for size in [*range(0, len(data), 37), *(end + d for end in ends for d in range(-6, 20)), len(data) - 1]:
        path.write_bytes(data[:size])
        whole = 4 * sum(end <= size for end in ends)
        try:
            reader = RecordingReader(path)
        except FileError as error:
            assert not whole and ("cut off" in str(error) or "empty" in str(error)), size
            continue
        assert reader.count >= whole and "was cut off" in reader.warning, size
        assert_same_frames(map(reader.frame_at, range(reader.count)), FRAMES[: reader.count])
        reader.close()


def test_the_frames_before_a_cut_inside_a_chunk_are_kept(tmp_path):
    frames = [noisy_frame(index, (120, 160)) for index in range(4)]
    path = write_recording(tmp_path / "a.mcap", frames)
    assert len(chunks(path)) == 1
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    assert_same_frames(played(path), frames[:3])


def test_zeros_after_a_power_cut_count_as_a_cut(path):
    start = chunks(path)[2].chunk_start_offset + 100
    overwrite(path, start, bytes(path.stat().st_size - start))
    with closing(RecordingReader(path)) as reader:
        assert reader.count == 8 and "was cut off" in reader.warning


def test_damage_costs_its_own_chunk_and_names_the_frames(path):
    middle = chunks(path)[1]
    overwrite(path, middle.chunk_start_offset + middle.chunk_length // 2, b"\xa5" * 4)
    assert_same_frames(readable(path), FRAMES[:4] + FRAMES[8:])
    with pytest.raises(FileError, match="damaged in frames 5 to 8"):
        played(path)


def test_a_damaged_index_is_done_without(path):
    overwrite(path, path.read_bytes().index(b"octet-stream") + 30, b"\xff")
    with closing(RecordingReader(path)) as reader:
        assert reader.count == 12 and "index" in reader.warning and reader.marks[0].frame == 6


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"distance,amplitude\n1,2\n", "not an MCAP file"),
        (b"#ROSBAG V2.0\n", "a ROS 1 bag"),
        (MAGIC, "cut off or damaged"),
        (MAGIC + struct.pack("<BQ", 1, 4 << 30), "claims 4294967296 bytes"),
    ],
)
def test_a_foreign_file_names_the_cause(path, content, cause):
    path.write_bytes(content)
    with pytest.raises(FileError, match=cause):
        RecordingReader(path)


def test_another_programs_empty_mcap_says_so(path):
    writer = Writer(str(path))
    writer.start("ros2", "libmcap 1.4")
    writer.finish()
    with pytest.raises(FileError, match=r"not a recording of ToF Studio"):
        RecordingReader(path)


def test_a_newer_format_is_refused(path):
    with pytest.raises(FileError, match=r"format 4.*newer ToF Studio"):
        RecordingReader(write_recording(path, FRAMES, version="4"))


@pytest.mark.parametrize("field", [1, 25], ids=["record length", "plain size"])
def test_a_chunk_that_claims_4_gb_is_refused_without_allocating(path, field):
    overwrite(path, chunks(path)[0].chunk_start_offset + field, struct.pack("<Q", 4 << 30))
    tracemalloc.start()
    with pytest.raises(FileError, match="claims 4294967296 bytes"):
        played(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6


@given(
    edits=st.lists(st.tuples(st.floats(0, 1), st.binary(min_size=1, max_size=9)), max_size=4),
    kept=st.just(1) | st.floats(0, 1),
)
def test_any_damage_gives_true_frames_or_our_error(tmp_path, edits, kept):
    path = write_recording(tmp_path / "a.mcap", [Words({5: 1}), *FRAMES, TimelineMark(MarkKind.GAP, "x")])
    size, last = path.stat().st_size, chunks(path)[-1]
    for place, data in edits:
        overwrite(path, int(place * (size - 1)), data)
    path.write_bytes(path.read_bytes()[: int(kept * size)])
    found = readable(path)
    # The part of a chunk before a cut has no checksum to catch damage in it as well.
    if not edits or kept * size >= last.chunk_start_offset + last.chunk_length:
        assert all(essence(frame) == essence(FRAMES[frame.counter]) for frame in found)


@given(data=st.binary(max_size=200), after_head=st.booleans())
def test_any_bytes_give_our_error(tmp_path, data, after_head):
    path = write_recording(tmp_path / "a.mcap", FRAMES[:1])
    path.write_bytes(path.read_bytes()[: chunks(path)[0].chunk_start_offset if after_head else 8] + data)
    assert readable(path) == []


JSON = st.recursive(
    st.none() | st.integers() | st.floats() | st.sampled_from(["<u2", "|O", "gap", "0x5", ""]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=2), inner, max_size=2),
)
KEYS = [
    "shape",
    "channels",
    "extras",
    "packed",
    "camera_info",
    "meta",
    "units",
    "counter",
    "host_time_ns",
    "words",
    "kind",
    "frame",
    "text",
]


@given(changes=st.dictionaries(st.sampled_from(KEYS), JSON, min_size=1, max_size=2))
def test_any_description_under_a_right_checksum_gives_a_value_or_damage(changes):
    frame = FRAMES[0]
    good = json.loads(messages.describe_frame(frame)) | {"words": {}, "kind": "gap", "frame": 1, "text": ""}
    text = json.dumps(good | changes)
    message = memoryview(b"".join(cdr.encode_string(text)))
    images = {topic: memoryview(b"".join(parts)) for topic, _, parts in messages.encode_arrays(frame, 0)}
    with suppress(Damage):
        assert messages.parse_frame(message, images.get).frame.reason.size == frame.reason.size
    with suppress(Damage):
        assert all(word >= 0 for word in messages.parse_words(message).values())
    with suppress(Damage):
        assert messages.parse_mark(text.encode()).frame >= 0
