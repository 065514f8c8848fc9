"""A contract for import-linter: from outside a folder, import only what its `__all__` lists."""

from __future__ import annotations

import ast
import importlib.util
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from grimp import ImportGraph
from importlinter import Contract, ContractCheck, fields, output

ROOT = Path(__file__).resolve().parents[1]


class Borders(Contract):
    folders = fields.ListField(subfield=fields.StringField())
    faces = fields.ListField(subfield=fields.StringField())
    """The folders that see a device only through `Device`."""

    def check(self, graph: ImportGraph, verbose: bool) -> ContractCheck:
        found = [line for folder in self.folders for line in crossings(ROOT, folder, folder in self.faces)]
        return ContractCheck(kept=not found, metadata={"found": found})

    def render_broken_contract(self, check: ContractCheck) -> None:
        for line in check.metadata["found"]:
            output.print_error(line, bold=False)


def crossings(root: Path, folder: str, is_face: bool) -> Iterator[str]:
    for path in sorted((root / folder).rglob("*.py")):
        package = ".".join(("tofstudio", *path.relative_to(root).parts[:-1]))
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            place = f"{path.relative_to(root)}:{getattr(node, 'lineno', 0)}"
            if isinstance(node, ast.Attribute) and is_face and node.attr == "_driver":
                yield f"{place} reaches for a driver"
            if not isinstance(node, ast.ImportFrom):
                continue
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            top, *parts = module.split(".")
            home = root.joinpath(*parts)
            if top != "tofstudio" or path.is_relative_to(home if home.is_dir() else home.parent):
                continue
            for name in (alias.name for alias in node.names):
                if name not in _offered(home):
                    yield f"{place} imports {name} from {module}, and not from its folder's __all__"
                elif is_face and name.endswith("Driver"):
                    yield f"{place} imports {name}"


@cache
def _offered(home: Path) -> list[str]:
    if home.is_dir():
        for node in ast.parse((home / "__init__.py").read_text(encoding="utf-8")).body:
            if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "__all__":
                return list(ast.literal_eval(node.value))
    return []
