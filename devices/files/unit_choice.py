"""The option `unit` for our own recordings and exports, which may hold depth in counts."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ...frames.errors import FileError, UsageError
from ...frames.formats.mcap.parts_reader import PartsReader
from ...frames.formats.mcap.reader import RecordingReader
from ...frames.frame import Frame
from ...frames.geometry import has_depth
from ...frames.lengths import (
    MILLIMETRES,
    UNIT_ASSUMED,
    in_counts,
    in_mm,
    is_from_scanner,
    lacks_unit,
    unit_text,
    unscaled,
)
from .players import McapPlayer

# In a recording of another program's file, these details tell of that file, and are no longer choices.
_OF_THE_SOURCE = ("Unit", "Depth", "Topic", "Depth topics", "CameraInfo topics")


class UnitChoice:
    def __init__(self, path: Path, step_mm: float | None) -> None:
        self._path, self._step_mm = path, step_mm

    def details(self, first: Frame) -> dict[str, str]:
        """For `DeviceInfo`, from the first frame as stored. Raises UsageError if the file takes no unit."""
        if _holds_counts(first):
            return {"Unit": unit_text(self._step_mm)}
        if self._step_mm:
            raise UsageError(f"{self._path} says its own unit and channel. Leave out the options.")
        return {}

    def apply(self, frame: Frame) -> Frame:
        if not _holds_counts(frame):
            return frame
        meta = {key: value for key, value in frame.meta.items() if key != UNIT_ASSUMED}
        frame = in_counts(replace(frame, meta=meta))
        return in_mm(frame, self._step_mm) if self._step_mm else frame


class RecordingPlayer(McapPlayer):
    """Our recording, whose depth is called millimetres only where that is known."""

    def __init__(self, reader: RecordingReader | PartsReader, step_mm: float | None) -> None:
        self._unit = UnitChoice(reader.path, step_mm)
        super().__init__(reader)
        details = {
            f"Source {label.lower()}" if label in _OF_THE_SOURCE else label: text
            for label, text in self.info.details.items()
        }
        try:
            with suppress(FileError):  # playing it will say so
                details |= self._unit.details(self._stored_at(0))
        except UsageError:
            self.close()
            raise
        self.info = replace(self.info, details=details)

    def frame_at(self, index: int) -> Frame:
        return self._unit.apply(self._stored_at(index))

    def _stored_at(self, index: int) -> Frame:
        """Version 0.2.0 stored unscaled distances as millimetres, but its registers tell."""
        frame, known = super().frame_at(index), self.registers.map
        if MILLIMETRES in known and known.find(MILLIMETRES).extract(self._reader.words_at(index)) == 0:
            return unscaled(frame)
        return frame


def _holds_counts(frame: Frame) -> bool:
    is_picture = has_depth(frame) and not is_from_scanner(frame)
    return is_picture and (lacks_unit(frame) or bool(frame.meta.get(UNIT_ASSUMED)))
