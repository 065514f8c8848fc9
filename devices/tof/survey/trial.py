"""What the questions about a camera's stream share: frames, the packets behind them, and passing changes."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from itertools import islice

from ....frames.errors import DeviceError
from ....frames.frame import Frame
from ...kit.passing import PassingChange
from ...kit.survey import CannotTry, FrameSource
from ...kit.survey_archive import MAX_PICTURES_BYTES
from ..camera import Camera
from ..models import SHARED_FORMATS, has_manual
from ..protocol.image_header import FORMATS
from ..traffic import Packet

FRAME_S = 5.0
_MOST_STALE_FRAMES = 50
# The first of them may have begun to arrive before its packets were kept.
_SAMPLE_FRAMES = 3
# This leaves room for the requests, and for the headers that the pcap adds to each packet.
_MOST_STREAM_BYTES = MAX_PICTURES_BYTES * 3 // 4
_NO_FRAMES = "No frame arrived. The connection doctor finds out why."


class Wiretap:
    """Keeps all requests and replies, and the stream's packets while they are asked for."""

    def __init__(self, camera: Camera) -> None:
        self._camera = camera
        self._packets: list[Packet] = []
        self._stream_bytes = 0

    @contextmanager
    def on_requests(self) -> Iterator[list[Packet]]:
        self._packets, self._stream_bytes = [], 0
        disconnect = self._camera.link.traffic.connect(self._packets.append)
        try:
            yield self._packets
        finally:
            disconnect()
            self._packets = []

    @contextmanager
    def on_stream(self) -> Iterator[list[Packet]]:
        """The list grows during the block. Other cameras' packets are left out."""
        heard: list[Packet] = []

        def keep(packet: Packet) -> None:
            if packet.source[0] == self._camera.link.host:
                heard.append(packet)
                self._stream_bytes += len(packet.data)
                if self._stream_bytes < _MOST_STREAM_BYTES:
                    self._packets.append(packet)

        self._camera.receiver.tap = keep
        try:
            yield heard
        finally:
            self._camera.receiver.tap = None


class Trial:
    def __init__(self, camera: Camera, frames: FrameSource, wiretap: Wiretap) -> None:
        self.camera, self.frames, self.wiretap = camera, frames, wiretap
        listed = camera.registers.map.find("ImageDataFormat").choices
        self.formats = sorted(listed if has_manual(camera.model) else SHARED_FORMATS)
        self._is_streaming: bool | None = None
        self._samples: dict[int, Frame | None] = {}

    def require_video(self) -> None:
        if self.camera.in_bootloader:
            raise CannotTry("The camera is in its bootloader.")
        if not self.camera.registers.read("Mode0.VideoMode"):
            raise CannotTry(
                "The camera waits for triggers, and capturing would add heat. Turn video mode on."
            )

    def is_streaming(self) -> bool:
        """It waits for a frame only once, so that a silent camera does not cost each question that time."""
        self.require_video()
        if self._is_streaming is None:
            self._is_streaming = self.first_frame(lambda _: True) is not None
        return self._is_streaming

    def require_frames(self) -> None:
        if not self.is_streaming():
            raise CannotTry(_NO_FRAMES)

    def first_frame(self, wanted: Callable[[Frame], object]) -> Frame | None:
        """None if the stream is silent, or goes on without such a frame."""
        frames = islice(self.frames(FRAME_S), _MOST_STALE_FRAMES)
        try:
            return next(filter(wanted, frames), None)
        except DeviceError:
            return None

    def take(self, count: int) -> list[Frame]:
        try:
            return list(islice(self.frames(FRAME_S), count))
        except DeviceError:
            raise CannotTry(_NO_FRAMES) from None

    @contextmanager
    def changed(self, values: Mapping[str, int]) -> Iterator[None]:
        """Written in this order, and put back in reverse. What a user would be asked about is not written."""
        self.require_frames()
        registers = self.camera.registers
        writes = [(registers.map.find(name), raw) for name, raw in values.items()]
        if not all(caution.advisory for caution in registers.review(writes)):
            raise CannotTry(f"Changing {' and '.join(values)} is not known to be safe with these settings.")
        with PassingChange(self.camera, measuring=False) as change:
            change.write_all(writes)
            yield
            change.check()

    def shorter_exposure_us(self, divisor: int) -> int:
        registers = self.camera.registers
        if "Mode1.Aec" in registers and registers.read("Mode1.Aec"):
            raise CannotTry("Automatic exposure is on, and sets the integration time itself.")
        shorter_us = registers.read("IntegrationTime") // divisor
        if shorter_us < registers.map.find("IntegrationTime").limits[0]:
            raise CannotTry("The integration time is too short to be shortened.")
        return shorter_us

    def sample(self, image_format: int) -> Frame | None:
        """A frame in this format, of which a few go into the capture. None if the camera gives none."""
        if image_format not in self._samples:
            self._samples[image_format] = self._take_sample(image_format)
        return self._samples[image_format]

    def require_sample(self, image_format: int) -> Frame:
        if (frame := self.sample(image_format)) is None:
            raise CannotTry(f"No frame arrived in format {image_format}.")
        return frame

    def _take_sample(self, image_format: int) -> Frame | None:
        self.require_frames()
        with PassingChange(self.camera, measuring=False) as change:
            if not change.write("ImageDataFormat", image_format).taken:
                return None
            frame = self.first_frame(lambda frame: is_in_format(frame, image_format))
            if frame is not None:
                with self.wiretap.on_stream():
                    self.take(_SAMPLE_FRAMES)
            return frame


def is_in_format(frame: Frame, image_format: int) -> bool:
    """Image header 4 names no format, so there the channels tell."""
    if "format" in frame.meta:
        return frame.meta["format"] == image_format
    return set(frame.channels) == set(FORMATS[image_format])
