"""The `tofstudio` command: a sub-command from `commands`, or else the window."""

from __future__ import annotations

import argparse
import ctypes
import difflib
import gc
import importlib
import os
import pkgutil
import signal
import sys
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType
from typing import NoReturn

from ... import __version__
from ...frames.advice import worded
from ...frames.errors import StudioError, UsageError, without_token
from ...frames.files import refuse_existing
from ..system import ending_signals, is_broken_pipe, outlive_terminal, show_without_console
from . import commands
from .streams import guarded_streams

# `terminal` is imported where it is used, since it loads NumPy, which must wait for `_load_quickly`.

INTERRUPTED = 130
BROKEN_PIPE = 141
DEMO_ADDRESS = "sim://argos3d-p310"
_WITHOUT_WINDOW = "The commands in `tofstudio --help` work without a window."


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        super().error(without_token(message))  # it repeats the arguments that it cannot place


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command or the window, and give the exit status.

    0: done. 1: the device, a file or the output failed. 2: wrong usage. 3: it worked, and the answer is no.
    141: nobody read the output.
    """
    arguments = list(sys.argv[1:] if argv is None else argv)
    with guarded_streams() as output:
        try:
            status = _run(arguments, own_process=argv is None)
        except SystemExit as leaving:  # argparse ends so, also after it has printed the help
            output.flush()
            if leaving.code or output.failure is None:
                raise
            status = 0
        output.flush()
        if output.failure is None:
            return status
        if is_broken_pipe(output.failure):  # the reader, such as `head`, has had enough
            return status or BROKEN_PIPE
        _say(
            f"The output could not be printed: {output.failure.strerror or output.failure}. "
            "The command's work went on without it. To see the output, send it somewhere else."
        )
        return status or 1


def _run(arguments: list[str], *, own_process: bool) -> int:
    try:
        if arguments and arguments[0] in command_names():
            if own_process:
                _load_quickly(arguments[0])
            return _run_command(arguments[0], arguments[1:])
        return _window(arguments)
    except StudioError as error:
        text = worded(error, "command")
        print(text, file=sys.stderr)
        show_without_console(text)
        return 2 if isinstance(error, UsageError) else 1
    except KeyboardInterrupt:
        return INTERRUPTED
    except ImportError as error:
        _say(f"This needs a library that cannot be loaded ({error}). Install your system's package for it.")
        return 1


def _say(text: str) -> None:
    from .terminal import say

    say(text)


def _load_quickly(name: str) -> None:
    """Import a command. These settings hold for the whole process, so a program that calls `main` is spared them."""
    # NumPy's idle OpenBLAS threads spin for a tenth of a second, on cores that we need. This makes it 2^20 cycles.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "20")
    gc.disable()
    try:
        _command(name)
    finally:
        gc.freeze()  # what the imports made stays anyway, so no collection need search it, nor the exit
        gc.enable()


def _run_command(name: str, arguments: list[str]) -> int:
    from .terminal import printed_warnings

    # `kill` unwinds like Ctrl+C, so files are finished and devices left as they were.
    for number in ending_signals():
        signal.signal(number, signal.default_int_handler)
    if "--ros-args" in arguments and arguments[-1] == "--":  # ROS allows this end, which argparse refuses
        arguments = arguments[:-1]
    options = command_parser(name).parse_args(arguments)
    if not _runs_until_stopped(name, options):
        outlive_terminal()
    with printed_warnings():
        return int(_command(name).run(options) or 0)


def _runs_until_stopped(name: str, options: argparse.Namespace) -> bool:
    """Such a command ends with its terminal, since nobody could press Ctrl+C afterwards."""
    if name in ("record", "check"):
        return not (options.seconds or options.frames or os.path.exists(options.address))
    return name in ("ros", "serve", "simulate")


def command_names() -> list[str]:
    return sorted(module.name for module in pkgutil.iter_modules(commands.__path__))


def command_parser(name: str) -> argparse.ArgumentParser:
    module = _command(name)
    parser = _Parser(prog=f"tofstudio {name}", description=module.__doc__)
    module.add_arguments(parser)
    return parser


def window_parser(*, with_commands: bool = False) -> argparse.ArgumentParser:
    from .terminal import add_shared

    parser = _Parser(
        prog="tofstudio",
        usage="tofstudio [ADDRESS ...] [--demo] [--lens-file FILE] [--screenshot FILE.png]\n"
        "       tofstudio COMMAND ...",
        description="View, configure, record and update measuring cameras.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("addresses", nargs="*", metavar="ADDRESS", help="a device or file to open")
    parser.add_argument("--demo", action="store_true", help="open a simulated camera")
    add_shared(parser, "--lens-file")
    parser.add_argument("--screenshot", metavar="FILE.png", help="save the window once frames show, and exit")
    parser.add_argument("--force", action="store_true", help="let --screenshot replace an existing file")
    parser.add_argument(
        "--version", action="version", version=f"ToF Studio {__version__}", help="print the version"
    )
    if with_commands:  # this imports every command, so only the help does it
        lines = (f"  {name:<10} {str(_command(name).__doc__).splitlines()[0]}" for name in command_names())
        parser.epilog = "commands (each has --help):\n" + "\n".join(lines)
    return parser


def _command(name: str) -> ModuleType:
    return importlib.import_module(f"{commands.__name__}.{name}")


def _window(arguments: list[str]) -> int:
    parser = window_parser(with_commands=bool({"-h", "--help"} & set(arguments)))
    if arguments and arguments[0].isalpha() and not os.path.exists(arguments[0]):
        for meant in difflib.get_close_matches(arguments[0].lower(), command_names(), n=1, cutoff=0.75):
            parser.error(f"no command {arguments[0]!r}. Did you mean {meant}? Name a host as tcp://HOST.")
    return _run_window(parser.parse_intermixed_args(arguments))


def _run_window(options: argparse.Namespace) -> int:
    screenshot = Path(options.screenshot) if options.screenshot else None
    if screenshot is not None:
        if screenshot.suffix.lower() != ".png":
            raise UsageError(f"--screenshot writes PNG, so {screenshot} must end in .png.")
        if not options.force:
            refuse_existing(screenshot)
    addresses = list(options.addresses)
    if options.demo:
        addresses.append(DEMO_ADDRESS)
    lens_file = options.lens_file.expanduser() if options.lens_file else None
    if lens_file is not None and not addresses:
        raise UsageError("--lens-file is for the devices and files that are named with it. Add an address.")
    if options.approximate_lens and not addresses:
        raise UsageError(
            "--approximate-lens is for the devices and files that are named with it. Add an address."
        )
    _check_display()
    gc.disable()  # collecting would only slow the imports, and the window then does it by itself
    try:
        from ..window.application import run
    except ImportError as error:
        raise StudioError(
            f"The window cannot start: {error}. In a checkout, `./run demo` installs what Qt needs. {_WITHOUT_WINDOW}"
        ) from error
    return run(
        addresses, screenshot, lens_file, scale_lens=options.scale_lens, approximate=options.approximate_lens
    )


def _check_display() -> None:
    """Qt aborts in these cases, with a message that names neither."""
    if sys.platform != "linux" or os.environ.get("QT_QPA_PLATFORM") or os.environ.get("WAYLAND_DISPLAY"):
        return
    if not os.environ.get("DISPLAY"):
        raise StudioError(
            f"There is no display: DISPLAY is not set. Use a desktop or `ssh -X`. {_WITHOUT_WINDOW}"
        )
    try:
        ctypes.CDLL("libxcb-cursor.so.0")
    except OSError:
        raise StudioError(
            "Qt needs libxcb-cursor.so.0. Install it, as with `apt install libxcb-cursor0`."
        ) from None
