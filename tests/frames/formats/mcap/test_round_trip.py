"""What is written comes back, from our reader and from independent ones."""

import io
import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from mcap.reader import make_reader
from mcap.stream_reader import StreamReader
from mcap_ros2.decoder import DecoderFactory
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from support.recordings import (
    BEGAN_NS,
    assert_same_frames,
    noisy_frame,
    plain_frame,
    played,
    ros_messages,
    write_recording,
)
from tofstudio.frames import Frame
from tofstudio.frames.formats.mcap.marks import MOST_MARKS_OF_A_KIND, MarkKind, TimelineMark
from tofstudio.frames.formats.mcap.messages import Words
from tofstudio.frames.formats.mcap.reader import RecordingReader
from tofstudio.frames.formats.ros import cdr
from tofstudio.frames.geometry import approximated

DTYPES = st.sampled_from(
    ["?", "u1", "i1", "<u2", ">u2", "<i2", "<u4", "<i4", "<i8", "<f2", "<f4", ">f4", "<f8"]
)
NAMES = st.text(max_size=6)
CLOCK = st.integers(-(2**63), 2**63 - 1)


@st.composite
def any_frames(draw):
    shape = draw(arrays.array_shapes(max_dims=2, max_side=5))
    names = NAMES | st.sampled_from(["distance", "x", "y", "z", "amplitude"])
    return Frame(
        draw(st.dictionaries(names, arrays.arrays(DTYPES, shape), min_size=1, max_size=3)),
        draw(arrays.arrays("u1", shape, elements=st.integers(0, 9))),
        *(draw(CLOCK) for _ in range(3)),
        draw(st.dictionaries(NAMES, st.booleans() | st.integers() | st.floats() | st.text(), max_size=3)),
        draw(st.dictionaries(NAMES, NAMES, max_size=2)),
        draw(
            st.dictionaries(
                NAMES, arrays.arrays(DTYPES, arrays.array_shapes(min_dims=0, min_side=0)), max_size=2
            )
        ),
    )


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@given(frames=st.lists(any_frames(), min_size=1, max_size=4))
def test_any_frames_come_back_bit_for_bit(tmp_path, frames):
    assert_same_frames(played(write_recording(tmp_path / "any.mcap", frames)), frames)


def test_arrays_that_are_not_contiguous_and_numpy_scalars_come_back(tmp_path):
    frame = replace(plain_frame(raw=np.arange(24).reshape(4, 6).T[::2]), meta={"gain": np.float32(0.1)})
    assert_same_frames(played(write_recording(tmp_path / "a.mcap", [frame])), [frame])


@pytest.mark.parametrize("finish", [True, False])
def test_any_frame_is_reached_directly_with_its_time_registers_and_marks(tmp_path, finish):
    frames = [noisy_frame(index) for index in range(100)]
    gap = TimelineMark(MarkKind.GAP, "Kabel gezogen, 5 µs")
    items = [Words({5: 1500, 6: 1}), *frames[:47], Words({5: 800}), gap, *frames[47:]]
    reader = RecordingReader(write_recording(tmp_path / "a.mcap", items, finish=finish))
    for index in (99, 0, 47, 46, 20, 19, 80):
        assert_same_frames([reader.frame_at(index)], [frames[index]])
        assert reader.time_at(index) == pytest.approx(index * 0.025)
        assert reader.words_at(index) == {5: 1500 if index < 47 else 800, 6: 1}
    assert reader.marks == [replace(gap, frame=47)]
    assert bool(reader.warning) is not finish
    reader.close()


def test_opening_and_seeking_read_no_more_of_a_ten_times_longer_file(tmp_path, monkeypatch):
    from tofstudio.frames.files import PieceReader

    real, reads = PieceReader.read, []
    monkeypatch.setattr(PieceReader, "read", lambda *given: reads.append(len(data := real(*given))) or data)

    def cost(count):
        path = write_recording(tmp_path / "a.mcap", [noisy_frame(n) for n in range(count)], cloud=False)
        reads.clear()
        reader = RecordingReader(path)
        assert reader.frame_at(count - 30).counter == count - 30
        reader.close()
        return len(reads), sum(reads)

    short, long = cost(100), cost(1000)
    assert long[0] == short[0] and long[1] < 1.1 * short[1]


def test_a_flood_of_changes_does_not_hide_a_gap(tmp_path):
    changes = [TimelineMark(MarkKind.CHANGE, "x")] * (MOST_MARKS_OF_A_KIND + 5)
    items = [noisy_frame(0), *changes, TimelineMark(MarkKind.GAP, "gone"), noisy_frame(1)]
    reader = RecordingReader(write_recording(tmp_path / "a.mcap", items))
    assert len(reader.marks) == MOST_MARKS_OF_A_KIND + 1 and reader.marks[-1].text == "gone"
    reader.close()


