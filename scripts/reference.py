#!/usr/bin/env python3
"""Writes the Python reference, docs/reference-*.md, from the docstrings of the promised names.

The names are those in each public package's `__init__.pyi`, and their members are those in promised.toml.
A parameter is described by `:param name:`, a result by `:return:` and an error by `:raises Error:`. An attribute is
described by its own docstring, or by `:ivar name:` or `:param name:` in its class's docstring.
The script fails with a list of what is not described. With `--gaps` it gives that list, and writes nothing.
"""

from __future__ import annotations

import ast
import enum
import importlib
import inspect
import itertools
import re
import sys
import textwrap
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

DOCS = Path(__file__).resolve().parents[1] / "docs"
PACKAGES = ("frames", "devices", "tasks", "widgets", "devices.kit")
_PROMISED = tomllib.loads(Path(__file__).with_name("promised.toml").read_text(encoding="utf-8"))
MEMBERS = {name: members.split() for name, members in _PROMISED.items()}
_LINE_LENGTH = 88


@dataclass
class Docstring:
    """Prose, and the fields after it by their heads, such as `param path`."""

    prose: str = ""
    fields: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, thing: Any) -> Docstring:
        text = inspect.cleandoc(thing.__doc__ or "")
        if inspect.isclass(thing) and text.startswith(f"{thing.__name__}("):
            return cls()  # a dataclass or named tuple without a docstring is given its signature as one
        text = re.sub(r":(?:class|func|meth|attr|exc):`~?", "`", text)
        prose, *rest = re.split(r"^:(\w[^:\n]*):", text, flags=re.M)
        fields: dict[str, str] = {}
        for head, body in zip(rest[::2], rest[1::2], strict=True):
            head = re.sub(r"[\\*]", "", head)
            fields[head] = " ".join([*fields.get(head, "").split(), *body.split()])
        return cls(prose.strip(), fields)

    def about(self, name: str) -> str:
        return self.fields.get(f"ivar {name}") or self.fields.get(f"param {name}", "")


def page_name(package: str) -> str:
    return f"reference-{package.rpartition('.')[2]}.md"


def our_classes(cls: type) -> list[type]:
    return [each for each in cls.__mro__ if each.__module__.startswith("tofstudio.")]


def definitions(cls: type, name: str) -> list[Any]:
    """What the class and its bases define under the name, the nearest first."""
    return [vars(each)[name] for each in our_classes(cls) if name in vars(each)]


@cache
def assigned_in(cls: type) -> dict[str, str]:
    """The attributes that a class's source sets, each with the docstring that follows its assignment, if any."""
    definition = ast.parse(textwrap.dedent(inspect.getsource(cls))).body[0]
    assert isinstance(definition, ast.ClassDef)
    found = {
        node.attr: ""
        for node in ast.walk(definition)
        if isinstance(node, ast.Attribute)
        and isinstance(node.ctx, ast.Store)
        and ast.unparse(node.value) == "self"
    }
    constructors = [
        each.body for each in definition.body if isinstance(each, ast.FunctionDef) and each.name == "__init__"
    ]
    for body in (*constructors, definition.body):
        for statement, following in itertools.pairwise([*body, None]):
            match statement:
                case ast.AnnAssign(target=target) | ast.Assign(targets=[target]):
                    name = ast.unparse(target).removeprefix("self.")
                case _:
                    continue
            match following:
                case ast.Expr(value=ast.Constant(value=str(text))):
                    found[name] = " ".join(text.split())
                case _:
                    found.setdefault(name, "")
    return found


def has_member(cls: type, name: str) -> bool:
    return hasattr(cls, name) or any(name in assigned_in(each) for each in our_classes(cls))


def parameters_of(call: Any) -> list[inspect.Parameter]:
    if inspect.isclass(call):
        call = call.__init__
    parameters = inspect.signature(call).parameters.values()
    return [each for each in parameters if each.name not in ("self", "cls") and not each.name.startswith("_")]


def result_of(call: Any) -> str:
    """The annotation of what a call returns, which is empty if it returns nothing."""
    if inspect.isclass(call):
        return ""
    annotation = call.__annotations__.get("return")
    if annotation in (None, "None"):
        return ""
    return str(annotation)


def default_text(value: Any) -> str:
    """The default as a script would write it, or an ellipsis where it is no plain value."""
    try:
        ast.literal_eval(repr(value))
    except (ValueError, SyntaxError):
        return "..."
    return repr(value)


def signature(name: str, call: Any) -> str:
    parts: list[str] = []
    for each in parameters_of(call):
        if each.kind is each.KEYWORD_ONLY and not any(part.startswith("*") for part in parts):
            parts.append("*")
        part = str(each.replace(annotation=each.empty, default=each.empty))
        if isinstance(each.annotation, str):
            part += f": {each.annotation}"
        if each.default is not each.empty:
            part += f" = {default_text(each.default)}"
        parts.append(part)
    end = ")"
    if result := result_of(call):
        end += f" -> {result}"
    line = f"{name}({', '.join(parts)}{end}"
    if len(line) > _LINE_LENGTH:
        line = f"{name}(\n" + "".join(f"    {part},\n" for part in parts) + end
    return f"```\n{line}\n```"


def table(head: str, rows: dict[str, str]) -> Iterator[str]:
    if rows:
        cells = [(name, text.replace("|", "\\|")) for name, text in rows.items()]
        yield "\n".join(
            [f"| {head} | Meaning |", "|---|---|", *(f"| `{name}` | {text} |" for name, text in cells)]
        )


