"""Standard output and standard error that never raise, so that a lost terminal, pipe or disk stops no task."""

from __future__ import annotations

import io
import os
import select
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, TextIO


class GuardedStream:
    """Passes text on to a stream, and notes a failure instead of raising it."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.failure: OSError | None = None
        self._held: list[str] | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        if self._held is None:
            self._write(text)
        else:
            self._held.append(text)
            self.flush()
        return len(text)

    def flush(self) -> None:
        if self._held is not None:
            if self._is_stalled():
                return
            while self._held:
                self._write(self._held.pop(0))
        try:
            self._stream.flush()
        except OSError as error:
            self.failure = error

    @contextmanager
    def without_waiting(self) -> Iterator[None]:
        """Hold text back while the stream takes none, as after Ctrl+S or on a stalled link."""
        outer, self._held = self._held, self._held or []
        try:
            yield
        finally:
            if outer is None:
                held, self._held = self._held or [], None
                self._write("".join(held))

    def finish(self) -> None:
        """Drop what cannot be written. Python would try it again as it ends, and then exit with 120."""
        self.flush()
        if self.failure is not None:
            with suppress(OSError), open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())

    def _write(self, text: str) -> None:
        try:
            self._stream.write(text)
        except OSError as error:
            self.failure = error

    def _is_stalled(self) -> bool:
        try:
            return not select.select([], [self._stream], [], 0)[1]
        except (OSError, ValueError):  # Windows can ask only sockets
            return False


@contextmanager
def remarks_without_waiting() -> Iterator[None]:
    """For a block whose work must not wait for the terminal."""
    with ExitStack() as stack:
        if isinstance(sys.stderr, GuardedStream):
            stack.enter_context(sys.stderr.without_waiting())
        yield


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
