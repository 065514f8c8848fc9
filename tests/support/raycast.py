"""Boxes and heaps on a floor, ray-cast without any of the simulator's code."""

from functools import lru_cache

import numpy as np

from tofstudio.frames import Frame, Lens, Pose
from tofstudio.frames.checks.checker import preview
from tofstudio.frames.checks.setup import Check
from tofstudio.frames.lens import LensModel

ABOVE = Pose(2500, 90, 0)


@lru_cache
def made_up_lens(shape=(120, 160)):
    focal = 0.57 * shape[1]
    return Lens(LensModel(focal, focal, 0.51 * shape[1], 0.48 * shape[0], (-0.08, 0.003)).rays(shape), "file")


def floor(albedo=0.5):
    return lambda origin, rays: (np.where(rays[..., 2] < 0, -origin[2] / rays[..., 2], np.inf), albedo)


def block(centre, size, angle_deg=0, albedo=0.5, lift=0):
    """Each face is met as a plane, and then tested for whether the point lies on the block."""
    cos, sin = np.cos(np.radians(angle_deg)), np.sin(np.radians(angle_deg))
    axes, half = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]]), np.array(size) / 2

    def meet(origin, rays):
        start, rays = (origin - (*centre, lift + half[2])) @ axes, rays @ axes
        best = np.full(rays.shape[:-1], np.inf)
        for axis in range(3):
            distance = (np.copysign(half[axis], start[axis]) - start[axis]) / rays[..., axis]
            hit = (np.abs(start + rays * distance[..., None]) <= half + 1e-6).all(axis=-1) & (distance > 0)
            best = np.where(hit, np.minimum(best, distance), best)
        return best, albedo

    return meet


def cone(centre, radius, height):
    def meet(origin, rays):
        start, weights = origin - (*centre, height), np.array([1, 1, -((radius / height) ** 2)])
        a, b, c = rays**2 @ weights, rays @ (start * weights), start**2 @ weights
        roots = (-b + np.array([-1, 1])[:, None, None] * np.sqrt(b * b - a * c)) / a
        return np.where((roots > 0) & (start[2] + roots * rays[..., 2] <= 0), roots, np.inf).min(axis=0), 0.5

    return meet


@np.errstate(all="ignore")
def cast(things, lens=None, pose=ABOVE, noise_mm=5, seed=0, mixed=True):
    """With `mixed`, each pixel is the mean of nine rays, weighted by their light. Albedo 0 gives no distance."""
    lens = lens or made_up_lens()
    rays = lens.rays.astype(float)
    down, across = (np.nan_to_num(np.gradient(rays, axis=axis)) for axis in (0, 1))
    offsets = (-1 / 3, 0, 1 / 3) if mixed else (0,)
    light = total = 0
    for u, v in ((u, v) for u in offsets for v in offsets):
        part = rays + u * across + v * down
        part = part / np.linalg.norm(part, axis=-1, keepdims=True) @ pose.matrix[:3, :3].T
        nearest, albedo = np.full(lens.shape, np.inf), np.zeros(lens.shape)
        for thing in things:
            distance, own = thing(pose.matrix[:3, 3], part)
            nearest, albedo = np.fmin(nearest, distance), np.where(distance < nearest, own, albedo)
        light, total = light + albedo / nearest**2, total + albedo / nearest
    distance = total / light + np.random.default_rng(seed).normal(0, noise_mm, lens.shape)
    valid = distance < 30_000
    channels = {"distance": np.where(valid, distance, 0).round().astype(np.uint16)}
    return Frame(channels, (~valid).astype(np.uint8), 0, 0, 0, lens=lens, pose=pose)


def measured(kind, frame, x_mm, y_mm, z_mm, **limits):
    return preview(Check(kind, kind, {"x_mm": x_mm, "y_mm": y_mm, "z_mm": z_mm}, limits), frame)


def _stage(chance):
    """A camera that is tilted by up to 35°, and a spot near where it looks."""
    pose = Pose(chance.uniform(1800, 2600), chance.uniform(55, 90), chance.uniform(-15, 15))
    ahead = pose.height_mm / np.tan(np.radians(pose.pitch_deg))
    return pose, chance.uniform(-300, 300, 2) + (0, 0.85 * ahead)  # noqa: RUF005


def box_trial(lens, seed, contrast=1.0, mixed=True):
    """Each figure's error and uncertainty, and the footprint of a pixel on the middle of the top."""
    chance = np.random.default_rng(seed)
    pose, (x, y) = _stage(chance)
    width, height, angle = chance.uniform(200, 450), chance.uniform(80, 500), chance.uniform(-90, 90)
    length = width + chance.uniform(60, 300)
    albedo = 0.3 * contrast ** chance.uniform(-1, 1)
    frame = cast(
        [floor(0.3), block((x, y), (length, width, height), angle, albedo)], lens, pose, 5, seed, mixed
    )
    result = measured("box", frame, (x - 520, x + 520), (y - 520, y + 520), (0, 700))
    assert result.state == "pass", result.reason
    truth = {"length_mm": length, "width_mm": width, "height_mm": height, "angle_deg": angle}
    errors = _errors(result, {**truth, "volume_l": length * width * height / 1e6})
    errors["angle_deg"] = ((errors["angle_deg"][0] + 90) % 180 - 90, errors["angle_deg"][1])
    rays = lens.rays @ pose.matrix[:3, :3].T
    plan = rays[..., :2] * (height - pose.height_mm) / rays[..., 2:]
    row, column = np.unravel_index(np.nanargmin(np.linalg.norm(plan - (x, y), axis=-1)), lens.shape)
    steps = plan[[row + 1, row], [column, column + 1]] - plan[row, column]
    return errors, np.linalg.norm(steps, axis=1).max()


def heap_trial(lens, seed):
    """The error and uncertainty of a cone's volume, and the true volume."""
    chance = np.random.default_rng(seed)
    pose, (x, y) = _stage(chance)
    radius = chance.uniform(350, 480)
    height = radius * chance.uniform(0.45, 0.8)
    frame = cast([floor(), cone((x, y), radius, height)], lens, pose, 5, seed)
    result = measured("level", frame, (x - 500, x + 500), (y - 500, y + 500), (0, 600))
    assert result.state == "pass", result.reason
    volume_l = np.pi * radius**2 * height / 3e6
    return _errors(result, {"volume_l": volume_l})["volume_l"], volume_l


def _errors(result, truth):
    figures = result.figures
    return {key: (figures[key].value - value, figures[key].uncertainty) for key, value in truth.items()}
