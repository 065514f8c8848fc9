"""The survey's questions about when, where and in what packets a camera sends its frames."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import suppress
from itertools import islice, pairwise

from ....frames.errors import DeviceError
from ....frames.frame import Frame
from ...kit.survey import Answer, CannotTry
from ..clock import CLOCK
from ..protocol.image import exposure_of
from ..protocol.packets import NO_CHECKSUM, PacketHeader, is_intact, parse_header
from ..protocol.reassembly import Reassembler
from ..stream.bursts import BURST_SILENCE_S
from ..stream.route import TRIAL_S
from ..traffic import Packet
from .trial import FRAME_S, Trial

ANSWER_S = 2.0
_POLL_S = 0.02
_COUNTERS = 1 << 16
_BURST_FRAMES = 7
_MOST_FRAMES_UNDER_WAY = 100
_CHECKED_PACKETS = 50


class StreamQuestions:
    def __init__(self, trial: Trial) -> None:
        self._trial, self._camera, self._registers = trial, trial.camera, trial.camera.registers

    def new_destination(self) -> Answer:
        camera, route, heard = self._camera, self._camera.route, self._camera.receiver.heard
        was_streaming = self._trial.is_streaming()
        with self._registers.lock:
            if was_streaming and route.borrowing and route.has_arrived:
                camera.note_traits(late_destination=False)
                return Answer(True, "The stream arrives at the destination that was set on opening.")
            old_place, counted = route.listening, self._registers.read("FrameCounter")
            with route.diverted() as place:
                began_s, before = CLOCK.now(), heard.copy()
                at_old_place = 0
                while heard[place] == before[place] and CLOCK.now() - began_s < TRIAL_S:
                    if CLOCK.now() - began_s < TRIAL_S / 2:
                        at_old_place = heard[old_place]
                    self._registers.read("FrameCounter")  # which also keeps the connection alive
                    CLOCK.sleep(5 * _POLL_S)
                arrived, stayed = heard[place] > before[place], heard[old_place] > at_old_place
            if arrived or stayed:
                camera.note_traits(late_destination=not arrived)
        if arrived:
            return Answer(True, "Packets arrived at the new port.")
        if stayed:
            return Answer(
                False, "The stream stayed at the old port. It is not redirected unasked from now on."
            )
        if self._registers.read("FrameCounter") == counted:
            raise CannotTry("The camera captured nothing meanwhile.")
        return Answer(False, "The camera captured, and nothing arrived. A firewall can also be the cause.")

    def counter(self) -> Answer:
        self._trial.require_frames()
        before = self._registers.read("FrameCounter")

        def is_later(frame: Frame) -> bool:
            return 1 < (frame.counter - before) % _COUNTERS < _COUNTERS // 2

        frame = self._trial.first_frame(is_later) or self._trial.take(1)[0]
        after = self._registers.read("FrameCounter")
        # No manual says whether the register counts a frame before or after it is sent.
        holds = after != before and (frame.counter - before) % _COUNTERS <= (after - before) % _COUNTERS + 1
        return Answer(holds, f"It went from {before} to {after}, around the frame {frame.counter}.")

    def resend(self) -> Answer:
        self._trial.require_frames()
        if not any(header.can_resend for header, _ in self._some_packets()):
            raise CannotTry("The camera's packets do not offer it.")
        with self._trial.wiretap.on_stream() as packets:
            counter = self._trial.take(1)[0].counter
            if not _await(lambda: self._camera.ask_again(counter, [0]), ANSWER_S):
                raise CannotTry("The request could not be sent.")
            if _await(lambda: any(h.is_resent or h.is_notice for h, _ in _headers(packets)), ANSWER_S):
                return Answer(True, "The camera answered.")
        return Answer(False, f"Nothing was sent again in {ANSWER_S:g} s.")

    def exposure(self) -> Answer:
        self._trial.require_frames()
        shorter_us = self._trial.shorter_exposure_us(2)
        told: list[object] = []

        def tells(frame: Frame) -> bool:
            told.append(frame.meta.get("integration_time_us"))
            return told[-1] == shorter_us

        with self._trial.changed({"IntegrationTime": shorter_us}):
            frame = self._trial.first_frame(tells)
        if not told:
            raise CannotTry("No frame arrived after the change.")
        if frame is None:
            return Answer(False, f"None of {len(told)} frames told the new {shorter_us} µs.")
        return Answer(True, f"Frame {len(told)} after the change told the new {shorter_us} µs.")

    def sequence_byte(self) -> Answer:
        trial, values = self._trial, {}
        trial.require_frames()
        if self._registers.read("NofSequ") == 1:
            first_us, second_us = trial.shorter_exposure_us(2), trial.shorter_exposure_us(4)
            values = {"IntegrationTime": first_us, "IntTimeSeq1": second_us, "NofSequ": 2}
        with trial.changed(values):
            trial.first_frame(lambda frame: frame.meta.get("sequence"))
            with trial.wiretap.on_stream() as packets:
                trial.take(_BURST_FRAMES)
        reassembler = Reassembler()
        places = [
            (image.counter, int(meta.get("sequence", 0)))
            for header, data in _headers(packets)
            for image in reassembler.add(header, data, 0)
            if (meta := exposure_of(image.data)[1])
        ]
        pairs = [{a[1], b[1]} for a, b in pairwise(places) if (b[0] - a[0]) % _COUNTERS == 1]
        if not pairs:
            raise CannotTry("No two frames in a row arrived with image header 3.")
        holds = all(pair == {0, 1} for pair in pairs)
        self._camera.note_traits(sequence_byte=holds)
        return Answer(holds, f"In bursts of two frames it read {', '.join(str(each) for _, each in places)}.")

    def checksum(self) -> Answer:
        with self._trial.changed({"Eth0Config.IgnoreCrc": 0}), self._trial.wiretap.on_stream() as packets:

            def checked() -> list[bool]:
                first_kind = (each for each in _headers(packets) if each[0].version == 1)
                return [
                    is_intact(header, data) for header, data in first_kind if not header.flags & NO_CHECKSUM
                ]

            _await(lambda: len(checked()) >= _CHECKED_PACKETS, ANSWER_S)
        if not (results := checked()):
            raise CannotTry("No packet with header 1 and a checksum arrived.")
        return Answer(sum(results) > len(results) / 2, f"It fits {sum(results)} of {len(results)} packets.")

    def trigger(self) -> Answer:
        registers = self._registers
        names = [name for name in ("Eth0UdpStreamStride", "TriggerDelay") if name in registers]
        values = registers.read_values(names)
        if values.get("Eth0UdpStreamStride", 1) > 1:
            raise CannotTry("The camera sends only some of its frames.")
        with self._trial.changed({"Mode0.VideoMode": 0}):
            with suppress(DeviceError):  # the silence that is waited for
                list(islice(self._trial.frames(BURST_SILENCE_S), _MOST_FRAMES_UNDER_WAY))
                return Answer(False, "Frames went on coming with video mode off.")
            frames = self._trial.frames(ANSWER_S + values.get("TriggerDelay", 0) / 1000)
            registers.write("Mode0.Trigger", 1)
            with suppress(DeviceError):
                return Answer(True, f"The trigger brought the frame {next(frames).counter}.")
        return Answer(False, f"No frame came in {ANSWER_S:g} s.")

    def _some_packets(self) -> list[tuple[PacketHeader, bytes]]:
        with self._trial.wiretap.on_stream() as packets:
            _await(lambda: packets, FRAME_S)
        return _headers(packets)


def _headers(packets: list[Packet]) -> list[tuple[PacketHeader, bytes]]:
    return [(header, each.data) for each in packets.copy() if (header := parse_header(each.data))]


def _await(condition: Callable[[], object], seconds: float) -> bool:
    deadline_s = time.monotonic() + seconds
    while not (is_met := bool(condition())) and time.monotonic() < deadline_s:
        time.sleep(_POLL_S)
    return is_met
