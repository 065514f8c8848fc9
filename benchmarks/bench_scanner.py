"""The scanner's decoder against real time and against a plain loop, and two heads for a minute."""

from __future__ import annotations

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import islice, pairwise

from result import Result

from tofstudio import devices
from tofstudio.devices.scanner.fifo import FifoDecoder, ProfileField
from tofstudio.devices.scanner.framing import FIELD_US, profile_frame
from tofstudio.devices.scanner.head import POWER_BIT, Register
from tofstudio.devices.scanner.reader import POLL_S
from tofstudio.devices.scanner.simulator.card import SimulatedCard
from tofstudio.devices.scanner.simulator.scene import Conveyor
from tofstudio.devices.scanner.status import Eprom

STREAM_S = 10
TARGET_RATIO = 100


def capture(version: int) -> tuple[list[bytes], Eprom]:
    """What each poll of a head's FIFO gives, with the 0xFF after its data."""
    now_s = 0.0
    card = SimulatedCard(Conveyor(), clock=lambda: now_s)
    card.write_word(card.base + 2, POWER_BIT)
    card.heads[0].registers[Register.FORMAT] = version - 1
    card.write_byte(card.base, Register.RESET_FIFO)
    polls = []
    for _ in range(round(STREAM_S / POLL_S)):
        now_s += POLL_S
        polls.append(card.read_words(card.base, 512))
    return polls, Eprom.from_status(dict(enumerate(card.heads[0].eprom, 32)))


def decode(polls: list[bytes], eprom: Eprom) -> int:
    decoder, count = FifoDecoder(), 0
    for data in polls:
        for field in decoder.feed(data):
            assert isinstance(field, ProfileField)
            profile_frame(field, eprom, 0, 0, {})
            count += 1
    return count


def decode_plainly(polls: list[bytes]) -> int:
    """Version 2, a point at a time, with no checks."""
    fields = b"".join(polls).replace(b"\xff", b"").split(bytes(8) + b"\x02")[1:-1]
    for field in fields:
        columns = (field[3 + place :: 5] for place in range(5))
        [((a | b << 7) * 0.01, 53 + (c | d << 7) * 0.015, i) for a, b, c, d, i in zip(*columns, strict=True)]
    return len(fields)


def times_real_time(work: Callable[[], int]) -> float:
    ratios = []
    for _ in range(5):
        began_s = time.process_time()
        fields = work()
        ratios.append(fields * FIELD_US / 1e6 / (time.process_time() - began_s))
        assert fields >= STREAM_S * 100 - 3
    return sorted(ratios)[2]


def decoding(version: int) -> Result:
    polls, eprom = capture(version)
    ratio = times_real_time(lambda: decode(polls, eprom))
    measured = f"{ratio:.0f} × real time"
    if version == 2:
        measured += f" (a plain loop: {times_real_time(lambda: decode_plainly(polls)):.0f} ×)"
    what = f"Scanner: FIFO bytes of format {version} to frames in mm"
    return Result(what, f"≥ {TARGET_RATIO} × real time", measured, ratio >= TARGET_RATIO)


def two_heads(seconds: int) -> Result:
    def follow(head: devices.Device) -> tuple[int, int]:
        counters = [frame.counter for frame in islice(head.frames(), seconds * 100)]
        skipped = sum((after - before - 1) % 254 for before, after in pairwise(counters))
        return len(counters), max(skipped, head.stats.lost)

    with (
        devices.open("sim://m2df-isa?laser=on") as one,
        devices.open("sim://m2df-isa?laser=on&head=2") as two,
        ThreadPoolExecutor() as pool,
    ):
        began_s = time.process_time()
        received, lost = map(sum, zip(*pool.map(follow, (one, two)), strict=True))
        load = (time.process_time() - began_s) / seconds
    measured = f"{lost} lost of {received}; {load:.0%} of a core with the simulator"
    return Result(f"Scanner: two heads for {seconds} s", "no lost profile", measured, lost == 0)


def run(quick: bool) -> list[Result]:
    return [*map(decoding, (1, 2, 3)), two_heads(5 if quick else 60)]
