"""Processes that are forked from a server that has imported the program already, which saves most of a start.

A test of what a new interpreter imports, or of how it starts, needs `subprocess` instead.
"""

import atexit
import ctypes
import multiprocessing
import os
import signal
import subprocess
import sys
import tempfile
import textwrap
import threading
import types
from contextlib import ExitStack, suppress
from multiprocessing import forkserver, reduction
from pathlib import Path

import pytest

COMMAND = "import runpy; runpy.run_module('tofstudio', run_name='__main__')"
_TESTS = str(Path(__file__).resolve().parents[1])


def environment():
    """Snippets can import `support`, and find the administrator's programs."""
    python_path = os.pathsep.join(filter(None, [_TESTS, os.environ.get("PYTHONPATH")]))
    path = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin", "/sbin"])
    return os.environ | {"PATH": path, "PYTHONPATH": python_path}


def fork(target, *arguments, beside=None):
    """Calls `target` in a new process, which joins the network namespace of the process `beside`."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["support.preload"])
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", environment()["PYTHONPATH"])  # for the server to find `support`
        forkserver.ensure_running()
    process = context.Process(target=_begin, args=(target, arguments, beside, environment()), daemon=True)
    process.start()
    return process


def start_python(code, *arguments, cwd=".", stderr=2, beside=None):
    """`python -c CODE ARGUMENT...`, with text pipes for stdin and stdout. Only Linux forks it."""
    code, arguments = textwrap.dedent(code), list(map(str, arguments))
    if sys.platform == "linux":
        return _ForkedPython(code, arguments, cwd, stderr, beside)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": stderr, "encoding": "utf-8"}
    variables = environment() | {"PYTHONIOENCODING": "utf-8"}
    return subprocess.Popen([sys.executable, "-u", "-c", code, *arguments], cwd=cwd, env=variables, **pipes)


class _ForkedPython:
    """It has as much of a Popen as the tests use."""

    def __init__(self, code, arguments, cwd, stderr, beside):
        self._waiting = threading.Lock()  # the exit status can be read only once
        (their_in, our_in), (our_out, their_out) = os.pipe(), os.pipe()
        self.stdin = open(our_in, "w", encoding="utf-8")  # noqa: SIM115
        self.stdout = open(our_out, encoding="utf-8")  # noqa: SIM115
        self.args = ["-c", *arguments]
        streams = [_Descriptor(number) for number in (their_in, their_out, stderr)]
        self._process = fork(_interpret, code, self.args, os.path.abspath(cwd), streams, beside=beside)
        self.pid, self.kill, self.terminate = self._process.pid, self._process.kill, self._process.terminate
        os.close(their_in)
        os.close(their_out)

    def wait(self, timeout=None):
        with self._waiting:
            self._process.join(timeout)
            if self._process.exitcode is None:
                raise subprocess.TimeoutExpired(self.args, timeout)
            return self._process.exitcode

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()
        self.wait()
        self.stdout.close()
        with suppress(BrokenPipeError):
            self.stdin.close()


def run_python(code, *arguments, status=0, **options):
    """Runs it to its end, checks its exit status, and gives its output."""
    with ExitStack() as stack:
        errors = stack.enter_context(tempfile.TemporaryFile("w+", encoding="utf-8"))
        process = stack.enter_context(start_python(code, *arguments, stderr=errors.fileno(), **options))
        process.stdin.close()
        stdout, returncode = process.stdout.read(), process.wait()
        errors.seek(0)
        result = subprocess.CompletedProcess(process.args, returncode, stdout, errors.read())
    assert result.returncode == status, result.stdout + result.stderr
    return result


class _Descriptor:
    """It arrives in the new process as the number of a copy."""

    def __init__(self, number):
        self._number = number

    def __reduce__(self):
        return _received, (reduction.DupFd(self._number),)


def _received(copy):
    return copy.detach()


def _begin(target, arguments, beside, variables):
    assert "support.preload" in sys.modules, "the fork server could not import support.preload"
    if beside is not None:
        with open(f"/proc/{beside}/ns/net") as space:
            if ctypes.CDLL(None).setns(space.fileno(), 0) != 0:
                raise SystemExit("could not enter the namespace")
    os.environ.clear()
    os.environ.update(variables)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    target(*arguments)


def _interpret(code, arguments, folder, streams):
    for number, name in enumerate(("stdin", "stdout", "stderr")):
        os.dup2(streams[number], number)
        os.close(streams[number])
        setattr(sys, name, open(number, "w" if number else "r", 1, "utf-8", closefd=False))  # noqa: SIM115
    os.chdir(folder)
    sys.argv = arguments
    sys.modules["__main__"] = main = types.ModuleType("__main__")
    try:
        exec(compile(code, "<string>", "exec"), vars(main))
    finally:  # as an interpreter ends
        threading._shutdown()
        atexit._run_exitfuncs()
