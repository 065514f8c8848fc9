"""Connections that never show a token."""

import socket
from contextlib import ExitStack

from support.bench_device import BenchDevice
from support.serving import TOKEN
from support.waiting import wait_until
from tofstudio import devices, tasks
from tofstudio.tasks.serving import server as served


def is_cut(sock):
    try:
        return sock.recv(1) == b""
    except BlockingIOError:
        return False


def test_seventy_silent_connections_keep_no_client_out_and_cut_none_off(monkeypatch):
    monkeypatch.setattr(served, "_HANDSHAKE_S", 120)
    with ExitStack() as stack:
        device = stack.enter_context(devices.Device(BenchDevice("m2df-isa")))
        server = stack.enter_context(tasks.serve(device, port=0, token=TOKEN))
        earlier = stack.enter_context(devices.open(server.address))
        silent = [
            stack.enter_context(socket.create_connection(("127.0.0.1", server.port))) for _ in range(70)
        ]
        for sock in silent:
            sock.setblocking(False)
        wait_until(lambda: sum(map(is_cut, silent)) == 71 - served.MOST_CONNECTIONS)
        with devices.open(server.address) as later:
            assert later.registers["Laser"] == earlier.registers["Laser"] == 0
            assert server.clients == 2
