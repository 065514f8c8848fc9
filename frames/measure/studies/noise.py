"""Precision against amplitude: the curve of noise that one still scene gives, and the range that it predicts."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ... import remedies
from ...advice import Message, advised
from ...errors import UsageError
from ...frame import Array
from ...lengths import require_mm
from ..figure import Figure
from ..findings import FigureOf, Findings, Graph, checked_number, distinct, number_rows, scene_picture, series
from ..intervals import quick_median, quick_quantile, student_t, sum_of_products
from ..sameness import wrap_distance_mm
from ..sums import in_whole_mm
from .scene import Scene

USUAL_REFLECTIVITY, USUAL_NOISE_MM = 0.1, 10.0
# No matt target reflects more, so a range that is worked out with this is the least that can be true.
_BRIGHTEST = 1.0
_FEWEST_PIXELS = 200
_BINS, _TILES_A_SIDE = 24, 12
_MISFIT = 0.15
_MOSTLY_INVALID = "under half of the region is valid"
_AT_WRAP = "where distances wrap around"
_VALID_SHARE = 0.8
# How much brighter the brightest quarter of one board may be than its darkest.
_EVEN_BOARD = 1.5

METHOD = (
    "Each pixel that is valid in four frames of five gives a mean amplitude A and a standard deviation σ of distance. "
    "They are fitted with σ = k·√(α·A + β) / A, where k = c₀/4πf for the modulation frequency f, α is shot noise, "
    "and β is dark and ambient noise. Pixels far above the curve, such as edges, are left out, and so is the noise "
    "of rounding to millimetres. The range assumes that amplitude grows with reflectivity and falls with the square "
    "of distance, starting from the target in the region. It holds for a matt surface that faces the camera in that "
    "part of the image, with the same exposure and ambient light. "
    "Its uncertainty leaves out that of the reflectivities."
)


def _inverse(products: Array) -> Array:
    """Of the two terms' products. Where all amplitudes are the same, nothing tells the terms apart."""
    if products[0, 1] ** 2 >= (1 - 1e-11) * products[0, 0] * products[1, 1]:
        return np.linalg.pinv(products, 1e-9, hermitian=True)
    return np.linalg.inv(products)


