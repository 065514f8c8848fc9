"""The set-up file, which docs/checks.md describes."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import MISSING, asdict, fields
from pathlib import Path
from typing import Any, TypeVar

from ...frames.checks.limits import Limit
from ...frames.checks.setup import MOST_CHECKS, Check, Setup, checked_name, kind_named, known_word
from ...frames.errors import FileError, UsageError
from ...frames.files import read_typed_text, write_whole
from ...frames.filters import Filters
from ...frames.measure.figure import Figure
from ...frames.pose import Pose
from ...frames.units import fold, parse_quantity, parse_time_s, split_number
from ..sources import FilePath
from .typed_toml import Table, parse_document

T = TypeVar("T", Pose, Filters)

FORMAT = "tofstudio-setup"
VERSION = 1
LIMIT_BYTES = 256 * 1024
_SWITCH = {"true": True, "false": False}


def read_setup(path: FilePath) -> Setup:
    """Read a [set-up](checks.md#the-set-up-file), and check each key and value in it.

    :param path: The file.
    :return: Its checks, filters and pose.
    :raises FileError: If the file is missing, is no set-up, or has a fault. The message names the line.
    """
    try:
        return parse_setup(read_typed_text(Path(path), LIMIT_BYTES))
    except UsageError as error:
        raise FileError(f"{path}:", error) from None


def save_setup(setup: Setup, path: FilePath, *, overwrite: bool = False) -> None:
    """Write a [set-up](checks.md#the-set-up-file).

    :param setup: The checks, filters and pose.
    :param path: The file to write, usually with the suffix `.toml`.
    :param overwrite: Replace an existing file.
    :raises FileError: If the file exists already, or cannot be written.
    """
    with write_whole(Path(path), overwrite=overwrite) as stream:
        stream.write(setup_text(setup).encode())


def setup_text(setup: Setup) -> str:
    lines = [f'format = "{FORMAT}"', f"version = {VERSION}"]
    if setup.pose is not None:
        lines.append(f"pose = {_toml(_without_defaults(setup.pose))}")
    if filters := _without_defaults(setup.filters):
        lines.append(f"filters = {_toml(filters)}")
    for check in setup.checks:
        values = {"name": check.name, "kind": check.kind, **check.place}
        values |= {f"limits.{key}": _without_defaults(limit) for key, limit in check.limits.items()}
        lines += ["", "[[check]]", *(f"{key} = {_toml(value)}" for key, value in values.items())]
    return "\n".join(lines) + "\n"


def _without_defaults(settings: Pose | Filters | Limit) -> dict[str, Any]:
    defaults = {field.name: field.default for field in fields(settings)}
    return {key: value for key, value in asdict(settings).items() if value != defaults[key]}


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {_toml(each)}" for key, each in value.items()) + " }"
    if isinstance(value, tuple):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, str | bool):
        return json.dumps(value, ensure_ascii=False)
    return repr(float(value)).removesuffix(".0")


def parse_setup(text: str) -> Setup:
    """Raises UsageError with the first fault and its line."""
    document = parse_document(text)
    _check_format(document)
    document.allow(("format", "version", "pose", "filters", "check"), "key")
    pose = None
    if "pose" in document.values:
        pose = _settings(Pose, document.table("pose", "{ height_mm = 2500, pitch_deg = 90, roll_deg = 0 }"))
    filters = _settings(Filters, document.table("filters", "{ median_size = 3 }"))
    checks: list[Check] = []
    for table in document.items("check")[: MOST_CHECKS + 1]:
        checks.append(_check(table))
        with table.at("name"):
            Setup(checks)
    return Setup(checks, filters, pose)


def _check_format(document: Table) -> None:
    if fold(str(document.values.get("format"))) != FORMAT:
        raise UsageError(f'This is not a ToF Studio set-up, which begins with the line format = "{FORMAT}".')
    with document.at("version"):
        if "version" not in document.values:
            raise UsageError(f"The version is missing. Add the line version = {VERSION} below the format.")
        version = parse_quantity(document.values["version"], "")
        if version > VERSION:
            raise UsageError(
                f"It is of version {version:g}, which is later than {VERSION}. Update ToF Studio."
            )
        if version != VERSION:
            raise UsageError(f"There is no version {version:g}. Write version = {VERSION}.")


def _settings(kind: type[T], table: Table) -> T:
    """The pose or the filters. The end of a key names its unit."""
    noun = kind.__name__.lower()
    table.allow([field.name for field in fields(kind)], f"{noun} key")
    values: dict[str, Any] = {}
    for key, typed in table.values.items():
        with table.at(key):
            if key == "merge_bursts":
                values[key] = _SWITCH.get(fold(str(typed)), typed)
                continue
            number = parse_quantity(typed, {"mm": "mm", "deg": "°"}.get(key.rpartition("_")[2], ""))
            values[key] = int(number) if number.is_integer() else number
    with table.at():
        for field in fields(kind):
            if field.default is MISSING and field.name not in values:
                raise UsageError(f"The {noun} needs the key {field.name}. Add it.")
        return kind(**values)


def _check(table: Table) -> Check:
    with table.at():
        for needed in ("name", "kind"):
            if needed not in table.values:
                raise UsageError(f'This check has no {needed}. Add a line {needed} = "…".')
    with table.at("kind"):
        kind = kind_named(table.values["kind"])
    table.allow(("name", "kind", *(key.name for key in kind.keys), "limits"), f"{kind.name} key")
    place = {}
    for key in kind.keys:
        if key.name in table.values:
            with table.at(key.name):
                place[key.name] = key.parse(table.values[key.name])
    with table.at("name"):
        name = table.values["name"]
        name = checked_name(str(name) if type(name) is int else name)
    with table.at():
        check = Check(name, kind.name, place)
    typed_limits, limits = table.table("limits", "limits.objects = { max = 0 }"), {}
    for typed in typed_limits.values:
        with typed_limits.at(typed):
            figure = check.figures[known_word(typed, check.figures, f"{kind.name} figure")]
        limits[figure.key] = _limit(typed_limits.table(typed, "{ min = 580, max = 620 }"), figure)
    return Check(check.name, check.kind, check.place, limits)


def _limit(table: Table, figure: Figure) -> Limit:
    table.allow([field.name for field in fields(Limit)], "limit key")
    values = {}
    for key, typed in table.values.items():
        with table.at(key):
            if key == "hold_s":
                values[key] = parse_time_s(typed)
            else:
                values[key] = parse_figure_value(typed, figure, difference=key == "hysteresis")
    with table.at():
        return Limit(**values)


def parse_figure_value(typed: Any, figure: Figure, *, difference: bool = False) -> float:
    """A typed value in a figure's unit. A share is a number from 0 to 1, or a percentage with its sign.

    A `difference` of temperatures, such as a hysteresis or a spread, does not depend on the scale's zero.
    """
    number = split_number(typed) if isinstance(typed, str) else None
    typed_unit = number.unit if number else ""
    if figure.unit == "%" or (not figure.unit and figure.ceiling == 1):
        share = parse_quantity(typed, "%") / 100 if typed_unit else parse_quantity(typed, "")
        if not 0 <= share <= 1:
            raise UsageError(f'{figure.key} is a share from 0 to 1, not {typed}. Write it as 0.8 or "80 %".')
        return share
    value = parse_quantity(typed, figure.unit)
    if difference or figure.unit == "K":
        return round(value - parse_quantity(f"0 {typed_unit}", figure.unit), 9)
    return value
