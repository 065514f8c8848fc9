"""The conditions under which frames show a camera's own noise. Depth quality and the studies check them alike."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..frame import Array, Frame
from .intervals import robust_deviation

LEAST_FILL = 1 / 3
# Automatic exposure hunts a little even on a still scene. This much changes no figure by more than 2 %.
CLOCK_WRAP_S = 2**32 / 1e6
_CLOCKS_APART_S = 300
SAME_EXPOSURE = 0.02
_SAME_AMPLITUDE = 0.15
# Below this, distances in whole millimetres hide the noise.
FINEST_NOISE_MM = 0.5
# Independent frames differ from the one before as much as from any other, which gives 1.
_ALIKE_BELOW = 0.75
_FRAMES_TO_TELL_ALIKE = 5
MANY_PIXELS = 64
ALIKE, AMPLITUDE_CHANGED, FINE = "frames alike", "amplitude changed", "below 1 mm steps"
NOISE_DOUBTS = {
    ALIKE: "Each frame resembles the one before, as after averaging over time or with a slow movement. "
    "The temporal noise is then not that of independent frames, and has no uncertainty.",
    AMPLITUDE_CHANGED: "The amplitude changed during the measurement, as it does with the exposure, "
    "so the figures mix both. Keep the settings as they are, and automatic exposure off.",
    FINE: "The distances are whole millimetres, which hides so little noise.",
}
"""Why a figure of noise may not be the camera's, each with its note."""


def frames_alike(counts: Array, squares: Array, steps: Array, roughness_mm: float) -> bool:
    """Whether each frame resembles the one before, or is a copy of it.

    For each pixel it takes the number of samples, their squared deviations, and their squared steps, as sums.
    """
    if not squares.any():
        return bool(counts.max() > 1 and roughness_mm > 2 * FINEST_NOISE_MM)
    told = (counts >= _FRAMES_TO_TELL_ALIKE) & (squares > 0)
    return bool(told.sum() > MANY_PIXELS and np.mean(steps[told] / (2 * squares[told])) < _ALIKE_BELOW)


def amplitude_changed(means: Sequence[float]) -> bool:
    """Whether a region's mean amplitudes betray a change of exposure that the frames' headers do not tell."""
    path = np.array([mean for mean in means if math.isfinite(mean)])
    if path.size < 2:
        return False
    level = float(np.median(path))
    by_chance = min(8 * robust_deviation(np.diff(path)), level / 2) if path.size > 5 else level / 2
    return bool(np.ptp(path) > max(_SAME_AMPLITUDE * level, by_chance))


def clock_began_anew(last: Frame, frame: Frame) -> bool:
    """Whether the camera's clock went back between two frames, other than by its wrap."""
    own_s = (frame.timestamp_us - last.timestamp_us) / 1e6
    host_s = (frame.host_time_ns - last.host_time_ns) / 1e9
    return own_s < 0 and not 0 <= own_s + CLOCK_WRAP_S < max(host_s, 0) + _CLOCKS_APART_S


def restarted_between(last: Frame, frame: Frame) -> bool:
    """Frames that are merely out of order go back on the computer's clock too, or keep counting."""
    later = frame.host_time_ns > last.host_time_ns
    follows = 0 <= frame.counter - last.counter <= 1
    return later and not follows and clock_began_anew(last, frame)