class _NoiseCurve:
    """The variance a / A + b / A² in mm², fitted to a scene's pixels."""

    def __init__(self, scene: Scene) -> None:
        first = scene.view.first
        require_mm(first)
        if "amplitude" not in first:
            raise UsageError(
                "Precision needs amplitudes, and these frames have none. Choose a format with both."
            )
        if scene.frames < 2:
            raise UsageError(" ".join(["Noise takes two frames or more, and there is one.", *scene.remarks]))
        amplitudes = scene.amplitude()
        whole = (scene.counts >= max(_VALID_SHARE * scene.counts.max(), 2)) & (amplitudes > 0)
        if whole.sum() < _FEWEST_PIXELS:
            raise UsageError(
                f"Only {whole.sum()} pixels were valid in most frames, and the curve takes {_FEWEST_PIXELS}. "
                "Aim at a nearer scene, or change the integration time."
            )
        self.scene, self.amplitudes, self._variances = scene, amplitudes[whole], scene.variance_mm2[whole]
        if np.mean(self._variances > 0) < 0.1:
            raise UsageError(
                "The frames show no noise: they are copies of one, or made without it. Record anew."
            )
        self._rounding = 1 / 12 if in_whole_mm(first) else 0
        rows, columns = (np.arange(side) * _TILES_A_SIDE // side for side in whole.shape)
        tiles = np.add.outer(rows * _TILES_A_SIDE, columns)[whole]
        self.low, self.high = (quick_quantile(self.amplitudes, share) for share in (0.002, 0.998))
        edges = np.geomspace(self.low, self.high, _BINS + 1)[1:-1]
        places = np.digitize(self.amplitudes, edges).astype(np.uint8)
        self._fit(places, tiles, int(quick_median(scene.counts[whole])) - 1)
        places = places[self.kept].astype(np.intp)
        counts = np.bincount(places, minlength=_BINS)
        full = counts >= min(20, counts.max())
        sums = (np.bincount(places, each[self.kept], _BINS) for each in (self.amplitudes, self._variances))
        self.bin_amplitudes, variances = (each[full] / counts[full] for each in sums)
        self.bin_noises, self.bin_counts = np.sqrt(np.maximum(variances - self._rounding, 0)), counts[full]

    def _fit(self, places: Array, tiles: Array, freedom: int) -> None:
        def quantile(normal: float) -> float:  # of χ² / freedom, by Wilson and Hilferty
            return (1 - 2 / (9 * freedom) + normal * math.sqrt(2 / (9 * freedom))) ** 3

        # The medians of pixels of like amplitude give a start that outliers cannot spoil.
        groups = (self._variances[places == place] for place in range(_BINS))
        medians = np.array([quick_median(group) if group.size else 0 for group in groups])
        expected = np.maximum(medians / quantile(0), 0.25)[places]
        terms, own = self._terms(self.amplitudes), self._variances - self._rounding
        # An image has up to millions of pixels, so the rounds share their arrays and solve normal equations.
        scaled, spare = np.empty_like(terms), np.empty_like(own)
        for _ in range(6):
            self.kept = self._variances <= np.multiply(expected, quantile(4.5), out=spare)
            scales = np.divide(self.kept, expected, out=expected)
            np.multiply(terms, scales, out=scaled)
            products = np.array([[sum_of_products(one, other) for other in scaled] for one in scaled])
            sums = np.einsum("ti,i->t", scaled, np.multiply(own, scales, out=spare))
            inverse = _inverse(products)
            self.weights = inverse @ sums
            if self.weights.min() < 0:  # no noise is negative, so the other kind explains it all
                self.weights = np.where(self.weights > 0, sums / products.diagonal(), 0)
            np.einsum("ti,t->i", terms, self.weights, out=expected)
            np.maximum(expected, float(own.mean(where=self.kept)) / 1000, out=expected)
            expected += self._rounding
        # Filters make neighbours alike, so the scatter is taken between tiles of the image, not between pixels.
        misses = self._variances / expected - 1
        by_tile = inverse @ [np.bincount(tiles, each * misses) for each in scaled]
        solver = np.einsum("st,ti->si", inverse, scaled)
        leverage = np.bincount(tiles, np.einsum("ti,ti->i", solver, scaled))
        by_tile = by_tile / np.maximum(1 - leverage, 0.2)  # the curve bends towards a heavy tile
        count = max(int(np.count_nonzero(np.bincount(tiles[self.kept]))), 3)
        self._covariance, self._t = by_tile @ by_tile.T * count / (count - 2), student_t(count - 2)

    @staticmethod
    def _terms(amplitude: Array | float) -> Array:
        return np.array([1 / np.asarray(amplitude), 1 / np.square(amplitude)])

    def noise_mm(self, amplitude: Array | float) -> Array:
        return np.sqrt(np.maximum(self.weights @ self._terms(amplitude), 0))

    def spread(self, gradient: Array) -> float:
        return self._t * math.sqrt(max(gradient @ self._covariance @ gradient, 0))

    def noise_at(self, amplitude: float) -> tuple[float, float]:
        noise = float(self.noise_mm(amplitude))
        return noise, self.spread(self._terms(amplitude)) / (2 * noise or 1)

    def amplitude_for(self, noise_mm: float) -> tuple[float, float] | None:
        """The amplitude that gives this noise, with its uncertainty as a share of it."""
        a, b = map(float, self.weights)
        if (square := a * a + 4 * noise_mm**2 * b) <= 0 or a + math.sqrt(square) <= 0:
            return None
        amplitude = (a + math.sqrt(square)) / (2 * noise_mm**2)
        return amplitude, self.spread(self._terms(amplitude)) / (a / amplitude + 2 * b / amplitude**2)

    @property
    def misfit(self) -> float:
        """How far the groups of like amplitude typically lie from the curve, beyond chance, as a share."""
        apart = np.abs(self.bin_noises / np.maximum(self.noise_mm(self.bin_amplitudes), 1e-6) - 1)
        return float(np.quantile(apart - 3 / np.sqrt(2 * self.bin_counts * (self.scene.frames - 1)), 0.8))


@dataclass(frozen=True, kw_only=True, repr=False)
class Precision(Findings):
    """A camera's noise against amplitude. A figure is None where the scene cannot give it.

    :ivar alpha: The shot noise α of the curve σ = k·√(α·A + β) / A.
    :ivar beta: The dark and ambient noise β of that curve.
    :ivar noise_mm: The noise at the scene's typical amplitude.
    :ivar range_mm: How far the noise stays below the allowed one, on the reflectivity that was asked about.
        It is only a bound if `bounds` names it.
    """

    _curve: _NoiseCurve = field(compare=False)
    _modulation_hz: float | None

    alpha = FigureOf()
    beta = FigureOf()
    noise_mm = FigureOf()
    range_mm = FigureOf()

    def noise_at(self, amplitude: float) -> float:
        """Read the noise from the fitted curve.

        :param amplitude: A pixel's amplitude.
        :return: The standard deviation of its distance, in millimetres.
        :raises UsageError: If the amplitude is not above 0.
        """
        return float(self._curve.noise_mm(checked_number("The amplitude", amplitude)))

    def predict(
        self, reflectivity: float, noise_mm: float, target_reflectivity: float | None = None
    ) -> Precision:
        """Predict the range for another surface, or another allowed noise.

        :param reflectivity: That of the surface to predict the range for, as a fraction.
        :param noise_mm: The most noise that is allowed.
        :param target_reflectivity: That of the target in the region. Without it, the range is a lower bound.
        :return: The same measurement with the new range.
        :raises UsageError: If a number is out of range.
        """
        question = RangeQuestion(reflectivity, noise_mm, target_reflectivity)
        return replace(_findings(self._curve, question, self._modulation_hz), began=self.began)


@dataclass(frozen=True)
class RangeQuestion:
    """What a range is predicted for. Reflectivities are fractions."""

    reflectivity: float
    noise_mm: float
    target_reflectivity: float | None
    """That of the target in the region, or None if it is not known."""

    def __post_init__(self) -> None:
        checked_number("The reflectivity, as a fraction,", self.reflectivity, 1)
        checked_number("The allowed noise", self.noise_mm, 1e6)
        if self.target_reflectivity is not None:
            checked_number("The target's reflectivity, as a fraction,", self.target_reflectivity, 1)


def fit_precision(scene: Scene, question: RangeQuestion, modulation_hz: float | None = None) -> Precision:
    """`modulation_hz` stands in where the frames do not tell it."""
    return _findings(_NoiseCurve(scene), question, modulation_hz)


def _findings(curve: _NoiseCurve, question: RangeQuestion, given_hz: float | None) -> Precision:
    scene, origin = curve.scene, curve.scene.view.origin
    hertz, overruled = scene.view.modulation(given_hz)
    notes = [*scene.noise_notes(), overruled]
    doubt = ""
    if (left_out := 1 - curve.kept.mean()) > 0.05:
        notes.append(
            f"{left_out * 100:.0f} % of the pixels are far noisier than the rest, as on edges or moving "
            "things. They are left out."
        )
    if curve.misfit > _MISFIT:
        doubt = "the curve fits badly"
        notes.append(
            advised(
                f"The noise lies {curve.misfit * 100:.0f} % or more off the curve, so the camera or the scene "
                "does not follow the model.",
                "Trust the dots, not the curve.",
            )
        )
    if narrow := curve.high < 2 * curve.low:
        notes.append(
            advised(
                f"The amplitudes span only {curve.low:.0f} to {curve.high:.0f}, too little to tell shot noise "
                "from dark noise.",
                "Put dark and bright things into the scene.",
            )
        )
    typical = float(f"{quick_median(curve.amplitudes):.2g}")
    estimates = [
        Figure("noise_mm", f"Noise at amplitude {typical:g}", *curve.noise_at(typical), "mm", doubt, floor=0)
    ]
    for index, (key, label) in enumerate((("alpha", "Shot noise α"), ("beta", "Dark noise β"))):
        if hertz and not narrow:
            square = (wrap_distance_mm(hertz) / (2 * math.pi)) ** 2
            found = float(curve.weights[index]) / square, curve.spread(np.eye(2)[index]) / square
            estimates.append(Figure(key, label, *found, remark=doubt, floor=0))
        else:
            why = "the amplitudes span too little" if narrow else "the modulation frequency is not known"
            estimates.append(Figure(key, label, None, remark=why))
    reach = _bounded(_range(curve, question, hertz), question, hertz)
    mixed = "the region is not one board" if not scene.flat or _is_patchy(scene) else ""
    *estimates, reach = (
        each.doubted(*scene.noise_doubts) for each in (*estimates, reach.doubted(doubt, mixed))
    )
    if scene.movement:  # movement passes for noise
        *estimates, reach = (each.withheld("the scene moved") for each in (*estimates, reach))
    if reach.value is None:
        verdict = headline = f"No range can be predicted: {reach.remark}."
        if reach.remark == _MOSTLY_INVALID:
            verdict = advised(verdict, "Aim it at a white board.")
    else:
        surface = f"On {question.reflectivity * 100:g} % reflectivity"
        quiet = f"{surface}, noise stays below {question.noise_mm:g} mm"
        verdict, headline = f"{quiet} up to {reach.text}.", f"{quiet} up to {reach.number}."
        if reach.bound == "at least":
            notes.append(
                Message(
                    "The range itself takes the reflectivity of the target in the region.",
                    remedies.GIVE_REFLECTIVITY,
                )
            )
        if mixed:
            notes.append(
                advised(
                    "The region is not flat or not evenly bright, so the range rests on a mix of surfaces.",
                    "Fill it with one board.",
                )
            )
    fine = np.geomspace(curve.low, curve.high, 80)
    drawn = [
        series("Measured", "dots", curve.bin_amplitudes, curve.bin_noises),
        series("Fit", "line", fine, curve.noise_mm(fine)),
    ]
    if question.noise_mm < 2 * curve.bin_noises.max():
        drawn.append(series("Allowed", "guide", fine[[0, -1]], [question.noise_mm] * 2))
    target = f"{question.target_reflectivity * 100:g} %" if question.target_reflectivity else "not known"
    return Precision(
        kind="precision",
        title="Precision against amplitude",
        verdict=verdict,
        headline=headline,
        estimates=(*estimates, reach),
        notes=distinct(notes),
        doubts=scene.doubts,
        camera=origin.name,
        conditions=(*scene.conditions(), ("Target's reflectivity", target)),
        method=METHOD,
        graphs=(
            Graph("Noise", "Amplitude", "Noise (mm)", tuple(drawn)),
            *_over_distance(curve, question, reach),
        ),
        columns=("amplitude", "noise_mm", "fitted_noise_mm", "pixels"),
        rows=number_rows(
            [curve.bin_amplitudes, curve.bin_noises, curve.noise_mm(curve.bin_amplitudes), curve.bin_counts]
        ),
        scene=scene_picture(scene.mean_mm),
        _curve=curve,
        _modulation_hz=given_hz,
    )


def _amplitudes_at_unit_distance(scene: Scene) -> Array:
    region = scene.view.region
    products: Array = scene.amplitude(region) * region.cut(scene.mean_mm) ** 2
    return products


def _brightness(scene: Scene, question: RangeQuestion) -> float | None:
    """Amplitude times squared distance, for the surface that is asked about."""
    products = _amplitudes_at_unit_distance(scene)
    if np.isfinite(products).mean() < 0.5:
        return None
    return (
        float(np.nanmedian(products)) * question.reflectivity / (question.target_reflectivity or _BRIGHTEST)
    )


def _is_patchy(scene: Scene) -> bool:
    products = _amplitudes_at_unit_distance(scene)
    if not np.isfinite(products).any():
        return False
    dark, bright = np.nanquantile(products, [0.25, 0.75])
    return bool(bright > _EVEN_BOARD * dark)


def _range(curve: _NoiseCurve, question: RangeQuestion, hertz: float | None) -> Figure:
    brightness, needed = _brightness(curve.scene, question), curve.amplitude_for(question.noise_mm)
    estimate = Figure("range_mm", "Range", None, unit="mm", floor=0)
    if not brightness:
        return replace(estimate, remark=_MOSTLY_INVALID)
    if needed is None:
        return replace(estimate, remark="the curve never reaches that noise")
    amplitude, share = needed
    lowest = curve.scene.view.origin.lowest_amplitude or 0
    reach = math.sqrt(brightness / max(amplitude, lowest))
    if hertz and reach > (wrap := wrap_distance_mm(hertz)):
        return replace(estimate, value=wrap, remark=_AT_WRAP)
    if amplitude < lowest:
        return replace(
            estimate, value=reach, remark=f"beyond it the camera drops amplitudes under {lowest:g}"
        )
    outside = not curve.low / 1.2 <= amplitude <= curve.high * 1.2
    remark = f"extrapolated to amplitude {amplitude:.0f}, which the scene lacks" if outside else ""
    return replace(estimate, value=reach, uncertainty=reach * share / 2, remark=remark)


def _bounded(reach: Figure, question: RangeQuestion, hertz: float | None) -> Figure:
    """A darker target would lengthen the range, and a wrap-around at an unknown distance would shorten it."""
    if reach.value is None or reach.remark == _AT_WRAP:
        return reach
    if question.target_reflectivity is not None:
        return reach if hertz else reach.bounded("at most", "the modulation frequency is not known")
    if hertz:
        return reach.bounded("at least", "the target's reflectivity is not known")
    return reach.withheld("it takes the target's reflectivity, or the modulation frequency")


def _over_distance(curve: _NoiseCurve, question: RangeQuestion, reach: Figure) -> list[Graph]:
    if reach.value is None or not (brightness := _brightness(curve.scene, question)):
        return []
    distances = np.linspace(reach.value / 5, reach.value, 50)
    drawn = (
        series(
            f"{question.reflectivity * 100:g} % reflectivity",
            "line",
            distances,
            curve.noise_mm(brightness / distances**2),
        ),
        series("Allowed", "guide", distances[[0, -1]], [question.noise_mm] * 2),
    )
    title = "Predicted noise" if question.target_reflectivity else "Predicted noise, at most"
    return [Graph(title, "Distance (mm)", "Noise (mm)", drawn)]
