"""What ROS tools need in place of a point cloud: a depth image as REP 118 defines it, and a camera model for it."""

from __future__ import annotations

import threading
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...errors import UsageError
from ...frame import Array, Frame
from ...geometry import APPROXIMATION_CHOSEN, has_depth, lacks_lens, lens_of, lens_question, z_mm
from ...lens import Lens, LensModel
from ...lens_learning import fit_model
from ..ros.cdr import FRAME_PREFIX
from .topics import ROOT

_MOST_PIXELS = 1 << 22
_FEWEST_PIXELS_A_SIDE = 5
_FARTHEST_MM = 65535
# A model that is further than this from a ray puts its point into the wrong pixel's place.
CLOSE_PX = 1.0
# A fit is slow, so recorders that share a lens wait for one fit.
_fitting = threading.Lock()


@dataclass(frozen=True)
class LensFit:
    """The model in a CameraInfo, and how far it puts the lens's rays from their pixels."""

    model: LensModel
    worst_px: float
    rms_px: float
    approximate: bool
    """The lens itself is a guess."""

    @property
    def close(self) -> bool:
        return self.worst_px <= CLOSE_PX

    @property
    def poor(self) -> bool:
        return self.approximate or not self.close

    def describe(self) -> str:
        lens = "an approximate lens" if self.approximate else "the lens"
        text = f"CameraInfo fits {lens} to {self.rms_px:.2f} px RMS and {self.worst_px:.2f} px at worst."
        if self.close:
            return text
        return (
            f"{text} The depth image leaves out the pixels that it misses by more than {CLOSE_PX:g} px. "
            "For exact points in ROS tools, record point clouds too."
        )


def depth_image(frame: Frame) -> Array | None:
    """z in whole millimetres as uint16, with 0 where there is none. None if the frame cannot tell z.

    A pixel whose ray the CameraInfo misses is 0 too, since other programs would put its point in a wrong place.
    """
    name = "z" if "z" in frame else "distance"
    if not has_depth(frame) or frame.unit(name) != "mm" or frame.reason.size > _MOST_PIXELS:
        return None
    if name == "distance" and lens_question(frame):
        return None
    known = frame.reason == 0
    if (fit := fit_of(frame)) and (any(fit.model.distortion) or not fit.close):
        known &= _close_to_model(lens_of(frame), fit.model)
    if name == "z" and frame["z"].dtype == np.dtype("<u2"):  # there is nothing to round
        return np.asarray(frame["z"] * known)
    with np.errstate(all="ignore"):
        z = np.add(z_mm(frame), 0.5, dtype=np.float32)
        known &= (z >= 1) & (z < _FARTHEST_MM + 1)
        return np.asarray(z.astype("<u2") * known)


def place_of(frame: Frame, prefix: str = FRAME_PREFIX) -> tuple[str, str]:
    """How the frame's depth topics begin, and its ROS frame. Each further lens is a camera of its own to ROS."""
    index = frame.meta.get("lens_index")
    if isinstance(index, int | np.integer) and 0 < index < 256:
        return f"{ROOT}lens{index:d}/", f"{prefix}_lens{index:d}_optical"
    return ROOT, f"{prefix}_optical"


def fit_of(frame: Frame) -> LensFit | None:
    """For a frame with depth. None if its lens is unknown, an unchosen guess, or has too few rays for a model."""
    if lacks_lens(frame) or (lens_of(frame).approximate and not frame.meta.get(APPROXIMATION_CHOSEN)):
        return None
    with _fitting:
        return _fit(lens_of(frame))


@lru_cache(maxsize=16)
def _fit(lens: Lens) -> LensFit | None:
    known = lens.model
    is_pinhole = known is not None and not known.fisheye and not any(known.distortion)
    if known is not None and is_pinhole and min(lens.shape) >= _FEWEST_PIXELS_A_SIDE:
        model, worst_px, rms_px = known, 0.0, 0.0
    else:
        try:
            with np.errstate(all="ignore"):
                model, residual = fit_model(lens.rays)
        except (UsageError, np.linalg.LinAlgError):
            return None
        worst_px, rms_px = residual.worst_px, residual.rms_px
    if not np.isfinite(worst_px):
        return None
    # Tools take any distortion as a reason to rectify, so a pinhole's must be exactly zero.
    distortion = tuple(round(each, 9) if abs(each) > 1e-6 else 0.0 for each in model.distortion or (0,) * 5)
    fx, fy, cx, cy = (round(each, 5) for each in (model.fx, model.fy, model.cx, model.cy))
    model = LensModel(fx, fy, cx, cy, distortion, model.fisheye)
    return LensFit(model, round(worst_px, 4), round(rms_px, 4), lens.approximate)


@lru_cache(maxsize=16)
def _close_to_model(lens: Lens, model: LensModel) -> Array:
    """The pixels whose point other programs rebuild from z and the model, to within a pixel's angle."""
    with np.errstate(all="ignore"):
        if model.fisheye:
            rays = model.rays(lens.shape)
            slopes = rays[..., :2] / rays[..., 2:]
        else:
            slopes = model.slopes_in_five_steps(lens.shape)
        misses = np.linalg.norm(slopes - lens.rays_to_unit_z[..., :2], axis=-1) * lens.z_per_distance
    close: Array = misses * abs(model.fx) <= CLOSE_PX
    return close
