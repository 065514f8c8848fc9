"""Frames and recordings for tests, and what "the same frame" means."""

from pathlib import Path

import numpy as np

from tofstudio import devices
from tofstudio.frames import Frame
from tofstudio.frames.formats.mcap.writer import RecordingWriter

FIXTURES = Path(__file__).parents[1] / "fixtures"
BEGAN_NS = 1_750_000_000 * 10**9


def noisy_frame(index, shape=(12, 16), period_ms=25):
    """Distances and amplitudes that differ in each pixel and frame. The top left pixel is underexposed."""
    distance, amplitude = np.random.default_rng(index).integers(500, 5000, (2, *shape), np.uint16)
    reason = np.zeros(shape, np.uint8)
    distance[0, 0], reason[0, 0] = 0xFFFF, 1
    meta = {"firmware": "1.7.5", "integration_time_us": 1500, "modulation_hz": 20_000_000, "main_temp_c": 38}
    clocks = (index, index * period_ms * 1000, BEGAN_NS + index * period_ms * 10**6)
    return Frame({"distance": distance, "amplitude": amplitude}, reason, *clocks, meta)


def plain_frame(reason=None, units=None, **channels):
    shape = next(iter(channels.values())).shape
    reason = np.zeros(shape, np.uint8) if reason is None else np.array(reason, np.uint8)
    return Frame(channels, reason, 7, 1234, BEGAN_NS, {}, units or {})


def write_recording(path, items, *, finish=True, cloud=True, **device):
    first = next(item for item in items if isinstance(item, Frame))
    facts = {"model": "argos3d-p310", "title": "Argos3D-P310", "registers": "true", **device}
    writer = RecordingWriter(path.open("wb"), path.parent, facts, first.host_time_ns)
    for item in items:
        writer.add(item, cloud=cloud)
    writer.flush()
    if finish:
        writer.finish()
    writer.abandon()
    return path


def played(path):
    with devices.open(path) as recording:
        return list(recording.frames())


def ros_messages(path):
    """By topic, decoded with the message definitions of ROS 2 Jazzy, not with those in the file."""
    from rosbags.highlevel import AnyReader
    from rosbags.typesys import Stores, get_typestore

    store, found = get_typestore(Stores.ROS2_JAZZY), {}
    with AnyReader([path]) as bag:
        for connection, _, data in bag.messages():
            found.setdefault(connection.topic, []).append(store.deserialize_cdr(data, connection.msgtype))
    return found


def essence(frame):
    """All of a frame, in a form that is equal only where each bit and type is."""

    def arrays(named):
        return [(name, array.dtype.str, array.shape, array.tobytes()) for name, array in named.items()]

    meta = [
        (key, repr(value.item() if isinstance(value, np.generic) else value))
        for key, value in frame.meta.items()
    ]
    clocks = (frame.counter, frame.timestamp_us, frame.host_time_ns)
    return (
        arrays(frame.channels),
        arrays(frame.extras),
        arrays({"": frame.reason}),
        meta,
        dict(frame.units),
        clocks,
    )


def assert_same_frames(found, expected):
    assert [essence(frame) for frame in found] == [essence(frame) for frame in expected]
