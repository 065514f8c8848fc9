"""The source says with `if` what depends on a condition."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
LAYERS = ("app", "widgets", "tasks", "devices", "frames")


def is_condition(node):
    if isinstance(node, ast.BoolOp):
        return all(map(is_condition, node.values))
    if isinstance(node, ast.UnaryOp):
        return isinstance(node.op, ast.Not)
    if isinstance(node, ast.Call):
        return getattr(node.func, "id", "") in ("bool", "any", "all", "isinstance")
    return isinstance(node, ast.Compare)


def is_words(node):
    """Text that nobody repeats, unlike the one character of padding or of a rule."""
    if isinstance(node, ast.Constant):
        return isinstance(node.value, str) and len(set(node.value)) > 1
    return isinstance(node, ast.JoinedStr)


def is_sequence(node):
    if isinstance(node, ast.Constant):
        return isinstance(node.value, str | bytes)
    return isinstance(node, ast.List | ast.Tuple | ast.ListComp | ast.JoinedStr)


def names_of_bools(nodes):
    """The parameters, fields and variables that a module declares as bool, or sets to a condition."""
    names = set()
    for node in nodes:
        if isinstance(node, ast.arg) and getattr(node.annotation, "id", "") == "bool":
            names.add(node.arg)
        elif isinstance(node, ast.AnnAssign) and getattr(node.annotation, "id", "") == "bool":
            names.add(name_of(node.target))
        elif isinstance(node, ast.Assign) and is_condition(node.value):
            names.update(map(name_of, node.targets))
    return names - {None}


def name_of(node):
    return getattr(node, "id", None) or getattr(node, "attr", None)


def packed_lines(source):
    nodes = list(ast.walk(ast.parse(source)))
    bools, lines = names_of_bools(nodes), set()
    for node in nodes:
        if isinstance(node, ast.IfExp):
            if any(isinstance(inner, ast.IfExp) for inner in ast.walk(node) if inner is not node):
                lines.add(node.lineno)
        elif isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult):
            for value, factor in ((node.left, node.right), (node.right, node.left)):
                by_condition = is_condition(factor) or name_of(factor) in bools
                if is_words(value) or (is_sequence(value) and by_condition):
                    lines.add(node.lineno)
    return sorted(lines)


@pytest.mark.parametrize(
    "source",
    [
        "a if b else c if d else e",
        "f(a if b else c) if d else e",
        "', closed' * device.closed",
        "(n > 1) * 's'",
        "[rest] * bool(rest)",
        "def f(changing: bool): return [thread] * changing",
        "late = a > b; notes = [note] * late",
    ],
)
def test_packed_code_is_recognised(source):
    assert packed_lines(source) == [1]


@pytest.mark.parametrize("source", ["a if b else c", "[0] * slots", "' ' * width", "pixels * (pixels > 0)"])
def test_plain_code_is_let_through(source):
    assert packed_lines(source) == []


def test_source_has_no_nested_conditional_and_no_text_or_list_times_a_condition():
    paths = [path for layer in LAYERS for path in sorted((ROOT / layer).rglob("*.py"))]
    assert len(paths) > 100
    packed = [
        f"{path.relative_to(ROOT)}:{line}" for path in paths for line in packed_lines(path.read_bytes())
    ]
    assert not packed, "Write these with plain `if` statements:\n" + "\n".join(packed)
