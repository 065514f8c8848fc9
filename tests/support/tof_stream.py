"""Small ToF streams whose every pixel tells which frame it belongs to."""

import itertools
import os
import socket
import struct
from contextlib import suppress

import numpy as np
import pytest

from tofstudio.devices.tof.protocol.image import ImageHeader, decode_frames, encode_image
from tofstudio.devices.tof.protocol.packets import split_image
from tofstudio.devices.tof.stream.sockets import NAME_BYTES, SLOT_BYTES, SLOTS, Batch

CAMERA = ("192.168.0.10", 10002)
PERIOD_US = 25_000
# Each worker has its own ports, below those that any system hands to a socket that asks for none.
_FIRST_PORT = 20_000 + 200 * (int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:]) % 60)
_PORTS = itertools.cycle(range(_FIRST_PORT, _FIRST_PORT + 200))


def picture(number, shape=(30, 40)):
    """Four packets in the default shape."""
    return (np.arange(shape[0] * shape[1]).reshape(shape) * 7 + number * 13).astype(np.uint16)


def image(number, shape=(30, 40), **fields):
    header = ImageHeader(**{"counter": number, "timestamp_us": number * PERIOD_US} | fields)
    return encode_image(header, {"distance": picture(number, shape), "amplitude": ~picture(number, shape)})


def packets(number, shape=(30, 40), checked=False, **fields):
    return split_image(image(number, shape, **fields), number, checked=checked)


def assert_is(frame, number):
    assert frame.counter == number & 0xFFFF
    assert np.array_equal(frame["distance"], picture(number, frame.shape))
    assert np.array_equal(frame["amplitude"], ~picture(number, frame.shape))


def vendor_datagrams(path):
    data, at, found = path.read_bytes(), 0, []
    while at < len(data):
        (length,) = struct.unpack_from(">I", data, at)
        found.append(data[at + 4 : at + 4 + length])
        at += 4 + length
    return found


def sort(sorter, datagrams, now_ns=1, size=None):
    """The frames from datagrams, or pairs of datagram and sender, in batches as a receiver asks for them."""
    batch, frames, left = Batch(), [], list(datagrams)
    while left:
        limit = size or sorter.awaited or SLOTS
        part, left = left[:limit], left[limit:]
        for slot, each in enumerate(part):
            data, (host, port) = each if isinstance(each, tuple) else (each, CAMERA)
            batch.data[slot * SLOT_BYTES : slot * SLOT_BYTES + len(data)] = data
            batch.names[slot * NAME_BYTES + 2 : slot * NAME_BYTES + 8] = port.to_bytes(2) + socket.inet_aton(
                host
            )
            batch.lengths[slot] = len(data)
        frames += [
            frame
            for each in sorter.sort(batch, len(part), now_ns)
            for frame in decode_frames(each.data, now_ns)
        ]
    return frames


def udp_socket(host="127.0.0.1"):
    sock = socket.socket(type=socket.SOCK_DGRAM)
    sock.bind((host, 0))
    return sock


def require_second_loopback():
    """Wine turns every loopback address into 127.0.0.1."""
    with udp_socket() as listener, udp_socket("127.0.0.2") as second:
        second.sendto(b"?", listener.getsockname())
        if listener.recvfrom(1)[1][0] != "127.0.0.2":
            pytest.skip("needs a second loopback address")


def free_port():
    """A port that stays free. One that the system chose could be its next choice too, as soon as it is closed."""
    for port in itertools.islice(_PORTS, 200):
        with suppress(OSError), socket.socket(type=socket.SOCK_DGRAM) as udp, socket.socket() as tcp:
            for sock in (udp, tcp):
                sock.bind(("127.0.0.1", port))
            return port
    pytest.fail(f"other programs use all ports from {_FIRST_PORT}")
