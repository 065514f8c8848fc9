"""Stops this process from sending to anything but loopback. Tests of real addresses run in namespaces."""

import ctypes
import ipaddress
import socket
import struct
import sys
from functools import cache

_attempts = []


def install():
    sys.addaudithook(_audit)


def use_private_loopback():
    """Leave the machine's network where that is allowed, so that workers don't hear each other's simulators."""
    new_network, set_flags, up = 0x40000000, 0x8914, 1  # CLONE_NEWNET, SIOCSIFFLAGS, IFF_UP
    if sys.platform == "linux" and ctypes.CDLL(None).unshare(new_network) == 0:
        import fcntl

        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
            fcntl.ioctl(sock, set_flags, struct.pack("16sH22x", b"lo", up))


def take_attempts():
    taken, _attempts[:] = list(_attempts), []
    return taken


def _audit(event, arguments):
    if event not in ("socket.connect", "socket.sendto", "socket.sendmsg"):
        return
    sock, target = arguments
    if sock.family != socket.AF_INET or target is None or _is_loopback(target[0]):
        return
    if _is_loopback(sock.getsockname()[0]):  # the kernel keeps a loopback source off every other interface
        return
    _attempts.append(target)
    raise PermissionError(f"tests may not send to {target}")


@cache
def _is_loopback(host):
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
