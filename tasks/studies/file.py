"""A study: the findings of an afternoon, and the file that keeps them, which docs/studies.md describes."""

from __future__ import annotations

import base64
import json
import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, fields
from functools import cache
from pathlib import Path
from types import UnionType
from typing import Any, Literal, get_args, get_origin, get_type_hints

from ...devices.device import Device
from ...frames.errors import FileError, UsageError
from ...frames.files import file_error, read_typed_text, write_whole
from ...frames.measure.quality import Quality
from ...frames.measure.studies.findings import Findings
from ...frames.measure.studies.stations import Station
from ...frames.measure.studies.wiggling import Linearity, fit_linearity
from ..sweep.result import SweepResult, report_paths
from .gathering import quality_findings, sweep_findings
from .joining import joined
from .report import report_csv, report_html
from .sources import FilePath

FORMAT = "tofstudio-study"
VERSION = 1
STUDY_SUFFIX = ".tofstudy"
SAVE_EVERY_S = 60
_OPENING = f'{{"format": "{FORMAT}", "version": {VERSION}, "findings": ['
_LIMIT_BYTES = 64 * 1024 * 1024
# Version 0.2.0 let studies grow past the limit. They open, and may shrink.
_OVERGROWN_LIMIT_BYTES = 256 * 1024 * 1024
_LOCK_WAIT_S = 60.0
# An autosave holds up the measuring, and there will be another.
_AUTOSAVE_LOCK_WAIT_S = 0.5
_LARGEST_NUMBER = 1e15


class Study:
    """Findings that belong together. With a `path`, it opens or begins that file, and saves each change to it.

    Several programs may add to one file at once.
    """

    def __init__(self, path: FilePath | None = None) -> None:
        self.path = None if path is None else Path(path)
        self.findings: tuple[Findings, ...] = ()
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
        """The latest one, to give to `measure_linearity` as `earlier`."""
        return next((each for each in reversed(self.findings) if isinstance(each, Linearity)), None)

    def add(
        self, result: Findings | Quality | SweepResult, device: Device | None = None, *, anew: bool = False
    ) -> Findings:
        """Add a result, and save the study. Later findings of a run take the place of its earlier ones.

        :param result: The result of a study, of `measure_quality` or of a sweep.
        :param device: The camera that a Quality was measured on.
        :param anew: Keep a study's first linearity apart from one that another program has begun meanwhile.
        :return: The findings as they are kept. A linearity includes the distances that others have added.
        :raises FileError: If the study cannot be saved. The result is then held, and saved with the next change.
        """
        if isinstance(result, Quality):
            result = quality_findings(result, device)
        elif isinstance(result, SweepResult):
            result = sweep_findings(result)
        elif not isinstance(result, Findings):
            raise UsageError(f"A study holds the results of studies, quality and sweeps, not {result!r}.")
        if self.path is not None:
            _refuse_unreadable(result)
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
                    say(f"{error} The run goes on, and saving is tried again each minute.")
            else:
                failing = False
                if failed_before:
                    say("Saving the study works again.")

        return save

    def remove(self, findings: Findings) -> None:
        with self._lock, _locked(self.path, _LOCK_WAIT_S):
            self._follow_file()
            self._unsaved.pop(_run_of(findings), None)
            self.findings = tuple(each for each in self.findings if _run_of(each) != _run_of(findings))
            if self.path is not None:
                self._write(self.path, overwrite=True)

    def save(self, path: FilePath, *, overwrite: bool = False) -> None:
        """Save it under another name, to which later changes then go."""
        path = Path(path)
        with self._lock, _locked(path, _LOCK_WAIT_S):
            if self.path is not None and path.resolve() == self.path.resolve():
                self._follow_file()
            self._write(path, overwrite=overwrite)

    def report_paths(self, path: FilePath, *, overwrite: bool = False) -> tuple[Path, Path]:
        """Where a report and its CSV would go. Call it before measuring too, so that a bad name costs nothing."""
        paths = report_paths(Path(path), overwrite=overwrite)
        if self.path is not None and self.path.resolve() in (each.resolve() for each in paths):
            raise UsageError(
                f"The report would replace the study {self.path}. Give one of them another name."
            )
        return paths

    def save_report(self, path: FilePath, *, overwrite: bool = False) -> tuple[Path, Path]:
        """Save one web page that needs no other file, and a CSV of the same name. Returns both paths."""
        if not (findings := self.findings):
            raise UsageError("The study is empty, so there is nothing to report. Measure something first.")
        paths = self.report_paths(path, overwrite=overwrite)
        with (
            write_whole(paths[0], overwrite=overwrite) as page,
            write_whole(paths[1], overwrite=overwrite) as table,
        ):
            page.write(report_html(findings).encode("utf-8", "replace"))
            table.write(report_csv(findings))
        return paths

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
        entries = ",\n".join(
            json.dumps(_stored(each), ensure_ascii=False, allow_nan=False) for each in self.findings
        )
        data = f"{_OPENING}\n{entries}\n]}}\n".encode("utf-8", "replace")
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
            stored, known = _read(self.path), _stations(self.findings)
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


