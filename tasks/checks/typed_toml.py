"""TOML as people type it, with keys in any letter case, and the line on which each key stands."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from ...frames.checks.setup import known_word
from ...frames.errors import UsageError

_LONGEST_LINE = 2000
# What word processors, web pages and DOS editors leave in a text.
_PASTED = str.maketrans("\u00a0\u202f“”„−–", '  """--', "\ufeff\u200b\x1a")
_TEXT_OR_COMMENT = r""""(?:[^"\\]|\\.)*"|'[^']*'|#.*"""
_WITHOUT_QUOTES = re.compile(
    rf"""{_TEXT_OR_COMMENT}
    | (?P<before> =\s* | [\[,]\s* (?=[-+\d.,]+\s*[^\W\d]|[-+\d.,]+\s*[°%]) )
      (?P<value> [^\s"'\[\]{{}},=#] (?: [^"'\[\]{{}},=#] | (?<=\d),(?=\d) )* )""",
    re.VERBOSE,
)
_HEADER = re.compile(r"^\s*\[\[?[a-z_. ]+\]\]?", re.IGNORECASE)
_ITEM = re.compile(r"\s*\[\[")


class LineError(UsageError):
    """It already names its line."""


@dataclass(frozen=True)
class Table:
    """A table's values, and the lines in which to look for them."""

    values: dict[str, Any]
    lines: list[str]
    start: int = 0
    """The index of its first line."""

    def line_of(self, key: str) -> int:
        """The index of the first line from the table's start that names the key."""
        word = re.compile(rf"""(?<![\w-]){re.escape(key)}["']?\s*[=.\]]""", re.IGNORECASE)
        for index in range(self.start, len(self.lines)):
            if word.search(re.sub(r"#.*", "", self.lines[index])):
                return index
        return self.start

    @contextmanager
    def at(self, key: str = "") -> Iterator[None]:
        """A UsageError in this block gets the number of the key's line, or else of the table's."""
        try:
            yield
        except LineError:
            raise
        except UsageError as error:
            raise LineError(f"Line {(self.line_of(key) if key else self.start) + 1}:", error) from None

    def allow(self, keys: Collection[str], noun: str) -> None:
        for key in self.values:
            with self.at(key):
                known_word(key, keys, noun)

    def table(self, key: str, example: str) -> Table:
        """The table under a key, which is empty if the key is missing."""
        with self.at(key):
            values = self.values.get(key, {})
            if not isinstance(values, dict):
                raise UsageError(f"{key} takes a table, such as {example}.")
        return _table(values, self.lines, self.line_of(key) if key in self.values else self.start)

    def items(self, key: str) -> list[Table]:
        """The tables under the headers [[key]]."""
        with self.at(key):
            items = self.values.get(key, [])
            if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
                raise UsageError(f"Begin each {key} with the line [[{key}]].")
        starts = [index for index, line in enumerate(self.lines) if _ITEM.match(line)]
        if len(starts) != len(items):
            starts = [self.line_of(key)] * len(items)
        return [_table(item, self.lines, start) for item, start in zip(items, starts, strict=True)]


def _table(values: dict[str, Any], lines: list[str], start: int) -> Table:
    table = Table({}, lines, start)
    for typed, value in values.items():
        key = typed.lower()
        if key not in table.values:
            table.values[key] = value
            continue
        earlier = table.values[key]
        with table.at(key):
            if not (isinstance(earlier, dict) and isinstance(value, dict)):
                raise UsageError(f"{key!r:.60} is given twice. Delete one of them.")
            if earlier.keys() & value.keys():
                raise UsageError(
                    f"{min(earlier.keys() & value.keys())!r:.60} is given twice. Delete one of them."
                )
        table.values[key] = earlier | value  # as from limits.a and Limits.b
    return table


def parse_document(text: str) -> Table:
    """Raises UsageError, which names the line."""
    lines = [_HEADER.sub(lambda header: header[0].lower(), line) for line in text.split("\n")]
    for number, line in enumerate(lines, 1):
        if len(line) > _LONGEST_LINE:
            raise UsageError(
                f"Line {number} is longer than {_LONGEST_LINE} characters. Check that it is a set-up."
            )
    try:
        return _table(_loads(lines) or tomllib.loads("\n".join(map(_repaired, lines)) + "\n"), lines, 0)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise UsageError(
            f"This is not TOML, or it has a typing error: {error}. Give each key once, on a line of its own, such as "
            'x_mm = [-500, 500] or limits.length_mm = { min = "58 cm" }.'
        ) from None


def _loads(lines: list[str]) -> dict[str, Any] | None:
    with suppress(tomllib.TOMLDecodeError, RecursionError):
        return tomllib.loads("\n".join(lines))
    return None


def _repaired(line: str) -> str:
    """The line, with quotes around values such as 58 cm if it is no TOML without them."""

    def quoted(match: re.Match[str]) -> str:
        if match["value"] is None or _loads([f"value = {match['value']}"]):
            return match[0]
        return f"{match['before']}'{match['value'].strip()}'"

    if line.startswith("```"):  # the fence around a text that was copied from a manual or a chat
        return ""
    return line if _loads([line]) is not None else _WITHOUT_QUOTES.sub(quoted, line.translate(_PASTED))
