"""The statistics behind the intervals, against published tables and known results."""

import math

import numpy as np
import pytest

from tofstudio.frames.measure.figure import Figure
from tofstudio.frames.measure.intervals import memory_factor, quick_median, student_t
from tofstudio.frames.measure.studies.scene import sampled

# The two-sided 95 % points of Student's t, as in the NIST/SEMATECH e-Handbook, 1.3.6.7.2.
T_TABLE = {
    1: 12.706,
    2: 4.303,
    3: 3.182,
    4: 2.776,
    5: 2.571,
    10: 2.228,
    30: 2.042,
    100: 1.984,
    math.inf: 1.960,
}


@pytest.mark.parametrize(("freedom", "published"), T_TABLE.items())
def test_student_t_agrees_with_the_table(freedom, published):
    assert student_t(freedom) == pytest.approx(published, rel=0.002)


@pytest.mark.parametrize("count", [1, 2, 7, 100])
def test_quick_median_is_the_median(count):
    values = np.random.default_rng(count).normal(size=count)
    assert quick_median(values) == pytest.approx(np.median(values))


def autoregressive(likeness, count, seed):
    values = np.random.default_rng(seed).normal(size=count)
    values[0] /= math.sqrt(1 - likeness**2)
    for n in range(1, count):
        values[n] += likeness * values[n - 1]
    return values


@pytest.mark.parametrize(("likeness", "factor"), [(0, 1), (0.2, 1.5), (0.5, 3), (0.8, 9)])
def test_memory_factor_is_that_of_a_first_order_autoregression(likeness, factor):
    """The variance of such a series' mean grows by (1 + ρ) / (1 − ρ)."""
    values = autoregressive(likeness, 20_000, 1)
    assert memory_factor(values - values.mean()) == pytest.approx(factor, rel=0.06)


@pytest.mark.parametrize(("likeness", "count"), [(0, 3), (0, 6), (0.6, 200)])
def test_interval_of_a_mean_holds_the_truth_19_times_in_20(likeness, count):
    means = [sampled(list(autoregressive(likeness, count, seed))) for seed in range(1000)]
    covered = np.mean([abs(mean.value) <= student_t(mean.freedom) * mean.error for mean in means])
    assert 0.93 <= covered <= 0.97


@pytest.mark.parametrize(
    ("figure", "text"),
    [
        (Figure("a", "A", 4.1234, 0.301, "mm"), "4.1 ± 0.3 mm"),
        (Figure("a", "A", 4.1234, 0.14, "mm"), "4.12 ± 0.14 mm"),
        (Figure("a", "A", 4723, 312, "mm"), "4700 ± 300 mm"),
        (Figure("a", "A", 0.987, unit="%", decimals=1), "98.7 %"),
        (Figure("a", "A", 1380, 60, "s"), "23.0 ± 1.0 min"),
        (
            Figure("a", "A", 2, unit="°", decimals=2).doubted("moved", "", "moved", "wrapped"),
            "2.00° (moved, wrapped)",
        ),
        (Figure("a", "A", 2, 1).doubted("moved").withheld("too dark").doubted("wrapped"), "– (too dark)"),
    ],
)
def test_figure_shows_its_value_and_doubts_or_why_it_has_none(figure, text):
    assert figure.text == text
