"""Recordings as devices: our own, whose registers follow the position, and the camera vendor's, which have none."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from ...frames.advice import Message
from ...frames.errors import FileError, UsageError
from ...frames.formats.bltstream.reader import BltstreamReader
from ...frames.formats.lens_files import lens_beside
from ...frames.formats.mcap.parts import PartLabel
from ...frames.formats.mcap.parts_reader import PartsReader
from ...frames.formats.mcap.reader import RecordingReader
from ...frames.frame import Frame, MetaValue
from ...frames.geometry import has_depth, lens_of
from ...frames.lens import Lens
from ...frames.progress import Progress
from ..kit.driver import DeviceInfo
from ..kit.events import Level, Reading
from ..kit.frame_state import current_words
from ..kit.lens_store import LensStore
from ..kit.playback import FileDriver
from ..registers.access import MemoryBus, Registers
from ..registers.loader import load_map
from ..registers.map import RegisterMap

_DETAIL = "detail."


def to_metadata(info: DeviceInfo, registers: Registers) -> dict[str, str]:
    facts = {"model": info.model, "title": info.title, "serial": info.serial, "firmware": info.firmware}
    facts["simulated"] = str(info.simulated).lower()
    facts["registers"] = str(bool(registers.map.registers)).lower()
    facts |= {_DETAIL + label: text for label, text in info.details.items()}
    return {key: text.encode(errors="replace").decode() for key, text in facts.items()}


def from_metadata(facts: Mapping[str, str]) -> DeviceInfo:
    return DeviceInfo(
        facts.get("model", ""),
        facts.get("title") or "Recording",
        facts.get("serial", ""),
        facts.get("firmware", ""),
        facts.get("simulated") == "true",
        {key.removeprefix(_DETAIL): text for key, text in facts.items() if key.startswith(_DETAIL)},
    )


def inherited_doubts(frame: Frame) -> dict[str, str]:
    """By subject, what was doubtful in the file that this one was made from, and still is."""
    doubts = {
        "world_axes": ("axes", "These points are in the room's axes, so distances are from its origin."),
        "points_caveat": ("points", str(frame.meta.get("points_caveat"))),
    }
    return dict(told for key, told in doubts.items() if frame.meta.get(key))


_HARDWARE_CONFIGURATION, _TYPICAL_LENS_ID, _DEVICE_TYPE = 0x000B, 0x5A, 0x0006
_MOST_SEQUENCES = 4
# What a frame's header tells: the register of the first sequence, that of a later one, and their unit.
_IN_HEADERS = {
    "integration_time_us": ("IntegrationTime", "IntTimeSeq{}", 1),
    "modulation_hz": ("ModulationFrequency", "ModFreqSeq{}", 10_000),
}


class _Player(FileDriver):
    def __init__(self, reader: RecordingReader | PartsReader | BltstreamReader, info: DeviceInfo) -> None:
        super().__init__(str(reader.path), info)
        self._file = reader
        self.lenses.fall_back_on(LensStore.of(info.model, info.serial, info.simulated))
        if reader.warning:
            self.notices.post("cut", reader.warning, Level.WARNING)

    @property
    def count(self) -> int:
        return self._file.count

    def time_at(self, index: int) -> float:
        return self._file.time_at(index)

    def close(self) -> None:
        self._file.close()


class McapPlayer(_Player):
    def __init__(self, reader: RecordingReader | PartsReader) -> None:
        self._reader = reader
        self._meta_at = lru_cache(2 * _MOST_SEQUENCES)(reader.meta_at)  # each frame looks back over its burst
        self._bus = MemoryBus()
        self._recorded: dict[int, int] = {}
        self._starting_words: dict[int, int] = {}
        facts = self._reader.device if "model" in self._reader.device else self._facts_from_registers()
        super().__init__(self._reader, from_metadata(facts))
        self.marks = self._reader.marks
        self.poses.recorded = self._reader.holds_poses
        if isinstance(reader, RecordingReader) and (label := PartLabel.of(facts)):
            text = f"This is part {label.number} of a recording. Open its folder to play all parts as one."
            self.notices.post("part", text)
        if facts.get("registers") == "true":
            try:
                self.registers = Registers(load_map(self.info.model), self._bus, read_only=True)
            except UsageError as error:
                self.notices.post("map", Message("The recorded registers cannot be shown.", error))
        with suppress(FileError):  # playing it will say so
            self._starting_words = self._reader.words_at(0)
            self.arrive_at(0)

    def frame_at(self, index: int) -> Frame:
        frame = self._reader.frame_at(index)
        if left_out := ", ".join(sorted(self._reader.left_out)):
            self.notices.post("channels", f"Another program has removed from this recording: {left_out}.")
        for subject, text in inherited_doubts(frame).items():
            self.notices.post(subject, text, Level.WARNING)
        if self._reader.version == 1 and has_depth(frame):
            return replace(frame, lens=self._unrecorded_lens(frame, index))
        return frame

    def header_at(self, index: int) -> tuple[int, int, Mapping[str, MetaValue]]:
        return self._reader.header_at(index)

    def words_before(self, index: int) -> list[dict[int, int]]:
        """Each message of register contents since the previous frame."""
        return self._reader.words_before(index)

    def words_at(self, index: int) -> dict[int, int]:
        if not self.registers.map.registers:
            return self._reader.words_at(index)
        starting = self._starting_words if index else {}
        recorded, meta = self._reader.words_at(index), self._meta_at(index)
        return current_words(self.registers.map, recorded, starting, meta) | self._header_words(index)

    def arrive_at(self, index: int) -> None:
        recorded = self.words_at(index)
        if recorded != self._recorded:
            gone, self._recorded = self._recorded.keys() - recorded.keys(), recorded
            known = self.registers.map
            self._bus.words = {
                address: word & ((1 << known.word_bits) - 1)
                for address, word in recorded.items()
                if 0 <= address < 1 << known.address_bits
            }
            self.registers.forgotten.emit(gone)
            self.registers.seen.emit(dict(self._bus.words))

    def status(self) -> list[Reading]:
        readings = super().status()
        if gaps := {mark.frame for mark in self.marks if mark.is_gap}:
            readings.append(Reading("Gaps", str(len(gaps)), Level.WARNING))
        if self._reader.warning:
            readings.append(Reading("Complete", "No", Level.WARNING))
        return readings

    def _header_words(self, index: int) -> dict[int, int]:
        """The exposure that a frame really had. The recorded registers miss what the camera changed by itself."""
        words: dict[int, int] = {}
        known, meta = self.registers.map, self._meta_at(index)
        for each in [*self._earlier_in_burst(index), meta]:
            sequence = each.get("sequence")
            for key, (first, later, unit) in _IN_HEADERS.items():
                name, value = later.format(sequence) if sequence else first, each.get(key)
                if name in known and isinstance(value, int) and value > 0:
                    words[known.find(name).address] = value // unit
        return words

    def _earlier_in_burst(self, index: int) -> list[dict[str, MetaValue]]:
        """The frames that tell of the other sequences, so that their registers don't flicker back."""
        if "IntTimeSeq1" not in self.registers.map:
            return []
        with suppress(FileError):
            return [self._meta_at(each) for each in range(max(index - _MOST_SEQUENCES + 1, 0), index)]
        return []

    def _facts_from_registers(self) -> dict[str, str]:
        """A copy of format 1 may have lost its metadata. The registers still tell the model of a ToF camera."""
        with suppress(FileError):
            if known := _map_of_type(f"{self._reader.words_at(0).get(_DEVICE_TYPE, 0):#x}"):
                return {"model": known.model, "title": known.title, "registers": "true"}
        return {}

    def _unrecorded_lens(self, frame: Frame, index: int) -> Lens:
        """Format 1 stored no lens. The simulators of its time saw through exactly the pinhole that they named."""
        if self.info.simulated:
            return _exact(lens_of(frame)) if "hfov_deg" in frame.meta else lens_of(frame)
        typical = self._reader.words_at(index).get(_HARDWARE_CONFIGURATION) == _TYPICAL_LENS_ID
        return Lens.typical() if typical and frame.shape == Lens.typical().shape else lens_of(frame)


