"""Small things that a driver may offer: a second sensor, a simulated wall, and what a sweep must know of exposure."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Companion:
    """A driver's capability. The window offers to open `address` beside the device."""

    label: str
    address: str


@dataclass(frozen=True)
class MovableWall:
    """A simulator's capability: a flat wall that takes the place of its scene.

    :param distance_mm: Gives the wall's true distance along the optical axis, or None while no wall is in view.
    :param move: Puts the wall at a distance in millimetres.
    :param put_back: Brings back the scene that the simulator began with.
    """

    distance_mm: Callable[[], float | None]
    move: Callable[[float], None]
    put_back: Callable[[], None]


@dataclass(frozen=True)
class Exposure:
    """A driver's capability. Without it, a sweep has no heat budget and waits a fixed time for each value.

    :param heat_label: What the manual calls the figure, such as "FITP".
    :param needs: The names of the registers that the heat depends on.
    :param heat: Computes the figure from the raw values of `needs`, without I/O.
    :param automatic: The flag that turns automatic exposure on. It is ignored where the map lacks it.
    :param headers: For each register that frames echo: its key in `Frame.meta`, and that value for a raw 1.
    """

    heat_label: str
    needs: tuple[str, ...]
    heat: Callable[[Mapping[str, int]], float]
    automatic: str = ""
    headers: Mapping[str, tuple[str, int]] = field(default_factory=dict)