class Reference:
    """The pages by their file names, and what the docstrings leave out."""

    def __init__(self) -> None:
        self.gaps: list[str] = []
        self._homes: dict[Any, str] = {}
        self.pages = {page_name(package): self._page(package) for package in PACKAGES}
        for name in MEMBERS.keys() - {each.__name__ for each in self._homes}:
            self.gaps.append(f"promised.toml: no public package exports {name}")

    def _page(self, package: str) -> str:
        module = importlib.import_module(f"tofstudio.{package}")
        links, sections = [], []
        for name in sorted(module.__all__, key=str.lower):
            thing = getattr(module, name)
            if thing in self._homes:
                links.append(f"[`{name}`]({self._homes[thing]}#{name.lower()})")
                continue
            self._homes[thing] = page_name(package)
            links.append(f"[`{name}`](#{name.lower()})")
            sections.append(f"## {name}")
            if inspect.isclass(thing):
                sections += self._class(thing)
            else:
                sections += self._call(name, thing, Docstring.of(thing))
        introduction = (
            f"This page lists all that `tofstudio.{package}` promises. [Python](python.md) is the guide to it. "
            "The page is generated from the docstrings by `scripts/reference.py`."
        )
        blocks = [f"# tofstudio.{package}", textwrap.fill(introduction, 120), ",\n".join(links), *sections]
        return "\n\n".join(block for block in blocks if block) + "\n"

    def _gap(self, thing: Any, name: str, what: str) -> None:
        path = thing.__module__.removeprefix("tofstudio.").replace(".", "/")
        self.gaps.append(f"{path}.py: {name} lacks {what}")

    def _call(self, name: str, call: Any, doc: Docstring) -> Iterator[str]:
        yield signature(name, call)
        yield doc.prose
        if not doc.prose and "return" not in doc.fields:
            self._gap(call, name, "a docstring")
        rows = {each.name: doc.fields.get(f"param {each.name}", "") for each in parameters_of(call)}
        if undocumented := [parameter for parameter, text in rows.items() if not text]:
            self._gap(call, name, f":param: for {', '.join(undocumented)}")
        yield from table("Parameter", rows)
        if result := doc.fields.get("return"):
            yield f"**Returns:** {result}"
        elif result_of(call):
            self._gap(call, name, ":return:")
        errors = {
            head.removeprefix("raises "): text for head, text in doc.fields.items() if "raises " in head
        }
        yield from table("Raises", errors)

    def _class(self, cls: type) -> Iterator[str]:
        doc, members = Docstring.of(cls), MEMBERS.get(cls.__name__, [])
        if "__init__" in members:
            for constructor in reversed(definitions(cls, "__init__")):
                doc.fields = Docstring.of(constructor).fields | doc.fields
            for each in parameters_of(cls):
                doc.fields.setdefault(f"param {each.name}", self._attribute(cls, each.name))
            yield from self._call(cls.__name__, cls, doc)
            members = [name for name in members if name != "__init__"]
            # An attribute that only keeps a parameter is described once.
            kept = [name for name in members if doc.fields.get(f"param {name}") == self._attribute(cls, name)]
            if kept:
                yield f"These parameters are attributes too: {', '.join(f'`{name}`' for name in kept)}."
            members = [name for name in members if name not in kept]
        else:
            kept = []
            yield doc.prose
            if not doc.prose:
                self._gap(cls, cls.__name__, "a docstring")
        for base in our_classes(cls)[1:]:
            if base.__name__ in MEMBERS or base.__name__.endswith("Error"):
                yield f"It derives from `{base.__name__}`."
                break
        if issubclass(cls, enum.Enum):
            yield f"Its members are {', '.join(f'`{name}`' for name in cls.__members__)}."
        for name in [*kept, *members]:
            if not has_member(cls, name):
                self._gap(cls, cls.__name__, f"the promised member {name}")
        methods = [name for name in members if inspect.isroutine(getattr(cls, name, None))]
        methods = [
            name for name in methods if hasattr(getattr(cls, name), "__code__")
        ]  # not a cached property
        attributes = {name: self._attribute(cls, name) for name in members if name not in methods}
        if undocumented := [name for name, text in attributes.items() if not text]:
            self._gap(cls, cls.__name__, f":ivar: or a property's docstring for {', '.join(undocumented)}")
        yield from table("Attribute", attributes)
        for name in methods:
            yield f"### {cls.__name__}.{name}"
            documented = [each for each in definitions(cls, name) if each.__doc__] or [getattr(cls, name)]
            yield from self._call(f"{cls.__name__}.{name}", getattr(cls, name), Docstring.of(documented[0]))

    def _attribute(self, cls: type, name: str) -> str:
        for each in our_classes(cls):
            if text := Docstring.of(each).about(name) or assigned_in(each).get(name):
                return text
            member = vars(each).get(name)
            getter = getattr(member, "fget", None) or getattr(member, "func", None)
            if getter and getter.__doc__:
                return " ".join(Docstring.of(getter).prose.split())
        return ""


def main() -> None:
    reference = Reference()
    if "--gaps" not in sys.argv:
        for name, text in reference.pages.items():
            (DOCS / name).write_text(text, encoding="utf-8")
    if reference.gaps:
        sys.exit("\n".join(sorted(set(reference.gaps))))


if __name__ == "__main__":
    main()
