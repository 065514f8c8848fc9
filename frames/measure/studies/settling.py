"""How a logged distance settles: which blocks belong to the drift, the curve through them, and when it ends."""

from __future__ import annotations

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...advice import advised
from ...frame import Array
from ..findings import duration_text
from ..intervals import memory_factor, robust_deviation, student_t
from ..movement import least_shift_mm

FEWEST_BLOCKS = 10
# Cameras take tens of minutes to warm up, so a trend is followed at least this far ahead.
_LOOK_AHEAD_S = 1200
_SHORTEST_STEADY_S = 300
# The share of a run for which something may stand in the way.
_LONGEST_VISIT = 0.05


def _gaps(time: Array) -> Array:
    """For each step from one block to the next, whether many blocks are missing in it."""
    pauses = np.diff(time)
    return np.asarray(pauses > max(5 * float(np.median(pauses)), 10))


class DriftBlocks:
    """Parts the blocks that show the camera's drift from those of a passer-by, and those after the target moved."""

    def __init__(self, time: Array, distance: Array, counts: Array) -> None:
        self.kept = np.ones(time.size, bool)
        self.visits_s: list[float] = []
        self.jump_mm = self.jump_s = 0.0
        self.jumped_unseen = False
        """Whether the distance changed much during a gap, where a drift and a move look alike."""
        if time.size < FEWEST_BLOCKS:
            return
        steps = np.diff(distance)
        usual = np.median(sliding_window_view(np.pad(steps, 3, "reflect"), 7), axis=1)
        shakiness = np.sqrt(1 / counts[1:] + 1 / counts[:-1])  # a block of few frames is noisier
        noise = robust_deviation(steps / shakiness) * shakiness
        limit = np.maximum(least_shift_mm(noise), 2 * np.abs(usual))  # a steep drift is uneven too
        sudden, gaps = np.abs(steps - usual) > limit, _gaps(time)
        sudden[: _quick_start(steps, noise)] = False
        for at in map(int, np.flatnonzero(sudden)):
            if not self.kept[at]:
                continue
            if gaps[at]:
                self.jumped_unseen = True
                continue
            later = np.arange(at + 2, min(at + 4 + int(_LONGEST_VISIT * time.size), time.size))
            trend = np.median(steps[max(at - 7, 0) : at]) if at > 2 else usual[at]
            expected = trend * (later - at)
            near = np.abs(distance[later] - distance[at] - expected) <= limit[at] + np.abs(expected) / 2
            if (back := later[near & sudden[later - 1]]).size:
                self.kept[at + 1 : back[0]] = False
                self.visits_s.append(float(time[at + 1]))
            else:
                self.kept[at + 1 :], self.jump_s = False, float(time[at + 1])
                self.jump_mm = float(max(np.cumsum(steps[at : at + 4]), key=abs))
                return


def _quick_start(steps: Array, noise: Array) -> int:
    """How many of the first steps shrink as those of a drift do that is fast beside the length of a block."""
    count = 1
    while (
        count < steps.size
        and abs(steps[count]) > 4 * noise[count]
        and steps[count] * steps[count - 1] > 0
        and 0.1 < steps[count] / steps[count - 1] < 1.1
    ):
        count += 1
    return count if count > 2 else 0


