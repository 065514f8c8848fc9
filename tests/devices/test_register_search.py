"""Finding a register by its panel's words, naming its set bits, and declaring its slider."""

import pytest

from tofstudio.devices.registers.loader import load_map
from tofstudio.devices.registers.text import set_bits
from tofstudio.frames.errors import UsageError

P310 = load_map("argos3d-p310")


@pytest.mark.parametrize(
    ("search", "name"),
    [
        ("threshold", "ConfidenceThresLow"),
        ("Confidence THRESHOLDS highest", "ConfidenceThresHigh"),
        ("protection temperatures", "MaxLedTemp"),
    ],
)
def test_a_register_is_found_by_its_panel_and_heading(search, name):
    assert P310.matches(P310.find(name), search)
    assert not P310.matches(P310.find("Framerate"), search)


def test_set_bits_are_named_and_unlisted_ones_numbered():
    assert set_bits(P310.find("Mode0"), 0x8001) == ["VideoMode", "bit 15"]
    assert set_bits(P310.find("Mode0"), 0) == set_bits(P310.find("Framerate"), 1) == []


@pytest.mark.parametrize("ends", ["[5, 5]", "[1]", "[0.5, 2]"])
def test_a_slider_needs_two_rising_raw_values(tmp_path, ends):
    (tmp_path / "own.toml").write_text(f'title = "Own"\n[registers.Gain]\naddress = 1\nslider = {ends}\n')
    with pytest.raises(UsageError, match="two rising raw values"):
        load_map(tmp_path / "own.toml")
