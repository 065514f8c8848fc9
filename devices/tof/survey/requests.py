"""The survey's questions that only read."""

from __future__ import annotations

from contextlib import suppress

from ....frames.errors import FileError, Refused, UsageError
from ....frames.formats.lens_files import decode_table
from ....frames.lens import Lens
from ...kit.survey import Answer, CannotTry
from ...registers.entry import Entry
from ..camera import Camera
from ..control.identity import COMPARED_COUNT
from ..control.link import MAX_REGISTERS, Rejected
from ..functions.lens import TABLE_S
from ..models import model_of
from ..protocol.control import Command, ControlRequest, status_text


class RequestQuestions:
    def __init__(self, camera: Camera) -> None:
        self._camera = camera
        self.table: Lens | None = None

    def long_reads(self) -> Answer:
        camera = self._camera
        with camera.registers.lock:
            runs = self._still_runs()
            if not any(len(set(self._singly(run))) > 1 for run in runs):
                raise CannotTry("No neighbouring registers differ, so a mix-up would not show.")
            wrong = next((run for run in runs if not self._reads_rightly(run)), None)
            camera.note_traits(single_reads=wrong is not None)
        if wrong is None:
            return Answer(True, f"{sum(map(len, runs))} registers agree, in {len(runs)} reads.")
        return Answer(
            False,
            f"The read of 0x{wrong[0]:04X} to 0x{wrong[-1]:04X} is refused or wrong. "
            "This camera's registers are read singly from now on.",
        )

    def read_across(self) -> Answer:
        try:
            words = self._camera.link.request(ControlRequest.read(0x0001, 8)).words
        except Rejected as error:
            return _refusal(error)
        return Answer(True, f"0x0002 reads as 0x{words[1]:04X}.")

    def lens_table(self) -> Answer:
        try:
            data = self._camera.link.read_flash(Command.FLASH_LENS_CALIBRATION, timeout_s=TABLE_S)
        except Rejected as error:
            return _refusal(error)
        try:
            self.table = decode_table(data)
        except (FileError, UsageError):
            return Answer(False, f"The {len(data)} bytes of its answer are no lens table.")
        height, width = self.table.shape
        return Answer(True, f"The table has {width} × {height} rays.")

    def _still_runs(self) -> list[list[int]]:
        """Neighbouring registers that the camera has, no more at a time than the driver would ask for."""
        camera = self._camera
        is_small = model_of(camera.identity.device_type).single_registers or camera.link.scheme == "udp"
        longest = COMPARED_COUNT if is_small else MAX_REGISTERS
        runs: list[list[int]] = []
        for address in sorted(each.address for each in camera.registers.map.registers if _is_still(each)):
            if runs and runs[-1][-1] == address - 1 and len(runs[-1]) < longest:
                runs[-1].append(address)
            else:
                runs.append([address])
        return [run for run in runs if len(run) > 1 and self._singly(run)]

    def _singly(self, run: list[int]) -> list[int]:
        """Nothing if the camera lacks one of them."""
        with suppress(Refused):
            return [self._camera.link.read(address)[0] for address in run]
        return []

    def _reads_rightly(self, run: list[int]) -> bool:
        """A register that changes between the single reads before and after proves nothing."""
        before = self._singly(run)
        try:
            together = self._camera.link.request(ControlRequest.read(run[0], len(run))).words
        except Rejected:
            return False
        if together == before:
            return True
        triples = zip(before, together, self._singly(run), strict=False)
        return all(first == word or first != last for first, word, last in triples)


def _is_still(entry: Entry) -> bool:
    return entry.readable and entry.pollable and not any(each.volatile for each in (entry, *entry.fields))


def _refusal(error: Rejected) -> Answer:
    return Answer(False, f"The camera refuses with result code {error.status}: {status_text(error.status)}.")
