"""Parts taken from Debian 12: its Python, a few small X libraries, and licence texts.

Debian removes superseded packages from its mirrors, so these are pinned to the release, not to a version.
debootstrap checks each against the release's signed checksums.
"""

from __future__ import annotations

import hashlib
import os
import shutil
import tempfile
from functools import cache
from pathlib import Path

from project import CACHE, PYTHON, remove, require, run, write

SUITE = "bookworm"
LIBRARY_FOLDER = "usr/lib/x86_64-linux-gnu"
PYTHON_PACKAGES = (f"python{PYTHON}-minimal", f"libpython{PYTHON}-minimal", f"libpython{PYTHON}-stdlib")
# Qt needs these on X11, and many desktops lack one.
X_PACKAGES = (
    *("libxcb-cursor0", "libxcb-icccm4", "libxcb-image0", "libxcb-keysyms1", "libxcb-render-util0", "libxcb-util1"),
)  # fmt: skip
_FOR_LICENCES = ("base-files", "libicu72", "libqt6core6")
_PACKAGES = (*PYTHON_PACKAGES, *X_PACKAGES, *_FOR_LICENCES)

# Without the other extension modules Python needs no curses or readline (which is GPL).
# websockets imports ssl even for plain connections, and ROS bags need bz2 and sqlite3.
_UNUSED_EXTENSIONS = (
    *("_crypt", "_ctypes_test", "_curses*", "_dbm", "_hashlib", "_test*", "_uuid"),
    *("_xx*", "audioop", "nis", "ossaudiodev", "readline", "xx*"),
)  # fmt: skip
_UNUSED_MODULES = (
    "EXTERNALLY-MANAGED",
    "sitecustomize.py",
    "curses",
    "dbm",
    "pydoc_data",
    "test",
    "venv",
)


@cache
def unpacked() -> Path:
    """A folder that holds the packages' files, and `versions.txt`. It needs no root."""
    folder = CACHE / f"{SUITE}-{hashlib.sha256(' '.join(_PACKAGES).encode()).hexdigest()[:8]}"
    if folder.is_dir():
        return folder
    require("debootstrap", "dpkg-deb")
    (CACHE / "debs").mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=CACHE) as name:
        download, files = Path(name, "download"), Path(name, "files")
        options = ["--download-only", "--variant=minbase", "--arch=amd64", "--force-check-gpg"]
        options += [f"--cache-dir={CACHE / 'debs'}", f"--include={','.join(_PACKAGES)}"]
        run("debootstrap", *options, SUITE, download, *os.environ.get("DEBIAN_MIRROR", "").split())
        versions = ""
        for package in _PACKAGES:
            (archive,) = download.glob(f"var/cache/apt/archives/{package}_*.deb")
            run("dpkg-deb", "--extract", archive, files)
            versions += run("dpkg-deb", "--show", archive)
        write(files / "versions.txt", versions)
        files.rename(folder)
    return folder


def version_of(package: str) -> str:
    return dict(line.split() for line in (unpacked() / "versions.txt").read_text().splitlines())[package]


def copyright_of(package: str) -> Path:
    return unpacked() / "usr/share/doc" / package / "copyright"


def install_python(folder: Path) -> None:
    """A Python that runs from wherever `folder` is moved, and takes nothing from the environment."""
    source, library = unpacked() / "usr", folder / "lib"
    write(folder / "bin" / "python", (source / f"bin/python{PYTHON}").read_bytes(), 0o755)
    write(folder / "bin" / "python._pth", "../lib\n../lib/lib-dynload\n../packages\n")
    shutil.copytree(source / f"lib/python{PYTHON}", library, symlinks=True)
    remove(
        library, *_UNUSED_MODULES, "**/__pycache__", *(f"lib-dynload/{name}.*" for name in _UNUSED_EXTENSIONS)
    )


def compile_bytecode(folder: Path) -> None:
    """Users cannot write where the program is installed, so without this each start would compile it anew."""
    python = unpacked() / f"usr/bin/python{PYTHON}"
    options = ("-q", "-j0", "--invalidation-mode=unchecked-hash", "-s", folder)
    run(python, "-I", "-S", "-m", "compileall", *options, folder)
