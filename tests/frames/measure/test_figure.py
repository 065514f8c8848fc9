import pytest

from tofstudio.frames.measure.figure import Figure


@pytest.mark.parametrize(
    ("bound", "shown"), [("at least", "at least 1054 mm"), ("at most", "at most 1074 mm")]
)
def test_a_bound_lies_at_the_safe_end_of_the_interval(bound, shown):
    figure = Figure("range_mm", "Range", 1064, 10, "mm").bounded(bound, "why")
    assert (figure.text, figure.uncertainty, figure.interval) == (f"{shown} (why)", None, None)
    assert figure.withheld("gone").bound == ""


def test_an_interval_ends_where_the_figure_must():
    assert Figure("a", "A", 0.86, 5.2, "mm", decimals=2, floor=0).number == "1 [0 to 6] mm"
    assert Figure("a", "A", 0.86, 5.2, "mm", decimals=2).number == "1 ± 5 mm"
    assert Figure("a", "A", 6, 5.2, "mm", floor=0).number == "6 ± 5 mm"
    assert Figure("a", "A", 0.99, 0.05, "%", floor=0, ceiling=1).number == "99 [94 to 100] %"
