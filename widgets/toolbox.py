"""Finds the modules in tools/, and installs each in a workspace or on the start page."""

from __future__ import annotations

import importlib
import logging
import pkgutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from itertools import groupby
from types import ModuleType

from .start_page import StartPage
from .workspace import Workspace


def install_tools(workspace: Workspace) -> None:
    for step in installing_steps(workspace):
        step()


def installing_steps(workspace: Workspace) -> Iterator[Callable[[], object]]:
    for _, group in groupby(_tools(), lambda tool: _order(tool) // 10):
        yield workspace.begin_group
        for tool in group:
            yield partial(_call, tool, "install", workspace)
    yield workspace.tidy_toolbar
    yield workspace.restore_layout


def preloading_steps() -> Iterator[Callable[[], object]]:
    """Each imports a module that a tool needs only when it is opened."""
    for tool in _tools():
        for module in pkgutil.iter_modules(getattr(tool, "__path__", ())):
            yield partial(_preload, f"{tool.__name__}.{module.name}")


def _preload(name: str) -> None:
    with _isolated(name):
        importlib.import_module(name)


def install_start_tools(page: StartPage) -> None:
    for tool in _tools():
        _call(tool, "install_start", page)


def _call(tool: ModuleType, name: str, argument: object) -> None:
    if hasattr(tool, name):
        with _isolated(tool.__name__):
            getattr(tool, name)(argument)


@contextmanager
def _isolated(tool: str) -> Iterator[None]:
    """One broken tool must not keep a device from opening."""
    try:
        yield
    except Exception:
        logging.getLogger("tofstudio").exception("The tool %s failed", tool)


def _order(tool: ModuleType) -> int:
    return int(getattr(tool, "ORDER", 50))


@cache
def _tools() -> list[ModuleType]:
    found, package = [], importlib.import_module(".tools", __package__)
    for module in pkgutil.iter_modules(package.__path__):
        with _isolated(module.name):
            found.append(importlib.import_module(f".{module.name}", package.__name__))
    importlib.import_module("pyqtgraph")  # nearly every view needs it, and it is too slow for an open window
    return sorted(found, key=_order)
