"""For tests of served devices: a client that speaks the protocol by hand, and a cable that can be cut."""

import hmac
import json
import socket
import struct
import threading
from contextlib import contextmanager, suppress

from websockets.sync.client import connect

TOKEN = "a-token-for-the-tests"


def assert_same_frame(one, other):
    def contents(frame):
        groups = ({"": frame.reason}, frame.channels, frame.extras)
        arrays = [[(name, a.dtype, a.shape, a.tobytes()) for name, a in each.items()] for each in groups]
        stamps = frame.counter, frame.timestamp_us, frame.host_time_ns
        return arrays, stamps, repr(dict(frame.meta)), dict(frame.units), frame.lens

    assert contents(one) == contents(other)


def message(kind, body=None, layout=(), data=b""):
    """As docs/remote.md describes it."""
    head = json.dumps([kind, body, list(layout)]).encode()
    head = struct.pack("<I", len(head)) + head
    return b"".join(part + bytes(-len(part) % 16) for part in (head, data))


@contextmanager
def by_hand(server, token=TOKEN, version="2", **options):
    headers = {"Tofstudio-Protocol": version}
    uri = f"ws://127.0.0.1:{server.port}/"
    with connect(
        uri, additional_headers=headers, proxy=None, max_size=None, max_queue=None, **options
    ) as client:
        nonce = receive(client)[1]
        client.send(message("proof", ["ours", sign(token, f"tofstudio client {nonce} ours")]))
        assert receive(client) == ("proof", sign(token, f"tofstudio server {nonce} ours"))
        yield client


def sign(token, text):
    return hmac.new(token.encode(), text.encode(), "sha256").hexdigest()


def receive(client):
    """The kind and the body."""
    data = client.recv(30)
    kind, body, _ = json.loads(data[4 : 4 + struct.unpack_from("<I", data)[0]])
    return kind, body


def ask(client, name, *arguments):
    """The result and the error."""
    client.send(message("request", [1, name, arguments]))
    while True:
        kind, body = receive(client)
        if kind == "reply":
            return body[1:]


class Cable:
    """Passes connections on to a port on loopback. While it is `silent`, it swallows all and closes nothing."""

    def __init__(self, port):
        self.silent = False
        self.carried = bytearray()
        self._target, self._sockets = ("127.0.0.1", port), [socket.create_server(("127.0.0.1", 0))]
        self.address = f"remote://127.0.0.1:{self._sockets[0].getsockname()[1]}?token={TOKEN}"
        threading.Thread(target=self._accept, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for each in self._sockets:
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
            each.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                ends = [self._sockets[0].accept()[0], socket.create_connection(self._target)]
                self._sockets += ends
                for pair in (ends, ends[::-1]):
                    threading.Thread(target=self._pass, args=pair, daemon=True).start()

    def _pass(self, source, sink):
        with suppress(OSError):
            while data := source.recv(65536):
                if not self.silent:
                    self.carried += data
                    sink.sendall(data)
            if not self.silent:
                sink.shutdown(socket.SHUT_WR)
