"""The plane of a flat target in one frame: its figures, its outline, and how to aim squarely at it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..frame import Array
from .surface import looks_flat, neighbour_scatter_mm

# At each end, as in RealSense's Depth Quality Tool.
TRIMMED_SHARE = 0.005
FEWEST_PLANE_PIXELS = 10
# Beyond this, the optical axis meets the plane so far away that the place means nothing.
STEEPEST_TILT_DEG = 85.0
SQUARE_WITHIN_DEG = 1.0


@dataclass(frozen=True, eq=False)
class TargetPlane:
    """The plane that fits one frame's region."""

    centre_mm: Array
    normal: Array
    """It points away from the camera."""
    rms_mm: float
    median_residual_mm: float
    roughness_mm: float
    """The scatter between nearby pixels. It tells the noise from one frame, so that no movement can raise it."""
    slopes: tuple[float, float, float, float]
    """The least and the greatest x/z of the points, and then those of y/z."""

    def figures(self, known_distance_mm: float | None) -> dict[str, float]:
        """Those that can be had, by the keys of `FIGURES`."""
        x, y, z = self.normal
        figures = {"plane_rms_mm": self.rms_mm, "tilt_deg": math.degrees(math.atan2(math.hypot(x, y), z))}
        if (
            figures["tilt_deg"] < STEEPEST_TILT_DEG
            and (on_axis := float(self.centre_mm @ self.normal / z)) > 0
        ):
            figures["distance_mm"] = on_axis
            if known_distance_mm is not None:
                figures["error_mm"] = on_axis + self.median_residual_mm - known_distance_mm
        return figures

    @property
    def flat(self) -> bool:
        return looks_flat(self.rms_mm, self.roughness_mm, float(self.centre_mm[2]))

    @property
    def corners_mm(self) -> Array | None:
        """Four corners around the fitted points, in order, or None if the plane is seen edge-on."""
        left, right, top, bottom = self.slopes
        rays = np.array([(left, top, 1), (right, top, 1), (right, bottom, 1), (left, bottom, 1)])
        reach, facing = float(self.centre_mm @ self.normal), rays @ self.normal
        return rays * (reach / facing)[:, None] if (facing * np.sign(reach) > 0.02).all() else None

    @property
    def aim(self) -> str:
        """Which way to turn the camera, as seen from behind it, so that it faces the target squarely."""
        if not self.flat:
            return "Point the camera at a flat wall or board."
        x, y, z = self.normal
        right_deg, down_deg = math.degrees(math.atan2(x, z)), math.degrees(math.atan2(y, math.hypot(x, z)))
        if math.hypot(right_deg, down_deg) < SQUARE_WITHIN_DEG:
            return "The camera faces the target squarely."
        turns = (
            (right_deg, "to its right" if right_deg > 0 else "to its left"),
            (down_deg, "down" if down_deg > 0 else "up"),
        )
        said = " and ".join(f"{abs(angle):.0f}° {way}" for angle, way in turns if abs(angle) > 0.5)
        return f"Turn the camera {said}."


def fit_target_plane(points: Array, valid: Array) -> TargetPlane | None:
    """The plane of a region's valid points, or None if they are too few or lie in one line."""
    valid = valid & (points[..., 2] > 0)
    pixels = np.argwhere(valid).astype(np.float64)
    if len(pixels) < FEWEST_PLANE_PIXELS:
        return None
    cloud = points[valid].astype(np.float64)
    by_depth = _trimmed(cloud[:, 2])
    if (rough := _fit(cloud[by_depth], pixels[by_depth])) is None:
        return None
    # Trimming by z takes from a tilted plane's near and far edges, which flattens a small tilt by up to 8 %.
    by_residual = _trimmed(cloud @ rough[1])
    centre, normal = _fit(cloud[by_residual], pixels[by_residual]) or rough
    residuals = (cloud - centre) @ normal
    kept = residuals[by_depth]
    across, down = cloud[:, 0] / cloud[:, 2], cloud[:, 1] / cloud[:, 2]
    return TargetPlane(
        centre,
        normal,
        rms_mm=math.sqrt(float(np.square(kept).mean())),
        median_residual_mm=float(np.median(kept)),
        roughness_mm=neighbour_scatter_mm(residuals),
        slopes=(across.min(), across.max(), down.min(), down.max()),
    )


def _trimmed(values: Array) -> Array:
    """The indices of all but the lowest and the highest."""
    dropped = int(values.size * TRIMMED_SHARE)
    return np.argpartition(values, (dropped, values.size - dropped - 1))[dropped : values.size - dropped]


def _fit(cloud: Array, pixels: Array) -> tuple[Array, Array] | None:
    """The centre and unit normal of the plane whose residuals have no trend along rows or columns.

    Noise moves a point along its ray, which would tilt a fit that minimises perpendicular distances.
    A pixel's position has no noise.
    """
    centre = cloud.mean(axis=0)
    trends = (pixels - pixels.mean(axis=0)).T @ (cloud - centre)
    normal = np.cross(trends[0], trends[1])
    length = float(np.linalg.norm(normal))
    if not length > 1e-9 * float(np.square(trends).sum()):
        return None
    return centre, normal * math.copysign(1 / length, normal[2])
