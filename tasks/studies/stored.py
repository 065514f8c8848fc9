"""The format of a study file, which docs/reports.md describes."""

from __future__ import annotations

import base64
import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass, fields
from functools import cache
from pathlib import Path
from types import UnionType
from typing import Any, Literal, get_args, get_origin, get_type_hints

from ...frames.advice import Face, Message, Remedy, cause_of, remedies_of, worded
from ...frames.errors import FileError, UsageError
from ...frames.files import file_error, read_limited
from ...frames.measure.findings import Findings, Picture
from ...frames.measure.studies.stations import Station
from ...frames.measure.studies.wiggling import Linearity, fit_linearity
from ..report.cover import Cover

FORMAT = "tofstudio-study"
VERSION = 2
_BEFORE_VERSION = f'{{"format": "{FORMAT}", "version": '
# Version 0.2.0 let studies grow past the limit of saving. They open, and may shrink.
_OVERGROWN_LIMIT_BYTES = 256 * 1024 * 1024
_LARGEST_NUMBER = 1e15


def study_bytes(study: Iterable[Findings], cover: Cover) -> bytes:
    """The whole file, with each result on a line of its own."""
    entries = ",\n".join(json.dumps(_stored(each), ensure_ascii=False, allow_nan=False) for each in study)
    front = json.dumps(asdict(cover), ensure_ascii=False)
    opening = f'{_BEFORE_VERSION}{VERSION},\n"cover": {front},\n"findings": ['
    return f"{opening}\n{entries}\n]}}\n".encode("utf-8", "replace")


def refuse_unreadable(findings: Findings) -> None:
    """Raises FileError for a result that would keep its study from opening again."""
    try:
        _restored(json.loads(json.dumps(_stored(findings), allow_nan=False)), "the result")
    except ValueError as error:
        raise FileError(
            f"The result was not added, since the study would no longer open: {error}. Measure it again."
        ) from None


def read_study(path: Path, limit_bytes: int) -> tuple[tuple[Findings, ...], Cover]:
    """Raises FileError, which names the place of any damage."""
    if _is_as_we_wrote_it(path):
        limit_bytes = _OVERGROWN_LIMIT_BYTES
    try:
        document = json.loads(read_limited(path, limit_bytes))
    except (ValueError, RecursionError) as error:
        raise FileError(f"{path} is no study, or it is damaged ({error}). Choose another file.") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise FileError(f"{path} is no study of ToF Studio. Choose another file.")
    try:
        if (version := _checked(int, document.get("version"), "version")) > VERSION:
            raise FileError(
                f"{path} is a study of version {version}, from a later ToF Studio. Update the program."
            )
        if not isinstance(entries := document.get("findings"), list):
            raise ValueError("findings is no list")
        cover: Cover = _checked(Cover, document.get("cover", {}), "cover")
        return tuple(_restored(entry, f"findings[{index}]") for index, entry in enumerate(entries)), cover
    except ValueError as error:
        raise FileError(f"The study {path} is damaged: {error}. Correct that, or use a copy.") from None


def _is_as_we_wrote_it(path: Path) -> bool:
    try:
        with path.open("rb") as stream:
            return stream.read(len(_BEFORE_VERSION)) == _BEFORE_VERSION.encode()
    except OSError as error:
        raise file_error("read", path, error) from error


def _stored(findings: Findings) -> dict[str, object]:
    if isinstance(findings, Linearity):  # it is fitted again when it is read
        stations = [_apart(asdict(each)) for each in findings.stations]
        return {"kind": findings.kind, "began": findings.began, "stations": stations}
    shown = Findings(**{field.name: getattr(findings, field.name) for field in fields(Findings)})
    return {
        name: value if name in ("rows", "graphs") else _apart(value) for name, value in asdict(shown).items()
    }


@dataclass(frozen=True)
class _Advised:
    """A text with advice. Any face may open the file, so it has the wording of each."""

    cause: str
    script: str
    command: str
    window: str

    def message(self) -> Message:
        return Message(self.cause, Remedy(self.script, self.script, self.command, self.window))


def _apart(value: Any) -> Any:
    """The same values, with the cause of each text apart from its advice."""
    if isinstance(value, dict):
        return {name: _apart(each) for name, each in value.items()}
    if isinstance(value, tuple | list):
        return [_apart(each) for each in value]
    if isinstance(value, Message) and (steps := remedies_of(value)):
        advice = Message(*steps.values())
        return asdict(_Advised(cause_of(value), *(worded(advice, face) for face in get_args(Face))))
    return value


def _restored(entry: Any, where: str) -> Findings:
    if isinstance(entry, dict) and entry.get("kind") == "linearity":
        stations = _checked(tuple[Station, ...], entry.get("stations"), f"{where}.stations")
        return fit_linearity(stations, _checked(str, entry.get("began"), f"{where}.began"))
    findings: Findings = _checked(Findings, entry, where)
    return findings


def _checked(kind: Any, value: Any, where: str) -> Any:
    """What JSON gave, as the annotated type. Raises ValueError that names the place where it is something else."""
    origin, parts = get_origin(kind), get_args(kind)
    if origin is UnionType:
        if type(value) in parts and not isinstance(value, float):
            return value
        return _checked(float if float in parts else parts[0], value, where)
    if kind in (int, float) and type(value) in (int, float):
        if abs(value) < _LARGEST_NUMBER and kind(value) == value:
            return int(value) if kind is int else value
    elif (kind is str and isinstance(value, str)) or (origin is Literal and value in parts):
        return value
    elif kind is str and isinstance(value, dict) and "cause" in value:
        return _record(_Advised, value, where).message()
    elif origin is tuple and isinstance(value, list):
        if parts[-1] is ... or len(parts) == len(value):
            return tuple(_checked(parts[0], item, f"{where}[{index}]") for index, item in enumerate(value))
    elif hasattr(kind, "__dataclass_fields__") and isinstance(value, dict):
        return _record(kind, value, where)
    raise ValueError(f"{where} cannot be {json.dumps(value)[:40]}")


def _record(kind: type, values: dict[str, Any], where: str) -> Any:
    """A field that an earlier release did not write takes its default."""
    given = {
        name: _checked(hint, values[name], f"{where}.{name}")
        for name, hint in _field_types(kind).items()
        if name in values
    }
    if kind is Picture and not base64.b64decode(given.get("png", ""), validate=True).startswith(b"\x89PNG"):
        raise ValueError(f"the picture {where} is no PNG")
    try:
        return kind(**given)
    except UsageError as error:
        raise ValueError(f"in {where}: {cause_of(error).rstrip('.')}") from None
    except (TypeError, ValueError) as error:
        cause = str(error).rpartition("() ")[2]  # Python begins it with the name of __init__
        raise ValueError(f"in {where}, {cause}") from None


@cache
def _field_types(kind: type) -> dict[str, Any]:
    return get_type_hints(kind)
