import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tofstudio.devices.addresses import demos
from tofstudio.devices.registers.loader import load_map
from tofstudio.devices.registers.snippets import literal
from tofstudio.devices.registers.text import check, parse, show
from tofstudio.frames import UsageError

P310 = load_map("argos3d-p310")


@pytest.mark.parametrize(
    ("name", "typed", "raw"),
    [
        *(
            ("IntegrationTime", text, 1500)
            for text in ("1500", "0x5DC", "0X5dc", " 1.5 ms", "1,5 ms", "1.5MS")
        ),
        *(
            ("IntegrationTime", text, 1500)
            for text in ("1500us", "1500 µs", "1500\u00a0μs", "0.0015 s", "１５００")
        ),
        ("ModulationFrequency", "7,5 mhz", 750),
        ("ModulationFrequency", "2000", 2000),
        ("Framerate", "25 fps", 25),
        ("MaxLedTemp", "65.5 °C", 6550),
        ("MaxLedTemp", "149 F", 6500),
        ("DistOffset0", "-20", 0xFFEC),
        ("DistOffset0", "−2 cm", 0xFFEC),
        ("mode0.videomode", "OFF", 0),
        ("ImageDataFormat", "distance + AMPLITUDE", 0),
        ("IpAddress", "192.168.0.10", 0xC0A8000A),
        ("MacAddress", "00-26-35-01-02-0f", 0x00263501020F),
    ],
)
def test_values_are_taken_as_people_type_them(name, typed, raw):
    assert parse(P310.find(name), typed) == raw


@pytest.mark.parametrize(
    ("name", "typed", "message"),
    [
        ("IntegrationTime", "30 ms", "takes 1 µs to 25000 µs, not 30000 µs"),
        ("IntegrationTime", "-1", "takes 1 µs to 25000 µs"),
        ("IntegrationTime", "1,500", "could mean 1500 or 1.5"),
        ("IntegrationTime", "1.500", "Add the unit"),
        ("IntegrationTime", "3 MHz", "not '3 MHz'"),
        ("IntegrationTime", "", "takes"),
        ("IpAddress", "192.168.0.256", "an address like"),
        ("ImageDataFormat", "5", r"0 \(Distance \+ amplitude\)"),
    ],
)
def test_a_wrong_value_gets_what_is_allowed(name, typed, message):
    with pytest.raises(UsageError, match=message):
        parse(P310.find(name), typed)


def test_a_bare_number_is_raw_on_the_command_line_and_in_the_unit_in_an_editor():
    entry = P310.find("MaxLedTemp")
    assert (parse(entry, "60"), parse(entry, "60", in_unit=True)) == (60, 6000)


def test_an_unknown_name_gets_the_nearest_names():
    with pytest.raises(UsageError, match="Did you mean IntegrationTime"):
        P310.find("IntegratonTime")


@pytest.mark.parametrize("model", demos())
def test_each_value_that_is_shown_or_copied_can_be_typed_back(model):
    checked = 0
    for entry in load_map(model):
        low, high = entry.limits
        for number in {low, high, *entry.choices} if entry.writable else ():
            try:
                raw = check(entry, number)
            except UsageError:  # between its choices or steps
                continue
            assert parse(entry, literal(entry, raw)) == raw, entry.name
            if raw not in entry.special and entry.form != "float32":
                assert parse(entry, show(entry, raw), in_unit=True) == raw, entry.name
            checked += 1
    assert checked > 20


@given(
    st.sampled_from([entry for entry in P310 if entry.writable]),
    st.text() | st.text("0123456789.,-+exbmsµ °:"),
    st.booleans(),
)
def test_any_text_gives_a_value_that_fits_or_a_usage_error(entry, text, in_unit):
    with contextlib.suppress(UsageError):
        assert 0 <= parse(entry, text, in_unit=in_unit) < 1 << entry.width
