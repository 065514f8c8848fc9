"""What a simulated camera sees, and through which lens: the room, a flat wall, or recorded depth data."""

from __future__ import annotations

import math
import os
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache, lru_cache
from pathlib import Path
from typing import Protocol

import numpy as np

from ....frames import remedies
from ....frames.advice import Message
from ....frames.errors import FileError, UsageError
from ....frames.formats.lens_files import decode_table, read_lens
from ....frames.frame import Array
from ....frames.lens import Lens, LensModel
from ....frames.lens_learning import RayLearner, fit_model
from ....frames.units import parse_length_mm
from ..models import USUAL_SHAPE, Shape
from .ceiling import Ceiling
from .rendering import Point, SceneTruth, add_spheres, dark_where_unknown, returned

MAX_SCENE_BYTES = 1 << 30
_WALL_MM = 1500.0
NEAREST_WALL_MM, FURTHEST_WALL_MM = 100, 30_000
_CHANNELS = ("distance", "amplitude", "x", "y", "z", "valid")


class DepthScene(Protocol):
    lens: Lens

    def view(self, time_s: float, number: int) -> SceneTruth:
        """For the capture with this number, so long after power-on."""


class Wall:
    """Flat, grey, still and square to the optical axis."""

    def __init__(self, z_mm: float = _WALL_MM, albedo: float = 0.4, lens: Lens | None = None) -> None:
        self.lens = lens or factory_lens()
        self.z_mm, self.albedo = z_mm, albedo
        facing = self.lens.rays[..., 2]
        distance_mm = (z_mm / facing).astype(np.float32)
        self._view = SceneTruth(*dark_where_unknown(distance_mm, returned(albedo, facing, distance_mm)))

    def view(self, time_s: float, number: int) -> SceneTruth:
        return self._view


class Replay:
    """The frames of an exported .npz, one for each capture, round and round."""

    def __init__(self, path: Path, lens: Lens | None = None, shape: Shape = USUAL_SHAPE) -> None:
        self._arrays = _read_arrays(path)
        self.lens = lens or lens_of_points(self._arrays, shape) or factory_lens(shape)
        self._count = len(next(iter(self._arrays.values())))
        height, width = next(iter(self._arrays.values())).shape[1:]
        self._pixels = np.ix_(_nearest(height, shape[0]), _nearest(width, shape[1]))
        self._latest = (0, self._build(0))

    def view(self, time_s: float, number: int) -> SceneTruth:
        if self._latest[0] != (index := number % self._count):
            self._latest = (index, self._build(index))
        return self._latest[1]

    def _build(self, index: int) -> SceneTruth:
        with np.errstate(all="ignore"):
            frame = {name: a[index][self._pixels].astype(np.float32) for name, a in self._arrays.items()}
            forward = self.lens.rays[..., 2]
            distance = frame["distance"] if "distance" in frame else frame["z"] / forward
            valid = (distance > 1) & (distance < 0xFFFF) & (frame.get("valid", 1) != 0)
            distance = np.where(valid & np.isfinite(forward), distance, np.float32(np.nan))
            amplitude = frame["amplitude"] if "amplitude" in frame else returned(0.5, 1.0, distance)
            return SceneTruth(*dark_where_unknown(distance, np.nan_to_num(amplitude).clip(0, 1e6)))


def find_scene(
    scene: DepthScene | str | os.PathLike[str] | None,
    lens: str | os.PathLike[str] | None = None,
    shape: Shape = USUAL_SHAPE,
) -> DepthScene:
    """From a scene's name, "wall:MM" or a file's path, seen through the lens in a lens file if one is named."""
    if scene is not None and not isinstance(scene, str | os.PathLike):
        return scene
    mounted = read_lens(Path(lens).expanduser(), shape) if lens else None
    text = os.fspath(scene or "room")
    name, colon, distance = text.lower().partition(":")
    if name == "room" and not colon:
        return Room(mounted or factory_lens(shape))
    if name == "ceiling" and not colon:
        return Ceiling(mounted or factory_lens(shape))
    if name == "covered" and not colon:
        return Wall(albedo=0, lens=mounted or factory_lens(shape))
    if name != "wall":
        return Replay(Path(text).expanduser(), mounted, shape)
    distance_mm = _wall_distance_mm(text, distance) if colon else _WALL_MM
    return Wall(distance_mm, lens=mounted or factory_lens(shape))


