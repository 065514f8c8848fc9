"""A sweep's result, which can save its report."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path

from ..report.saving import save_result_report
from .judging import JudgedSweep


@dataclass(frozen=True, repr=False)
class SweepResult(JudgedSweep):
    """The figures of each value that was tried, the value that is recommended, and their report.

    :ivar steps: A `SweepStep` for each value that was tried or left out.
    :ivar verdict: The recommendation in words, or why there is none.
    """

    def save_report(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> tuple[Path, Path]:
        """Save one web page that needs no other file, and beside it a CSV with a row for each value.

        :param path: The page's name, which ends in .html. The CSV gets the same name with .csv.
        :param overwrite: Whether to replace files of these names.
        :return: The paths of the page and of the CSV.
        :raises UsageError: If the name has another ending.
        :raises FileError: If one of the files exists, or cannot be written.
        """
        return save_result_report(self.findings(), Path(path), overwrite=overwrite)
