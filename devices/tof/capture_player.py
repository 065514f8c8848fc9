"""A Wireshark capture of a camera's stream, as a recording."""

from __future__ import annotations

import io
import threading
from dataclasses import dataclass, field
from ipaddress import IPv4Address
from pathlib import Path
from typing import NamedTuple, cast

from ...frames.errors import FileError
from ...frames.files import file_error
from ...frames.frame import Frame
from ...frames.progress import Progress
from ..kit.driver import DeviceInfo, Stats
from ..kit.events import Level
from ..kit.lens_store import LensStore
from ..kit.playback import FileDriver
from .capture_file import BrokenCapture, Position, Reader, open_capture
from .capture_identity import CapturedIdentities
from .protocol.image import count_frames, decode_frames, exposure_of
from .protocol.image_header import ImageError
from .protocol.packets import parse_header, unknown_header
from .protocol.reassembly import ASKING_HOLD_NS, Image, Reassembler
from .stream.bursts import BURST_SILENCE_S, Bursts, Shot
from .stream.receiver import frame_losses, left_out_text, sender_text
from .stream.sockets import Sender

MAX_SENDERS = 256
_REPORT_BYTES = 1 << 20


class _ImageLocation(NamedTuple):
    """Where a whole image lies. Other packets may lie between its own."""

    first: Position
    last_offset: int
    sender: Sender
    counter: int
    time_ns: int
    part: int
    """Which of the image's frames it is."""
    sequence: int = 0
    """Its place in a burst."""


@dataclass(eq=False)
class _Stream:
    reassembler: Reassembler = field(default_factory=lambda: Reassembler(hold_ns=ASKING_HOLD_NS))
    places: list[_ImageLocation] = field(default_factory=list)
    bursts: Bursts[int] = field(default_factory=Bursts)
    """Of indexes into `places`."""

    def note(self, images: list[Image], sender: Sender, offset: int, now_ns: int) -> None:
        for image in images:
            try:
                parts = range(count_frames(image.data))
            except ImageError as error:
                self.reassembler.complaint = error
                self.reassembler.counts.lost += 1
                self.reassembler.counts.damaged += 1
            else:
                first = cast(Position, image.mark)
                if parts:
                    self._note_burst(
                        image,
                        now_ns,
                        [
                            _ImageLocation(first, offset, sender, image.counter, now_ns, part)
                            for part in parts
                        ],
                    )

    def end_burst(self) -> None:
        self._number(self.bursts.pause())

    def _note_burst(self, image: Image, now_ns: int, places: list[_ImageLocation]) -> None:
        index = len(self.places)
        if index and now_ns - self.places[-1].time_ns > BURST_SILENCE_S * 1e9:
            self.end_burst()
        self.places += places
        self._number(self.bursts.add(Shot(image.counter, *exposure_of(image.data)), index))

    def _number(self, sequences: list[tuple[int, int]]) -> None:
        for index, sequence in sequences:
            self.places[index] = self.places[index]._replace(sequence=sequence)

    def follows(self, other: _Stream) -> bool:
        first, last = self.places[0], other.places[-1]
        return first.sender[0] == last.sender[0] and last.last_offset < first.first.offset


