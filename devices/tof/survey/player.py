"""A survey's archive as a recording: its frames, with the device's identity and registers."""

from __future__ import annotations

import tempfile
from collections import Counter
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from ....frames.advice import Message
from ....frames.errors import FileError, UsageError
from ....frames.files import file_error
from ....frames.formats.mcap.reader import RecordingReader
from ....frames.frame import Frame
from ...kit.lens_store import LensStore
from ...kit.playback import FileDriver
from ...kit.survey_archive import CAPTURE, SurveyArchive, read_archive
from ...registers.access import MemoryBus, Registers
from ...registers.loader import load_map
from ..capture_player import CapturePlayer


class SurveyPlayer(FileDriver):
    """The registers are those from before the survey's changes, whichever frame is shown."""

    def __init__(self, path: Path) -> None:
        archive = read_archive(path)
        with ExitStack() as on_failure:
            self._pictures = _open_pictures(path, archive, on_failure)
            on_failure.callback(self._pictures.close)
            counts = Counter(verdict.outcome for verdict in archive.verdicts)
            details = {
                outcome.capitalize(): f"{count} of {counts.total()}" for outcome, count in counts.items()
            }
            info = replace(archive.info, details=details)
            super().__init__(str(path), info)
            self._words = dict(archive.words)
            try:
                self.registers = Registers(load_map(info.model), MemoryBus(self._words), read_only=True)
            except UsageError as error:
                self.notices.post("map", Message("The surveyed registers cannot be shown.", error))
            self.lenses.fall_back_on(LensStore.of(info.model, info.serial, info.simulated))
            self._open = on_failure.pop_all()

    @property
    def count(self) -> int:
        return self._pictures.count

    def frame_at(self, index: int) -> Frame:
        return self._pictures.frame_at(index)

    def time_at(self, index: int) -> float:
        return self._pictures.time_at(index)

    def words_at(self, index: int) -> dict[int, int]:
        return self._words.copy()

    def close(self) -> None:
        self._open.close()


def _open_pictures(path: Path, archive: SurveyArchive, stack: ExitStack) -> CapturePlayer | RecordingReader:
    nothing = FileError(f"The survey {path} holds no frame to show. Unpack it, and read its verdicts.json.")
    if not archive.pictures_name:
        raise nothing
    try:
        unpacked = Path(stack.enter_context(tempfile.TemporaryDirectory())) / archive.pictures_name
        unpacked.write_bytes(archive.pictures)
    except OSError as error:
        raise file_error("unpack", path, error) from None
    try:
        return CapturePlayer(unpacked) if archive.pictures_name == CAPTURE else RecordingReader(unpacked)
    except FileError as error:
        raise nothing from error
