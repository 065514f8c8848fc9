"""A study: the findings of an afternoon, kept in a file that several programs may add to."""

from __future__ import annotations

import logging
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...devices.device import Device
from ...frames.advice import Message
from ...frames.errors import FileError, UsageError
from ...frames.files import file_error, write_whole
from ...frames.frame import Frame
from ...frames.measure.findings import Findings, Picture, scene_picture
from ...frames.measure.quality import Quality
from ...frames.measure.studies.stations import Station
from ...frames.measure.studies.wiggling import Linearity
from ...frames.measure.sums import depth_mm, refuse_without_depth
from ..origin import origin_of
from ..report.cover import Cover
from ..report.saving import report_paths, save_study_report
from ..requirements import Requirement, parse_requirement
from ..sweep.result import SweepResult
from ..verdicts import Outcome, Step, Verdict, judge, overall, still_to_measure
from .joining import joined
from .stored import read_study, refuse_unreadable, study_bytes

STUDY_SUFFIX = ".tofstudy"
SAVE_EVERY_S = 60
_LIMIT_BYTES = 64 * 1024 * 1024
_LOCK_WAIT_S = 60.0
# An autosave holds up the measuring, and there will be another.
_AUTOSAVE_LOCK_WAIT_S = 0.5


class Study:
    """Results that belong together, for one report. Several programs may add to one file at once.

    :param path: The file to open, or to begin. Each change is then saved to it. Without it, nothing is saved.
    :raises FileError: If the file is no study or is damaged, or its folder does not exist.
    :ivar findings: The results, as `Findings`, in the order in which they were added.
    """

    def __init__(self, path: str | os.PathLike[str] | None = None) -> None:
        self.path = None if path is None else Path(path)
        self.findings: tuple[Findings, ...] = ()
        self.cover = Cover()
        self._lock = threading.RLock()
        self._file_seen: object = None
        self._unsaved: dict[tuple[str, str], Findings] = {}
        self._foreign_stations: list[Station] = []
        self._joined_runs: dict[str, str] = {}
        """For a linearity of ours that joined another program's, the `began` of both."""
        if self.path is not None and not self.path.parent.is_dir():
            raise FileError(f"There is no folder {self.path.parent}. Create it, or choose another.")
        self._follow_file()
        self._foreign_stations.clear()

    def __repr__(self) -> str:
        return f"<Study: {', '.join(each.title for each in self.findings) or 'empty'}>"

    @property
    def linearity(self) -> Linearity | None:
        """The latest linearity or None, to give to `measure_linearity` as `earlier`."""
        return next((each for each in reversed(self.findings) if isinstance(each, Linearity)), None)

    @property
    def title(self) -> str:
        """The report's title, or ""."""
        return self.cover.title

    @property
    def name(self) -> str:
        """The name of whoever made the study, or ""."""
        return self.cover.name

    @property
    def remark(self) -> str:
        """The remark on the report's first page, or ""."""
        return self.cover.remark

    @property
    def scene(self) -> Picture | None:
        """The picture on the report's first page, or None."""
        return self.cover.picture(self.findings)

    @property
    def requirements(self) -> tuple[Requirement, ...]:
        """The requirements, in the order in which they were stated."""
        return self.cover.requirements

    @property
    def verdicts(self) -> tuple[Verdict, ...]:
        """A `Verdict` for each requirement."""
        return tuple(judge(each, self.findings) for each in self.requirements)

    @property
    def met(self) -> bool:
        """Whether there are requirements, and all of them are met."""
        return overall(self.verdicts) is Outcome.MET

    @property
    def to_measure(self) -> tuple[Step, ...]:
        """The measurements that could settle the requirements that are not shown. `str` gives each in words."""
        return still_to_measure(self.verdicts)

    def require(self, *requirements: Requirement | str) -> None:
        """State requirements, and save the study. Each replaces one for the same figure, distance and side.

        :param requirements: Each a `Requirement`, or text such as "noise <= 5 mm at 2 m".
        :raises UsageError: If one is unclear or names an unknown figure. None is then added.
        :raises FileError: If the study cannot be saved.
        """
        new = [_as_requirement(each) for each in requirements]

        def stated(cover: Cover) -> Cover:
            by_subject = {_subject_of(each): each for each in (*cover.requirements, *new)}
            return replace(cover, requirements=tuple(by_subject.values()))

        self._change_cover(stated)

    def remove_requirement(self, requirement: Requirement | str) -> None:
        """Take a requirement out, and save the study.

        :param requirement: One of the study's `requirements`, or its text.
        :raises UsageError: If the study has no such requirement.
        :raises FileError: If the study cannot be saved.
        """
        if (gone := _as_requirement(requirement)) not in self.requirements:
            raise UsageError(f'The study has no requirement "{gone}".')
        self._change_cover(
            lambda cover: replace(cover, requirements=tuple(e for e in cover.requirements if e != gone))
        )

    def describe(
        self,
        *,
        title: str | None = None,
        name: str | None = None,
        remark: str | None = None,
        scene: Frame | None = None,
    ) -> None:
        """Set what the report's first page shows, and save the study. What is left out stays as it is.

        :param title: The report's title, of up to 120 characters.
        :param name: The name of whoever made the study, of up to 120 characters.
        :param remark: A remark of up to 1500 characters, in up to 10 lines.
        :param scene: A frame to show in place of the latest result's picture.
        :raises UsageError: If a text is too long, or the frame has no depth.
        :raises FileError: If the study cannot be saved.
        """
        texts = {"title": title, "name": name, "remark": remark}
        changes: dict[str, Any] = {part: text for part, text in texts.items() if text is not None}
        if scene is not None:
            refuse_without_depth(scene, "The picture of the scene")
            changes["scene"] = scene_picture(depth_mm(scene))
        self._change_cover(lambda cover: replace(cover, **changes))

    def add(
        self, result: Findings | Quality | SweepResult, device: Device | None = None, *, anew: bool = False
    ) -> Findings:
        """Add a result, and save the study. Later findings of a run take the place of its earlier ones.

        :param result: The result of a study, of `measure_quality` or of a sweep.
        :param device: The camera that a `Quality` was measured on, if it was measured from that camera's frames.
        :param anew: Keep a study's first linearity apart from one that another program has begun meanwhile.
        :return: The findings as they are kept. A linearity includes the distances that others have added.
        :raises FileError: If the study cannot be saved. The result is then held, and saved with the next change.
        """
        if isinstance(result, Quality):
            result = result.findings(origin_of(device) if device else None)
        elif isinstance(result, SweepResult):
            result = result.findings()
        elif not isinstance(result, Findings):
            raise UsageError(f"A study holds the results of studies, quality and sweeps, not {result!r}.")
        if self.path is not None:
            refuse_unreadable(result)
        return self._add(result, _LOCK_WAIT_S, anew=anew)

    def autosave(self, tell: Callable[[str], object] | None = None) -> Callable[[Findings], None]:
        """Make a `watch` for a long run, which saves the findings so far each minute and never ends the run.

        :param tell: Gets a sentence when saving begins to fail, and when it works again. By default they are logged.
        :return: The function to give the findings to.
        """
        say = tell or logging.getLogger("tofstudio").warning
        tried_s, failing = time.monotonic(), False

        def save(so_far: Findings) -> None:
            nonlocal tried_s, failing
            if time.monotonic() - tried_s < SAVE_EVERY_S:
                return
            tried_s, failed_before = time.monotonic(), failing
            try:
                self._add(so_far, _AUTOSAVE_LOCK_WAIT_S)
            except FileError as error:
                failing = True
                if not failed_before:
                    say(Message(error, "The run goes on, and saving is tried again each minute."))
            else:
                failing = False
                if failed_before:
                    say("Saving the study works again.")

        return save

    def remove(self, findings: Findings) -> None:
        """Take a result out, and save the study.

        :param findings: One of the study's `findings`.
        :raises FileError: If the study cannot be saved.
        """
        with self._lock, _locked(self.path, _LOCK_WAIT_S):
            self._follow_file()
            self._unsaved.pop(_run_of(findings), None)
            self.findings = tuple(each for each in self.findings if _run_of(each) != _run_of(findings))
            if self.path is not None:
                self._write(self.path, overwrite=True)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Save the study under another name, to which later changes then go.

        :param path: The new file.
        :param overwrite: Whether to replace a file of that name.
        :raises FileError: If the file exists, or cannot be written.
        """
        path = Path(path)
        with self._lock, _locked(path, _LOCK_WAIT_S):
            if self.path is not None and path.resolve() == self.path.resolve():
                self._follow_file()
            self._write(path, overwrite=overwrite)

    def report_paths(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> tuple[Path, Path]:
        """Check a report's name before measuring, so that a bad name costs no measurement.

        :param path: The page's name, which ends in .html. The CSV gets the same name with .csv.
        :param overwrite: Whether files of these names may be replaced.
        :return: The paths of the page and of the CSV.
        :raises UsageError: If the name has another ending, or is the study's own.
        :raises FileError: If one of the files exists, or its folder does not.
        """
        paths = report_paths(Path(path), overwrite=overwrite)
        if self.path is not None and self.path.resolve() in (each.resolve() for each in paths):
            raise UsageError(
                f"The report would replace the study {self.path}. Give one of them another name."
            )
        return paths

    def save_report(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> tuple[Path, Path]:
        """Save one web page that needs no other file, and beside it a CSV with one value on each line.

        :param path: The page's name, which ends in .html. The CSV gets the same name with .csv.
        :param overwrite: Whether files of these names may be replaced.
        :return: The paths of the page and of the CSV.
        :raises UsageError: If the name has another ending, or the study is empty.
        :raises FileError: If one of the files exists, or cannot be written.
        """
        if not (findings := self.findings):
            raise UsageError("The study is empty, so there is nothing to report. Measure something first.")
        page, _ = self.report_paths(path, overwrite=overwrite)
        return save_study_report(findings, self.cover, page, overwrite=overwrite)

    def _change_cover(self, change: Callable[[Cover], Cover]) -> None:
        with self._lock, _locked(self.path, _LOCK_WAIT_S):
            self._follow_file()
            before, self.cover = self.cover, change(self.cover)
            if self.path is not None and self.cover != before:
                try:
                    self._write(self.path, overwrite=True)
                except FileError:
                    self.cover = before
                    raise

    def _add(self, result: Findings, wait_s: float, *, anew: bool = False) -> Findings:
        with self._lock:
            before = self.findings
            try:
                with _locked(self.path, wait_s):
                    self._follow_file()
                    if isinstance(result, Linearity):
                        result = self._with_foreign_stations(result, before, anew)
                    self.findings = _with(self.findings, result)
                    if self.path is not None:
                        self._write(self.path, overwrite=True)
            except FileError:
                self.findings = _with(self.findings, result)
                self._unsaved[_run_of(result)] = result
                raise
        return result

    def _with_foreign_stations(self, ours: Linearity, before: tuple[Findings, ...], anew: bool) -> Linearity:
        """`before` is what the study held before it took in the other programs' changes."""
        known, now = _linearities(before), _linearities(self.findings)
        began = self._joined_runs.get(ours.began, ours.began)
        if now and not known and ours.stations and not anew and began not in now:
            began = self._joined_runs[ours.began] = [*now][-1]  # both began the study's first linearity
        if began not in now:
            return ours
        stations = known[began].stations if began in known else ()
        if stations == now[began].stations and not self._foreign_stations:
            return ours
        return joined(ours, stations, now[began], self._foreign_stations)

    def _write(self, path: Path, *, overwrite: bool) -> None:
        data = study_bytes(self.findings, self.cover)
        if len(data) > _LIMIT_BYTES and not (path.exists() and len(data) <= path.stat().st_size):
            raise FileError(
                f"The study {path} was not saved, since it would be larger than {_LIMIT_BYTES / 2**20:g} MiB. "
                "Remove some of its results, or begin another study."
            )
        with write_whole(path, overwrite=overwrite) as stream:
            stream.write(data)
        self.path = path
        self._file_seen = self._file_state()
        self._unsaved.clear()

    def _file_state(self) -> object:
        if self.path is None or not self.path.exists():
            return None
        state = self.path.stat()
        return state.st_mtime_ns, state.st_size, state.st_ino

    def _follow_file(self) -> None:
        """Another command may have added to the file during an hour's log."""
        if self.path is not None and (state := self._file_state()) not in (None, self._file_seen):
            stored, self.cover = read_study(self.path, _LIMIT_BYTES)
            known = _stations(self.findings)
            self._foreign_stations += [each for each in _stations(stored) if each not in known]
            self.findings, self._file_seen = _with(stored, *self._unsaved.values()), state


