"""What every recipe needs: the project's facts, its folders, and a way to run tools."""

from __future__ import annotations

import os
import runpy
import shutil
import subprocess
import tomllib
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "tofstudio-packaging"

_PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
VERSION: str = runpy.run_path(str(ROOT / "tofstudio" / "__init__.py"))["__version__"]
SUMMARY: str = _PYPROJECT["project"]["description"]
DEPENDENCIES: list[str] = [each for group in _PYPROJECT["tool"]["tofstudio"].values() for each in group]
_EXTRAS = _PYPROJECT["project"]["optional-dependencies"]
TEST_DEPENDENCIES: list[str] = [
    each for each in _EXTRAS["runner"] + _EXTRAS["test"] if "tofstudio" not in each
]
SOURCE_FOLDERS: list[str] = list(_PYPROJECT["tool"]["setuptools"]["package-dir"].values())
PUBLISHER = "The ToF Studio contributors"
ICON = ROOT / "resources" / "tofstudio.svg"
PYTHON = "3.11"

_PACKAGE_OF_TOOL = {
    "debootstrap": "debootstrap debian-archive-keyring",
    "dpkg-deb": "dpkg",
    "makensis": "nsis",
    "objdump": "binutils",
    "rsvg-convert": "librsvg2-bin",
    "x86_64-w64-mingw32-gcc": "gcc-mingw-w64-x86-64-win32",
    "xz": "xz-utils",
}


class BuildError(Exception):
    """Its text says what failed and what to do."""


def require(*tools: str) -> None:
    missing = [tool for tool in tools if _find(tool) is None]
    if missing:
        packages = " ".join(_PACKAGE_OF_TOOL[tool] for tool in missing)
        raise BuildError(f"Missing: {', '.join(missing)}. Run: sudo apt install {packages}")


def run(tool: str | Path, *arguments: str | Path, cwd: Path | None = None) -> str:
    command = [_find(str(tool)) or str(tool), *map(str, arguments)]
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, errors="replace")
    if done.returncode:
        raise BuildError(f"This failed: {' '.join(command)}\n{done.stdout[-2000:]}{done.stderr[-3000:]}")
    return done.stdout


def write(path: Path, content: str | bytes, mode: int = 0o644) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    path.chmod(mode)


def remove(folder: Path, *patterns: str) -> None:
    for pattern in patterns:
        for path in sorted(folder.glob(pattern), reverse=True):
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path)
            else:
                path.unlink()


def files_in(folder: Path) -> list[Path]:
    return sorted(path for path in folder.rglob("*") if path.is_file())


def _find(tool: str) -> str | None:
    return shutil.which(tool) or shutil.which(tool, path="/usr/sbin")
