"""What a survey found out about one camera, and what the driver therefore does differently."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from ipaddress import IPv4Address
from typing import Any

from ...frames.errors import FileError
from ..kit.camera_store import Kept, camera_name
from .protocol.control import Version


@dataclass(frozen=True)
class Traits:
    firmware: str = ""
    single_reads: bool = False
    late_destination: bool = False
    sequence_byte: bool = False


def _from_fields(fields: Mapping[str, Any]) -> Traits:
    flags = [fields[name] for name in ("single_reads", "late_destination", "sequence_byte")]
    if not all(isinstance(flag, bool) for flag in flags):
        raise TypeError("not a flag")
    return Traits(str(fields["firmware"]), *flags)


_KEPT = Kept("survey result", "surveys", 1, asdict, _from_fields, "Survey the camera again.")


def any_kept(model: str, host: str) -> bool:
    """Whether any camera of this model has traits, so that it is worth asking for the serial number early."""
    pattern = _KEPT.path(_name(model, "", host) + "*")
    return any(pattern.parent.glob(pattern.name))


def kept_traits(model: str, serial: int, host: str, firmware: Version) -> Traits:
    """With other firmware only the single reads still count, since they are right on every camera."""
    try:
        kept = _KEPT.read(_name(model, str(serial), host)) or Traits()
    except FileError as error:
        logging.getLogger("tofstudio").warning("%s", error)
        kept = Traits()
    return kept if kept.firmware == str(firmware) else Traits(str(firmware), kept.single_reads)


def keep_traits(model: str, serial: int, host: str, traits: Traits) -> None:
    """Nothing is kept without a serial number. A failure is logged, since the survey is worth finishing."""
    try:
        if serial:
            _KEPT.write(_name(model, str(serial), host), traits)
    except FileError as error:
        logging.getLogger("tofstudio").warning("%s", error)


def _name(model: str, serial: str, host: str) -> str:
    return camera_name(model, serial, IPv4Address(host).is_loopback)