class CapturePlayer(FileDriver):
    """It reads the file once to find the frames, and keeps only their places."""

    def __init__(self, path: Path, progress: Progress | None = None) -> None:
        progress = progress or Progress()
        self._path = path
        self._lock = threading.Lock()
        self._identities = CapturedIdentities()
        try:
            self._file, self._unpacking_fault = open_capture(path, progress)
        except OSError as error:
            raise file_error("read", path, error) from None
        try:
            self._reader = Reader(self._file)
            streams, fault = self._scan(progress)
            chosen = _one_camera(streams)
            self._places = [place for stream in chosen for place in stream.places]
            self._counts = [stream.reassembler.counts for stream in chosen]
            firmware = str(self._decode(0).meta["firmware"])
        except BaseException:
            self._file.close()
            raise
        host = self._places[0].sender[0]
        model, serial = self._identities.of(host)
        super().__init__(
            str(path), DeviceInfo("tof-stream", "ToF capture", serial, firmware, False, {"Camera": host})
        )
        self.lenses.fall_back_on(LensStore.of(model, serial, IPv4Address(host).is_loopback))
        if fault:
            self.notices.post(
                "cut-off",
                f"{path.name} {fault}. Its {self.count} whole frames before that are shown.",
                Level.WARNING,
            )
        if others := [sender_text(each.places[0].sender) for each in streams if each not in chosen]:
            self.notices.post(
                "senders",
                f"{path.name} holds several streams. This is {sender_text(self._places[0].sender)}, which has the "
                f"most frames. For another ({', '.join(others[:8])}), filter the capture by ip.src in Wireshark.",
            )

    @property
    def count(self) -> int:
        return len(self._places)

    def time_at(self, index: int) -> float:
        return (self._places[index].time_ns - self._places[0].time_ns) / 1e9

    def frame_at(self, index: int) -> Frame:
        frame = self._decode(index)
        if text := left_out_text(frame):
            self.notices.post("channels", text, Level.WARNING)
        return frame

    def _decode(self, index: int) -> Frame:
        place, reassembler = self._places[index], Reassembler()
        try:
            with self._lock:
                for datagram in self._reader.datagrams(place.first):
                    if datagram.position.offset > place.last_offset:
                        break
                    header = parse_header(datagram.data) if datagram.sender == place.sender else None
                    ours = header is not None and header.frame_counter == place.counter
                    if header and ours and (images := reassembler.add(header, datagram.data, 0)):
                        meta = {"sequence": place.sequence} if place.sequence else {}
                        return decode_frames(images[0].data, place.time_ns, meta, place.counter)[place.part]
        except OSError as error:
            raise file_error("read", self._path, error) from None
        except (BrokenCapture, ValueError, IndexError, ImageError):
            pass
        raise FileError(f"{self._path} has changed or was closed since it was opened. Open it again.")

    def stats(self) -> Stats:
        losses = [
            frame_losses(counts) | {"Missing packets": counts.missing_packets} for counts in self._counts
        ]
        details = {label: sum(each.get(label, 0) for each in losses) for some in losses for label in some}
        return Stats(super().stats().frames, sum(counts.lost for counts in self._counts), details)

    def close(self) -> None:
        with self._lock:
            self._file.close()

    def _scan(self, progress: Progress) -> tuple[list[_Stream], str]:
        """The streams that have frames, and what ended the file early, if anything."""
        streams: dict[Sender, _Stream] = {}
        fault, unknown, clipped, now_ns, offset = "", "", 0, 0, 0
        try:
            size, reported = self._file.seek(0, io.SEEK_END), -_REPORT_BYTES
            for position, now_ns, sender, data, is_clipped in self._reader.datagrams(self._reader.first()):
                clipped += is_clipped
                header, offset = parse_header(data), position.offset
                if offset - reported >= _REPORT_BYTES:
                    progress.report(offset / size, "Finding the frames")
                    reported = offset
                if header is None:
                    self._identities.note(sender[0], data)
                unknown = unknown or (unknown_header(data) if header is None else "")
                if header is None or (sender not in streams and not _make_room(streams, sender)):
                    continue
                stream = streams[sender]
                stream.note(stream.reassembler.add(header, data, now_ns, position), sender, offset, now_ns)
        except BrokenCapture as error:
            fault = str(error)
        except OSError as error:
            raise file_error("read", self._path, error) from None
        fault = self._unpacking_fault or fault
        for sender, stream in streams.items():
            stream.reassembler.hold_ns = 0
            # That does not count the frame that the end of the capture cut short.
            stream.note(stream.reassembler.expire(now_ns), sender, offset, now_ns)
            stream.end_burst()
        if whole := [stream for stream in streams.values() if stream.places]:
            return whole, fault
        raise FileError(f"{self._path} {self._why_empty(list(streams.values()), fault, clipped, unknown)}")

    def _why_empty(self, streams: list[_Stream], fault: str, clipped: int, unknown: str) -> str:
        if fault:
            return f"{fault}, so no frame can be read. Open it in Wireshark and save it as pcapng, or capture again."
        if clipped:
            return "keeps only the beginning of each packet. Capture again without a snapshot length."
        if complaint := next((s.reassembler.complaint for s in streams if s.reassembler.complaint), ""):
            return f"holds no frame that can be shown. {complaint}"
        if streams:
            return (
                "holds packets of a ToF stream, but no whole frame. Capture for longer, with a larger buffer."
            )
        if unknown:
            return f"holds no frame that can be shown. {unknown}"
        if self._reader.unknown_links:
            return f"has link type {min(self._reader.unknown_links)}. Capture on an Ethernet interface."
        return (
            f"holds no ToF stream among its {self._reader.packets} packets. "
            "Capture on the camera's interface while it streams, usually to UDP port 10002."
        )


def _make_room(streams: dict[Sender, _Stream], sender: Sender) -> bool:
    if len(streams) >= MAX_SENDERS:
        idle = next((each for each, stream in streams.items() if not stream.places), None)
        if idle is None:
            return False
        del streams[idle]
    streams[sender] = _Stream()
    return True


def _one_camera(streams: list[_Stream]) -> list[_Stream]:
    """The longest stream, with those before and after it from other ports of its host, as after a restart."""
    chosen: list[_Stream] = []
    for stream in sorted(streams, key=lambda each: -len(each.places)):
        if all(stream.follows(other) or other.follows(stream) for other in chosen):
            chosen.append(stream)
    return sorted(chosen, key=lambda each: each.places[0].last_offset)
