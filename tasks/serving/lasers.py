"""Which client lit which laser, so that it goes off when that client is gone."""

from __future__ import annotations

import threading
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress

from ...devices.device import Device
from ...devices.kit.events import Level
from ...devices.registers.entry import Entry, Hazard
from ...frames.advice import Message
from ...frames.errors import DeviceError

_NOTICE = "served-laser"


class LaserGuard:
    """A client answers for each laser that it wrote on, or that came on during one of its requests."""

    def __init__(self, device: Device) -> None:
        self._device, self._registers = device, device.registers
        marked = (each for each in device.registers.map if Hazard.LASER in each.hazards)
        self._switches = [each for each in marked if each.writable and not each.is_command]
        self._lock = threading.Lock()
        self._lit: set[tuple[object, Entry]] = set()
        self._changing: dict[object, set[tuple[object, Entry]]] = {}

    @contextmanager
    def watching(self, client: object, addresses: Collection[int] = ()) -> Iterator[None]:
        """Wrap each request that changes the device. `addresses` are those that it is known to write."""
        if not self._switches:
            yield
            return
        before, request = self._values(), object()
        suspects = {
            (client, each)
            for each in self._switches
            if not before.get(each.name) or {*each.addresses} & {*addresses}
        }
        with self._lock:  # a long action may light it and then lose its client
            self._changing[request] = suspects
        try:
            yield
        finally:
            with self._registers.lock:  # nobody lights it between this look and its conclusion
                after = self._values()
                with self._lock:
                    del self._changing[request]
                    self._lit = {claim for claim in self._lit | suspects if after.get(claim[1].name) != 0}
            if any(after.values()):
                self._device.notices.withdraw(_NOTICE)

    def release(self, client: object, why: str = "") -> bool:
        """Turn off what the client lit, and tell everybody `why`. False means that it must be tried again."""
        with self._lock:
            lit = {claim for claim in self._lit if claim[0] is client}
            claims = lit | {claim for each in self._changing.values() for claim in each if claim[0] is client}
        try:
            for _, entry in claims:
                self._registers.switch_off(entry)
                with self._lock:
                    self._lit.discard((client, entry))
        except Exception as error:
            text = Message(
                "The laser may still be ON: its client is gone, and turning it off failed.",
                error,
                "Cut its power.",
            )
            self._device.notices.post(_NOTICE, text, Level.ERROR)
            return False
        if lit and why:
            self._device.notices.post(_NOTICE, f"The laser was turned off, because {why}.", Level.WARNING)
        elif lit:
            self._device.notices.withdraw(_NOTICE)
        return True

    def _values(self) -> dict[str, int]:
        """A switch that cannot be read is left out, and counts as on."""
        with suppress(DeviceError):
            return self._registers.read_values(self._switches)
        return {}