def _wall_distance_mm(scene: str, typed: str) -> float:
    advice = f"Give its distance from {NEAREST_WALL_MM} to {FURTHEST_WALL_MM} mm, like wall:2000 or wall:2m."
    try:
        distance_mm = parse_length_mm(typed)
    except UsageError as error:
        raise UsageError(f"{scene!r} is no wall.", error, advice) from None
    if not NEAREST_WALL_MM <= distance_mm <= FURTHEST_WALL_MM:
        raise UsageError(f"{scene!r} is no wall.", advice)
    return distance_mm


def _read_arrays(path: Path) -> dict[str, Array]:
    advice = Message("Give room, ceiling, wall, or an exported .npz file.", remedies.EXPORT_SCENE)
    try:
        with zipfile.ZipFile(path) as archive:
            members = {name: f"{name}.npy" for name in _CHANNELS if f"{name}.npy" in archive.namelist()}
            if sum(archive.getinfo(member).file_size for member in members.values()) > MAX_SCENE_BYTES:
                raise FileError(f"{path} holds more than 1 GiB, too much for a scene. Export fewer frames.")
            arrays = {name: np.lib.format.read_array(archive.open(each)) for name, each in members.items()}
    except OSError as error:
        raise FileError(f"Cannot read the scene {path}: {error.strerror or error}.", advice) from None
    except (ValueError, EOFError, MemoryError, RuntimeError, zipfile.BadZipFile, zlib.error):
        raise FileError(f"{path} is damaged or no .npz file.", advice) from None
    if not arrays.keys() & {"distance", "z"}:
        raise FileError(f"{path} has no array named distance or z, so it holds no depth.", advice)
    arrays = {name: array[None] if array.ndim == 2 else array for name, array in arrays.items()}
    shape, *others = {array.shape for array in arrays.values()}
    if others or len(shape) != 3 or 0 in shape or any(a.dtype.kind not in "biuf" for a in arrays.values()):
        raise FileError(f"The arrays in {path} are not numbers of one shape (frames, height, width).", advice)
    return arrays


def _nearest(have: int, want: int) -> Array:
    return ((np.arange(want) + 0.5) * have / want).astype(int)


@cache
def factory_lens(shape: Shape = USUAL_SHAPE) -> Lens:
    """Distorting and off-centre like the real 90° lenses. As any unit does, it differs from the typical one."""
    model = LensModel(90.4, 90.3, 78.4, 60.9, (-0.098, 0.002, 0.0008, -0.0005))
    return Lens(_resized_rays(model, USUAL_SHAPE, shape), "camera")


@lru_cache(maxsize=8)
def lens_in_table(table: bytes, shape: Shape) -> Lens:
    """What a camera makes of the lens table in its flash. Without a usable one, it computes with a pinhole."""
    with suppress(FileError):
        if (lens := decode_table(table)).shape == shape:
            return lens
    return Lens.pinhole(shape, 90)


def _resized_rays(model: LensModel, fitted: tuple[int, ...], shape: Shape) -> Array:
    down, across = np.divide(shape, fitted)
    cx, cy = (model.cx + 0.5) * across - 0.5, (model.cy + 0.5) * down - 0.5
    return replace(model, fx=model.fx * across, fy=model.fy * down, cx=cx, cy=cy).rays(shape)


