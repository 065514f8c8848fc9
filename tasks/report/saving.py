"""Saving a report: the web page and its CSV, both or neither."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from ...frames.errors import FileError, UsageError
from ...frames.files import refuse_existing, write_whole
from ...frames.measure.findings import Findings
from ..verdicts import judge
from .cover import Cover
from .page import result_html, study_html
from .tables import data_csv, study_csv


def report_paths(path: Path, *, overwrite: bool) -> tuple[Path, Path]:
    """The report and its CSV. Call it before measuring too, so that a bad name costs no measurement."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise UsageError(f"The report is a web page, and {path} doesn't end in .html. Change the name.")
    if not path.parent.is_dir():
        raise FileError(f"There is no folder {path.parent}. Create it, or choose another.")
    paths = path, path.with_suffix(".csv")
    for each in paths:
        if each.is_dir():
            raise FileError(f"{each} is a folder. Choose another name.")
        if not overwrite:
            refuse_existing(each)
    return paths


def save_result_report(findings: Findings, path: Path, *, overwrite: bool) -> tuple[Path, Path]:
    """The report of one result, whose CSV has that result's own columns."""
    return _save(path, result_html(findings), data_csv(findings), overwrite)


def save_study_report(
    study: Sequence[Findings], cover: Cover, path: Path, *, overwrite: bool
) -> tuple[Path, Path]:
    """The report of several results, whose CSV has one value on each line."""
    verdicts = [judge(each, study) for each in cover.requirements]
    return _save(path, study_html(study, cover), study_csv(study, verdicts), overwrite)


def _save(path: Path, html: str, csv: bytes, overwrite: bool) -> tuple[Path, Path]:
    paths = report_paths(path, overwrite=overwrite)
    with (
        write_whole(paths[0], overwrite=overwrite) as page,
        write_whole(paths[1], overwrite=overwrite) as table,
    ):
        page.write(html.encode("utf-8", "replace"))
        table.write(csv)
    return paths
