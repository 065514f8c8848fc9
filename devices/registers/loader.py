"""Reads register maps from TOML. docs/adding-a-device.md describes their keys."""

from __future__ import annotations

import difflib
import re
import tomllib
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import fields, replace
from functools import cache
from importlib.resources import files
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Any

from ...frames.errors import UsageError
from .entry import Entry, Form, Hazard, Keep, Part
from .map import Panel, RegisterMap

Table = dict[str, Any]

# What a field takes from its register, and a spanning value from its first register, unless it has its own.
_INHERITED = ("group", "access", "hazards", "warning", "volatile", "keep", "order", "unlock", "settle_ms")
_MAP_KEYS = ("title", "extends", "word_bits", "address_bits", "quick", "registers", "values", "panels")
_PANEL_KEYS = ("help", "order", "overlay", "rows")
_ENTRY_KEYS = {each.name for each in fields(Entry)} - {"name", "parts", "fields", "is_field"}

MAP_FINDERS: list[Callable[[], Iterable[Path]]] = []
"""Each lists the maps of other packages. They are asked only for a model that is not one of ours."""


@cache
def load_map(model: str | Path) -> RegisterMap:
    """Read a register map.

    :param model: The name of a built-in model, or the path of a file named MODEL.toml.
    :return: The map, for `Registers`.
    :raises UsageError: If the map is missing or has a fault.
    """
    name = model.stem if isinstance(model, Path) else model
    try:
        return _build(name, _document(model))
    except UsageError:
        raise
    except (OSError, ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
        why = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise UsageError(f"The register map {name!r} cannot be used: {why}. Correct its file.") from error


def _build(model: str, document: Table) -> RegisterMap:
    _allow_keys("the map", document, _MAP_KEYS)
    for name, table in document.get("panels", {}).items():
        _allow_keys(f"the panel {name}", table, _PANEL_KEYS)
    word_bits = document.get("word_bits", 16)
    tables = dict(_expand(document.get("registers", {})))
    aliases = {alias: name for name, table in tables.items() for alias in table.pop("aliases", ())}
    registers = {name: _register(name, table, word_bits) for name, table in tables.items()}
    parts = registers | {each.name: each for register in registers.values() for each in register.fields}
    spans = [_span(name, table, parts) for name, table in _expand(document.get("values", {}))]
    entries = parts | {span.name: span for span in spans}
    for entry in entries.values():
        _allow_keys(f"`automatic` of {entry.name}", entry.automatic, entries)
    panels = [
        Panel(name, table.get("help", ""), tuple(table["rows"]), table.get("overlay", {}))
        for name, table in sorted(
            document.get("panels", {}).items(), key=lambda item: item[1].get("order", 0)
        )
    ]
    return RegisterMap(
        model,
        document["title"],
        list(registers.values()),
        spans,
        panels=panels,
        quick=document.get("quick", ()),
        word_bits=word_bits,
        address_bits=document.get("address_bits", 16),
        aliases=aliases,
    )


def _document(model: str | Path) -> Table:
    own = tomllib.loads((model if isinstance(model, Path) else _find(model)).read_text(encoding="utf-8"))
    merged: Table = {}
    for base in own.pop("extends", ()):
        merged = _merge(merged, _document(base))
    return _merge(merged, own)


def _find(model: str) -> Traversable:
    ours = files("tofstudio.resources") / "maps" / f"{model}.toml"
    if re.fullmatch(r"[a-z0-9-]{1,64}", model) and ours.is_file():
        return ours
    for path in (path for finder in MAP_FINDERS for path in finder()):
        if path.stem == model:
            return path
    raise UsageError(
        f"There is no register map for {model!r}. A newer ToF Studio, or a plug-in, may have it."
    )


def _allow_keys(owner: str, table: Iterable[str], known: Collection[str]) -> None:
    for key in table:
        if key not in known:
            hint = "".join(f" (is it {each!r}?)" for each in difflib.get_close_matches(key, known, n=1))
            raise ValueError(f"{owner} has the unknown key {key!r}{hint}")


def _merge(base: Table, own: Table) -> Table:
    merged = dict(base)
    for key, value in own.items():
        nested = isinstance(value, dict) and isinstance(base.get(key), dict) and key != "choices"
        merged[key] = _merge(base[key], value) if nested else value
    return merged


def _expand(tables: Table) -> Iterator[tuple[str, Table]]:
    """A table with `count` stands for that many, with {n} in its texts and addresses `stride` apart."""
    for name, table in tables.items():
        table = dict(table)
        count, stride, first = table.pop("count", None), table.pop("stride", 1), table.pop("first", 0)
        if count is None:
            yield name, table
            continue
        for index in range(count):
            numbered = _number(table, first + index)
            if "address" in table:
                numbered["address"] += index * stride
            yield _number(name, first + index), numbered


def _number(value: Any, n: int) -> Any:
    if isinstance(value, str):
        return value.replace("{n}", str(n)).replace("{nn}", f"{n:02}")
    if isinstance(value, list):
        return [_number(each, n) for each in value]
    if isinstance(value, dict):
        return {_number(key, n): _number(each, n) for key, each in value.items()}
    return value


def _register(name: str, table: Table, word_bits: int) -> Entry:
    _allow_keys(name, table, {*_ENTRY_KEYS, "address", "width", "fields"})
    table = dict(table)
    specs = table.pop("fields", {})
    if specs:
        table.setdefault("form", "hex")
    register = _entry(name, (Part(table.pop("address"), 0, table.pop("width", word_bits)),), table)
    built = (_field(register, each, spec) for each, spec in specs.items())
    return replace(register, fields=tuple(sorted(built, key=lambda each: each.parts[0].shift)))


def _field(register: Entry, name: str, table: Table) -> Entry:
    _allow_keys(f"{register.name}.{name}", table, {*_ENTRY_KEYS, "bits"})
    table = {"label": _words(name), **table}
    bits = table.pop("bits")
    low, high = (bits, bits) if isinstance(bits, int) else sorted(bits)
    if low == high and "choices" not in table:
        table.setdefault("form", "flag")
    field = _entry(f"{register.name}.{name}", (Part(register.address, low, high - low + 1),), table, register)
    default = (
        field.default if register.default is None else field.extract({register.address: register.default})
    )
    return replace(field, default=default, is_field=True)


def _span(name: str, table: Table, entries: dict[str, Entry]) -> Entry:
    _allow_keys(name, table, {*_ENTRY_KEYS, "registers"})
    table = dict(table)
    members = [entries[member] for member in table.pop("registers")]
    span = _entry(name, tuple(member.parts[0] for member in members), table, members[0])
    defaults = {m.address: m.default << m.parts[0].shift for m in members if m.default is not None}
    return replace(span, default=span.extract(defaults))


def _entry(name: str, parts: tuple[Part, ...], table: Table, parent: Entry | None = None) -> Entry:
    values = {key: getattr(parent, key) for key in _INHERITED} if parent else {}
    values |= {"label": _words(name), **table}
    for key in ("choices", "special"):
        values[key] = {int(raw, 0): text for raw, text in values.get(key, {}).items()}
    values["hazards"] = frozenset(Hazard(each) for each in values.get("hazards", ()))
    values["automatic"] = {name: tuple(raws) for name, raws in values.get("automatic", {}).items()}
    values["form"] = Form(values.get("form", "number"))
    values["keep"] = Keep(values.get("keep", "setting"))
    values["unlock"] = tuple(values["unlock"]) if values.get("unlock") else None
    if "slider" in values:
        ends = values["slider"] = tuple(values["slider"])
        if [type(end) for end in ends] != [int, int] or ends[0] >= ends[1]:
            raise ValueError(f"`slider` of {name} must be two rising raw values, such as [1, 100]")
    return Entry(name, parts, **values)


def _words(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z0-9])|_", " ", name).capitalize()
