"""Finding a lens: the model that fits given rays, and the rays behind a camera's own points."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .errors import UsageError
from .frame import Array, Frame
from .lens import Lens, LensModel
from .strips import strips


class Residual(NamedTuple):
    """How far a model puts the rays from their pixels."""

    worst_px: float
    rms_px: float


def fit_model(rays: Array) -> tuple[LensModel, Residual]:
    """The model that best explains the pixels that have rays.

    It is ROS's usual one with five coefficients, unless the fisheye fits at least twice as well.
    """
    seen = np.isfinite(rays[..., 0] + rays[..., 1] + rays[..., 2])
    places = np.flatnonzero(seen)
    if len(places) < 20 or seen.any(axis=0).sum() < 3 or seen.any(axis=1).sum() < 3:
        raise UsageError(
            f"A lens model cannot be fitted to these {len(places)} rays. It needs a whole picture."
        )
    flat = rays.reshape(-1, 3)

    def points_and_pixels(some: Array) -> tuple[Array, Array]:
        rows, columns = np.divmod(some, seen.shape[1])
        return flat.take(some, axis=0).astype(float), np.stack([columns, rows], axis=-1)

    sample = points_and_pixels(np.random.default_rng(0).permutation(places)[:3000])

    def fitted(fisheye: bool) -> tuple[LensModel, Residual]:
        model, squares = _fit(*sample, fisheye), np.empty(len(places))
        for strip in strips(len(places), 1 << 14):
            points, pixels = points_and_pixels(places[strip])
            across, down = (model.project(points) - pixels).T
            squares[strip] = across * across + down * down
        return model, Residual(float(np.sqrt(squares.max())), float(np.sqrt(squares.mean())))

    usual = fitted(fisheye=False)
    if usual[1].rms_px <= 0.01:
        return usual
    fisheye = fitted(fisheye=True)
    return fisheye if usual[1].rms_px > 2 * fisheye[1].rms_px else usual


def _fit(points: Array, pixels: Array, fisheye: bool) -> LensModel:
    """Gauss-Newton. It needs few steps, since the formulas are linear but for the focal lengths."""

    def model(values: Array) -> LensModel:
        fx, fy, cx, cy, *distortion = values.tolist()
        return LensModel(fx, fy, cx, cy, tuple(distortion), fisheye)

    coefficients = 4 if fisheye else 5
    values = np.concatenate([[1.0, 1.0, 0.0, 0.0], np.zeros(coefficients)])
    for free in (4, *[len(values)] * 6):
        now = model(values).project(points).ravel()
        nudges = np.eye(len(values))[:free]
        slopes = np.stack([model(values + nudge).project(points).ravel() - now for nudge in nudges])
        # The normal equations are too small for the threads of BLAS, which would spin for longer than they work.
        # Slopes of one length keep them well conditioned.
        lengths = np.maximum(np.linalg.norm(slopes, axis=1), 1e-300)
        slopes /= lengths[:, None]
        normal, goal = np.einsum("ip,jp", slopes, slopes), np.einsum("ip,p", slopes, pixels.ravel() - now)
        values[:free] += np.linalg.lstsq(normal, goal, rcond=None)[0] / lengths
    return model(values)


class RayLearner:
    """Learns a camera's lens from frames that carry both the distance and the camera's own x, y and z."""

    NEAREST_MM = 500
    """Coordinates are whole millimetres, so nearer points give too coarse a direction."""
    _LEAST_COVERAGE = 0.5
    _WORST_FIT_PX = 0.5

    def __init__(self) -> None:
        self.count = 0
        """The frames that were added."""
        self._sums: Array = np.zeros((3, 1, 1))
        self._valid: Array = np.zeros((1, 1), bool)
        self._far: Array = np.zeros((1, 1), bool)

    def state(self) -> dict[str, Array]:
        """What has been seen so far, for `resumed`."""
        return {"count": np.array(self.count), "sums": self._sums, "valid": self._valid, "far": self._far}

    @classmethod
    def resumed(cls, state: Mapping[str, Array]) -> RayLearner:
        """A learner that goes on from a `state`. Raises ValueError if that is inconsistent."""
        learner = cls()
        learner.count, learner._sums = int(state["count"]), state["sums"].astype(float)
        learner._valid, learner._far = state["valid"].astype(bool), state["far"].astype(bool)
        if not learner._sums.shape == (3, *learner._valid.shape) == (3, *learner._far.shape):
            raise ValueError("The arrays differ in shape.")
        return learner

    @staticmethod
    def accepts(frame: Frame) -> bool:
        return len(frame.shape) == 2 and all(name in frame for name in ("distance", "x", "y", "z"))

    @property
    def coverage(self) -> float:
        """The share of the pixels whose ray has been seen, from 0 to 1."""
        return float(np.mean(self._sums[2] > 0))

    def add(self, frame: Frame) -> bool:
        """Whether the frame had the channels to learn from. One of another size starts afresh."""
        if not self.accepts(frame):
            return False
        if frame.shape != self._valid.shape:
            self.count, self._sums = 0, np.zeros((3, *frame.shape))
            self._valid, self._far = np.zeros(frame.shape, bool), np.zeros(frame.shape, bool)
        points = np.array([frame[name] for name in "xyz"], np.float32)
        distance, valid = frame["distance"], frame["valid"]
        far = valid & (distance >= self.NEAREST_MM)
        # A point that is not at its distance has been shifted or clipped, and doesn't lie on the ray.
        agrees = abs(np.sqrt(np.square(points).sum(axis=0)) - distance) <= 3 + 0.002 * distance
        self._sums += np.where(far & agrees & (points[2] > 0), points, 0)
        self._valid |= valid
        self._far |= far
        self.count += 1
        return True

    def lens(self) -> Lens:
        """The rays seen, and a fitted model's for pixels beside them. Raises UsageError if too little was seen."""
        seen = self._sums[2] > 0
        if refusal := self._refusal(seen):
            raise UsageError(f"The lens cannot be learned: {refusal}")
        rays = np.where(seen[..., None], np.moveaxis(self._sums, 0, -1), np.nan)
        if seen.all():
            return Lens(rays, "learned")
        model, residual = fit_model(rays)
        if not residual.rms_px <= self._WORST_FIT_PX:
            raise UsageError(
                f"The lens cannot be learned: the points miss the best lens model by {residual.rms_px:.1f} px, "
                "so the invalid pixels cannot be filled in. Try again with every pixel valid, or load a lens file."
            )
        pixels = np.moveaxis(np.indices(seen.shape)[::-1], 0, -1)
        missed = np.linalg.norm(model.project(rays) - pixels, axis=-1) > self._WORST_FIT_PX
        # The model bridges single pixels well, but inside a large gap it can miss a real lens by centimetres.
        fitted = ~seen & _beside(seen) & ~_beside(missed)
        rays[fitted] = model.rays(seen.shape)[fitted]
        return Lens(rays, "learned", f"{np.count_nonzero(fitted):,} of {seen.size:,} fitted")

    def _refusal(self, seen: Array) -> str:
        aim = "Point the camera at a plain wall 1 to 3 m away that fills the picture, and try again."
        if not self.count:
            return "no frame had both distances and coordinates. Set ImageDataFormat to 72."
        if self._valid.mean() < self._LEAST_COVERAGE:
            return f"only {self._valid.mean():.0%} of the pixels were valid. {aim}"
        if self._far.mean() < self._LEAST_COVERAGE:
            return f"most of the scene is nearer than {self.NEAREST_MM} mm. {aim}"
        if seen.mean() < self._LEAST_COVERAGE:
            return "the camera's coordinates don't agree with its distances. Load a lens file instead."
        for band, height in zip(np.array_split(seen, 3), ("top", "middle", "bottom"), strict=True):
            for cell, side in zip(np.array_split(band, 3, axis=1), ("left", "centre", "right"), strict=True):
                if np.count_nonzero(cell) < 0.2 * cell.size and (height, side) != ("middle", "centre"):
                    return f"the {height} {side} of the picture had too few usable pixels. {aim}"
        return ""


def _beside(mask: Array) -> Array:
    """The pixels that are at most two away from one of the mask's."""
    return np.asarray(np.lib.stride_tricks.sliding_window_view(np.pad(mask, 2), (5, 5)).any(axis=(2, 3)))
