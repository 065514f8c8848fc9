"""One measurement of any device."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

from numpy.typing import NDArray

from .lens import Lens

Array = NDArray[Any]
MetaValue = bool | int | float | str

_USUAL_UNITS = {"distance": "mm", "x": "mm", "y": "mm", "z": "mm", "temperature": "°C"}


class Reason(IntEnum):
    """Why a pixel holds no exact measurement. Recordings store the numbers, so they never change."""

    VALID = 0
    UNDEREXPOSED = 1
    OVEREXPOSED = 2
    INCONSISTENT = 3
    FILTERED = 4
    NO_RETURN = 5
    BELOW_WINDOW = 6
    ABOVE_WINDOW = 7
    UNKNOWN_SCALE = 8
    DEAD = 9

    @property
    def label(self) -> str:
        return self.name.replace("_", " ").lower()


@dataclass(frozen=True, eq=False, slots=True)
class Frame(Mapping[str, Array]):
    """Named, read-only arrays of one shape, in physical units: a mapping of its channels and "valid".

    Invalid pixels keep whatever the device sent for them, so mask with `frame["valid"]`.
    Points follow the optical convention: x right, y down, z forward.
    Only "colour" may have a size of its own: it is RGB of shape (height, width, 3).
    """

    channels: Mapping[str, Array]
    reason: Array
    """A `Reason` for each pixel, as uint8."""
    counter: int
    """The device's own count, which wraps where the device's does."""
    timestamp_us: int
    """The device's own clock, which wraps likewise."""
    host_time_ns: int
    """When the frame arrived, since the Unix epoch."""
    meta: Mapping[str, MetaValue] = field(default_factory=dict)
    """What the header said. Keys carry their unit, such as `integration_time_us`."""
    units: Mapping[str, str] = field(default_factory=dict)
    """Only for channels that are not in their usual unit: see `unit`."""
    extras: Mapping[str, Array] = field(default_factory=dict)
    """Arrays that came with the frame but are not part of its picture."""
    lens: Lens | None = None
    """Where each pixel looks, if the device or file knows. `lens_of` always gives a lens."""

    def __post_init__(self) -> None:
        for array in (self.reason, *self.channels.values(), *self.extras.values()):
            array.setflags(write=False)

    def __getitem__(self, name: str) -> Array:
        if name == "valid":
            return self.reason == 0
        try:
            return self.channels[name]
        except KeyError:
            raise KeyError(f"This frame has no {name!r}. It has: {', '.join(self.channels)}.") from None

    def __contains__(self, name: object) -> bool:
        return name == "valid" or name in self.channels

    def __iter__(self) -> Iterator[str]:
        return iter((*self.channels, "valid"))

    def __len__(self) -> int:
        return len(self.channels) + 1

    # A mapping compares its values, which arrays cannot answer with a yes or no. A frame equals only itself.
    __eq__, __hash__ = object.__eq__, object.__hash__

    def __repr__(self) -> str:
        return f"<Frame {self.counter}: {', '.join(self.channels)} {self.shape}>"

    @property
    def shape(self) -> tuple[int, ...]:
        """(height, width) for an image, and (points,) for a scanner's profile."""
        return self.reason.shape

    def unit(self, channel: str) -> str:
        """The channel's unit, or "" for plain counts."""
        return self.units.get(channel, _USUAL_UNITS.get(channel, ""))


def frames_text(count: int, noun: str = "frame") -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
