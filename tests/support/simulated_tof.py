"""A simulated ToF camera with a bare client, which does nothing behind a test's back."""

import socket
from contextlib import ExitStack, contextmanager
from dataclasses import replace

import numpy as np

from support.waiting import wait_until
from tofstudio.devices import Device
from tofstudio.devices.addresses import open_driver
from tofstudio.devices.registers.access import Registers
from tofstudio.devices.tof.control.connect import open_link
from tofstudio.devices.tof.protocol.control import Command, ControlRequest
from tofstudio.devices.tof.protocol.image import decode_image
from tofstudio.devices.tof.protocol.packets import HEADER, PACKET_HEADER_BYTES, PacketHeader
from tofstudio.devices.tof.simulator.simulator import Simulator
from tofstudio.devices.tof.stream.destination import ADDRESSES, Destination
from tofstudio.frames.geometry import points_mm

P310, TIM = "argos3d-p310", "tim-up-19k-s3-eth"
MODELS = (P310, TIM)


class Bench:
    """The camera waits for triggers, so each frame is one that the test asked for."""

    def __init__(self, model=P310, scene="wall", **options):
        with ExitStack() as stack:
            self.simulator = stack.enter_context(Simulator(model, scene=scene, boot_s=0.05, **options))
            self.link = stack.enter_context(
                open_link(self.simulator.model.scheme, self.simulator.host, self.simulator.port)
            )
            self.socket = stack.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
            self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
            self.socket.bind(("127.0.0.1", 0))
            self.registers = Registers(self.simulator.model.map, self.link)
            self["Mode0.VideoMode"] = 0
            self.link.request(ControlRequest.write(0x024C, [1, 0x7F00, self.socket.getsockname()[1]]))
            self.close = stack.pop_all().close

    def __getitem__(self, name):
        return self.registers.read(name)

    def __setitem__(self, name, value):
        self.registers.write(name, value)

    def datagrams(self):
        """All that the camera has sent and that was not yet taken."""
        self.simulator.registers[
            "UpTime"
        ]  # two turns of its thread: a triggered frame is out after the first
        self.simulator.registers["UpTime"]
        self.socket.settimeout(0.05)
        found = []
        try:
            while True:
                found.append(self.socket.recv(2048))
        except TimeoutError:
            return found

    def receive(self):
        self.socket.settimeout(15)
        image = b""
        while True:
            datagram = self.socket.recv(2048)
            header = PacketHeader(*HEADER.unpack_from(datagram))
            image = (image if header.packet_number else b"") + datagram[PACKET_HEADER_BYTES:]
            if len(image) == header.image_bytes:
                return replace(decode_image(image, 0), lens=self.simulator.board.scene.lens)

    def frame(self):
        self["Mode0.Trigger"] = 1
        return self.receive()

    def noise_mm(self):
        """Of one pixel from frame to frame, in the middle of the picture."""
        first, second = (centre(self.frame()["distance"], 20).astype(float) for _ in range(2))
        return np.std(first - second) / np.sqrt(2)


def centre(image, reach=5):
    return image[60 - reach : 60 + reach, 80 - reach : 80 + reach]


def depth_mm(frame):
    """Along the optical axis, in the middle of the picture."""
    return float(centre(points_mm(frame)[..., 2]).mean())


@contextmanager
def running(address):
    """The driver of a Device that receives. Its `frames` and `links` fill as they would in the window."""
    camera = open_driver(address)
    with Device(camera) as device:
        camera.frames, camera.links = [], []
        camera.link_changed.connect(camera.links.append)
        device.subscribe(camera.frames.append)
        yield camera


def await_frames(camera, count=3):
    count += len(camera.frames)
    wait_until(lambda: len(camera.frames) >= count, 30)


def destination(simulator):
    return Destination.of(*(simulator.registers[address] for address in ADDRESSES))


def writes(simulator):
    return [each for each in list(simulator.requests) if each.command == Command.WRITE]


def without_learning(address):
    """For tests that count writes, to which learning the lens would add its own."""
    return f"{address}{'&' if '?' in address else '?'}learn=no"
