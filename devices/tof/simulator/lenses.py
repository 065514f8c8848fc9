"""The lenses of the simulated cameras: the one that they are built with, and those that scenes imply."""

from __future__ import annotations

from dataclasses import replace
from functools import cache, lru_cache

import numpy as np

from ....frames import FileError, UsageError
from ....frames._frame import Array
from ....frames._lens import Lens, LensModel
from ....frames._lens_learning import RayLearner, fit_model
from ....frames.formats.lens_files import decode_table
from .models import SHAPE


@cache
def factory_lens() -> Lens:
    """Distorting and off-centre like the real 90° lenses. As any unit does, it differs from the typical one."""
    return Lens(LensModel(90.4, 90.3, 78.4, 60.9, (-0.098, 0.002, 0.0008, -0.0005)).rays(SHAPE), "camera")


def uncalibrated_lens() -> Lens:
    """What a camera without a usable lens table computes its coordinates with."""
    return Lens.pinhole(SHAPE, 90)


@lru_cache(maxsize=8)
def lens_in_table(table: bytes) -> Lens:
    """What a camera makes of the lens table in its flash."""
    try:
        lens = decode_table(table)
    except FileError:
        return uncalibrated_lens()
    return lens if lens.shape == SHAPE else uncalibrated_lens()


def lens_of_points(points_mm: Array, valid: Array) -> Lens | None:
    """The lens that an image of points was seen through, at the simulated sensor's size."""
    try:
        with np.errstate(all="ignore"):
            model, residual = fit_model(np.where(valid[..., None], points_mm, np.nan))
        if not residual.rms_px < 0.02 * max(valid.shape):
            return None
        down, across = np.divide(SHAPE, valid.shape)
        cx, cy = (model.cx + 0.5) * across - 0.5, (model.cy + 0.5) * down - 0.5
        rays = replace(model, fx=model.fx * across, fy=model.fy * down, cx=cx, cy=cy).rays(SHAPE)
        if valid.shape == SHAPE:  # no model fits a real lens exactly
            far = valid & (points_mm[..., 2] >= RayLearner.NEAREST_MM)
            rays[far] = points_mm[far]
        lens = Lens(rays, "camera")
    except (UsageError, np.linalg.LinAlgError):
        return None
    return lens if min(lens.hfov_deg, lens.vfov_deg) > 1 else None
