"""Memory-mapped capture from a V4L2 node. The structures and request numbers are those of `videodev2`."""

from __future__ import annotations

import ctypes
import errno
import fcntl
import mmap
import os
import select
from contextlib import suppress
from typing import Any

import videodev2 as v4l2

from ...frames.errors import ConnectionLost, DeviceError
from .video import BufferLayout, VideoBuffer, node_error

BUFFERS = 8
# An i.MX6 node rounds its width up to a multiple of at most this.
_ROW_ALIGNMENT = 16

# Each pixel format's bits, and whether its high byte comes first. In order of preference.
_FORMATS = {
    v4l2.V4L2_PIX_FMT_GREY: (8, False),
    v4l2.V4L2_PIX_FMT_Y10: (10, False),
    v4l2.V4L2_PIX_FMT_Y12: (12, False),
    v4l2.V4L2_PIX_FMT_Y16: (16, False),
    v4l2.V4L2_PIX_FMT_Y16_BE: (16, True),
}
# A plain node may know no other formats of two bytes than these.
_BYTE_PAIRS = dict.fromkeys((v4l2.V4L2_PIX_FMT_YUYV, v4l2.V4L2_PIX_FMT_UYVY), (16, True))


class _Plane(ctypes.Structure):
    """videodev2 0.0.4 gives the union of `v4l2_plane` 32 bits, which is too short on a 64-bit system."""

    class _Memory(ctypes.Union):
        _fields_ = (("mem_offset", ctypes.c_uint32), ("userptr", ctypes.c_ulong))

    _fields_ = (
        ("bytesused", ctypes.c_uint32),
        ("length", ctypes.c_uint32),
        ("m", _Memory),
        ("data_offset", ctypes.c_uint32),
        ("reserved", ctypes.c_uint32 * 11),
    )