def lens_of_points(arrays: dict[str, Array], shape: Shape) -> Lens | None:
    """The lens that the first frame's points were seen through, at the simulated sensor's size."""
    if not arrays.keys() >= {"x", "y", "z"}:
        return None
    points_mm = np.dstack([arrays[name][0].astype(float) for name in "xyz"])
    valid = (points_mm[..., 2] > 1) & (np.abs(points_mm) < 0x7FFF).all(axis=-1)
    if "valid" in arrays:
        valid &= arrays["valid"][0] != 0
    try:
        with np.errstate(all="ignore"):
            model, residual = fit_model(np.where(valid[..., None], points_mm, np.nan))
        if not residual.rms_px < 0.02 * max(valid.shape):
            return None
        rays = _resized_rays(model, valid.shape, shape)
        if valid.shape == shape:  # no model fits a real lens exactly
            far = valid & (points_mm[..., 2] >= RayLearner.NEAREST_MM)
            rays[far] = points_mm[far]
        lens = Lens(rays, "camera")
    except (UsageError, np.linalg.LinAlgError):
        return None
    return lens if min(lens.hfov_deg, lens.vfov_deg) > 1 else None


# The room's lengths are in metres and optical axes: x right, y down, z forward.
FLOOR, CEILING, LEFT, RIGHT, BACK = 1.05, -1.55, -2.3, 2.3, 3.9
_DOOR = (0.55, 1.35, -0.95)  # its left, right and top
_HALL_END = 5.3


def _boxes() -> Iterator[tuple[Point, Point, float]]:
    """Two opposite corners, and the albedo."""
    door_left, door_right, door_top = _DOOR
    yield (-9, CEILING - 1, 0), (9, CEILING, 9), 0.85
    yield (LEFT - 1, -9, 0), (LEFT, 9, 9), 0.85
    yield (RIGHT, -9, 0), (RIGHT + 1, 9, 9), 0.85
    yield (LEFT, CEILING, BACK), (door_left, FLOOR, BACK + 0.1), 1.0
    yield (door_right, CEILING, BACK), (RIGHT, FLOOR, BACK + 0.1), 1.0
    yield (door_left, CEILING, BACK), (door_right, door_top, BACK + 0.1), 1.0
    yield (LEFT, CEILING, _HALL_END), (RIGHT, FLOOR, _HALL_END + 1), 1.0
    # A picture, and a ceiling lamp
    yield (-1.45, -0.95, BACK - 0.06), (-0.25, -0.15, BACK), 0.45
    yield (-1.35, -0.85, BACK - 0.07), (-0.35, -0.25, BACK), 0.75
    yield (-0.02, CEILING, 2.38), (0.02, -1.25, 2.42), 0.5
    # A table with a screen, which is too dark to measure, and a stool
    yield (-1.85, 0.30, 1.75), (-0.75, 0.36, 2.45), 0.5
    for x in (-1.82, -0.84):
        for z in (1.78, 2.36):
            yield (x, 0.36, z), (x + 0.06, FLOOR, z + 0.06), 0.4
    yield (-1.72, -0.22, 2.25), (-1.12, 0.16, 2.29), 0.35
    yield (-1.67, -0.17, 2.24), (-1.17, 0.11, 2.25), 0.02
    yield (-1.46, 0.16, 2.27), (-1.38, 0.30, 2.31), 0.35
    yield (-1.15, 0.60, 1.35), (-0.80, 0.65, 1.65), 0.3
    for x in (-1.14, -0.85):
        for z in (1.36, 1.60):
            yield (x, 0.65, z), (x + 0.04, FLOOR, z + 0.04), 0.25
    # Shelves with boxes on them, and crates on the floor
    for z in (2.25, 3.3):
        yield (1.9, -0.9, z), (RIGHT, FLOOR, z + 0.05), 0.55
    for level, y in enumerate((-0.9, -0.42, 0.06, 0.54)):
        yield (1.9, y, 2.25), (RIGHT, y + 0.05, 3.3), 0.55
        yield (1.95, y + 0.22, 2.4 + 0.15 * level), (RIGHT, y + 0.48, 2.75 + 0.15 * level), 0.95
    yield (1.0, 0.6, 1.55), (1.55, FLOOR, 2.0), 0.35
    yield (1.15, 0.3, 1.65), (1.5, 0.6, 1.95), 0.45


