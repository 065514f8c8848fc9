"""Finding cameras, and the connection doctor: why there is no picture, and what mends it."""

from __future__ import annotations

import os
import time
from collections.abc import Collection
from contextlib import nullcontext
from pathlib import Path

from ..devices.addresses import families, locate
from ..devices.device import Device, open
from ..devices.kit.events import Level
from ..devices.kit.findings import DoctorFinding, Examiner, FoundDevice
from ..frames.errors import DeviceError
from ..frames.progress import Progress

FIRST_FRAME_S = 5.0


def discover(interfaces: Collection[str] = (), *, progress: Progress | None = None) -> list[FoundDevice]:
    """The devices that answer on the network interfaces with these names or addresses, or on all."""
    names, progress = [interfaces] if isinstance(interfaces, str) else interfaces, progress or Progress()
    return [device for family in families() if family.discover for device in family.discover(names, progress)]


def diagnose(
    subject: Device | str | os.PathLike[str] | None = None,
    *,
    fix: bool = False,
    progress: Progress | None = None,
) -> list[DoctorFinding]:
    """Examine an address, an open device, or else all that discovery finds. It changes nothing without `fix`.

    With `fix`, the faults' fixes are applied, and each leaves a finding with the key "fixed" in its place.
    """
    fixed: dict[str, DoctorFinding] = {}
    with (
        subject.running(progress)
        if isinstance(subject, Device)
        else nullcontext(progress or Progress()) as watched
    ):
        while True:  # one fault can hide another
            findings = _examine(subject, watched)
            fixes = {
                f"{f.title}. Done: {f.fix.label}.": f.fix for f in findings if fix and f.fix and f.is_fault
            }
            if fixes.keys() <= fixed.keys():
                return [*fixed.values(), *findings]
            for text in [text for text in fixes if text not in fixed]:
                try:
                    fixes[text].apply()
                except DeviceError as error:
                    raise DeviceError("\n".join((*fixed, str(error)))) from error
                fixed[text] = DoctorFinding("fixed", fixes[text].label, text, Level.INFO)


def _examine(subject: Device | str | os.PathLike[str] | None, progress: Progress) -> list[DoctorFinding]:
    if subject is None:
        return [each for family in families() if family.diagnose for each in family.diagnose(None, progress)]
    if isinstance(subject, Device):
        examiner = subject.capability(Examiner)
        return examiner.examine(progress) if examiner else [_first_frame(subject, progress)]
    address = locate(text := os.fspath(subject))
    for family in families():
        if family.diagnose and not isinstance(address, Path) and address.scheme in family.schemes:
            if findings := family.diagnose(address, progress):
                return findings
            # It can only be listened to. If it is silent, the cause lies with one of the network's cameras.
            trial, local = _try_out(text, progress), address.host.partition(".")[0] in ("127", "localhost")
            return [trial, *(family.diagnose(None, progress) if trial.is_fault and not local else [])]
    return [_try_out(text, progress)]


def _try_out(address: str, progress: Progress) -> DoctorFinding:
    """All that can be done for any device: open it, and wait for a frame."""
    try:
        with open(address, progress) as device:
            return _first_frame(device, progress)
    except DeviceError as error:
        return DoctorFinding("no-answer", "The device does not work", str(error))


def _first_frame(device: Device, progress: Progress) -> DoctorFinding:
    progress.report(None, "Waiting for a frame…")
    began_s = time.monotonic()
    try:
        next(device.frames(FIRST_FRAME_S, progress))
    except (DeviceError, StopIteration) as error:
        if time.monotonic() - began_s < FIRST_FRAME_S:
            return DoctorFinding(
                "no-answer", "The device does not work", str(error) or "It has no more frames."
            )
        return DoctorFinding("no-frames", f"No frame came in {FIRST_FRAME_S:g} s", device.silence())
    return DoctorFinding("ok", "No fault found", f"{device.info.title} delivers frames.", Level.INFO)
