"""A task as a script to paste, for the window's "Copy as Python"."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import fields, is_dataclass

from ..devices.kit.driver import Action


def python_for(
    address: str | None, task: Callable[..., object], *arguments: object, **options: object
) -> str:
    """A script that opens `address`, if there is one, and gives it to `task`. Options that are None are left out."""
    yes = options.pop("yes", False)
    given = [_literal(argument) for argument in arguments]
    given += [f"{name}={_literal(value)}" for name, value in options.items() if value is not None]
    if address is not None:
        given.insert(0, "device")
    call = f"tasks.{task.__name__}({', '.join(given)})"
    if isinstance(task, type):
        call += ".run(yes=True)" if yes else ".run()"
    packages, lines = [], [f"print({call})"]
    if address is not None:
        packages.append("devices")
        lines = [f"with devices.open({address!r}) as device:", f"    {lines[0]}"]
    if "frames." in call:
        packages.append("frames")
    packages.append("tasks")
    return "\n".join([f"from tofstudio import {', '.join(packages)}", "", *lines, ""])


def python_for_action(address: str, name: str, action: Action) -> str:
    """A script that runs one of a device's actions. Its warning stands above it."""
    lines = ["from tofstudio import devices", "", f"with devices.open({address!r}) as device:"]
    if action.warning:
        lines.append(f"    # {' '.join(action.warning.split())}")
        lines.append(f"    print(device.do({name!r}, yes=True))")
    else:
        lines.append(f"    print(device.do({name!r}))")
    return "\n".join([*lines, ""])


def _literal(value: object) -> str:
    if is_dataclass(value):  # such as Filters or Region
        pairs = ((field, getattr(value, field.name)) for field in fields(value) if field.init)
        given = (f"{field.name}={_literal(held)}" for field, held in pairs if held != field.default)
        return f"frames.{type(value).__name__}({', '.join(given)})"
    return repr(os.fspath(value) if isinstance(value, os.PathLike) else value)
