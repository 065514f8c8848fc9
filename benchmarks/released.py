"""Times the same work in this source and in release 0.2.0, each in a process of its own, in turns."""

from __future__ import annotations

import inspect
import io
import os
import pickle
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

COMMIT = "ae3cfd6"
_PACKAGES = ("app", "devices", "frames", "resources", "tasks", "widgets")


class Comparison(NamedTuple):
    """Each pair holds this source's first, and then the release's."""

    seconds: tuple[float, float]
    results: tuple[Any, Any]


def against_release(
    prepare: Callable[..., Callable[[], object]],
    *arguments: object,
    rounds: int = 3,
    clock: Callable[[], float] = time.process_time,
) -> Comparison:
    """The median seconds of the work that `prepare(*arguments)` returns, and its result in a round that warms up.

    Only the text of `prepare` reaches the processes, so it imports what it needs: `inputs`, and public names that
    both versions have. The arguments and the result are pickled, so they are plain values, paths or arrays.
    """
    job = (inspect.getsource(prepare), prepare.__name__, arguments, clock)
    with ExitStack() as stack:
        workers = [stack.enter_context(_start(path)) for path in (None, released_folder())]
        results = [_ask(worker, job) for worker in workers]
        seconds = [[_ask(worker, "again") for worker in workers] for _ in range(rounds)]
    ours, theirs = (statistics.median(column) for column in zip(*seconds, strict=True))
    return Comparison((ours, theirs), (results[0], results[1]))


def released_folder() -> Path:
    """A folder from which the release is imported. With it as PYTHONPATH, `python -P -m tofstudio` runs that."""
    return Path(_unpacked().name)


@cache
def _unpacked() -> tempfile.TemporaryDirectory[str]:
    folder = tempfile.TemporaryDirectory(prefix="tofstudio-release-")
    command = ["git", "-C", str(Path(__file__).parents[1]), "archive", COMMIT, "tofstudio", *_PACKAGES]
    archive = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder.name)
    for name in _PACKAGES:
        Path(folder.name, name).rename(Path(folder.name, "tofstudio", name))
    return folder


def _start(source: Path | None) -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, __file__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": str(source or "")},
    )


def _ask(worker: Any, request: object) -> Any:
    pickle.dump(request, worker.stdin)
    worker.stdin.flush()
    return pickle.load(worker.stdout)


def _serve() -> None:
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    import tofstudio.frames

    if not tofstudio.frames.__file__.startswith(os.environ["PYTHONPATH"]):
        raise RuntimeError(f"{tofstudio.frames.__file__} is not part of the release.")
    text, name, arguments, clock = pickle.load(sys.stdin.buffer)
    names: dict[str, Any] = {}
    exec(text, names)  # it inherits this file's postponed annotations
    work = names[name](*arguments)
    answer = work()
    while True:
        pickle.dump(answer, answers)
        answers.flush()
        try:
            pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        start = clock()
        work()
        answer = clock() - start


if __name__ == "__main__":
    _serve()