@contextmanager
def _locked(path: Path | None, wait_s: float) -> Iterator[None]:
    """Keep other programs from changing a study. Each save replaces its file, so the lock is a file beside it."""
    if path is None:
        yield
        return
    import filelock  # it is slow to import, and most commands never need it

    place = path.resolve()
    if not place.parent.is_dir():  # the lock would create it
        raise FileError(f"There is no folder {path.parent}. Create it, or choose another.")
    try:
        held = filelock.FileLock(place.with_name(f".{place.name}.lock")).acquire(timeout=wait_s)
    except filelock.Timeout:
        raise FileError(
            f"Another program has been saving {path} for over {wait_s:g} s. Let it finish, or end it."
        ) from None
    except OSError as error:
        raise file_error("write", path, error) from error
    with held:
        yield


def _as_requirement(given: Requirement | str) -> Requirement:
    return given if isinstance(given, Requirement) else parse_requirement(given)


def _subject_of(requirement: Requirement) -> tuple[object, ...]:
    limit = requirement.limit
    return requirement.figure, requirement.distance_mm, limit.min is None, limit.max is None


def _with(findings: tuple[Findings, ...], *later: Findings) -> tuple[Findings, ...]:
    return tuple({_run_of(each): each for each in (*findings, *later)}.values())


def _linearities(findings: tuple[Findings, ...]) -> dict[str, Linearity]:
    return {each.began: each for each in findings if isinstance(each, Linearity)}


def _stations(findings: tuple[Findings, ...]) -> list[Station]:
    return [station for each in _linearities(findings).values() for station in each.stations]


def _run_of(findings: Findings) -> tuple[str, str]:
    return findings.kind, findings.began
