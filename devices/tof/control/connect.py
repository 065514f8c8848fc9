"""From a host to a link that has been answered."""

from __future__ import annotations

from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import suppress
from ipaddress import IPv4Address

from ....frames import remedies
from ....frames.errors import UsageError
from ....frames.progress import Progress
from ...kit.events import ProtocolLog
from ..host import resolve
from ..protocol.control import TCP_PORT, UDP_PORT, ControlRequest
from .link import WAIT_SLICE_S, ControlLink, NoAnswer, PortClosed, Rejected
from .tcp import TcpLink
from .udp import UdpLink


def new_link(scheme: str, host: str, port: int | None = None, log: ProtocolLog | None = None) -> ControlLink:
    """A "tcp" or "udp" link to a dotted address. It has sent nothing yet."""
    return TcpLink(host, port or TCP_PORT, log) if scheme == "tcp" else UdpLink(host, port or UDP_PORT, log)


def open_link(
    scheme: str,
    host: str,
    port: int | None = None,
    log: ProtocolLog | None = None,
    *,
    timeout_s: float | None = None,
    tries: int | None = None,
    progress: Progress | None = None,
) -> ControlLink:
    """A link whose first keep-alive was answered. With the scheme "", TCP and UDP are tried at once."""
    host = resolve(host)
    if IPv4Address(host).is_multicast:
        raise UsageError(f"{host} is a multicast group, not a camera. To listen to it, open stream://{host}.")
    if host in ("0.0.0.0", "255.255.255.255"):
        raise UsageError(f"{host} is no single camera's address.", remedies.DISCOVER)
    if port == 0:
        raise UsageError("The port must be a number from 1 to 65535.")
    links = [new_link(each, host, port, log) for each in ([scheme] if scheme else ["tcp", "udp"])]

    def hail(link: ControlLink) -> ControlLink:
        with suppress(Rejected):  # even a no shows that it speaks the protocol
            link.request(ControlRequest.keep_alive(), timeout_s=timeout_s, tries=tries)
        return link

    found: ControlLink | None = None
    with ThreadPoolExecutor(len(links), "connect") as pool:
        attempts = [pool.submit(hail, link) for link in links]
        try:
            pending, progress = set(attempts), progress or Progress()
            while pending and found is None:
                progress.check()
                done, pending = wait(pending, WAIT_SLICE_S, FIRST_COMPLETED)
                found = next((each.result() for each in done if not each.exception()), None)
        finally:
            for link in links:
                if link is not found:
                    link.close()
    if found is None:
        raise _most_telling([error for each in attempts if (error := each.exception())], links)
    return found


def _most_telling(errors: list[BaseException], links: list[ControlLink]) -> BaseException:
    if len(errors) == 1:
        return errors[0]
    for error in errors:
        if not isinstance(error, NoAnswer | PortClosed):
            return error
    if not any(isinstance(error, PortClosed) for error in errors):
        return errors[0]
    tcp, udp = links
    return PortClosed(
        f"{tcp.host} is there, but no camera answers on TCP port {tcp.port} or UDP port {udp.port}. It may be "
        "another device, still starting, or held by another program.",
        remedies.DIAGNOSE.filled(host=tcp.host),
    )