class SettlingCurve:
    """A smooth curve through the blocks. At `times` it is `away` from the final distance, give or take `spread`."""

    def __init__(self, start_s: float, time: Array, distance: Array, counts: Array) -> None:
        """The curve begins at `start_s`, since it says nothing of the time before the first distance."""
        self._start_s, time = start_s, time - start_s
        self._time, self._distance, self._counts, self._length = time, distance, counts, float(time[-1])
        shares = np.geomspace(1, max(3 / time.size, 0.01), min(8, time.size // 3))
        roots = np.sqrt(counts)
        solver, residuals = self._fit(shares)
        # Quicker terms make the start less sure, so they are taken only where the blocks clearly ask for them.
        if time.size > 3 * FEWEST_BLOCKS:
            finer = np.append(shares, np.geomspace(shares[-1], 0.7 / time.size, 4)[1:])
            left = self._fit(finer)[1]
            if residuals @ residuals > (left @ left) * (1 + 25 / (time.size - finer.size - 1)):
                shares = finer
            solver, residuals = self._fit(shares)
        freedom = time.size - shares.size - 1
        self._variance = float(residuals @ residuals) / freedom * memory_factor(residuals)
        self._t = student_t(freedom)
        self._steadiness = robust_deviation(np.diff(residuals)) / math.sqrt(2)
        last = self._mean_of(0.9, 1)
        self.final = float(last @ distance)
        self.times = np.linspace(0, 1, 1000) ** 2 * self._length
        terms, gram = self._terms(self.times), np.vstack([solver, last])
        terms = np.column_stack([terms, -np.ones(self.times.size)])
        self.away = terms @ (gram @ distance)
        root = np.linalg.qr((gram / roots).T)[1]
        self.spread = self._t * math.sqrt(self._variance) * np.linalg.norm(terms @ root.T, axis=1)

    def _fit(self, shares: Array) -> tuple[Array, Array]:
        """Take decays of these shares of the run. Gives the matrix that solves for them, and the weighted residuals."""
        self._decays, roots = shares * self._length, np.sqrt(self._counts)
        terms = self._terms(self._time)
        solver = np.linalg.pinv(terms * roots[:, None]) * roots
        return solver, (self._distance - terms @ (solver @ self._distance)) * roots

    def _terms(self, time: Array) -> Array:
        return np.column_stack([np.ones(time.size), np.exp(-time[:, None] / self._decays)])

    def _mean_of(self, start: float, end: float) -> Array:
        """The weights that average the blocks in this share of the run. They are 0 where it has none."""
        inside = (self._time > start * self._length) & (self._time <= end * self._length)
        weights = np.where(inside, self._counts, 0)
        return weights / (weights.sum() or 1)

    def _still_to_come(self, errors: float = 0) -> float:
        """How far the trend of the last three quarters would move the distance on from the final one.

        Noise can make a steady slope seem to level off, so its slowing is doubted by so many standard `errors`.
        """
        second, third, fourth = (self._mean_of(start, start + 0.25) for start in (0.25, 0.5, 0.75))
        if not (second.any() and third.any()):
            return math.inf
        earlier, later = (third - second) @ self._distance, (fourth - third) @ self._distance
        error = math.sqrt(self._variance * ((fourth - third) ** 2 / self._counts).sum())
        if abs(later) <= 3 * error + 1e-6:
            return 0.0
        ratio = min((abs(later) + errors * error) / max(abs(earlier) - errors * error, 1e-9), 0.999)
        quarters = 4 * max(1, _LOOK_AHEAD_S / self._length)
        return float(
            fourth @ self._distance + later * ratio * (1 - ratio**quarters) / (1 - ratio) - self.final
        )

    def _last_outside(self, away: Array, tolerance_mm: float) -> float:
        excess = away - tolerance_mm
        if not (outside := np.flatnonzero(excess > 0)).size:
            return 0.0
        if (last := outside[-1]) == away.size - 1:
            return self._length
        return float(np.interp(0, -excess[last : last + 2], self.times[last : last + 2]))

    def warmup(self, tolerance_mm: float) -> tuple[float | None, float | None, str]:
        """The time from the first frame with its uncertainty, or the reason why there is none."""
        coming = self._still_to_come()
        moment = self._last_outside(np.abs(self.away), tolerance_mm)
        # The curve smooths brief excursions away, so blocks that are clearly outside count too.
        clearly = np.abs(self._distance - self.final) > tolerance_mm + 5 * self._steadiness / np.sqrt(
            self._counts
        )
        moment = max(moment, self._time[clearly].max(initial=0))
        gaps = _gaps(self._time)
        why: str
        if math.isinf(coming) or ((self._time[:-1] <= moment) & (moment < self._time[1:]) & gaps).any():
            why = advised("the log has a gap where the distance may have settled", "Repeat the run.")
        elif abs(self._still_to_come(1.5)) > tolerance_mm / 2 or moment > 0.8 * self._length:
            why = advised("the distance still drifts at the end of the run", "Log for longer.")
        elif np.interp(np.linspace(moment, self._length), self.times, self.spread).mean() > tolerance_mm / 2:
            why = advised(
                "the distance is too unsteady for this tolerance",
                "Choose a larger tolerance or a brighter, still target.",
            )
        elif not moment and self._length < _SHORTEST_STEADY_S:
            why = advised(
                f"{duration_text(self._length)} are too short to show a slow drift", "Log for longer."
            )
        else:
            early, late = (
                self._last_outside(np.abs(self.away) + s * self.spread, tolerance_mm) for s in (-1, 1)
            )
            settled = self._last_outside(np.abs(self.away - coming), tolerance_mm)
            still_to_come = 2 * (settled - moment) if coming else 0
            spread = math.hypot(max(late, moment) - early, still_to_come) / 2
            return moment and self._start_s + moment, spread, ""
        return None, None, why
