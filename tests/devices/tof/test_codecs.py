import contextlib
import struct
from binascii import crc_hqx

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.tof_stream import image
from tofstudio.devices.tof.protocol.control import (
    ControlReply,
    ControlRequest,
    Discovered,
    ProtocolError,
    Status,
    crc16,
    crc32,
    status_text,
)
from tofstudio.devices.tof.protocol.image import (
    ImageError,
    ImageHeader,
    UnknownFormat,
    decode_image,
    encode_image,
)
from tofstudio.frames import Reason


def sealed(data):
    """With a header checksum that fits, so that the fields behind it are looked at."""
    return data[:62] + crc_hqx(data[2:62], 0).to_bytes(2) + data[64:]


def patched(data, changes):
    data = bytearray(data)
    for at, byte in changes:
        data[at] = byte
    return sealed(bytes(data))


changes = st.lists(st.tuples(st.integers(0, 61), st.integers(0, 255)), max_size=6)


def test_checksums_give_the_catalogued_check_values():
    assert (crc16(b"123456789"), crc32(b"123456789")) == (0x31C3, 0xCBF43926)


def test_each_result_code_has_its_own_words():
    assert len({status_text(code) for code in [*Status, 99]}) == len(Status) + 1


@given(st.binary(max_size=200), changes, st.booleans())
def test_any_bytes_give_a_control_frame_or_our_error(tail, changes, plausible):
    data = patched(ControlRequest.read(6).reply(words=[1]).encode(), changes) + tail if plausible else tail
    for decode in (ControlReply.decode, ControlRequest.decode, ControlReply.frame_bytes, Discovered.decode):
        with contextlib.suppress(ProtocolError):
            decode(data)


@given(st.lists(st.integers(0, 0xFFFF), min_size=1, max_size=64), st.data())
def test_reply_with_a_flipped_bit_is_refused(words, data):
    frame = bytearray(ControlRequest.read(1, len(words)).reply(words=words).encode())
    assert ControlReply.decode(bytes(frame)).words == words
    frame[data.draw(st.integers(0, len(frame) - 1))] ^= 1 << data.draw(st.integers(0, 7))
    with pytest.raises(ProtocolError):
        ControlReply.decode(bytes(frame))


def test_reply_that_claims_four_gigabytes_is_refused_from_its_header():
    header = patched(ControlRequest.read(6).reply().encode(), [(at, 0xFF) for at in range(8, 12)])
    with pytest.raises(ProtocolError, match="4294967295 data bytes"):
        ControlReply.frame_bytes(header)


@given(changes, st.integers(0, 5000))
def test_any_image_gives_a_frame_or_our_error(changes, length):
    with contextlib.suppress(ImageError):
        frame = decode_image(
            patched(image(1), changes)[:length] if length % 2 else patched(image(1), changes), 0
        )
        assert all(plane.shape == frame.shape for plane in frame.channels.values())


def test_unknown_format_is_named():
    data = bytearray(image(1))
    struct.pack_into(">H", data, 0x0A, 2040)
    with pytest.raises(UnknownFormat, match=r"ImageDataFormat 2040 \(mode 255\)"):
        decode_image(sealed(bytes(data)), 0)


def test_only_the_codes_make_a_distance_invalid():
    every = np.arange(0x10000, dtype=np.uint16).reshape(256, 256)
    reason = decode_image(encode_image(ImageHeader(format=96), {"distance": every}), 0).reason.ravel()
    invalid = {int(code): reason[code] for code in np.flatnonzero(reason)}
    assert invalid == {0: Reason.OVEREXPOSED, 0xFFFF: Reason.UNDEREXPOSED} | dict.fromkeys(
        range(1, 10), Reason.INCONSISTENT
    )


def test_points_without_distance_take_their_reason_from_z():
    z = np.array([[32767, 0, 1, 2]], np.int16)
    frame = decode_image(encode_image(ImageHeader(format=80), {"z": z, "amplitude": z}), 0)
    assert frame.reason.tolist() == [
        [Reason.UNDEREXPOSED, Reason.OVEREXPOSED, Reason.INCONSISTENT, Reason.VALID]
    ]


def test_frames_do_not_share_their_meta():
    first, second = decode_image(image(1), 0, {"hfov_deg": 90.0}), decode_image(image(2), 0)
    assert "hfov_deg" in first.meta
    assert "hfov_deg" not in second.meta
