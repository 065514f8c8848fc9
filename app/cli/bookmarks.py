"""Enter on a terminal sets a bookmark, with whatever was typed before it."""

from __future__ import annotations

import os
import sys
import threading
from contextlib import suppress

from ...devices.device import MOST_BOOKMARK_CHARACTERS, Device
from ...frames.errors import StudioError
from .terminal import say


def bookmark_on_enter(device: Device) -> None:
    """Until the device closes. It does nothing for a file, or where nobody types."""
    if device.live and _has_keyboard():
        say("Enter sets a bookmark. Type its text first, if you like.")
        threading.Thread(target=_listen, args=(device,), name="bookmarks", daemon=True).start()


def _has_keyboard() -> bool:
    if sys.stdin is None or not sys.stdin.isatty():
        return False
    if sys.platform == "win32":
        return True
    try:  # a shell stops a background job that reads
        return os.tcgetpgrp(sys.stdin.fileno()) == os.getpgrp()
    except OSError:
        return False


def _listen(device: Device) -> None:
    # A thread that waits in the buffered sys.stdin would hold its lock while Python shuts down.
    with suppress(OSError, StudioError), open(sys.stdin.fileno(), "rb", buffering=0, closefd=False) as keys:
        for line in keys:
            text = line.decode(sys.stdin.encoding, "replace")[:MOST_BOOKMARK_CHARACTERS]
            say(f"Bookmark at {device.bookmark(text).time:%H:%M:%S}.")
