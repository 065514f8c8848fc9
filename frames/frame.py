"""One measurement of any device."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

from numpy.typing import NDArray

from .lens import Lens
from .pose import Pose

Array = NDArray[Any]
MetaValue = bool | int | float | str

_USUAL_UNITS = {"distance": "mm", "x": "mm", "y": "mm", "z": "mm", "temperature": "°C"}


class Reason(IntEnum):
    """Why a pixel holds no exact measurement, or VALID. Recordings store the numbers, which never change."""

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
    """One picture from a device, with a channel for each quantity.

    `frame[name]` gives a channel, and `frame["valid"]` says which pixels hold a measurement. An invalid pixel keeps
    what the device sent, so always mask with `valid`. A frame is a mapping of its channels and `valid`, so
    `dict(frame)` and `np.savez("a.npz", **frame)` work.

    `distance` is radial: it is measured along each pixel's line of sight. Points have x to the right, y down and z
    forward.

    - A ToF camera's [image format](tof-protocol.md) decides its channels. The usual ones are `distance`,
      `amplitude`, `x`, `y` and `z`. Others are `confidence`, `colour`, `phase0`, `phase90`, `phase180`, `phase270`,
      `raw_phase0` and so on, `raw_distance`, `raw_i`, `raw_q`, `balance`, `intensity`, `height`, `deviation`, and
      `test0` to `test3`.
    - A thermal module has `temperature` and `raw`.
    - A laser scanner has `x`, `z` and `intensity`.

    :param channels: A read-only NumPy array of the frame's `shape` for each quantity. Only `colour` has a size of
        its own: it is 8-bit RGB of the shape (height, width, 3).
    :param reason: A `Reason` for each pixel, as uint8.
    :param counter: The device's own frame count. It starts again from 0 when the device's does.
    :param timestamp_us: The device's own clock, which starts again likewise.
    :param host_time_ns: When the frame arrived, since the Unix epoch.
    :param meta: The values of the frame's header. Keys carry their unit, such as `integration_time_us`. Some
        streams add `lens_index`, `sequence`, `colour_coding` and `left_out`. A thermal module has [keys of its
        own](thermal.md#frames-in-python).
    :param units: The units of the channels that are not in their usual one: see `unit`.
    :param extras: Arrays beside the picture, such as `colour_data`, the colour picture in the camera's own bytes.
    :param lens: In which direction each pixel looks, or None if neither the device nor the file knows.
    :param pose: Where the camera was mounted when it took the frame, or None if that is not known.
    """

    channels: Mapping[str, Array]
    reason: Array
    counter: int
    timestamp_us: int
    host_time_ns: int
    meta: Mapping[str, MetaValue] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    extras: Mapping[str, Array] = field(default_factory=dict)
    lens: Lens | None = None
    pose: Pose | None = None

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
        """Give a channel's unit.

        :param channel: The channel's name.
        :return: Such as "mm" or "°C", or "" for plain counts.
        """
        return self.units.get(channel, _USUAL_UNITS.get(channel, ""))


def frames_text(count: int, noun: str = "frame") -> str:
    return f"1 {noun}" if count == 1 else f"{count} {noun}s"
