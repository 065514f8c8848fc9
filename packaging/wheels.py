"""The Python packages of an installer: pinned by lock files, fetched by pip, and unpacked."""

from __future__ import annotations

import hashlib
import re
import shutil
import sys
import tarfile
import tempfile
import zipfile
from pathlib import Path

from project import CACHE, DEPENDENCIES, HERE, PYTHON, ROOT, SOURCE_FOLDERS, BuildError, remove, run, write

PLATFORMS = {
    "linux": [*(f"manylinux_2_{minor}_x86_64" for minor in range(35, 16, -1)), "manylinux2014_x86_64"],
    "windows": ["win_amd64"],
}
# Newer ones call C functions that Wine 10 lacks, and the installer is checked under Wine.
_HELD = {"linux": [], "windows": ["numpy<2.2.2"]}
# It has no wheel. Its source runs without the C part, and only sums short control messages here.
_FROM_SOURCE = "crcmod"
_UNUSED = (
    *("*.data", "**/*.pyi", "numpy/**/tests", "numpy/f2py", "numpy/_core/include", "numpy/**/*.a", "numpy/**/*.lib"),
    *("pyqtgraph/examples", "OpenGL/DLLS", "OpenGL/Tk", "PIL/_avif.*", "PIL/_imagingtk.*", "zstandard/_cffi.*"),
    "crcmod/test.py",
)  # fmt: skip


def name_of(requirement: str) -> str:
    """Also of a downloaded file, once its version is cut off."""
    return re.sub(r"[-_.]+", "-", re.split(r"[^\w.-]", requirement)[0]).lower()


def requirements(system: str) -> list[str]:
    """pip judges markers by the computer that it runs on, so those of pyproject.toml are judged here."""
    return [
        requirement.partition(";")[0]
        for requirement in DEPENDENCIES
        if system == "linux" or "sys_platform == 'linux'" not in requirement
    ]


def pins(system: str) -> dict[str, str]:
    lines = _lock_file(system).read_text(encoding="utf-8").splitlines()
    return {name_of(line): line for line in lines if not line.startswith("#")}


def lock(system: str) -> None:
    """Pins the newest versions that pyproject.toml allows."""
    wanted = [each for each in requirements(system) if name_of(each) != _FROM_SOURCE] + _HELD[system]
    lines = ["# Written by `packaging/build.py lock`."]
    with tempfile.TemporaryDirectory() as folder:
        pip("download", "--dest", folder, "--only-binary", ":all:", *target(system), *wanted)
        pip("download", "--dest", folder, "--no-deps", "--no-binary", _FROM_SOURCE, _FROM_SOURCE)
        for path in sorted(Path(folder).iterdir(), key=lambda path: path.name.lower()):
            name, version = path.name.removesuffix(".tar.gz").split("-")[:2]
            lines.append(f"{name_of(name)}=={version} --hash=sha256:{sha256(path)}")
    write(_lock_file(system), "\n".join(lines) + "\n")


def install(system: str, site: Path) -> None:
    """Unpacks the pinned packages and this project into `site`."""
    pinned = pins(system)
    if missing := {name_of(each) for each in requirements(system)} - pinned.keys():
        raise BuildError(f"No pin for {', '.join(sorted(missing))}. Run: packaging/build.py lock")
    for name, pin in pinned.items():
        if name == _FROM_SOURCE:
            _unpack_crcmod(fetch(pin), site)
        else:
            shutil.unpack_archive(fetch(pin, *target(system)), site, "zip")
    remove(site, *_UNUSED)
    _unpack_project(site)  # last, since its public packages read their .pyi files when they are imported


def fetch(pin: str, *options: str) -> Path:
    """The file that `name==version --hash=sha256:…` names, from the cache or else through pip."""
    digest = pin.rpartition(":")[2]
    folder = CACHE / "downloads" / digest
    if not any(sha256(path) == digest for path in folder.glob("*")):
        shutil.rmtree(folder, ignore_errors=True)
        with tempfile.TemporaryDirectory() as scratch:
            write(listing := Path(scratch, "pin.txt"), pin)
            pip("download", "--dest", folder, "--no-deps", "--requirement", listing, *options)
    return next(folder.iterdir())


def sha256(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _unpack_crcmod(source: Path, site: Path) -> None:
    top = source.name.removesuffix(".tar.gz")
    places = {f"{top}/PKG-INFO": f"{top}.dist-info/METADATA", f"{top}/LICENSE": f"{top}.dist-info/LICENSE"}
    with tarfile.open(source) as archive:
        for member in archive:
            in_package = member.name.startswith(f"{top}/python3/crcmod/")
            place = f"crcmod/{Path(member.name).name}" if in_package else places.get(member.name)
            if place and (stream := archive.extractfile(member)):
                write(site / place, stream.read())


def _unpack_project(site: Path) -> None:
    """From a copy, since setuptools would add deleted modules that an old build/ still holds."""
    with tempfile.TemporaryDirectory() as name:
        copy = Path(name)
        for folder in SOURCE_FOLDERS:
            shutil.copytree(ROOT / folder, copy / folder, ignore=shutil.ignore_patterns("__pycache__"))
        for file in ("pyproject.toml", "setup.py", "README.md", "LICENSE"):
            shutil.copy(ROOT / file, copy)
        pip("wheel", "--no-deps", "--wheel-dir", copy, copy)
        with zipfile.ZipFile(next(copy.glob("*.whl"))) as wheel:
            wheel.extractall(site)


def target(system: str) -> list[str]:
    return [f"--python-version={PYTHON}", *(f"--platform={each}" for each in PLATFORMS[system])]


def _lock_file(system: str) -> Path:
    return HERE / system / "requirements.lock"


def pip(*arguments: str | Path) -> None:
    run(sys.executable, "-m", "pip", "--disable-pip-version-check", *arguments)
