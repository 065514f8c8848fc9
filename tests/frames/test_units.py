import pytest

from tofstudio.frames.errors import UsageError
from tofstudio.frames.units import parse_quantity


@pytest.mark.parametrize(
    ("typed", "unit", "value"),
    [
        ("1.5m", "mm", 1500),
        ("0,58 m", "mm", 580),
        ("1,500 m", "mm", 1500),
        ("1.001m", "mm", 1001),
        (" 58 CM ", "mm", 580),
        ("1 500", "mm", 1500),
        ("1\u202f500,5\xa0mm", "mm", 1500.5),
        ("−250 µm", "mm", -0.25),
        (1e-5, "mm", 1e-5),
        ("10min", "s", 600),
        ("1:00:00", "s", 3600),
        ("90:30,5", "s", 5430.5),
        ("20GB", "B", 20_000_000_000),
        ("1 GiB", "B", 1_073_741_824),
        ("6 m/min", "mm/s", 100),
        ("212 °F", "°C", 100),
        ("30º", "°", 30),
        ("2,5 %", "%", 2.5),
        ("20000 kHz", "MHz", 20),
    ],
)
def test_typed_values_arrive_in_the_wanted_unit(typed, unit, value):
    assert parse_quantity(typed, unit) == value


@pytest.mark.parametrize(
    "typed", ["", "m", "5s", "1:30", "1 50", "1.5.0", "nan", "1e999", "9" * 500, True, None, float("inf")]
)
def test_what_is_no_length_is_refused_with_an_example(typed):
    with pytest.raises(UsageError, match="is not a length like 1500 mm"):
        parse_quantity(typed, "mm")


@pytest.mark.parametrize("typed", ["10m", "1:75", "1:75:00"])
def test_what_is_no_time_is_refused(typed):
    with pytest.raises(UsageError, match="is not a time"):
        parse_quantity(typed, "s")


@pytest.mark.parametrize("typed", ["1,500", "1,500 mm", "-1,500cm"])
def test_a_comma_that_may_mark_thousands_is_not_guessed(typed):
    with pytest.raises(UsageError, match=r"could mean -?1500 or -?1\.5"):
        parse_quantity(typed, "mm")
