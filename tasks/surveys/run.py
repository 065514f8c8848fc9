"""Asking a device each question of the survey, and saving the archive."""

from __future__ import annotations

import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from ... import __version__
from ...devices.addresses import locate
from ...devices.device import Device
from ...devices.kit.family import Address
from ...devices.kit.passing import NotRestored, Restarted
from ...devices.kit.survey import CannotTry, Outcome, Question, Surveyor, Verdict
from ...devices.kit.survey_archive import CAPTURE, CONTENTS, RECORDING, SurveyArchive
from ...frames.errors import DeviceError, Refused, UsageError
from ...frames.files import refuse_existing, write_whole
from ...frames.frame import Frame
from ...frames.progress import Progress
from ..recording.recorder import record
from ..sources import DeviceSource, FilePath, opened_device
from .watching import Watching

_NEVER = (
    "It never saves, flashes, calibrates, changes the device's address, arms the watchdog, sets an output, "
    "lights a laser or adds heat."
)


@dataclass(frozen=True)
class SurveyResult:
    """What a survey found.

    :param path: The archive.
    :param verdicts: One for each assumption, with its `key`, the `assumption` in words, the `detail` of what was
        seen, and the `outcome`, which is "holds", "does not hold" or "could not be tried".
    """

    path: Path
    verdicts: list[Verdict]

    def __str__(self) -> str:
        counts = Counter(verdict.outcome for verdict in self.verdicts)
        tally = ", ".join(f"{outcome}: {counts[outcome]}" for outcome in Outcome)
        return f"Saved {self.path}. {tally.capitalize()}."


def plan_survey(device: DeviceSource) -> list[str]:
    """Say what `survey` will do to this device, and what its file will hold. It changes nothing.

    :param device: An open device or an address.
    :return: The plan, in sentences.
    :raises UsageError: If it is a file, or an address that would light a laser.
    :raises DeviceError: If the device does not answer.
    """
    with opened_for_survey(device) as opened:
        questions, _ = _questions(opened, Progress())
        plan = [f"It reads the registers and some frames, to try {len(questions)} assumptions."]
    if changes := list(dict.fromkeys(question.change for question in questions if question.change)):
        plan += changes
        plan.append(
            "Each change is put back. Meanwhile, other programs get unusual frames from the camera, or none."
        )
    return [*plan, _NEVER, CONTENTS]


def survey(
    device: DeviceSource, path: FilePath, *, overwrite: bool = False, progress: Progress | None = None
) -> SurveyResult:
    """Try on a device what ToF Studio assumes about it, and save [the archive](survey.md), which holds pictures.

    It only reads, and makes passing changes. A question that the device ignores costs that verdict alone.

    :param device: An open device or an address.
    :param path: The file to write, which ends with `.zip`.
    :param overwrite: Replace an existing file.
    :param progress: Watches and cancels the survey. Cancelling puts the device back, and writes no file.
    :return: The verdicts.
    :raises UsageError: If `device` is a file or an address that would light a laser, or `path` has another ending.
    :raises FileError: If the file exists or cannot be written.
    :raises DeviceError: If the device cannot be opened.
    :raises NotRestored: If a changed register could not be put back.
    """
    path, progress = check_survey_path(path, overwrite=overwrite), progress or Progress()
    with (
        write_whole(path, overwrite=overwrite) as stream,
        opened_for_survey(device, progress) as opened,
        opened.running(progress, changing=True),
    ):
        archive = _ask_all(opened, progress)
        names = {address: opened.registers.map.at(address).name for address in archive.words}
        archive.write(stream, names, f"ToF Studio {__version__}")
    return SurveyResult(path, archive.verdicts)


def check_survey_path(given: FilePath, *, overwrite: bool) -> Path:
    path = Path(given).expanduser()
    if path.suffix.lower() != ".zip":
        raise UsageError(f"{path} must end with .zip.")
    if not overwrite:
        refuse_existing(path)
    return path


@contextmanager
def opened_for_survey(source: DeviceSource, progress: Progress | None = None) -> Iterator[Device]:
    address = locate(source) if isinstance(source, str) else None
    if isinstance(address, Address) and address.options.get("laser", "off") != "off":
        raise UsageError("A survey switches no laser on. Leave laser= out of the address.")
    with opened_device(source, progress) as device:
        if not device.live:
            raise UsageError(f"{device.address} is a file, and a survey asks a device. Give its address.")
        yield device


def _questions(device: Device, progress: Progress) -> tuple[list[Question], Watching]:
    frames = partial(device.frames, progress=progress)
    watching, surveyor = Watching(device, frames), device.capability(Surveyor)
    if surveyor is None:
        return [watching.register_question(), *watching.frame_questions()], watching
    return [*surveyor.first_questions(), watching.register_question(), *surveyor.questions(frames)], watching


def _ask_all(device: Device, progress: Progress) -> SurveyArchive:
    questions, watching = _questions(device, progress)
    surveyor = device.capability(Surveyor)
    verdicts = []
    with surveyor.capturing() if surveyor else nullcontext() as capture:
        for index, question in enumerate(questions):
            progress.report(index / len(questions), f"Trying: {question.assumption}")
            verdicts.append(Verdict(question.key, question.assumption, *_ask(question)))
    progress.report(1.0, "Saving")
    name, pictures = "", b""
    if capture is not None:
        name, pictures = CAPTURE, capture()
    elif watching.seen:
        name, pictures = RECORDING, _recording_of(watching.seen)
    return SurveyArchive(device.info, verdicts, watching.words, name, pictures)


def _ask(question: Question) -> tuple[Outcome, str]:
    """An error's own text stays out of the archive, since it may name a path or a host."""
    try:
        answer = question.ask()
    except NotRestored:
        raise
    except CannotTry as why:
        return Outcome.UNTRIED, str(why)
    except Restarted:
        return Outcome.UNTRIED, "The device restarted meanwhile, or another program changed it."
    except (Refused, UsageError):
        return Outcome.UNTRIED, "A request that the question needs was refused."
    except DeviceError:
        return Outcome.UNTRIED, "The device gave no answer that could be used."
    return Outcome.HOLDS if answer.holds else Outcome.FAILS, answer.detail


def _recording_of(frames: list[Frame]) -> bytes:
    """Of the frames alone, since a device's own details name paths."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / RECORDING
        record(frames, path)
        return path.read_bytes()
