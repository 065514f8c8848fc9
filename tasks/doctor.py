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
from .sources import DeviceSource, check_device_source

FIRST_FRAME_S = 5.0


def discover(interfaces: Collection[str] = (), *, progress: Progress | None = None) -> list[FoundDevice]:
    """Find the cameras on the network.

    :param interfaces: The names or addresses of the network interfaces to ask on. Without any, it asks on all.
    :param progress: Watches and cancels the search.
    :return: The cameras that answered, each with `address`, `model` and `serial`.
    """
    names = [interfaces] if isinstance(interfaces, str) else interfaces
    progress = progress or Progress()
    return [device for family in families() if family.discover for device in family.discover(names, progress)]


def diagnose(
    subject: DeviceSource | None = None,
    *,
    fix: bool = False,
    progress: Progress | None = None,
) -> list[DoctorFinding]:
    """Find out why there is no picture. It changes nothing without `fix`.

    :param subject: An open device, an address or a path. Without one, it examines all that discovery finds.
    :param fix: Apply the faults' fixes. Each leaves a finding with the key "fixed" in its place.
    :param progress: Watches and cancels the examination.
    :return: The findings, each with `title`, `text` and `is_fault`.
    :raises UsageError: If `subject` is of another kind, or the address is malformed.
    :raises DeviceError: If a fix fails.
    """
    if subject is not None:
        check_device_source(subject)
    progress = progress or Progress()
    fixed: dict[str, DoctorFinding] = {}
    with subject.running(progress) if isinstance(subject, Device) else nullcontext():
        while True:  # one fault can hide another
            findings = _examine(subject, progress)
            if not fix or not _apply_new_fixes(findings, fixed):
                return [*fixed.values(), *findings]


def _apply_new_fixes(findings: list[DoctorFinding], fixed: dict[str, DoctorFinding]) -> bool:
    """Apply the fixes that are not in `fixed` yet, and add them to it. Returns whether there was one."""
    count_before = len(fixed)
    for finding in findings:
        if not finding.is_fault or finding.fix is None:
            continue
        text = f"{finding.title}. Done: {finding.fix.label}."
        if text in fixed:
            continue
        try:
            finding.fix.apply()
        except DeviceError as error:
            raise DeviceError(*fixed, error) from error
        fixed[text] = DoctorFinding("fixed", finding.fix.label, text, Level.INFO)
    return len(fixed) > count_before


def _examine(subject: DeviceSource | None, progress: Progress) -> list[DoctorFinding]:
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
            trial = _try_out(text, progress)
            is_local = address.host.partition(".")[0] in ("127", "localhost")
            if trial.is_fault and not is_local:
                return [trial, *family.diagnose(None, progress)]
            return [trial]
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
