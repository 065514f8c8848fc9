"""What all readers of imports share: the user's choices, the limits, and the way from stored values to a frame."""

from __future__ import annotations

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import FileError, UsageError
from ...files import Damage, file_error
from ...frame import Array, Frame
from ...lengths import KIND_UNKNOWN, UNIT_ASSUMED, in_counts, unit_text
from ...lens import Lens
from ...units import fold, parse_length_mm, parse_number
from ..export.facts import frame_from
from .stored_unit import thermal_frame

MOST_PIXELS = 4096 * 2160
LARGEST_PIECE_BYTES = 256 << 20
"""No more than this is unpacked into memory at once."""

_UNIT = re.compile(r"(?P<count>[^/]*?)(?:/(?P<divisor>[^/]+?))? ?(?P<unit>[umc]?m)")
_NEAREST_MM, _FARTHEST_MM = 30, 100_000

DEPTH_NAME, RADIAL_NAME = re.compile("depth"), re.compile("distance|radial")
# Other images have the encodings of depth too. These words in a name tell them apart.
_NOT_DEPTH = re.compile(
    r"(?<![a-z])(ab|conf|statemap|ir\d?|infra\w*|amplitudes?|intensity|confidence|disparity|noise|phase\d*|thermal|temperature"
    r"|gr[ae]y|mono|rgb|colou?r|[xy])(?![a-z])"
)


@dataclass(frozen=True)
class Choices:
    """What the user says about a file, in the options of its address. None leaves it to the file."""

    topic: str | None = None
    camera_info: str | None = None
    step_mm: float | None = None
    """The length that a stored 1 stands for."""
    channel: str | None = None
    """ "z" or "distance"."""
    scale_lens: bool = False
    step_k: float | None = None
    """The temperature that a stored 1 stands for, if the file is thermal."""

    @staticmethod
    def parse_unit(text: str) -> float:
        """Millimetres, from text such as `mm`, `0.25mm` or `1/5000m`."""
        step_mm = 0.0
        if match := _UNIT.fullmatch(fold(text)):
            with suppress(UsageError, ZeroDivisionError):
                length_mm = parse_length_mm(f"{match['count'] or 1} {match['unit']}")
                step_mm = length_mm / parse_number(match["divisor"] or 1)
        if not 1e-4 <= step_mm <= 1000:
            raise UsageError(
                f"The unit {text!r} is not a length up to 1 m. Write it like mm, m, 0.25mm or 1/5000m."
            )
        return step_mm


class ImportReader(ABC):
    """A file's frames by their index, for one thread at a time."""

    title: str
    count: int

    def __init__(self, path: Path, choices: Choices) -> None:
        self.path, self.choices = path, choices
        self.notes: dict[str, str] = {}
        """What the user must be told, by subject. Reading a frame may add to it."""
        self.details: dict[str, str] = {}
        self.topics: list[str] = []
        """The depth topics to choose from."""

    @abstractmethod
    def frame_at(self, index: int) -> Frame:
        """Raises FileError."""

    @abstractmethod
    def time_at(self, index: int) -> float:
        """Seconds from the first frame to this one."""

    def close(self) -> None:  # noqa: B027
        """For a reader that keeps a file open."""

    def depth_frame(
        self,
        stored: Array,
        facts: Mapping[str, Any],
        step_mm: float | None = None,
        lens: Lens | None = None,
        channel: str = "z",
    ) -> Frame:
        """Another program's depth image. `step_mm` is the unit that its format states; without any, it is counts."""
        if step_k := self.choices.step_k:
            self.details["Unit"] = f"{step_k:g} K"
            return thermal_frame(stored, facts, step_k)
        if facts.get(UNIT_ASSUMED):
            facts, step_mm = {**facts, UNIT_ASSUMED: None}, None
        channel, step_mm = self.choices.channel or channel, self.choices.step_mm or step_mm
        if stored.dtype.itemsize < 2:
            raise Damage("it has 8-bit values, which hold no depth. Save the depth with 16 bits or more")
        self.details["Unit"] = unit_text(step_mm)
        self.details["Depth"] = "z, along the optical axis" if channel == "z" else "radial distance"
        with np.errstate(all="ignore"):
            exact = stored.dtype == np.uint16 and step_mm in (None, 1)
            values = stored if exact else (stored * np.float64(step_mm or 1)).astype(np.float32)
            valid = values > 0
        if not exact:
            valid &= np.isfinite(values)
        if stored.dtype == np.uint16:
            valid &= stored != 0xFFFF  # a ToF camera's code for a dark pixel, and where others saturate
        frame = frame_from({channel: values}, valid, facts, lens)
        return frame if step_mm else in_counts(frame)

    def of_unknown_kind(self, frame: Frame) -> Frame:
        """Depth that may be z or the radial distance gives no lengths, until the user says which it is."""
        self.details["Depth"] = "not known"
        return in_counts(replace(frame, meta={**frame.meta, KIND_UNKNOWN: True}))


def implausible_range(stored: Array, step_mm: float) -> str:
    """Why no camera measures these values in this unit, or "" if one may."""
    with np.errstate(all="ignore"):
        some = stored[np.isfinite(stored) & (stored > 0) & (stored != 0xFFFF)]
    if (
        not some.size
        or _NEAREST_MM <= float(some.min()) * step_mm <= float(some.max()) * step_mm <= _FARTHEST_MM
    ):
        return ""
    near, far = np.quantile(some, [0.1, 0.9], method="nearest").tolist()
    if near * step_mm > _FARTHEST_MM:
        return f"nearly all depth lies beyond {_FARTHEST_MM // 1000} m"
    if far * step_mm < _NEAREST_MM:
        return f"nearly all depth lies within {_NEAREST_MM} mm"
    return ""


def is_named_like_depth(name: str) -> bool:
    """The last part of the name that says anything decides: `/depth/ir` is not depth, and `/ir/depth` is."""
    for part in reversed(name.lower().split("/")):
        other = _NOT_DEPTH.search(re.sub(r"_to_.*", "", part))
        if other or DEPTH_NAME.search(part) or RADIAL_NAME.search(part):
            return not other or (other[0] in ("rgb", "color", "colour", "mono") and "depth" in part)
    return True


def check_pixels(*sides: int) -> None:
    if min(sides, default=0) < 1 or math.prod(sides) > MOST_PIXELS:
        size = "×".join(map(str, reversed(sides)))
        raise Damage(f"an image claims {size} pixels, and the limits are 1 and 4096×2160")


def check_bytes(size: int) -> None:
    if size > LARGEST_PIECE_BYTES:
        raise Damage(f"a part of it unpacks to more than the limit of {LARGEST_PIECE_BYTES >> 20} MiB")


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Puts what goes wrong with a file into the user's words."""
    try:
        yield
    except Damage as damage:
        raise FileError(f"Cannot read {path}: {damage}.") from None
    except OSError as error:
        raise file_error("read", path, error) from error


def natural_order(path: Path) -> list[tuple[str, int]]:
    """A key that sorts `9.png` before `10.png`, and times such as `5.25.png` before `5.5.png`."""
    stem = re.sub(r"(?<=\d\.)\d+$", lambda fraction: fraction[0].ljust(9, "0"), path.stem.lower())
    parts = [(text, int(number or -1)) for text, number in re.findall(r"(\D*)(\d*)", stem)]
    return [*parts, (path.name, 0)]
