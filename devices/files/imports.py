"""Other programs' depth files, and our own exports, as devices."""

from __future__ import annotations

import threading
from contextlib import ExitStack
from pathlib import Path

from ...frames.formats.imports.bag_storage import storage_files
from ...frames.formats.imports.bags import BagReader
from ...frames.formats.imports.npz import NpzReader
from ...frames.formats.imports.reader import Choices, ImportReader
from ...frames.formats.imports.series import SERIES_SUFFIXES, SeriesReader
from ...frames.formats.imports.stored_unit import parse_step_k
from ...frames.formats.imports.table import CsvReader
from ...frames.frame import Frame
from ..kit.driver import DeviceInfo
from ..kit.events import Level
from ..kit.family import Address
from ..kit.playback import FileDriver
from .players import inherited_doubts
from .unit_choice import UnitChoice

TOPICS = "Depth topics"
"""The label in `DeviceInfo.details` under which a bag lists them, with commas between."""


class ImportPlayer(FileDriver):
    def __init__(self, path: Path, address: Address) -> None:
        self._reader = reader = _reader_for(path, address)
        self._lock = threading.Lock()
        self._told: dict[str, str] = {}
        details = reader.details | ({TOPICS: ", ".join(reader.topics)} if len(reader.topics) > 1 else {})
        self._unit = None
        if "Unit" not in details:  # one of our exports, which the reader gives as it is stored
            self._unit = UnitChoice(path, reader.choices.step_mm)
            with ExitStack() as failing:
                failing.callback(reader.close)
                details |= self._unit.details(reader.frame_at(0))
                failing.pop_all()
        super().__init__(address.text, DeviceInfo("", reader.title, details=details))
        self.lenses.may_scale = reader.choices.scale_lens
        self._tell()

    @property
    def count(self) -> int:
        return self._reader.count

    def frame_at(self, index: int) -> Frame:
        with self._lock:
            frame = self._reader.frame_at(index)
        if self._unit is not None:
            frame = self._unit.apply(frame)
        for subject, text in inherited_doubts(frame).items():
            self._reader.notes.setdefault(subject, text)
        self._tell()
        return frame

    def time_at(self, index: int) -> float:
        return self._reader.time_at(index)

    def close(self) -> None:
        with self._lock:
            self._reader.close()

    def _tell(self) -> None:
        for subject, text in self._reader.notes.copy().items():
            if self._told.get(subject) != text:
                self._told[subject] = text
                self.notices.post(subject, text, Level.WARNING)


def _reader_for(path: Path, address: Address) -> ImportReader:
    suffix = path.suffix.lower()
    is_bag = bool(storage_files(path)) if path.is_dir() else suffix not in (*SERIES_SUFFIXES, ".npz", ".csv")
    known = ["unit"] if suffix == ".csv" else ["unit", "channel"]
    if is_bag:
        known += ["topic", "camera_info"]
    address.allow_options([*known, "scale_lens"])
    options = address.options
    step_k = parse_step_k(options["unit"]) if "unit" in options else None
    choices = Choices(
        options.get("topic"),
        options.get("camera_info"),
        Choices.parse_unit(options["unit"]) if "unit" in options and step_k is None else None,
        address.choice("channel", {"z": "z", "distance": "distance"}, None),
        address.choice("scale_lens", {"yes": True, "no": False}, False),
        step_k,
    )
    if is_bag:
        return BagReader(path, choices, address.progress)
    if path.is_dir() or suffix in SERIES_SUFFIXES:
        return SeriesReader(path, choices, address.progress)
    return NpzReader(path, choices) if suffix == ".npz" else CsvReader(path, choices, address.progress)
