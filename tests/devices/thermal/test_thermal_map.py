"""The maps against the text of PHYTEC's manual."""

import re

import pytest

from support.thermal import Bench
from tofstudio.devices.registers.loader import load_map

MODELS = ["vm-050", "vm-051"]


@pytest.fixture
def manual(shared):
    return (shared / "manuals" / "vm-050-051.txt").read_text(encoding="utf-8").replace("TEMPO", "TEMP0")


@pytest.mark.parametrize("model", MODELS)
def test_each_register_of_the_overview_has_its_address_name_and_default(manual, model):
    rows = re.findall(r"^0x([0-9A-F]{2})\t(\w+)\t[^\t]+\t(\S+)$", manual, re.MULTILINE)
    registers = load_map(model)
    assert [int(address, 16) for address, _, _ in rows] == [each.address for each in registers.registers[:-2]]
    assert [each.name for each in registers.registers[-2:]] == ["EMISSIVITY", "REFLECTED_TEMP"]  # the host's
    assert len(rows) == 0x62
    for address, name, default in rows:
        entry = registers.at(int(address, 16))
        assert entry.name == (f"RESERVED_{address}" if name == "Reserved" else name)
        if name != "Reserved" and re.fullmatch("0x[0-9A-F]{4}", default):
            assert entry.default == int(default, 16), name


def test_each_field_of_the_descriptions_has_its_bits_access_and_choices(manual):
    registers, checked = load_map("vm-050"), 0
    for address, table in re.findall(r"^0x(\w\w) – (.*?)(?=^0x|\Z)", manual, re.MULTILINE | re.DOTALL):
        register = registers.at(int(address, 16))
        for bits, name, text, access in re.findall(
            r"^([\d:]+)\t([^\t]+)\t([^\t]+)\t.*\t(R|R/W)$", table, re.MULTILINE
        ):
            if name == "Reserved" or not register.fields:
                assert register.fields or register.access == access.replace("/", "").lower()
                continue
            ends = sorted(map(int, bits.split(":")))
            (field,) = [each for each in register.fields if each.parts[0].shift == ends[0]]
            assert (field.width, field.writable) == (ends[-1] - ends[0] + 1, access == "R/W"), field.name
            listed = {int(raw) for raw in re.findall(r"(?<![.\d])(\d) = (?!Reserved)", text)}
            assert not field.choices or listed <= set(field.choices), field.name
            checked += 1
    assert checked == sum(len(register.fields) for register in registers.registers)


@pytest.mark.parametrize("model", MODELS)
def test_each_setting_is_on_a_panel_and_each_row_exists(model):
    driver = Bench(f"sim://{model}").driver
    registers = driver.registers.map
    rows = {row for panel in registers.panels for row in panel.rows if row[0] != "#"}
    have = {
        *(each.name for each in registers),
        *(f"@{n}" for n in driver.readouts),
        *(f"!{n}" for n in driver.actions),
    }
    assert rows <= have
    settings = {each.name for each in registers if each.writable and not each.fields and not each.is_command}
    assert settings - rows == {"CONTROL4", "CONTROL1.SensorInterfacePerformance"}  # reserved, and an action's
    assert all(each.help for each in registers)
