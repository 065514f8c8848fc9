import errno
import socket

import pytest

from tofstudio.devices.tof.host import error_text
from tofstudio.devices.tof.stream.sockets import CannotListen, open_stream_socket


def test_a_socket_error_is_told_in_words():
    assert "unknown" not in error_text(errno.ENETUNREACH).lower()


def test_a_stream_port_is_not_shared_even_with_a_program_that_offers_to():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as other:
        other.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        other.bind(("127.0.0.1", 0))
        with pytest.raises(CannotListen, match="another program"):
            open_stream_socket(*other.getsockname())
