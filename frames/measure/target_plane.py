"""The plane of a flat target in one frame: its figures, its outline, and how to aim squarely at it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from ..frame import Array
from .intervals import quick_median
from .surface import looks_flat, neighbour_scatter_mm

# At each end, as in RealSense's Depth Quality Tool.
TRIMMED_SHARE = 0.005
FEWEST_PLANE_PIXELS = 10
# Beyond this, the optical axis meets the plane so far away that the place means nothing.
STEEPEST_TILT_DEG = 85.0
SQUARE_WITHIN_DEG = 1.0
_SAMPLED_ONE_IN = 37  # a prime, so that the sample does not follow a column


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
    points_mm: Array = field(repr=False)
    """The x, y and z of the region's pixels as three images, with 0 for each invalid pixel."""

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
        x, y, z = self.points_mm
        across, down = (each[z > 0] / z[z > 0] for each in (x, y))
        left, right, top, bottom = across.min(), across.max(), down.min(), down.max()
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
    cloud = np.moveaxis(points, -1, 0).copy()  # NumPy is slow on rows of three
    valid = valid & (cloud[2] > 0)
    pixels = np.flatnonzero(valid)
    if len(pixels) < FEWEST_PLANE_PIXELS:
        return None
    np.copyto(cloud, 0, where=~valid)
    # A fit takes the sums of all pixels less those of the few that are trimmed, so no point is gathered.
    sums = _sums_of_all(cloud, valid)
    by_depth = _extremes(cloud[2][valid])
    if (rough := _fit(sums - _sums_of(cloud, pixels[by_depth]))) is None:
        return None
    # Trimming by z takes from a tilted plane's near and far edges, which flattens a small tilt by up to 8 %.
    by_residual = _extremes(_residuals(cloud, *rough)[valid])
    centre, normal = _fit(sums - _sums_of(cloud, pixels[by_residual])) or rough
    residuals = _residuals(cloud, centre, normal)[valid]
    kept = np.delete(residuals, by_depth)
    return TargetPlane(
        centre,
        normal,
        rms_mm=math.sqrt(float(np.square(kept).mean())),
        median_residual_mm=quick_median(kept),
        roughness_mm=neighbour_scatter_mm(residuals),
        points_mm=cloud,
    )


def _extremes(values: Array) -> Array:
    """The indices of the lowest and the highest, which are trimmed."""
    count = int(values.size * TRIMMED_SHARE)
    if not count:
        return np.zeros(0, np.intp)
    # A sample's ends leave out nearly all values, so that only a few are put in order.
    sample = np.sort(values[::_SAMPLED_ONE_IN])
    rank = min(4 * count // _SAMPLED_ONE_IN + 8, len(sample) - 1)
    lowest = _lowest(values, values <= sample[rank], count)
    turned = -values
    turned[lowest] = np.inf  # where all are equal, none may be trimmed twice
    return np.concatenate([lowest, _lowest(turned, turned <= -sample[-1 - rank], count)])


def _lowest(values: Array, likely: Array, count: int) -> Array:
    """Their indices. Whole millimetres make many values equal, of which those taken are spread over the region."""
    candidates = np.flatnonzero(likely)
    if len(candidates) < count:
        candidates = np.arange(values.size)
    values = values[candidates]
    limit = np.partition(values, count - 1)[count - 1]
    below, equal = candidates[values < limit], candidates[values == limit]
    lacking = count - len(below)
    return np.concatenate([below, equal[(2 * np.arange(lacking) + 1) * len(equal) // (2 * lacking)]])


def _sums_of_all(cloud: Array, valid: Array) -> Array:
    """The sums of (1, row, column) times (1, x, y, z), as 3 × 4, from the sums of each row and each column."""
    by_row, by_column = (
        np.vstack([valid.sum(axis, np.int32), cloud.sum(axis + 1, float)]) for axis in (1, 0)
    )
    rows, columns = (np.arange(side) for side in valid.shape)
    return np.array([by_row.sum(axis=1), by_row @ rows, by_column @ columns])


def _sums_of(cloud: Array, pixels: Array) -> Array:
    """As `_sums_of_all`, for a few flat indices."""
    ones = np.ones(len(pixels))
    places = np.vstack([ones, *np.divmod(pixels, cloud.shape[2])])
    sums: Array = places @ np.vstack([ones, cloud.reshape(3, -1).take(pixels, axis=1)]).T
    return sums


def _residuals(cloud: Array, centre: Array, normal: Array) -> Array:
    x, y, z = cloud
    along_x, along_y, along_z = normal.tolist()
    # The depth is taken out first, so that float32 resolves fine noise far away.
    depth_mm = round(float(centre[2]))
    residuals: Array = z - depth_mm
    residuals *= along_z
    residuals += along_x * x
    residuals += along_y * y
    residuals -= float(centre @ normal) - along_z * depth_mm
    return residuals


def _fit(sums: Array) -> tuple[Array, Array] | None:
    """The centre and unit normal of the plane whose residuals have no trend along rows or columns.

    Noise moves a point along its ray, which would tilt a fit that minimises perpendicular distances.
    A pixel's position has no noise.
    """
    centre = sums[0, 1:] / sums[0, 0]
    trends = sums[1:, 1:] - sums[1:, :1] * centre
    normal = np.cross(trends[0], trends[1])
    length = float(np.linalg.norm(normal))
    if not length > 1e-9 * float(np.square(trends).sum()):
        return None
    return centre, normal * math.copysign(1 / length, normal[2])
