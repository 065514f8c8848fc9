import pytest
from hypothesis import given
from hypothesis import strategies as st

from tofstudio.devices.registers.loader import load_map
from tofstudio.devices.registers.text import check
from tofstudio.frames import UsageError
from tofstudio.tasks.sweep.plan import MOST_VALUES, parse_values

ARGOS, TIM = load_map("argos3d-p310"), load_map("tim-up-19k-s3-eth")
TIME, FREQUENCY = ARGOS.find("IntegrationTime"), ARGOS.find("ModulationFrequency")


@pytest.mark.parametrize(
    ("entry", "text", "expected"),
    [
        (TIME, "500, 1 ms; 0x100 500", [500, 1000, 256]),
        (TIME, "200,400,800", [200, 400, 800]),
        (TIME, "100..800", [100, 200, 300, 400, 500, 600, 700, 800]),
        (TIME, "100-800", [100, 200, 300, 400, 500, 600, 700, 800]),
        (TIME, "100 – 300 step 100", [100, 200, 300]),
        (TIME, "1..3", [1, 2, 3]),
        (TIME, "0.2..0.6 ms step 0.2", [200, 400, 600]),
        (TIME, "600 to 150 STEP 200", [600, 400, 200]),
        (TIME, "100:300:100", [100, 200, 300]),
        (TIME, "50 100..300 step 100 900", [50, 100, 200, 300, 900]),
        (TIME, "0.5, 1, 1.5 ms", [500, 1000, 1500]),
        (TIME, "1 2 ms", [1000, 2000]),
        (FREQUENCY, "10..20 MHz", [1000, 1500, 2000]),
        (FREQUENCY, "5, 10, 20 MHz", [500, 1000, 2000]),
        (FREQUENCY, "10..12MHz step 1", [1000, 1100, 1200]),
        (FREQUENCY, "20,25,30MHz", [2000, 2500, 3000]),
        (FREQUENCY, "7.5,10 MHz", [750, 1000]),
        (TIME, "0.5,1,2ms", [500, 1000, 2000]),
        (FREQUENCY, "all", [500, 750, 1000, 1500, 2000, 2500, 3000]),
        (TIM.find("ModulationFrequency"), "45..15 MHz", [4500, 2250, 1500]),
    ],
)
def test_values_are_read_as_people_type_them(entry, text, expected):
    assert parse_values(entry, text) == expected


def test_window_takes_plain_numbers_in_the_registers_unit():
    assert parse_values(FREQUENCY, "7.5, 20", in_unit=True) == [750, 2000]


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("1,500", "one value or two"),
        ("0.2..1,5 ms", "one value or two"),
        ("1,5 ms", "one value or two"),
        ("1..25000 step 1", "at most 200"),
        ("100..200 step 0", "The step of IntegrationTime"),
        ("0..100", "1 µs to 25000 µs"),
        ("100 step 200", "needs a range"),
        ("100..", "not ''"),
        ("fast", "not 'fast'"),
    ],
)
def test_doubtful_or_impossible_values_are_refused(text, why):
    with pytest.raises(UsageError, match=why):
        parse_values(TIME, text)


WORDS = [
    "..",
    " step ",
    " to ",
    ",",
    " ",
    "-",
    ":",
    "ms",
    "MHz",
    "0",
    "1",
    "25",
    "500",
    ".",
    "0x",
    "e9",
    "all",
]


@given(st.sampled_from(list(ARGOS)), st.text() | st.lists(st.sampled_from(WORDS)).map("".join), st.booleans())
def test_any_text_gives_allowed_values_or_our_error(entry, text, in_unit):
    try:
        values = parse_values(entry, text, in_unit=in_unit)
    except UsageError:
        return
    assert 0 < len(values) <= MOST_VALUES
    assert [check(entry, raw) for raw in values] == values
