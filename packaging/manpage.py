"""Prints the man page, from the command line's own parsers. Run it with a Python that has ToF Studio."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator
from importlib import metadata

from tofstudio.app.cli.dispatch import command_names, command_parser, window_parser

_ENDING = r""".SH EXIT STATUS
0 when done, 1 when a device or a file failed, and 2 for wrong usage.
.SH ENVIRONMENT
.TP
.B TOFSTUDIO_HOME
A folder for settings, logs and backups, in place of the user's usual ones.
.SH EXAMPLES
.nf
tofstudio \-\-demo
tofstudio doctor 192.168.0.10
tofstudio record sim://argos3d\-p310 room.mcap \-\-frames 100
.fi
.SH SEE ALSO
The manual is in the window's Help menu, and in
.IR /usr/share/doc/tofstudio/manual .
"""


def page() -> str:
    about = metadata.metadata("tofstudio")
    lines = [f'.TH TOFSTUDIO 1 "" "ToF Studio {about["Version"]}" "User Commands"', ".nh", ".ad l"]
    lines += [".SH NAME", rf"tofstudio \- {_escape(about['Summary'])}"]
    lines += [".SH SYNOPSIS", ".nf", *map(_escape, str(window_parser().usage).splitlines()), ".fi"]
    lines += [".SH DESCRIPTION", "Without a command, it opens the window.", *_arguments(window_parser())]
    lines.append(".SH COMMANDS")
    for name in command_names():
        lines += _command(command_parser(name))
    return "\n".join(lines) + "\n" + _ENDING


def _command(parser: argparse.ArgumentParser) -> Iterator[str]:
    yield f".SS {_escape(parser.prog)}"
    yield _escape(parser.format_usage().removeprefix("usage:"))
    for paragraph in f"{parser.description or ''}\n\n{parser.epilog or ''}".split("\n\n"):
        if paragraph.strip():
            yield from (".PP", _escape(paragraph))
    yield from _arguments(parser)


def _arguments(parser: argparse.ArgumentParser) -> Iterator[str]:
    """argparse has no public way to list a parser's arguments."""
    formatter = parser._get_formatter()
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for each in action.choices.values():
                yield from _command(each)
        elif action.help != argparse.SUPPRESS and action.dest != "help":
            yield from (".TP", rf"\fB{_escape(formatter._format_action_invocation(action))}\fR")
            yield _escape(formatter._expand_help(action) if action.help else "")


def _escape(text: str) -> str:
    """One line of roff that shows `text` as it is."""
    text = " ".join(text.split()).replace("\\", r"\e").replace("-", r"\-").replace("`", "")
    return r"\&" + "".join(each if each.isascii() else rf"\[u{ord(each):04X}]" for each in text)


if __name__ == "__main__":
    sys.stdout.write(page())
