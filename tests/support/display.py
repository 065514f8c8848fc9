"""A display of our own, so that no window opens on the desktop and no desktop disturbs a window."""

import ctypes
import os
import shutil
import subprocess
import sys


def use_private_display():
    if sys.platform != "linux":
        return
    os.environ.pop("WAYLAND_DISPLAY", None)
    if shutil.which("Xvfb") is None:
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
        return
    # Xvfb's own choice overlooks servers in other network namespaces, and would take their socket file away.
    display = f":{100 + os.getpid()}"
    server = subprocess.Popen(
        [
            "Xvfb",
            display,
            "-displayfd",
            "1",
            "-screen",
            "0",
            "1600x1000x24",
            "-nolisten",
            "tcp",
            "-terminate",
        ],
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    )
    with server.stdout:
        server.stdout.readline()  # it is ready
    os.environ["DISPLAY"] = display
    os.environ["QT_QPA_PLATFORM"] = "xcb"
    # The server ends with its last client. Qt aborts if that happens first, so this one lasts until we exit.
    xlib = ctypes.CDLL("libX11.so.6")
    xlib.XOpenDisplay(None)
