"""The numbered files of a series: finding an earlier one, and putting a new one in its place."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from pathlib import Path

from .facts import VERSION_KEY

_HEADER_BYTES = 1 << 16


def numbered_like(path: Path) -> list[Path]:
    """The files that are named as a series of `path` would be."""
    pattern = re.compile(rf"{re.escape(path.stem)}_[0-9]{{4,}}{re.escape(path.suffix)}")
    return [path.with_name(name) for name in sorted(filter(pattern.fullmatch, os.listdir(path.parent)))]


def _earlier_series(path: Path) -> list[Path]:
    """Those of them that an export wrote. A number without a neighbour, as in `wall_1500.png`, is the user's."""
    by_digits = {file.stem.rpartition("_")[2]: file for file in numbered_like(path)}

    def is_in_a_run(digits: str) -> bool:
        number = int(digits)
        return number == 0 or any(f"{number + step:0{len(digits)}}" in by_digits for step in (-1, 1))

    return [file for digits, file in by_digits.items() if is_in_a_run(digits) and _is_ours(file)]


def earlier_run(path: Path) -> list[Path]:
    """All that earlier exports to `path` wrote: a series, and a single frame."""
    return [*_earlier_series(path), *filter(_is_ours, [path])]


def _is_ours(file: Path) -> bool:
    if not file.is_file():
        return False
    with file.open("rb") as stream:
        return VERSION_KEY.encode() in stream.read(_HEADER_BYTES)


def publish(folder: Path, targets: Sequence[Path], outdated: Sequence[Path]) -> None:
    """Move the files 1, 2, … of the scratch `folder` to `targets`, and take `outdated` away: all, or nothing."""
    replaced = dict.fromkeys([*outdated, *filter(Path.exists, targets)])
    moves = [(file, folder / f"{number}.old") for number, file in enumerate(replaced)]
    moves += [(folder / str(number), target) for number, target in enumerate(targets, 1)]
    try:
        for origin, destination in moves:
            os.replace(origin, destination)
    except BaseException:  # such as a file that another program holds open: put everything back
        for origin, destination in reversed(moves):
            if destination.exists() and not origin.exists():
                os.replace(destination, origin)
        raise
