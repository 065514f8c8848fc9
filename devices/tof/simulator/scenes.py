"""What stands before the lens: the room, a flat wall, or recorded depth data."""

from __future__ import annotations

import os
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np

from ....frames import FileError, UsageError
from ....frames._frame import Array
from ....frames._lens import Lens
from ....frames.formats.lens_files import read_lens
from .lenses import factory_lens, lens_of_points
from .models import SHAPE

# The amplitude of a white surface at 1 m, facing a camera with its factory settings.
WHITE_AT_1_M = 20_000.0
MAX_SCENE_BYTES = 1 << 30
_WALL_MM = 1500.0
_CHANNELS = ("distance", "amplitude", "x", "y", "z", "valid")


@dataclass(frozen=True)
class View:
    """The truth at one moment, as float32 images."""

    distance_mm: Array
    """Radial."""
    amplitude: Array
    """With the factory settings, and without noise."""
    moving_edge: Array | None = None
    """Pixels that see two surfaces within one capture."""


class Scene(Protocol):
    lens: Lens

    def view(self, time_s: float, number: int) -> View:
        """For the capture with this number, so long after power-on."""


def returned(albedo: Array | float, facing: Array | float, distance_mm: Array) -> Array:
    """The amplitude from a surface. Light that bounces round a room keeps grazing ones from going black."""
    return (WHITE_AT_1_M * 1e6 * albedo * (0.4 + 0.6 * facing) / np.square(distance_mm)).astype(np.float32)


def dark_where_unknown(distance_mm: Array, amplitude: Array) -> tuple[Array, Array]:
    """A pixel without a distance, such as one that has no ray, gets no light."""
    known = np.isfinite(distance_mm)
    return np.where(known, distance_mm, np.float32(1000)), np.where(known, amplitude, np.float32(0))


class Wall:
    """Flat, grey, still and square to the optical axis."""

    def __init__(self, z_mm: float = _WALL_MM, albedo: float = 0.4, lens: Lens | None = None) -> None:
        self.lens = lens or factory_lens()
        facing = self.lens.rays[..., 2]
        distance_mm = (z_mm / facing).astype(np.float32)
        self._view = View(*dark_where_unknown(distance_mm, returned(albedo, facing, distance_mm)))

    def view(self, time_s: float, number: int) -> View:
        return self._view


class Replay:
    """The frames of an exported .npz, one for each capture, round and round."""

    def __init__(self, path: Path, lens: Lens | None = None) -> None:
        self._arrays = _read_arrays(path)
        self.lens = lens or _own_lens(self._arrays) or factory_lens()
        self._count = len(next(iter(self._arrays.values())))
        height, width = next(iter(self._arrays.values())).shape[1:]
        self._pixels = np.ix_(_nearest(height, SHAPE[0]), _nearest(width, SHAPE[1]))
        self._latest = (0, self._build(0))

    def view(self, time_s: float, number: int) -> View:
        if self._latest[0] != (index := number % self._count):
            self._latest = (index, self._build(index))
        return self._latest[1]

    def _build(self, index: int) -> View:
        with np.errstate(all="ignore"):
            frame = {name: a[index][self._pixels].astype(np.float32) for name, a in self._arrays.items()}
            forward = self.lens.rays[..., 2]
            distance = frame["distance"] if "distance" in frame else frame["z"] / forward
            valid = (distance > 1) & (distance < 0xFFFF) & (frame.get("valid", 1) != 0)
            distance = np.where(valid & np.isfinite(forward), distance, np.float32(np.nan))
            amplitude = frame["amplitude"] if "amplitude" in frame else returned(0.5, 1.0, distance)
            return View(*dark_where_unknown(distance, np.nan_to_num(amplitude).clip(0, 1e6)))


def find_scene(
    scene: Scene | str | os.PathLike[str] | None, lens: str | os.PathLike[str] | None = None
) -> Scene:
    """From "room", "wall", "wall:MM" or a file's path, seen through the lens in a lens file if one is named."""
    if scene is not None and not isinstance(scene, str | os.PathLike):
        return scene
    mounted = read_lens(Path(lens).expanduser(), SHAPE) if lens else None
    text = os.fspath(scene or "room")
    name, colon, distance = text.lower().partition(":")
    if name == "room" and not colon:
        from .room import Room

        return Room(mounted)
    if name != "wall":
        return Replay(Path(text).expanduser(), mounted)
    if colon and not (distance.isdecimal() and len(distance) < 6 and 100 <= int(distance) <= 30_000):
        raise UsageError(f"{text!r} is no wall. Give its distance from 100 to 30000 mm, like wall:2000.")
    return Wall(int(distance) if colon else _WALL_MM, lens=mounted)


def _read_arrays(path: Path) -> dict[str, Array]:
    advice = "Give room, wall, or an .npz file from `tofstudio export`."
    try:
        with zipfile.ZipFile(path) as archive:
            members = {name: f"{name}.npy" for name in _CHANNELS if f"{name}.npy" in archive.namelist()}
            if sum(archive.getinfo(member).file_size for member in members.values()) > MAX_SCENE_BYTES:
                raise FileError(f"{path} holds more than 1 GiB, too much for a scene. Export fewer frames.")
            arrays = {name: np.lib.format.read_array(archive.open(each)) for name, each in members.items()}
    except OSError as error:
        raise FileError(f"Cannot read the scene {path}: {error.strerror or error}. {advice}") from None
    except (ValueError, EOFError, MemoryError, RuntimeError, zipfile.BadZipFile, zlib.error):
        raise FileError(f"{path} is damaged or no .npz file. {advice}") from None
    if not arrays.keys() & {"distance", "z"}:
        raise FileError(f"{path} has no array named distance or z, so it holds no depth. {advice}")
    arrays = {name: array[None] if array.ndim == 2 else array for name, array in arrays.items()}
    shape, *others = {array.shape for array in arrays.values()}
    if others or len(shape) != 3 or 0 in shape or any(a.dtype.kind not in "biuf" for a in arrays.values()):
        raise FileError(
            f"The arrays in {path} are not numbers of one shape (frames, height, width). {advice}"
        )
    return arrays


def _nearest(have: int, want: int) -> Array:
    return ((np.arange(want) + 0.5) * have / want).astype(int)


def _own_lens(arrays: dict[str, Array]) -> Lens | None:
    """The lens that the first frame's points imply."""
    if not arrays.keys() >= {"x", "y", "z"}:
        return None
    points = np.dstack([arrays[name][0].astype(float) for name in "xyz"])
    valid = (points[..., 2] > 1) & (np.abs(points) < 0x7FFF).all(axis=-1)
    return lens_of_points(points, valid & (arrays["valid"][0] != 0) if "valid" in arrays else valid)
