"""The register maps against the manuals' own tables."""

import re
from typing import NamedTuple

import pytest

from support.simulated_tof import MODELS, P310, TIM
from tofstudio.devices.registers.entry import Hazard
from tofstudio.devices.registers.loader import load_map

# docs/manual-notes.md gives the reasons.
DEFAULTS_READ_AS_DECIMAL = {(TIM, "IntTimeSeq1")}
ADDED = {P310: set(), TIM: {"FileUpdateStatus"}}
# Bits that the table of this model leaves out or has in the wrong row.
EXTRA_FIELDS = {P310: {"TempDevConfig3.Fan", "TempDevSysStatus1.InitError"}, TIM: set()}

ROW = re.compile(
    r"^(?P<address>[0-9A-Fa-f]{4}|03)[ \t](?P<name>[A-Z][A-Za-z0-9]+(?:\s*\n\s*[a-z]+| ?\s*2?3?Baseboard|\s*mpLimit)?)"
    r"\s+(?:(?P<default>[0-9A-Fa-f]{1,4})|\d\))?\s*(?P<access>R/W|R)\s",
    re.MULTILINE,
)


class Row(NamedTuple):
    name: str
    default: str | None
    access: str
    description: str


def manual_rows(shared, model):
    text = (shared / f"manuals/{model}.txt").read_text(encoding="utf-8")
    text = text[text.rindex("6.1 General registers") : text.rindex("7 Support")]
    matches = list(ROW.finditer(text))
    starts = re.findall(r"^0[0-2][0-9A-Fa-f]{2}[ \t](?!R/W)[A-Z]", text, re.MULTILINE)
    assert len(matches) == len(starts) + (model == TIM), "a row was not understood"  # its Status is at "03"
    rows = {}
    for match, after in zip(matches, [*(each.start() for each in matches[1:]), len(text)], strict=True):
        name = re.sub(r"\s", "", match["name"])
        rows[int(match["address"], 16)] = Row(
            name, match["default"], match["access"], text[match.end() : after]
        )
    for first, stem in ((0x0060, "SegMinDistance"), (0x0080, "SegMaxDistance")):  # the rows behind "..."
        if first in rows:
            rows = {first + n: rows[first]._replace(name=f"{stem}{n}") for n in range(32)} | rows
    return rows


@pytest.mark.parametrize("model", MODELS)
def test_every_register_of_the_manual_has_its_address_access_and_default(shared, model):
    register_map, rows = load_map(model), manual_rows(shared, model)
    assert len(rows) > 190
    for address, row in rows.items():
        entry = register_map.find(row.name)
        base = 10 if (model, row.name) in DEFAULTS_READ_AS_DECIMAL else 16
        default = None if row.default is None else int(row.default, base)
        access = {"R": "r", "R/W": "rw"}[row.access]
        assert (entry.addresses, entry.access, entry.default) == ((address,), access, default), row.name
    assert {entry.name for entry in register_map.registers if entry.address not in rows} == ADDED[model]


@pytest.mark.parametrize("model", MODELS)
def test_fields_have_the_manuals_bits(shared, model):
    register_map, missing, extra = load_map(model), set(), set()
    for row in manual_rows(shared, model).values():
        entry = register_map.find(row.name)
        listed = set()
        for low, high, text in re.findall(r"Bit\[(\d+)(?:[-:](\d+))?\]:?\W*(\w*)", row.description):
            if text not in ("reserved", "unused"):
                listed.add(tuple(sorted((int(low), int(high or low)))))
        ours = {(f.parts[0].shift, f.parts[0].shift + f.width - 1): f.name for f in entry.fields}
        if listed and ours:
            missing |= {(row.name, bits) for bits in listed - ours.keys()}
            extra |= {ours[bits] for bits in ours.keys() - listed}
        elif len(listed) > 1:  # a register with one field is a plain value
            missing.add((row.name, "all"))
    assert missing == set()
    assert extra == EXTRA_FIELDS[model]


@pytest.mark.parametrize("model", MODELS)
def test_modulation_frequencies_are_the_manuals_in_its_order(shared, model):
    listed = re.findall(r"(\d)\.\. ([\d.,]+) MH?h?z", manual_rows(shared, model)[0x0009].description)
    expected = [round(float(mhz.replace(",", ".")) * 100) for _, mhz in sorted(listed)]
    assert list(load_map(model).find("ModulationFrequency").choices) == expected


def test_registers_that_the_manual_says_clear_on_read_are_marked(shared):
    rows = manual_rows(shared, P310).values()
    clearing = {row.name for row in rows if re.search("cleared on read|clears itself", row.description)}
    assert clearing == {e.name for e in load_map(P310).registers if Hazard.CLEARS_ON_READ in e.hazards}


def test_common_map_claims_nothing_on_which_the_models_differ():
    for entry in load_map("tof-common").registers:
        for model in MODELS:
            own = load_map(model).at(entry.address)
            assert (own.name, own.access) == (entry.name, entry.access)
            assert entry.default in (None, own.default), entry.name
            assert entry.limits[0] <= own.limits[0] and own.limits[1] <= entry.limits[1], entry.name


@pytest.mark.parametrize("model", MODELS)
def test_every_entry_is_explained_and_its_default_is_allowed(model):
    for entry in load_map(model):
        assert entry.help and entry.label and entry.group, entry.name
        if entry.default is not None and entry.writable:
            low, high = entry.limits
            assert entry.default in entry.choices or low <= entry.number(entry.default) <= high, entry.name
