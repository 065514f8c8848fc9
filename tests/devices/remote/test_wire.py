"""Arrays travel compressed and come back bit for bit, and no message unpacks to more than it states."""

import numpy as np
import pytest
import zstandard

from support.recordings import noisy_frame
from support.serving import message
from tofstudio import devices
from tofstudio.devices.remote import wire
from tofstudio.tasks.serving import outbox


@pytest.mark.parametrize("shape", [(), (0, 3), (1,), (7, 5), (3, 5, 3)])
def test_arrays_of_any_kind_come_back(shape):
    kinds = map(np.dtype, ["u1", "?", "<u2", ">i2", "<f4", "<c8", "<i8", "<c16"])
    data = np.random.default_rng(1).bytes(1000)
    arrays = [np.frombuffer(data, kind, int(np.prod(shape))).reshape(shape).T for kind in kinds]
    found = wire.unpack(wire.pack("frame", None, arrays))[2]
    assert [(a.dtype, a.shape, a.tobytes()) for a in found] == [
        (a.dtype, a.shape, a.tobytes()) for a in arrays
    ]


@pytest.mark.parametrize(
    ("stated", "held", "cause"),
    [(1000, 999, "length"), (1000, 1 << 22, "length"), (1 << 22, 1 << 22, "too large")],
)
def test_arrays_that_are_not_as_stated_or_too_large_are_refused(stated, held, cause):
    data = message("frame", None, [["|u1", [stated]]]) + zstandard.compress(bytes(held))
    with pytest.raises(wire.Malformed, match=cause):
        wire.unpack(data)


def test_as_much_may_be_on_its_way_as_the_client_has_lately_taken(monkeypatch):
    def sent_at_once():
        frames = []

        def send(data):
            if wire.unpack(data, 1 << 20)[0] == "frame":
                frames.append(data)
                if not box._frame_is_due():
                    raise StopIteration

        with pytest.raises(StopIteration):
            box.send_all(send)
        for _ in frames:
            box.note_taken()
        return len(frames)

    monkeypatch.setattr(outbox, "BACKLOG_S", 1000)
    monkeypatch.setattr(outbox, "WINDOW_S", 1000)
    with devices.open("sim://argos3d-p310") as camera:
        box, frame = outbox.Outbox(camera), noisy_frame(0, (200, 200))
        box.wants_frames = True
        for number in range(30):
            box.post_frame(frame, number)
        assert [sent_at_once() for _ in range(4)] == [2, 2, 4, 8]
        monkeypatch.setattr(outbox, "WINDOW_S", -1)
        assert sent_at_once() == 2