def _moving(time_s: float) -> Iterator[tuple[Point, float, float]]:
    """Spheres: centre, radius and albedo."""
    bounce = abs(math.sin(2.2 * time_s + 0.7))
    yield (0.3 + 0.3 * math.sin(0.7 * time_s), FLOOR - 0.2 - 0.5 * bounce, 1.6), 0.2, 0.3
    x, z = -0.2 + 0.75 * math.sin(0.45 * time_s), 2.85 + 0.3 * math.sin(0.9 * time_s + 4)
    swing = 0.2 * math.sin(3.6 * time_s + 1) * math.cos(0.45 * time_s)
    yield (x, -0.58, z), 0.125, 0.85
    for y, radius in ((-0.25, 0.2), (-0.08, 0.19), (0.1, 0.185)):
        yield (x, y, z), radius, 0.8
    for side in (-1, 1):
        for step in range(6):
            along = step / 5
            hand = x + side * (0.22 + 0.1 * along)
            yield (hand, -0.3 + 0.5 * along, z - side * swing * along), 0.075 - 0.01 * along, 0.65
            foot = x + side * (0.09 + (0.05 + swing / 3) * along)
            yield (foot, 0.27 + 0.69 * along, z + side * swing * along), 0.105 - 0.015 * along, 0.5


class Room:
    """A furnished room, in which a person walks and a ball bounces.

    The furniture is ray-traced once. Each frame adds only spheres, each within its own few pixels.
    """

    def __init__(self, lens: Lens | None = None) -> None:
        self.lens = lens or factory_lens()

    def view(self, time_s: float, number: int) -> SceneTruth:
        distance_mm, amplitude, albedo = (image.copy() for image in _furniture(self.lens))
        covered = add_spheres(self.lens, (distance_mm, amplitude, albedo), list(_moving(time_s)))
        edge = np.zeros_like(covered)
        edge[:, 1:-1] = covered[:, 1:-1] & ~(covered[:, 2:] & covered[:, :-2])
        return SceneTruth(distance_mm, amplitude, edge, albedo)


@lru_cache(maxsize=3)
@np.errstate(divide="ignore", invalid="ignore")  # a ray may be parallel to a surface
def _furniture(lens: Lens) -> tuple[Array, Array, Array]:
    directions = lens.rays
    down = directions[..., 1]
    distance = np.where(down > 0, FLOOR / down, np.inf).astype(np.float32)
    tiles = np.floor(directions[..., ::2] * (FLOOR / down)[..., None] / 0.5).sum(axis=-1) % 2
    albedo, facing = 0.5 + 0.15 * tiles, np.abs(down)
    planes = np.ascontiguousarray(np.moveaxis(directions, -1, 0))
    for low, high, box_albedo in _boxes():
        one, other = (np.array(corner, np.float32)[:, None, None] / planes for corner in (low, high))
        entries = np.minimum(one, other)
        near, far = entries.max(axis=0), np.maximum(one, other).min(axis=0)
        hit = (near > 0) & (near <= far) & (near < distance)
        distance[hit], albedo[hit] = near[hit], box_albedo
        facing[hit] = np.abs(directions[hit, entries[:, hit].argmax(axis=0)])
    distance_mm, amplitude = dark_where_unknown(distance * 1000, returned(albedo, facing, distance * 1000))
    images = distance_mm, amplitude, np.rint(np.nan_to_num(albedo) * 100).astype(np.uint8)
    add_spheres(lens, images, [((0, -1.15, 2.4), 0.17, 0.75), ((-0.92, 0.2, 1.95), 0.1, 0.5)])
    return images
