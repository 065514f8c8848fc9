"""Standard output and standard error that never raise, so that a lost terminal, pipe or disk stops no task."""

from __future__ import annotations

import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, TextIO


class GuardedStream:
    """Passes text on to a stream, and notes a failure instead of raising it."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.failure: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        try:
            self._stream.write(text)
        except OSError as error:
            self.failure = error
        return len(text)

    def flush(self) -> None:
        try:
            self._stream.flush()
        except OSError as error:
            self.failure = error

    def finish(self) -> None:
        """Drop what cannot be written. Python would try it again as it ends, and then exit with 120."""
        self.flush()
        if self.failure is not None:
            with suppress(OSError), open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())


@contextmanager
def guarded_streams() -> Iterator[GuardedStream]:
    """Guard both streams for a block. It gets standard output, whose `failure` tells if the result was lost."""
    streams = _prepared(sys.stdout), _prepared(sys.stderr)
    output, remarks = map(GuardedStream, streams)
    sys.stdout, sys.stderr = output, remarks
    try:
        yield output
    finally:
        output.finish()
        remarks.finish()
        sys.stdout, sys.stderr = streams


def _prepared(stream: TextIO | None) -> TextIO:
    if stream is None:  # pythonw has no console
        return open(os.devnull, "w", encoding="utf-8")
    if isinstance(stream, io.TextIOWrapper):
        # On Windows, pipes and files would get a code page that lacks → and most of the world's file names.
        stream.reconfigure(encoding="utf-8" if sys.platform == "win32" else None, errors="replace")
    return stream
