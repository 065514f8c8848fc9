"""Every option of every command reads a quantity in the same way."""

import argparse
import re

import pytest

from tofstudio.app.cli.dispatch import command_names, command_parser

# How an option is known to take a quantity, and spellings of one value.
SPELLINGS = {
    r"\b(LENGTH|MM|range|distance|tolerance|height)\b|_mm\b": ["1500", "1.5m", "1,5 m", "150 CM", "1 500"],
    r"\b(TIME|S|seconds|wait|timeout)\b|_s\b": ["3600s", "60min", "1 H", "1:00:00"],
    r"\b(SIZE|BYTES)\b": ["1400", "1.4kB", "1 400 B"],
    r"\bSPEED\b": ["100", "100mm/s", "6 m/min"],
    r"\bDEG\b": ["30", "30°", "30 deg"],
    r"\bPERCENT\b": ["2.5", "2,5 %"],
    r"\bMHZ\b": ["20", "20 MHz", "20000kHz"],
}


def typed_options(parser):
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for inner in action.choices.values():
                yield from typed_options(inner)
        elif action.option_strings and action.nargs != 0:
            yield action


OPTIONS = [(name, action) for name in command_names() for action in typed_options(command_parser(name))]


@pytest.mark.parametrize("sign", SPELLINGS)
def test_each_spelling_of_a_value_means_the_same_to_every_option(sign):
    found = [(name, each) for name, each in OPTIONS if re.search(sign, f"{each.metavar} {each.dest}")]
    assert found
    for name, option in found:
        first, *others = map(option.type, SPELLINGS[sign])
        assert others == [first] * len(others), f"{name} {option.option_strings}"


def test_no_option_reads_a_number_by_itself():
    assert [(name, each.dest) for name, each in OPTIONS if each.type is float] == []


@pytest.mark.parametrize("typed", ["1,500", "1.500"])
def test_a_range_that_may_be_in_thousands_is_not_guessed(typed, capsys):
    with pytest.raises(SystemExit):
        command_parser("export").parse_args(["a.mcap", "a.ply", "--max-range", typed])
    assert "could mean 1500 or 1.5" in capsys.readouterr().err