def test_rosbags_reads_images_registers_and_events(tmp_path):
    frames = [noisy_frame(index) for index in range(50)]
    items = [Words({5: 1500}, {5: "IntegrationTime"}), *frames, TimelineMark(MarkKind.GAP, "gone")]
    found = ros_messages(write_recording(tmp_path / "a.mcap", items))
    for frame, image, text in zip(
        frames, found["/tofstudio/image/amplitude"], found["/tofstudio/frame"], strict=True
    ):
        assert (image.encoding, image.height, image.width, image.step) == ("16UC1", 12, 16, 32)
        assert np.array_equal(image.data.view("<u2").reshape(12, 16), frame["amplitude"])
        assert image.header.stamp.sec * 10**9 + image.header.stamp.nanosec == frame.host_time_ns
        assert json.loads(text.data)["counter"] == frame.counter
    assert json.loads(found["/tofstudio/registers"][0].data)["named"] == {"IntegrationTime": 1500}
    gap = {"kind": "gap", "frame": 50, "text": "gone", "time_ns": BEGAN_NS + 49 * 25 * 10**6}
    assert json.loads(found["/tofstudio/events"][0].data) == gap


def test_rosbags_finds_the_cloud_in_metres_and_the_right_way_up(tmp_path):
    # A wall 2 m ahead, seen through 90°, so the picture's edges are 2 m to each side.
    wall = plain_frame(
        z=np.full((2, 4), 2000, np.int16), amplitude=np.arange(8, dtype=np.uint16).reshape(2, 4)
    )
    wall = replace(wall, reason=np.array([[0, 0, 0, 0], [0, 1, 0, 0]], np.uint8))
    found = ros_messages(write_recording(tmp_path / "a.mcap", [approximated(wall)]))
    (cloud,), (transforms,) = found["/tofstudio/points"], found["/tf"]
    assert all(field.datatype == field.FLOAT32 for field in cloud.fields) and not cloud.is_dense
    layout = {"names": [f.name for f in cloud.fields], "offsets": [f.offset for f in cloud.fields]}
    points = cloud.data.view(np.dtype({**layout, "formats": ["<f4"] * 4, "itemsize": cloud.point_step}))
    points = points.reshape(cloud.height, cloud.width)
    assert points[0, 0].tolist() == pytest.approx((-1.5, -0.5, 2, 0))
    assert points[1, 3].tolist() == pytest.approx((1.5, 0.5, 2, 7))
    assert np.isnan(points["z"][1, 1])
    (placed,) = transforms.transforms
    assert placed.child_frame_id == cloud.header.frame_id
    q = placed.transform.rotation
    axis, right_down_ahead = np.array([q.x, q.y, q.z]), np.eye(3)
    turned = right_down_ahead + 2 * np.cross(axis, np.cross(axis, right_down_ahead) + q.w * right_down_ahead)
    assert np.allclose(turned, [[0, -1, 0], [0, 0, -1], [1, 0, 0]])  # in forward, left, up


@pytest.mark.parametrize(
    "name", [cdr.STRING, cdr.IMAGE, cdr.CLOUD, cdr.TRANSFORMS, cdr.CAMERA_INFO, cdr.BYTES]
)
def test_the_schemas_are_those_of_ros(name):
    standard = get_typestore(Stores.ROS2_JAZZY).fielddefs
    for each, (_, fields) in get_types_from_msg(cdr.definition_of(name), name).items():
        assert fields == standard[each][1]


@pytest.mark.filterwarnings("ignore:start_time is deprecated")  # its successor is not in mcap 1.2
def test_the_mcap_library_accepts_checksums_indexes_and_schemas(tmp_path):
    path = write_recording(tmp_path / "a.mcap", [approximated(noisy_frame(index)) for index in range(50)])
    stream = io.BytesIO(path.read_bytes())
    reader = make_reader(stream, validate_crcs=True, decoder_factories=[DecoderFactory()])
    late = list(reader.iter_decoded_messages("/tofstudio/points", start_time=BEGAN_NS + 10**9))
    assert [message.decoded_message.width for message in late] == [16] * 10
    assert next(reader.iter_metadata()).metadata["version"] == "3"
    assert [each.name for each in reader.iter_attachments()] == ["tofstudio.index"]
    counted = reader.get_summary().statistics.message_count
    stream.seek(0)
    records = StreamReader(stream, validate_crcs=True).records
    assert counted == sum(type(record).__name__ == "Message" for record in records) == 50 * 8 + 3


def test_log_times_rise_when_the_clock_is_set_back(tmp_path):
    frames = [noisy_frame(index) for index in (500, 501, 2, 3)]
    path = write_recording(tmp_path / "a.mcap", frames)
    texts = ros_messages(path)["/tofstudio/frame"]
    assert [json.loads(text.data)["counter"] for text in texts] == [500, 501, 2, 3]
    assert_same_frames(played(path), frames)
