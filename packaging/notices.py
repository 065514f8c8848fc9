"""The licence of the project, and those of all that an installer carries."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from importlib import metadata
from pathlib import Path

import debian
from project import HERE, ROOT, BuildError, files_in, write
from wheels import name_of

FILE_NAME = "THIRD-PARTY-NOTICES.txt"
_QT_PACKAGES = ("pyside6-essentials", "shiboken6")

Part = tuple[str, Sequence[Path]]  # a title, and the files with its terms


def write_notices(folder: Path, site: Path, runtime: Sequence[Part]) -> None:
    font = ("DejaVu Sans, the font of clips", [ROOT / "resources/fonts/LICENSE.md"])
    parts = [*_qt(site), *runtime, *python_packages(site), font]
    text = "ToF Studio comes with the following parts, each under its own terms.\n\n"
    text += "".join(f"- {title}\n" for title, _ in parts)
    for title, files in parts:
        text += f"\n\n{'=' * 100}\n{title}\n{'=' * 100}\n"
        text += "".join(f"\n{path.read_text(encoding='utf-8', errors='replace')}" for path in files)
    write(folder / FILE_NAME, text)
    write(folder / "LICENSE.txt", (ROOT / "LICENSE").read_bytes())


def python_packages(site: Path) -> Iterator[Part]:
    for info in sorted(site.glob("*.dist-info"), key=lambda path: path.name.lower()):
        package = metadata.PathDistribution(info)
        name = name_of(package.name)
        if name in ("tofstudio", *_QT_PACKAGES):
            continue
        texts = [
            path
            for path in files_in(info)
            if re.search("licen[cs]e|copying", str(path.relative_to(info)), re.I)
        ]
        texts = texts or list(HERE.glob(f"licences/{name}.txt"))
        if not texts:
            raise BuildError(f"{name} carries no licence text. Save it as packaging/licences/{name}.txt.")
        yield f"{package.name} {package.version}", texts


def _qt(site: Path) -> Iterator[Part]:
    version = metadata.PathDistribution(next(site.glob("shiboken6-*.dist-info"))).version
    common = debian.unpacked() / "usr/share/common-licenses"
    yield (
        f"Qt, PySide6 and Shiboken6 {version}",
        [HERE / "licences/qt.txt", common / "LGPL-3", common / "GPL-3"],
    )
    yield (
        "Code of others within Qt, as Debian lists it for its own Qt 6",
        [debian.copyright_of("libqt6core6")],
    )
