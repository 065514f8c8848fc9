"""The manual's table of the emissivity model's error, against Planck's law."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tofstudio.devices.thermal.emissivity import Surface

MANUAL = Path(__file__).parents[3] / "docs/thermal.md"
SURFACES_C, ROOM_C = (37, 100, 200, 300), 20
SECOND_RADIATION_CONSTANT_UM_K = 14387.77


@dataclass
class Reported:
    temperature: np.ndarray
    reason: np.ndarray
    meta: dict


def radiance(celsius, shortest_um):
    edges = np.linspace(shortest_um, 14, 301)
    um, kelvin = (edges[1:] + edges[:-1]) / 2, np.asarray(celsius)[..., None] + 273.15
    return (um**-5 / np.expm1(SECOND_RADIATION_CONSTANT_UM_K / (um * kelvin))).sum(-1)


def errors_k(shortest_um, emissivity):
    """The module reports the black body that is as bright as the surface within its band."""
    seen = emissivity * radiance(SURFACES_C, shortest_um) + (1 - emissivity) * radiance(ROOM_C, shortest_um)
    scale = np.arange(0, 310, 0.25)
    reported = np.interp(seen, radiance(scale, shortest_um), scale)
    picture = Reported(reported, np.zeros(4, np.uint8), {})
    return Surface(emissivity, ROOM_C).correct(picture).temperature - SURFACES_C


def test_the_manual_gives_the_models_error():
    rows = re.findall(r"^\| (\d) to 14 µm \| ([\d.]+) \|(.*)\|$", MANUAL.read_text("utf-8"), re.MULTILINE)
    assert len(rows) == 6
    for shortest_um, emissivity, cells in rows:
        stated = [float(cell.replace("−", "-").replace("K", "")) for cell in cells.split("|")]
        assert np.allclose(errors_k(int(shortest_um), float(emissivity)), stated, rtol=0, atol=0.051)