class V4l2Video:
    """A node that `mirrors_pad` has the format of its pipeline's last pad, perhaps with longer rows."""

    def __init__(self, path: str, *, mirrors_pad: bool = False) -> None:
        self.path = path
        self._spare_columns = _ROW_ALIGNMENT - 1 if mirrors_pad else 0
        self._fd = -1
        self._planar = False
        self._maps: list[mmap.mmap] = []

    @property
    def _type(self) -> int:
        return int(
            v4l2.V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE if self._planar else v4l2.V4L2_BUF_TYPE_VIDEO_CAPTURE
        )

    def open(self) -> None:
        """Check that the node can capture. This disturbs no other program that uses it."""
        if self._fd >= 0:
            return
        try:
            self._fd = os.open(self.path, os.O_RDWR | os.O_NONBLOCK | os.O_NOCTTY)
        except OSError as error:
            hint = (
                "Check that the camera's kernel driver is loaded. Without the path, the registers still work."
            )
            raise node_error(self.path, error, "video", hint) from error
        found = v4l2.v4l2_capability()
        with suppress(OSError):
            fcntl.ioctl(self._fd, v4l2.VIDIOC_QUERYCAP, found)
        can = found.device_caps if found.capabilities & v4l2.V4L2_CAP_DEVICE_CAPS else found.capabilities
        self._planar = bool(can & v4l2.V4L2_CAP_VIDEO_CAPTURE_MPLANE)
        if not (can & v4l2.V4L2_CAP_STREAMING and (self._planar or can & v4l2.V4L2_CAP_VIDEO_CAPTURE)):
            self.close()
            raise DeviceError(
                f"{self.path} is not a video capture node. `v4l2-ctl --list-devices` lists them."
            )

    def start(self, width: int, height: int, depth_bits: int) -> BufferLayout:
        self.stop()
        self.open()
        try:
            layout = self._choose_format(width, height, depth_bits)
            for index in range(self._request_buffers(BUFFERS)):
                buffer, plane = self._buffer_call(v4l2.VIDIOC_QUERYBUF, index)
                length, offset = (
                    (plane.length, plane.m.mem_offset) if self._planar else (buffer.length, buffer.m.offset)
                )
                self._maps.append(mmap.mmap(self._fd, length, prot=mmap.PROT_READ, offset=offset))
                self._buffer_call(v4l2.VIDIOC_QBUF, index)
            fcntl.ioctl(self._fd, v4l2.VIDIOC_STREAMON, ctypes.c_int(self._type))
        except OSError as error:
            self.stop()
            raise self._start_error(error, f"{width}×{height} at {depth_bits} bits") from error
        return layout

    def grab(self, timeout_s: float) -> VideoBuffer | None:
        try:
            if not self._ready(timeout_s):
                return None
            buffer, plane = self._buffer_call(v4l2.VIDIOC_DQBUF)
            begin, end = (plane.data_offset, plane.bytesused) if self._planar else (0, buffer.bytesused)
            data = self._maps[buffer.index][begin:end]
            self._buffer_call(v4l2.VIDIOC_QBUF, buffer.index)
        except BlockingIOError:
            return None
        except OSError as error:
            raise self._gone(error) from error
        timestamp_us = buffer.timestamp.tv_sec * 1_000_000 + buffer.timestamp.tv_usec
        return VideoBuffer(data, buffer.sequence, timestamp_us, bool(buffer.flags & v4l2.V4L2_BUF_FLAG_ERROR))

    def waiting(self) -> bool:
        return self._ready(0)

    def stop(self) -> None:
        if self._fd < 0:
            return
        if self._maps:
            with suppress(OSError):
                fcntl.ioctl(self._fd, v4l2.VIDIOC_STREAMOFF, ctypes.c_int(self._type))
        while self._maps:
            self._maps.pop().close()
        with suppress(OSError):
            self._request_buffers(0)

    def close(self) -> None:
        self.stop()
        fd, self._fd = self._fd, -1
        if fd >= 0:
            with suppress(OSError):
                os.close(fd)

    def _ready(self, timeout_s: float) -> bool:
        """Also true after an error, which the next request then names."""
        poll = select.poll()
        poll.register(self._fd, select.POLLIN)
        return bool(poll.poll(timeout_s * 1000))

    def _choose_format(self, width: int, height: int, depth_bits: int) -> BufferLayout:
        for code, (bits, big_endian) in (_FORMATS | (_BYTE_PAIRS if depth_bits == 16 else {})).items():
            if bits < depth_bits or (taken := self._set_format(code, width, height)) is None:
                continue
            if taken.height != height or not 0 <= taken.width - width <= self._spare_columns:
                raise DeviceError(
                    f"{self.path} offers {taken.width}×{taken.height}, but the module sends {width}×{height}. "
                    "Check that it is the module's node. On PHYTEC's boards, thermal:// finds it."
                )
            stride = (taken.plane_fmt[0] if self._planar else taken).bytesperline
            return BufferLayout(
                width, height, stride or taken.width * (1 if bits == 8 else 2), bits, big_endian
            )
        raise DeviceError(
            f"{self.path} has no grey format of {depth_bits} bits. Check that it is the module's node, "
            "or choose another OUTPUT_CONTROL.TemperatureResolution."
        )

    def _set_format(self, code: int, width: int, height: int) -> Any:
        """What the node made of the request, or None if it doesn't have that pixel format."""
        request = v4l2.v4l2_format(type=self._type)
        pixels = request.fmt.pix_mp if self._planar else request.fmt.pix
        pixels.width, pixels.height, pixels.pixelformat = width, height, code
        pixels.field = v4l2.V4L2_FIELD_NONE
        try:
            fcntl.ioctl(self._fd, v4l2.VIDIOC_S_FMT, request)
        except OSError as error:
            if error.errno != errno.EINVAL:
                raise
            return None
        return pixels if pixels.pixelformat == code else None

    def _request_buffers(self, count: int) -> int:
        request = v4l2.v4l2_requestbuffers(count=count, type=self._type, memory=v4l2.V4L2_MEMORY_MMAP)
        fcntl.ioctl(self._fd, v4l2.VIDIOC_REQBUFS, request)
        return int(request.count)

    def _buffer_call(self, request: int, index: int = 0) -> tuple[Any, _Plane]:
        buffer, plane = v4l2.v4l2_buffer(index=index, type=self._type, memory=v4l2.V4L2_MEMORY_MMAP), _Plane()
        if self._planar:
            buffer.length = 1
            buffer.m.planes = ctypes.cast(ctypes.pointer(plane), ctypes.POINTER(v4l2.v4l2_plane))
        fcntl.ioctl(self._fd, request, buffer)
        return buffer, plane

    def _start_error(self, error: OSError, wanted: str) -> DeviceError:
        if error.errno == errno.EBUSY:
            return DeviceError(f"Another program is using {self.path}. `fuser -v {self.path}` names it.")
        if error.errno == errno.ENODEV:
            return self._gone(error)
        return DeviceError(
            f"{self.path} cannot stream {wanted} ({error.strerror}). "
            "Check that it is the module's node. `media-ctl -p` shows its pipeline."
        )

    def _gone(self, error: OSError) -> ConnectionLost:
        return ConnectionLost(
            f"{self.path} has stopped ({error.strerror}). Check that the module is plugged in."
        )
