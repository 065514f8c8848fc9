"""The simulated board in the place of Linux, so that thermal:// runs its own code down to each ioctl."""

import errno
import os
from types import SimpleNamespace

import videodev2 as v4l2

from support.thermal import Clock
from tofstudio.devices.thermal import hardware
from tofstudio.devices.thermal import v4l2 as capture
from tofstudio.devices.thermal.simulator.board import KERNELS, SimulatedBoard, failure
from tofstudio.devices.thermal.simulator.module import SimulatedModule
from tofstudio.devices.thermal.simulator.video import SimulatedVideo
from tofstudio.devices.thermal.state import MODELS


class Slot(bytearray):
    def close(self):
        pass


class Booted:
    """A freshly booted board whose module looks at `scene`. Its clock moves only while a reader waits."""

    def __init__(
        self, monkeypatch, scene, kernel="imx6", port=0, address=0x4A, hardware=hardware, capture=capture
    ):
        model = MODELS["vm-050" if scene.shape == (32, 32) else "vm-051"]
        self.clock = Clock()
        self.module = SimulatedModule(model, lambda *_: scene, clock=self.clock)
        self.module.address = address
        self.board = SimulatedBoard(self.module, KERNELS[kernel], port)
        self._receiver = SimulatedVideo(self.module, align_high=self.board.kernel.words)
        self._slot, self._taken = Slot(), None
        poll = SimpleNamespace(register=lambda *_: None, poll=self._poll)
        monkeypatch.setattr(hardware, "Linux", lambda: self.board, raising=False)
        monkeypatch.setattr(hardware, "_open_smbus", self._open_bus)
        monkeypatch.setattr(capture, "fcntl", SimpleNamespace(ioctl=self._ioctl))
        monkeypatch.setattr(capture, "os", SimpleNamespace(**vars(os) | {"open": self._open, "close": id}))
        monkeypatch.setattr(capture, "mmap", SimpleNamespace(mmap=lambda *_, **__: self._slot, PROT_READ=1))
        monkeypatch.setattr(capture, "select", SimpleNamespace(poll=lambda: poll, POLLIN=1))

    def _open_bus(self, node):
        assert node == "/dev/i2c-2"
        return self.module

    def _open(self, path, _):
        assert path == self.board.video_node
        return 3

    def _poll(self, timeout_ms):
        self._taken = self._taken or self._receiver.grab(timeout_ms / 1000)
        return [self._taken] * bool(self._taken)

    def _ioctl(self, _, request, argument):
        width, height, bits = self.board.node_format
        if request == v4l2.VIDIOC_QUERYCAP:
            argument.capabilities = v4l2.V4L2_CAP_VIDEO_CAPTURE | v4l2.V4L2_CAP_STREAMING
        elif request == v4l2.VIDIOC_S_FMT:  # it never fails, and only tells the pad's format
            name = {None: "UYVY", 8: "GREY"}.get(bits, "Y16" if self.board.kernel.words else f"Y{bits}")
            pixels = argument.fmt.pix
            pixels.width, pixels.height, pixels.bytesperline = width, height, width * (1 if bits == 8 else 2)
            pixels.pixelformat = getattr(v4l2, f"V4L2_PIX_FMT_{name}")
        elif request == v4l2.VIDIOC_STREAMON:
            with self.module.lock:
                self.board.stream_on()
                sent = self.board.pads[self.board.route[-1].source, 2][0]
                self._receiver.start(sent, height, bits)
                self._receiver._spare_columns = width - sent
        elif request == v4l2.VIDIOC_STREAMOFF:
            self._receiver.stop()
            self.board.stream_off()
            self._taken = None
        elif request == v4l2.VIDIOC_DQBUF:
            taken, self._taken = self._taken, None
            self._slot[:] = taken.data
            argument.bytesused, argument.sequence = len(taken.data), taken.sequence
            argument.timestamp.tv_sec, argument.timestamp.tv_usec = divmod(taken.timestamp_us, 1_000_000)
        elif request not in (v4l2.VIDIOC_REQBUFS, v4l2.VIDIOC_QUERYBUF, v4l2.VIDIOC_QBUF):
            raise failure(errno.ENOTTY)