def _with(findings: tuple[Findings, ...], *later: Findings) -> tuple[Findings, ...]:
    return tuple({_run_of(each): each for each in (*findings, *later)}.values())


def _linearities(findings: tuple[Findings, ...]) -> dict[str, Linearity]:
    return {each.began: each for each in findings if isinstance(each, Linearity)}


def _stations(findings: tuple[Findings, ...]) -> list[Station]:
    return [station for each in _linearities(findings).values() for station in each.stations]


def _run_of(findings: Findings) -> tuple[str, str]:
    return findings.kind, findings.began


def _stored(findings: Findings) -> dict[str, object]:
    if isinstance(findings, Linearity):  # it is fitted again when it is read
        return {"kind": findings.kind, "began": findings.began, "stations": [*map(asdict, findings.stations)]}
    return asdict(Findings(**{field.name: getattr(findings, field.name) for field in fields(Findings)}))


def _refuse_unreadable(findings: Findings) -> None:
    try:
        _restored(json.loads(json.dumps(_stored(findings), allow_nan=False)), "the result")
    except ValueError as error:
        raise FileError(
            f"The result was not added, since the study would no longer open: {error}. Measure it again."
        ) from None


def _read_limit_bytes(path: Path) -> int:
    try:
        with path.open("rb") as stream:
            ours = stream.read(len(_OPENING)) == _OPENING.encode()
    except OSError as error:
        raise file_error("read", path, error) from error
    return _OVERGROWN_LIMIT_BYTES if ours else _LIMIT_BYTES


def _read(path: Path) -> tuple[Findings, ...]:
    try:
        document = json.loads(read_typed_text(path, _read_limit_bytes(path)))
    except (ValueError, RecursionError) as error:
        raise FileError(f"{path} is no study, or it is damaged ({error}). Choose another file.") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise FileError(f"{path} is no study of ToF Studio. Choose another file.")
    try:
        if (version := _typed(int, document.get("version"), "version")) > VERSION:
            raise FileError(
                f"{path} is a study of version {version}, from a later ToF Studio. Update the program."
            )
        if not isinstance(entries := document.get("findings"), list):
            raise ValueError("findings is no list")
        return tuple(_restored(entry, f"findings[{index}]") for index, entry in enumerate(entries))
    except ValueError as error:
        raise FileError(f"The study {path} is damaged: {error}. Correct that, or use a copy.") from None


def _restored(entry: Any, where: str) -> Findings:
    if isinstance(entry, dict) and entry.get("kind") == "linearity":
        stations = _typed(tuple[Station, ...], entry.get("stations"), f"{where}.stations")
        return fit_linearity(stations, _typed(str, entry.get("began"), f"{where}.began"))
    findings: Findings = _typed(Findings, entry, where)
    for each in findings.pictures:
        if not base64.b64decode(each.png, validate=True).startswith(b"\x89PNG"):
            raise ValueError(f"a picture of {where} is no PNG")
    return findings


@cache
def _hints(kind: type) -> dict[str, Any]:
    return get_type_hints(kind)


def _typed(kind: Any, value: Any, where: str) -> Any:
    """What JSON gave, as the annotated type. Raises ValueError that names the place where it is something else."""
    origin, parts = get_origin(kind), get_args(kind)
    if hasattr(kind, "__dataclass_fields__") and isinstance(value, dict):
        given = {
            name: _typed(hint, value[name], f"{where}.{name}")
            for name, hint in _hints(kind).items()
            if name in value
        }
        try:
            return kind(**given)
        except (TypeError, ValueError) as error:
            raise ValueError(f"in {where}, {str(error).rpartition('() ')[2]}") from None
    if origin is tuple and isinstance(value, list) and (parts[-1] is ... or len(parts) == len(value)):
        return tuple(_typed(parts[0], item, f"{where}[{index}]") for index, item in enumerate(value))
    if origin is UnionType:
        if type(value) in parts and not isinstance(value, float):
            return value
        return _typed(float if float in parts else parts[0], value, where)
    if (
        kind in (int, float)
        and type(value) in (int, float)
        and abs(value) < _LARGEST_NUMBER
        and kind(value) == value
    ):
        return value if kind is float else int(value)
    if (kind is str and isinstance(value, str)) or (origin is Literal and value in parts):
        return value
    raise ValueError(f"{where} cannot be {json.dumps(value)[:40]}")
