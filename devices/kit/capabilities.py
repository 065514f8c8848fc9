"""Small things that a driver may offer: a second sensor, and what a sweep must know of its exposure."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Companion:
    """A driver's capability. The window offers to open `address` beside the device."""

    label: str
    address: str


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
