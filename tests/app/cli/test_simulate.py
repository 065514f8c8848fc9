import socket
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pytest

from support.netns import Network
from support.simulated_tof import P310


@contextmanager
def simulate(*arguments):
    command = [sys.executable, "-m", "tofstudio", "simulate", *map(str, arguments)]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, encoding="utf-8"
    ) as process:
        try:
            yield process.stdout.readline().strip()
        finally:
            process.terminate()
        assert "Traceback" not in process.communicate()[1]
        assert process.returncode == 0 or sys.platform == "win32"


def test_real_scene_reaches_another_process_the_right_way_up(cli, shared, tmp_path):
    with simulate(P310, "--scene", shared / "scenes/office.npz") as address:
        cli("export", address, tmp_path / "seen.npz", "--frames", 1)
    seen, truth = np.load(tmp_path / "seen.npz"), np.load(shared / "scenes/office.npz")
    both = seen["valid"] & truth["valid"]
    assert both.mean() > 0.8
    assert np.median(np.abs(seen["distance"].astype(int) - truth["distance"])[both]) < 15


def test_on_a_network_it_streams_to_the_factorys_multicast_group(tmp_path):
    with Network() as network:
        host, camera = network.namespace("host"), network.namespace("camera")
        network.cable(host, "eth0", "192.168.0.1/24", camera, "eth0", "192.168.0.10/24")
        served = camera.start(sys.executable, "-m", "tofstudio", "simulate", P310, "--host", "192.168.0.10")
        assert served.stdout.readline() == "tcp://192.168.0.10:10001\n"
        host.cli("export", "stream://224.0.0.1", tmp_path / "seen.npz", "--frames", 2)
    assert np.load(tmp_path / "seen.npz")["distance"].shape == (2, 120, 160)


def test_it_streams_to_a_client_that_only_listens():
    with socket.socket(type=socket.SOCK_DGRAM) as sock:
        sock.bind(("127.0.0.1", 0))
        sock.settimeout(30)
        with simulate(P310, "--port", 0, "--stream", f"127.0.0.1:{sock.getsockname()[1]}"):
            assert len(sock.recv(2048)) == 1432


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["vm-050"], 2, "Choose from: argos3d-p310"),
        ([P310, "--port", "99999"], 2, "1 to 65535"),
        ([P310, "--scene", "missing.npz"], 1, "Cannot read the scene missing.npz"),
        ([P310, "--loss", "200"], 2, "0 to 100"),
        ([P310, "--stream", "127.0.0.1:x"], 2, "1 to 65535"),
        ([P310, "--port", "0", "--stream", "224.0.0.1"], 2, "sends only to loopback"),
    ],
)
def test_bad_arguments_are_explained(cli, arguments, status, words):
    result = cli("simulate", *arguments, status=status)
    assert words in result.stderr and not result.stdout