@lru_cache(maxsize=4)
def _exact(pinhole: Lens) -> Lens:
    return Lens(pinhole.rays, "pinhole", pinhole.detail, approximate=False)


_MODELS = ("argos3d-p310", "tim-up-19k-s3-eth")


class BltstreamPlayer(_Player):
    def __init__(self, path: Path, progress: Progress) -> None:
        self._reader = BltstreamReader(path, progress)
        super().__init__(self._reader, _identity(self._reader.header))
        if (beside := lens_beside(path)).is_file():
            self.lenses.load_later(beside)

    def frame_at(self, index: int) -> Frame:
        frame = self._reader.frame_at(index)
        if left_out := ", ".join(self._reader.left_out):
            self.notices.post("channels", f"Frames are shown without {left_out}.")
        return frame


def _map_of_type(device_type: str) -> RegisterMap | None:
    maps = (load_map(model) for model in _MODELS)
    return next(
        (each for each in maps if f"{each.find('DeviceType').default:#x}" == device_type.lower()), None
    )


def _identity(header: dict[str, str]) -> DeviceInfo:
    device_type = header.get("Device type", "")[:20]
    known = _map_of_type(device_type)
    return DeviceInfo(
        known.model if known else "",
        known.title if known else "ToF camera",
        header.get("Serial number", ""),
        header.get("Firmware", "").removeprefix("v"),
        details={"Device type": device_type},
    )
