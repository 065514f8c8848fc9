"""The simulated scenes that come with a set-up of checks."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from .. import resources
from .kit.family import parse_address


@dataclass(frozen=True)
class Example:
    """A card on the start page. `name` is that of its scene or part, and of its file in resources/setups."""

    name: str
    title: str
    blurb: str
    icon: str
    address: str


EXAMPLES = (
    Example(
        "ceiling",
        "Ceiling camera",
        "Watch a doorway, size a parcel and gauge a bin",
        "cube",
        "sim://argos3d-p310?scene=ceiling",
    ),
    Example(
        "gap",
        "Part with a gap",
        "Check a gap with the laser scanner",
        "ruler",
        "sim://m2df-isa?part=gap&laser=on",
    ),
)


def example_setup(address: str) -> Path | None:
    """The set-up file for the scene that a simulator's address shows, or None if there is none."""
    if not address.lower().startswith("sim://"):
        return None
    options = {name: value.lower() for name, value in parse_address(address).options.items()}
    for example in EXAMPLES:
        if example.name in (options.get("scene"), options.get("part")):
            return Path(resources.__file__).parent / "setups" / f"{example.name}.toml"
    return None
