"""Keeps the video node in step with the registers, and pairs each buffer with the registers of its frame."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Sequence

from ...frames import Frame
from ...frames._errors import ConnectionLost, DeviceError
from ..kit._driver import Stats
from ..kit._events import Level, Notices
from ..registers.map import RegisterMap
from .bus import I2cBus
from .codec import PATTERN, Decoder, WrongSize
from .models import Capture, Model
from .state import State, read_state
from .video import Buffer, Video

# While no frames come, the registers are looked at this often, for a new format or a lost module.
LOOK_S = 0.5
# A write reads back at once but applies from the next frame start, which may be behind the next frame's.
SHADOWED_FRAMES = 2
# After this many queued frames the queue may have been full, so that even its last is not the module's latest.
LONG_BACKLOG = 3
# PHYTEC's kernel driver overwrites these with its own copies when it sets a format or starts to stream.
_KERNEL_WRITES = ("CONTROL2", "CONTROL3", "OUTPUT_CONTROL", "OFFSET_X", "OFFSET_Y", "TEMP_WINDOW_MIN")


class Stream:
    """For the one thread that reads frames."""

    def __init__(
        self, model: Model, register_map: RegisterMap, bus: I2cBus, video: Video | None, notices: Notices
    ) -> None:
        self.dead_pixels: Sequence[int] = ()
        self._model, self._map, self._bus, self._video, self._notices = (
            model,
            register_map,
            bus,
            video,
            notices,
        )
        self._decoder: Decoder | None = None
        self._state: State | None = None
        self._looked_s = 0.0
        self._unsettled = 0
        self._backlog = 0
        self._sequence: int | None = None
        self._counter = -1
        self._frames = 0
        self._counts = Counter(dict.fromkeys(("Wrong size", "Damaged frames", "Approximate frames"), 0))

    def stats(self) -> Stats:
        return Stats(self._frames, self._counter + 1 - self._frames, dict(self._counts))

    def start(self) -> None:
        self._decoder, self._sequence = None, None
        if self._video is None:
            return
        self._video.stop()
        state = self._state = read_state(self._map, self._bus.peek)
        kept = {name: self._bus.peek(self._map.find(name).address) for name in _KERNEL_WRITES}
        try:
            layout = self._video.start(state.format.width, state.format.height, state.format.depth_bits)
        finally:
            self._restore(kept)
        self._decoder = Decoder(self._model, layout, self.dead_pixels)
        self._notices.withdraw("video")

    def read(self, timeout_s: float) -> Frame | None:
        buffer = None
        if self._video is not None and self._decoder is not None:
            buffer = self._video.grab(timeout_s)
        else:
            time.sleep(timeout_s)
        if buffer is None and time.monotonic() - self._looked_s < LOOK_S:
            return None
        self._looked_s, arrived_ns = time.monotonic(), time.time_ns()
        try:
            return self._follow(buffer, arrived_ns)
        except ConnectionLost:
            raise
        except DeviceError as error:  # the user can still put the registers right
            self._notices.post("video", str(error), Level.ERROR)
            return None

    def _follow(self, buffer: Buffer | None, arrived_ns: int) -> Frame | None:
        if self._video is None:
            self._bus.peek(0)
            return None
        before, state = self._state, read_state(self._map, self._bus.peek)
        if self._decoder is None or before is None or state.format != before.format:
            self.start()
            return None
        self._state = state
        if state.settings != before.settings:
            # A triggered frame starts with its trigger, and so after the settings that came before it.
            self._unsettled = SHADOWED_FRAMES if state.capture == Capture.CONTINUOUS else 0
        if buffer is None:
            return None
        waiting = self._video.waiting()
        late = waiting or self._backlog >= LONG_BACKLOG
        self._backlog = self._backlog + 1 if waiting else 0
        changed = self._unsettled > 0
        if not late:  # frames that wait in the queue are older than the change
            self._unsettled = max(0, self._unsettled - 1)
        gap = 1 if self._sequence is None else (buffer.sequence - self._sequence) % (1 << 32)
        self._counter += gap if 0 < gap < 1 << 31 else 1  # some nodes don't count
        self._sequence = buffer.sequence
        if buffer.damaged:
            self._counts["Damaged frames"] += 1
            raise DeviceError(
                "The video node reports damaged frames. Check the cable, and the pixel clock's edge."
            )
        try:
            picture = self._decoder.decode(buffer.data, state, late=late, changed=changed)
        except WrongSize:
            self._counts["Wrong size"] += 1
            raise
        self._notices.withdraw("video")
        self._frames += 1
        self._counts["Approximate frames"] += picture.meta["doubt"] not in ("", PATTERN)
        channels = {"temperature": picture.temperature, "raw": picture.raw}
        return Frame(
            channels,
            picture.reason,
            self._counter,
            buffer.timestamp_us,
            arrived_ns,
            picture.meta,
            {},
            picture.extras,
        )

    def _restore(self, kept: dict[str, int]) -> None:
        assert self._state is not None
        low_is_set = self._state.fixed_ends[0]
        for name, word in kept.items():
            entry = self._map.find(name)
            mask = sum(field.parts[0].mask for field in entry.fields if field.writable) or 0xFFFF
            now = self._bus.peek(entry.address)
            if (now ^ word) & mask and (low_is_set or not entry.volatile):
                self._bus.write(entry.address, now & ~mask | word & mask)
                self._unsettled = SHADOWED_FRAMES
