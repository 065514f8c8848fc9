"""A study: the findings of an afternoon, and the file that keeps them, which docs/studies.md describes."""

from __future__ import annotations

import base64
import json
import threading
from dataclasses import asdict, fields
from functools import cache
from pathlib import Path
from types import UnionType
from typing import Any, Literal, get_args, get_origin, get_type_hints

from ...devices import Device
from ...frames import FileError, Quality, UsageError, read_typed_text, write_whole
from ...frames.measure.studies import Findings, Linearity, Station, fit_linearity
from ..sweep import SweepResult, report_paths
from .gathering import quality_findings, sweep_findings
from .report import report_csv, report_html
from .sources import FilePath

FORMAT = "tofstudio-study"
VERSION = 1
STUDY_SUFFIX = ".tofstudy"
_LIMIT_BYTES = 64 * 1024 * 1024
_LARGEST_NUMBER = 1e15


class Study:
    """Findings that belong together. With a `path`, it opens or begins that file, and saves each change to it."""

    def __init__(self, path: FilePath | None = None) -> None:
        self.path = None if path is None else Path(path)
        self.findings: tuple[Findings, ...] = ()
        self._lock = threading.RLock()
        self._file_seen: object = None
        if self.path is not None and not self.path.parent.is_dir():
            raise FileError(f"There is no folder {self.path.parent}. Create it, or choose another.")
        self._follow_file()

    def __repr__(self) -> str:
        return f"<Study: {', '.join(each.title for each in self.findings) or 'empty'}>"

    @property
    def linearity(self) -> Linearity | None:
        """The latest one, to give to `measure_linearity` as `earlier`."""
        return next((each for each in reversed(self.findings) if isinstance(each, Linearity)), None)

    def add(self, result: Findings | Quality | SweepResult, device: Device | None = None) -> Findings:
        """Later findings of a run take the place of its earlier ones. A Quality names its camera through `device`."""
        if isinstance(result, Quality):
            result = quality_findings(result, device)
        elif isinstance(result, SweepResult):
            result = sweep_findings(result)
        elif not isinstance(result, Findings):
            raise UsageError(f"A study holds the results of studies, quality and sweeps, not {result!r}.")
        with self._lock:
            self._follow_file()
            self._hold(tuple({_run_of(each): each for each in (*self.findings, result)}.values()))
        return result

    def remove(self, findings: Findings) -> None:
        with self._lock:
            self._follow_file()
            self._hold(tuple(each for each in self.findings if _run_of(each) != _run_of(findings)))

    def save(self, path: FilePath, *, overwrite: bool = False) -> None:
        """Save it under another name, to which later changes then go."""
        with self._lock:
            entries = ",\n".join(
                json.dumps(_stored(each), ensure_ascii=False, allow_nan=False) for each in self.findings
            )
            text = f'{{"format": "{FORMAT}", "version": {VERSION}, "findings": [\n{entries}\n]}}\n'
            with write_whole(Path(path), overwrite=overwrite) as stream:
                stream.write(text.encode("utf-8", "replace"))
            self.path = Path(path)
            self._file_seen = self._file_state()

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

    def _hold(self, findings: tuple[Findings, ...]) -> None:
        self.findings = findings
        if self.path is not None:
            self.save(self.path, overwrite=True)

    def _file_state(self) -> object:
        if self.path is None or not self.path.exists():
            return None
        state = self.path.stat()
        return state.st_mtime_ns, state.st_size, state.st_ino

    def _follow_file(self) -> None:
        """Another command may have added to the file during an hour's log."""
        if self.path is not None and (state := self._file_state()) not in (None, self._file_seen):
            self.findings, self._file_seen = _read(self.path), state


def _run_of(findings: Findings) -> tuple[str, str]:
    return findings.kind, findings.began


def _stored(findings: Findings) -> dict[str, object]:
    if isinstance(findings, Linearity):  # it is fitted again when it is read
        return {"kind": findings.kind, "began": findings.began, "stations": [*map(asdict, findings.stations)]}
    return asdict(Findings(**{field.name: getattr(findings, field.name) for field in fields(Findings)}))


def _read(path: Path) -> tuple[Findings, ...]:
    try:
        document = json.loads(read_typed_text(path, _LIMIT_BYTES))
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
