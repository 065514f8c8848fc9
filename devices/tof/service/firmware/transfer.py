"""Sending a file: one frame over TCP, numbered chunks over UDP."""

from __future__ import annotations

import threading
import zlib
from collections.abc import Callable

from .....frames.advice import cause_of
from .....frames.errors import ConnectionLost, DeviceError
from ....kit.firmware import FLASH_BANKS, FlashImage, ImageKind, UpdateReporter, UpdateStep
from ...clock import CLOCK
from ...control.link import ControlLink, NoAnswer, Rejected
from ...protocol.control import HEADER_BYTES, Command, ControlRequest, ProtocolError, Status
from ..following import Timing

CHUNK_BYTES = 768
DAMAGED_TRIES = 6
RESTARTS = 2

NO_ANSWER = "No answer. The camera may be busy: leave it switched on."
_COMMANDS = {
    ImageKind.APPLICATION: Command.FLASH_APPLICATION,
    ImageKind.BOOTLOADER: Command.FLASH_BOOTLOADER,
    ImageKind.LENS: Command.FLASH_LENS_CALIBRATION,
    ImageKind.GENERIC: Command.FLASH_GENERIC,
}


class OutOfStep(DeviceError):
    """The camera expects another chunk than the next one."""


def requests_for(image: FlashImage, scheme: str) -> list[ControlRequest]:
    command, data = _COMMANDS[image.kind], image.data
    generic = image.kind is ImageKind.GENERIC
    place = {"sub_command": FLASH_BANKS.index(image.bank), "flash_address": image.address} if generic else {}
    if scheme == "tcp":
        return [ControlRequest.flash(command, data, **place)]
    whole = {"file_size": len(data), "file_crc32": zlib.crc32(data)}
    return [
        ControlRequest.flash(
            command, data[start : start + CHUNK_BYTES], packet_number=number, **whole, **place
        )
        for number, start in enumerate(range(0, len(data), CHUNK_BYTES), 1)
    ]


def send(link: ControlLink, image: FlashImage, reporter: UpdateReporter, timing: Timing) -> bool:
    """Whether the camera acknowledged the end of the file. With that end, the step WRITE begins."""
    requests = requests_for(image, link.scheme)
    if link.scheme == "tcp":
        return _send_frame(link, requests[0], reporter, timing)
    for _ in range(RESTARTS):
        try:
            return _send_chunks(link, requests, reporter, timing)
        except OutOfStep as error:
            reporter.note(f"{cause_of(error)} Starting again from the first chunk.")
            reporter.begin(UpdateStep.TRANSFER)
    return _send_chunks(link, requests, reporter, timing)


def _send_frame(link: ControlLink, request: ControlRequest, reporter: UpdateReporter, timing: Timing) -> bool:
    show, all_sent = _meter(request.length, reporter), False
    last_bytes, moved_s = 0, CLOCK.now()
    answered = threading.Event()

    def await_answer() -> None:
        if not CLOCK.sleep(10 * timing.resend_s, answered):
            reporter.stall(NO_ANSWER)

    def sent(frame_bytes: int) -> None:
        nonlocal all_sent, last_bytes, moved_s
        all_sent = frame_bytes == HEADER_BYTES + request.length
        if all_sent:
            reporter.begin(UpdateStep.WRITE)
            threading.Thread(target=await_answer, name="overdue", daemon=True).start()
        elif frame_bytes == last_bytes and (silent_s := CLOCK.now() - moved_s) > 4 * timing.resend_s:
            reporter.stall(_stalled(silent_s))
        elif frame_bytes != last_bytes:
            last_bytes, moved_s = frame_bytes, CLOCK.now()
            show(max(0, frame_bytes - HEADER_BYTES))

    try:
        link.request(request, timeout_s=timing.reply_s, tries=1, sent=sent)
    except (ConnectionLost, ProtocolError) as error:
        if not all_sent:
            raise
        reporter.note(f"No reply to the file: {cause_of(error)}")
        return False
    finally:
        answered.set()
    return True


def _send_chunks(
    link: ControlLink, requests: list[ControlRequest], reporter: UpdateReporter, timing: Timing
) -> bool:
    show = _meter(requests[0].file_size, reporter)
    for number, request in enumerate(requests[:-1], 1):
        _send_chunk(link, request, reporter, timing, timing.resend_s)
        show(number * CHUNK_BYTES)
        CLOCK.sleep(timing.chunk_gap_s)
    reporter.begin(UpdateStep.WRITE)
    # The camera may write its flash before it answers the last one, so that gets the longest wait.
    return _send_chunk(link, requests[-1], reporter, timing, 10 * timing.resend_s)


def _send_chunk(
    link: ControlLink, request: ControlRequest, reporter: UpdateReporter, timing: Timing, wait_s: float
) -> bool:
    name, began_s = f"chunk {request.packet_number}", CLOCK.now()
    maybe_taken, damaged = False, 0
    while True:
        try:
            link.request(request, timeout_s=wait_s, tries=1)
            return True
        except Rejected as error:
            if error.status == Status.INVALID_PACKET_NUMBER:
                if not maybe_taken:
                    raise OutOfStep(f"The camera did not expect {name}.") from None
                # Only the reply was lost. Were it otherwise, the next chunk or the file's checksum would tell.
                reporter.note(f"The camera already had {name}.")
                return False
            damaged += 1
            if error.status not in (Status.DATA_CHECKSUM, Status.HEADER_CHECKSUM) or damaged == DAMAGED_TRIES:
                raise
            reporter.note(f"The camera found {name} damaged. Sending it again.")
        except (ConnectionLost, ProtocolError) as error:
            silent_s = CLOCK.now() - began_s
            if silent_s >= timing.reply_s:
                raise NoAnswer(f"The camera has not answered {name} for {silent_s:.0f} s.") from None
            reporter.note(f"No reply to {name}: {cause_of(error)}")
            if silent_s > 4 * timing.resend_s:
                reporter.stall(_stalled(silent_s))
            if not isinstance(error, NoAnswer) or silent_s < wait_s:
                CLOCK.sleep(timing.resend_s)  # it failed at once, as without a route
            maybe_taken, wait_s = True, min(2 * wait_s, 10 * timing.resend_s)


def _stalled(silent_s: float) -> str:
    return f"No answer for {silent_s:.0f} s. Still trying: check the cable."


def _meter(total_bytes: int, reporter: UpdateReporter) -> Callable[[int], None]:
    began_s = CLOCK.now()

    def show(done_bytes: int) -> None:
        text = f"{done_bytes // 1024:,} of {-(-total_bytes // 1024):,} KiB"
        spent_s = CLOCK.now() - began_s
        if done_bytes and spent_s > 0.3:
            minutes, seconds = divmod(round(spent_s * (total_bytes / done_bytes - 1)), 60)
            text += f", about {f'{minutes} min ' if minutes else ''}{seconds} s left"
        reporter.report(done_bytes / total_bytes, text)

    return show
