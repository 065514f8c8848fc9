"""Both sides prove that they know the token, and neither sends it."""

import threading

import pytest
from websockets.exceptions import ConnectionClosed
from websockets.sync.server import serve

from support.bench_device import BenchDevice
from support.serving import TOKEN, Cable, by_hand, message, receive, sign
from tofstudio import devices, tasks


@pytest.fixture
def server():
    with devices.Device(BenchDevice()) as device, tasks.serve(device, port=0, token=TOKEN) as running:
        yield running


def test_the_token_never_crosses_the_cable(server):
    with Cable(server.port) as cable, devices.open(cable.address) as device:
        assert device.info.title == server.device.info.title
    assert b"challenge" in cable.carried and TOKEN.encode() not in cable.carried


def test_each_connection_gets_a_new_challenge(server):
    challenges = set()
    for _ in range(2):
        with Cable(server.port) as cable, devices.open(cable.address):
            challenges.add(bytes(cable.carried).partition(b"challenge")[2][:64])
    assert len(challenges) == 2


def test_a_client_without_the_token_gets_no_proof_and_no_device(server):
    with pytest.raises(ConnectionClosed, match="token is wrong"), by_hand(server, token=""):
        pass
    assert server.clients == 0


def test_a_server_without_the_token_is_not_believed():
    heard = []

    def answer(connection):
        connection.send(message("challenge", "theirs"))
        nonce, given = receive(connection)[1]
        heard.append(given == sign(TOKEN, f"tofstudio client theirs {nonce}"))
        connection.send(message("proof", given))

    with serve(answer, "127.0.0.1", 0) as other:
        threading.Thread(target=other.serve_forever, daemon=True).start()
        with pytest.raises(devices.DeviceError, match="does not know the token"):
            devices.open(f"remote://127.0.0.1:{other.socket.getsockname()[1]}?token={TOKEN}")
    assert heard == [True]
