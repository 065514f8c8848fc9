"""Writes as text to paste into a shell or a script."""

from __future__ import annotations

import re
import shlex
import sys
from collections.abc import Sequence

from .entry import Entry, Form
from .text import hex_text, show


def as_command(address: str, writes: Sequence[tuple[Entry, int]]) -> str:
    assignments = (f"{entry.name}={literal(entry, raw)}" for entry, raw in writes)
    return " ".join(map(shell_word, ("tofstudio", "set", address, *assignments)))


def as_python(address: str, writes: Sequence[tuple[Entry, int]]) -> str:
    lines = ["from tofstudio import devices", "", f"with devices.open({address!r}) as camera:"]
    for entry, raw in writes:
        text, meaning = literal(entry, raw), show(entry, raw)
        value = repr(text) if entry.form in (Form.IPV4, Form.MAC) else text
        line = f"    camera.registers[{entry.name!r}] = {value}"
        if meaning != text:
            line += f"  # {meaning}"
        lines.append(line)
    return "\n".join(lines) + "\n"


def shell_word(text: str) -> str:
    """Quoted for this system's shell."""
    if sys.platform != "win32":
        return shlex.quote(text)
    # Double quotes are all that cmd and PowerShell share, and neither lets these characters rest inside them.
    return text if re.fullmatch(r"[\w./:=\\-]+", text) else '"' + re.sub(r'["%$`!\r\n]', "_", text) + '"'


def literal(entry: Entry, raw: int) -> str:
    """A value as `parse` takes it back exactly."""
    if entry.form in (Form.IPV4, Form.MAC):
        return show(entry, raw)
    return hex_text(entry, raw) if entry.form is Form.HEX else str(entry.number(raw))
